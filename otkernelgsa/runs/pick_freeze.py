"""Pick-freeze designs: blocks that mix the columns of two independent samples A and B."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..common.arrays import Array
from ..common.checks import listing
from ..design.sampler import Sampler
from ..diagnostics.log import option
from ..samples.data import Data
from .campaign import Campaign, Runs
from .source import ModelRuns

#: A block is known by the columns that it takes from B.
Block = frozenset[int]
#: The second runs of A, which measure the model's noise.
REPEAT: Block = frozenset([-1])


class PickFreezeDesign:
    """A, B and one block for each player. With a model, other blocks are run when asked for."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        source, dimension = campaign.source, len(campaign.source.names)
        self.a: Block = frozenset()
        self.b: Block = frozenset(range(dimension))
        self.extendable = isinstance(source, ModelRuns)
        if isinstance(source, ModelRuns):
            self._singles = [frozenset(columns) for columns in campaign.players.columns]
            self.blocks = [self.a, self.b, *self._singles]
        else:
            self._singles = [frozenset([column]) for column in range(dimension)]
            count = len(source.inputs) // source.block_size
            complements = [self.b - single for single in self._singles]
            self.blocks = [self.a, self.b, *self._singles, *complements][:count]

    def pairs(self, players: frozenset[int]) -> list[tuple[Block, Block]]:
        """Return the pairs of blocks that share the columns of `players` and no other.

        They do not depend on which extra blocks were run, so no index depends on earlier calls.
        """
        shared = frozenset(self._campaign.players.columns_of(players))
        anchored = [(self.b, shared), (self.a, self.b - shared)]
        inside = [single for single in self._singles if single <= shared]
        crossed = []
        if len(inside) == 2:
            crossed = [(inside[0], self.b - inside[1]), (inside[1], self.b - inside[0])]
        held = [pair for pair in anchored + crossed if set(pair) <= set(self.blocks)]
        if held or self.extendable:
            return held or crossed or anchored[:1]
        names = listing(self._campaign.source.names[column] for column in sorted(shared))
        second = " a second-order design from ot.SobolIndicesExperiment(distribution, size, True),"
        raise ValueError(
            "This pick-freeze design cannot give that index: it has no two runs that share just "
            f"{names}. Use{second if crossed else ''} the form (distribution, size, model), or "
            f"{option('nearest-neighbors')}."
        )

    def run(self) -> Runs:
        if self.extendable:
            return self._campaign.run(partial(self._points, self.blocks))
        return self._campaign.given(self._campaign.source.size, len(self.blocks))

    def run_more(self, blocks: Sequence[Block]) -> dict[Block, Data]:
        """Return the outputs of extra blocks, on all the rows."""
        more, outputs = self._campaign.run_more, {}
        if new := [block for block in blocks if block != REPEAT]:
            outputs = dict(zip(new, more(partial(self._points, new))))
        if REPEAT in blocks:
            (outputs[REPEAT],) = more(partial(self._points, [self.a]), repeat=True)
        return outputs

    def _points(self, blocks: Sequence[Block], sampler: Sampler) -> list[Array]:
        assert sampler.law is not None
        a, b = map(sampler.law.transform, sampler.uniform_pair())
        from_b = np.array([[column in block for column in sorted(self.b)] for block in blocks])
        return list(np.where(from_b[:, None], b, a))
