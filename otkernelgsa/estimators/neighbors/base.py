"""What the given-data estimators share: an order of the rows, and the normalisation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...allocations.base import Dissimilarities
from ...common.arrays import Array
from ...common.estimate import ONE, ZERO, Estimate
from ...common.randomness import stream
from ...gram.matrix import Gram
from ...parallel.workers import Workers
from ...samples.table import Table
from ..normalization import mean_dissimilarities, normalization, ruled_by_few
from .coordinates import Columns, read_columns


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
