"""The methods on independent runs: ranks and nearest neighbours."""

from __future__ import annotations

from collections.abc import Sequence

from ..allocations.base import Dissimilarities
from ..common.arrays import FEWEST_ROWS
from ..common.randomness import stream
from ..design.structure import FACTORIAL, one_of_each, ties
from ..diagnostics.log import option, report
from ..estimators.neighbors import NeighborEstimator, RankEstimator
from ..estimators.neighbors.base import GivenData
from ..estimators.neighbors.ranks import first_order_only
from ..estimators.neighbors.steps import StepNeighbors
from ..gram.work import SECOND
from ..kernels.base import Kernel, bind_cached
from ..kernels.steps import StepKernel
from ..samples.table import check_size
from ..studies.plan import Plan
from ..surrogate.surrogate import Surrogate
from .mmd import Cost, MMDAnalysis


class _FromRows(MMDAnalysis):
    def _prepare(self, surrogate: Surrogate | None) -> None:
        """Keep one row of each family, and report a design that biases neighbours.

        A copy of a row would be its nearest neighbour on every subset, and explain it.
        """
        self._inputs, structure = self.study.runs.inputs, self.study.structure
        if structure.balanced:
            grid = structure.layout == FACTORIAL
            report("grid-in-neighbours" if grid else "sequence-in-neighbours")
        factor, tied = next(iter(structure.factors), None), ties(structure, self.plan.names)
        if factor is not None and factor.count >= min(FEWEST_ROWS, self.size // 4):
            check_size(factor.count, "Without its repeated rows, the sample")
            report("one-row-per-family", ties=tied)
            rows = one_of_each(factor, stream(self.plan.seed, "repeats"))
            self._inputs, self.outputs = self._inputs.take(rows), self.outputs.take(rows)
            self.size = len(rows)
        elif tied:
            report("ties-in-neighbours", ties=tied)
        super()._prepare(surrogate)
        # The default may have planned a metamodel, whose work is less.
        self.check_work(self.plan, self.outputs)

    def _built(self, kind: type[GivenData], kernel: Kernel) -> Dissimilarities:
        inputs, owners = self._inputs.unfolded()
        return kind(
            inputs,
            [
                [*own, *(k for k in range(len(owners)) if owners[k] in own and k not in own)]
                for own in self.players.columns
            ],
            bind_cached(kernel, self.outputs),
            published=self.plan.published,
            noise=self.options.noise,
            seed=self.plan.seed,
            workers=self.options.workers,
        )


class Neighbors(_FromRows):
    name, label = "nearest-neighbors", "nearest neighbours"

    def _estimator(self, kernel: Kernel) -> Dissimilarities:
        steps = isinstance(kernel, StepKernel)
        return self._built(StepNeighbors if steps else NeighborEstimator, kernel)

    def has_quick_second_order(self) -> bool:
        pairs = len(self.players) * (len(self.players) - 1) // 2
        return Cost(self.size, 0, pairs).work <= SECOND and not self.kernel()._costly


class Ranks(_FromRows):
    name, label = "rank", "ranks"

    @classmethod
    def check(cls, plan: Plan) -> None:
        super().check(plan)
        plan.refuse_curves(option("rank"), f"Use {option('metamodel')}")
        if any(len(columns) > 1 for columns in plan.players.columns):
            raise ValueError(
                f"{option('rank')} sorts the rows by one input, so it cannot take groups. Use "
                f"{option('nearest-neighbors')}."
            )

    @classmethod
    def check_keys(cls, plan: Plan, keys: Sequence[str]) -> None:
        if not set(keys) <= set(plan.keys):
            raise first_order_only()

    def _estimator(self, kernel: Kernel) -> Dissimilarities:
        return self._built(RankEstimator, kernel)
