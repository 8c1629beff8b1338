"""Input columns as coordinates that do not depend on units or on the names of labels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, mid_ranks
from ...samples.table import Table

Columns = tuple[int, ...]

#: Up to this many labels get an axis each. More get random corners of a cube with as many axes.
_LABEL_AXES = 24


class Coordinate(NamedTuple):
    """One input column. Each of its embeddings has shape (rows, axes) and total variance 1."""

    name: str
    values: Array
    labels: bool
    #: The number of each row's value: by size, or by first appearance for labels and two levels.
    codes: Array
    distinct: int

    def ranked(self) -> Array:
        if self.labels and self.distinct > 2:
            return self._corners()
        return _standardize(mid_ranks(self.codes)[:, None])

    def winsorized(self, limit: float) -> Array:
        """Clip to the values within `limit` median absolute deviations of the distinct ones."""
        if self.labels:
            return self._corners()
        levels = np.unique(self.values)
        deviations = np.abs(levels - np.median(levels))
        kept = levels[deviations / limit <= np.median(deviations)]
        return _standardize(np.clip(self.values, kept[0], kept[-1])[:, None])

    def _corners(self) -> Array:
        if self.distinct <= _LABEL_AXES:
            return _standardize(np.eye(self.distinct)[self.codes])
        # The codes are already in random order, so one fixed set of corners serves.
        numbers = np.random.default_rng(0).choice(2**_LABEL_AXES, self.distinct, replace=False)
        return _standardize((numbers[self.codes, None] >> np.arange(_LABEL_AXES)) % 2.0)


def read_columns(inputs: Table) -> list[Coordinate]:
    columns = []
    for index, (name, values) in enumerate(zip(inputs.names, inputs.values.T)):
        _, first, codes = np.unique(values, return_index=True, return_inverse=True)
        if index in inputs.levels or len(first) == 2:
            codes = np.argsort(np.argsort(first))[codes]
        columns.append(Coordinate(name, values, index in inputs.levels, codes, len(first)))
    return columns


def _standardize(points: Array) -> Array:
    centred = points - points[0]
    # The range goes first, so that squares neither overflow nor vanish.
    centred /= np.abs(centred).max()
    centred -= centred.mean(axis=0)
    return np.asarray(centred / np.sqrt(np.sum(centred**2) / len(centred)))
