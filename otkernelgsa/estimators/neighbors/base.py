"""What the estimators on given runs share: coordinates, an order of the rows, the normalisation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...allocations.base import Dissimilarities
from ...common.arrays import Array, mid_ranks
from ...common.estimate import ONE, ZERO, Estimate
from ...common.randomness import stream
from ...gram.matrix import Gram
from ...parallel.workers import Workers
from ...samples.table import Table
from ..normalization import mean_dissimilarities, normalization, ruled_by_few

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


class GivenData(Dissimilarities):
    """Runs in a random order of their own, which breaks ties. Influences follow that order."""

    def __init__(
        self,
        inputs: Table,
        players: Sequence[Sequence[int]],
        gram: Gram,
        *,
        published: bool,
        noise: bool,
        seed: int,
        workers: Workers,
    ) -> None:
        self.published, self.noise, self.seed, self.workers = published, noise, seed, workers
        self.order = order = _shuffle(inputs, seed, published)
        self.size, self.gram = len(order), gram.take(order)
        self.columns = read_columns(inputs.take(order))
        # Without its constant columns a subset is the same subset, so they score exactly 0.
        self.players = [[c for c in player if self.columns[c].distinct > 1] for player in players]
        self.count = len(players)
        self.everything = self.columns_of(self.everyone)
        means = mean_dissimilarities(self.gram, seed, self.gram.spread(workers))
        self.spread = normalization(means, published)
        self.doubtful = self.ruled_by_few = ruled_by_few(self.spread)

    def _certain(self) -> dict[Columns, Estimate]:
        """Return the D_A / D_∅ that need no estimate."""
        return {**({} if self.noise else {self.everything: ZERO}), (): ONE}

    def columns_of(self, subset: frozenset[int]) -> Columns:
        """Return the columns that vary among those of some players."""
        return tuple(sorted(column for player in subset for column in self.players[player]))


def _shuffle(inputs: Table, seed: int, published: bool) -> Array:
    """Return a random order that depends on the given one only among rows with equal numbers."""
    generator = stream(seed, "given-data order")
    order = generator.permutation(len(inputs))
    keys = [inputs.values[order, c] for c in range(inputs.dimension) if c not in inputs.levels]
    # Two levels could as well be written as text. Published values stay those of their seed.
    keys = [key for key in keys if published or np.any((key > key.min()) & (key < key.max()))]
    if keys:
        untied = len(np.unique(keys[0])) == len(order)
        order = order[np.argsort(keys[0]) if untied else np.lexsort(keys)]
    return np.asarray(order[generator.permutation(len(order))])
