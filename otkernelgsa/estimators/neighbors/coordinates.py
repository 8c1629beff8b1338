"""Input columns as coordinates that do not depend on units or on the names of labels."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array, mid_ranks
from ...samples.table import Table

Columns = tuple[int, ...]

#: Up to this many labels get an axis each. More get random corners of a cube with as many axes.
_LABEL_AXES = 24
#: Values that follow their ranks less closely than this have tails or gaps too wide to use.
_REGULAR = 0.85


@dataclasses.dataclass(frozen=True)
class Column:
    """One input column. Each of its embeddings has shape (rows, axes) and total variance 1."""

    name: str
    values: Array
    labels: bool

    @functools.cached_property
    def codes(self) -> Array:
        """Number the distinct values: numbers by size, labels by first appearance."""
        if not self.labels:
            return np.asarray(np.unique(self.values, return_inverse=True)[1])
        _, first, codes = np.unique(self.values, return_index=True, return_inverse=True)
        return np.asarray(np.argsort(np.argsort(first))[codes])

    @functools.cached_property
    def distinct(self) -> int:
        return int(self.codes.max()) + 1

    def levels(self) -> Array:
        """Return the mid-ranks, in (0, 1)."""
        return mid_ranks(self.codes) / len(self.codes)

    def standardized(self) -> Array:
        return self._corners() if self.labels else _standardize(self.values[:, None])

    def ranked(self) -> Array:
        return self._corners() if self.labels else _standardize(self.levels()[:, None])

    def regressors(self) -> Array:
        """Return the standardised values, or normal scores where a few rows would rule a fit."""
        from scipy.special import ndtri

        values = self.standardized()
        if self.labels or np.mean(values * self.ranked()) >= _REGULAR:
            return values
        return _standardize(ndtri(self.levels())[:, None])

    def _corners(self) -> Array:
        if self.distinct <= _LABEL_AXES:
            corners = np.eye(self.distinct)
        else:
            # The codes are already in random order, so one fixed set of corners serves.
            numbers = np.random.default_rng(0).choice(2**_LABEL_AXES, self.distinct, replace=False)
            corners = (numbers[:, None] >> np.arange(_LABEL_AXES)) % 2.0
        return _standardize(corners[self.codes])


def read_columns(inputs: Table) -> list[Column]:
    return [
        Column(name, np.ascontiguousarray(inputs.values[:, index]), index in inputs.levels)
        for index, name in enumerate(inputs.names)
    ]


def cells(columns: Sequence[Column]) -> Array | None:
    """Number the sets of rows that are equal on all `columns`. Return None if no two are."""
    size = len(columns[0].values)
    if any(column.distinct == size for column in columns):
        return None
    codes = columns[0].codes
    for column in columns[1:]:
        codes = np.unique(codes * column.distinct + column.codes, return_inverse=True)[1]
        if codes.max() + 1 == size:
            return None
    return codes


def _standardize(points: Array) -> Array:
    centred = points - points[0]
    # The range goes first, so that squares neither overflow nor vanish.
    centred /= np.abs(centred).max()
    centred -= centred.mean(axis=0)
    return np.asarray(centred / np.sqrt(np.sum(centred**2) / len(centred)))
