"""The linear part of the ANOVA kernels over all pairs, beside blocks for the rest.

Each ANOVA kernel is a sum of some players' own kernels k_l and of products of several. The k_l
make most of the noise of blocks, and their statistics over all pairs take near-linear time.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from ...common.arrays import Array
from .anova import Terms
from .moments import Moments
from .single import statistic


@dataclasses.dataclass(frozen=True)
class MainEffects:
    """The U statistics over all pairs of some players, and the influence of each run on them."""

    players: list[int]
    values: Array
    _inputs: list[Moments]
    _output: Moments

    @classmethod
    def of(cls, known: Sequence[Moments | None]) -> MainEffects | None:
        """Take them from the moments of the players, then of the output."""
        *inputs, output = known
        found = {i: item for i, item in enumerate(inputs) if item and item.rows is not None}
        if output is None or not found:
            return None
        diagonal = output.diagonal
        values = [statistic(item.cross, item.diagonal, diagonal, True) for item in found.values()]
        return cls(list(found), np.array(values), list(found.values()), output)

    def influences(self) -> Iterator[Array]:
        """Yield, for each player, twice the deviations of the row sums of its statistic."""
        n = len(self._output.diagonal)
        for item in self._inputs:
            rows = item.rows - item.diagonal * self._output.diagonal
            yield 2 * (rows - rows.mean()) / (n * (n - 3))

    def part(self, kind: Terms, own: Array) -> Array:
        """Return what some quantity of these players, one row each, adds to each term."""
        return np.asarray(kind.linear[:, self.players] @ own)

    def rest(self, kind: Terms, sums: Array) -> Array:
        """Take that part off sums whose rows are those of ``kind.after_players()``."""
        return np.asarray(sums[-len(kind.linear) :] - self.part(kind, sums[self.players]))
