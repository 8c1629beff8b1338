"""MMD analyses of independent runs, by ranks or by nearest neighbours."""

from __future__ import annotations

from typing import Any

from ...common.doubts import warn
from ...common.randomness import stream
from ...design.structure import FACTORIAL, FEWEST_FAMILIES, LOW_DISCREPANCY, describe, one_of_each
from ...estimators.estimate import Estimate
from ...estimators.neighbors import NeighborEstimator, RankEstimator
from ...kernels.base import bind_cached
from ...samples.data import Data
from ...samples.sizes import check_size
from ...samples.table import Table
from .base import Analysis, remembered
from .mmd import MMDAnova, Subsets
from .work import subset_count

#: Up to this many rows times pairs of inputs, second-order indices take about a second.
_QUICK = 200_000
_BIASES = {
    FACTORIAL: "The inputs form a grid, and ranks and neighbours take rows as random. With L "
    "levels, a total index may be L / (L - 1) times too high.",
    LOW_DISCREPANCY: "The inputs form a low-discrepancy design, where rows that are close in some "
    "inputs avoid each other in the rest. That biases ranks and neighbours beyond their intervals.",
}


class FromRuns(Analysis):
    _kind: type[Any] = NeighborEstimator

    def _check(self) -> None:
        """Any runs will do."""

    def _searched_subsets(self) -> int:
        if self.options.method == "metamodel":
            return 0
        return subset_count(len(self.players), "shapleyEffects" in self.keys)

    def estimator_name(self) -> str:
        return "nearest neighbours"

    def settings(self) -> dict[str, str]:
        noise = "estimated" if self.options.noise else "none: the inputs determine the output"
        return {**super().settings(), "Noise": noise}

    def size(self) -> int:
        return len(self._distinct_runs()[0])

    @remembered
    def _distinct_runs(self) -> tuple[Table, Data]:
        """A copy of a row would be its nearest neighbour on every subset, and explain it."""
        runs, structure = self.runs(), self.structure()
        if structure.layout in _BIASES:
            warn(f'{_BIASES[structure.layout]} Use method="metamodel", or a random or LHS design.')
        ties = describe(structure, runs.inputs.names)
        if not ties:
            return runs.inputs, runs.outputs
        factor = structure.factors[0] if structure.factors else None
        if factor is None or factor.count < min(FEWEST_FAMILIES, runs.size // 4):
            warn(
                f"{ties} Such rows pass for explained output, beyond what the intervals allow. Use "
                'method="metamodel", or give a plain random sample.'
            )
            return runs.inputs, runs.outputs
        check_size(factor.count, "Without its repeated rows, the sample")
        warn(
            f"{ties} Such rows would pass for explained output: one row is kept of each family. "
            'method="metamodel" uses them all.'
        )
        rows = one_of_each(factor, stream(self.seed, "repeats"))
        return runs.inputs.take(rows), runs.outputs.take(rows)

    def _independent_outputs(self) -> Data:
        return self._distinct_runs()[1]

    @remembered
    def estimator(self) -> Any:
        return self._neighbors()

    def _neighbors(self) -> Any:
        inputs, outputs = self._distinct_runs()
        return self._kind(
            inputs,
            self.players.columns,
            bind_cached(self.output_kernel(), outputs),
            published=self.published,
            noise=self.options.noise,
            seed=self.seed,
            workers=self.workers,
        )

    def normalization(self) -> float:
        return float(self.estimator().normalization)


class NeighborShapley(FromRuns):
    title, keys = "MMD-Shapley effects", ("shapleyEffects",)

    @remembered
    def estimates(self, key: str) -> list[Estimate]:
        return list(self.estimator().shapley())


class NeighborAnova(FromRuns, MMDAnova):
    def _closed(self, subsets: Subsets) -> list[Estimate]:
        closed = list(self.estimator().closed(subsets))
        self._doubt_dependence()
        return closed

    def _total(self, subsets: Subsets) -> list[Estimate]:
        total = list(self.estimator().total(subsets))
        self._doubt_dependence()
        return total

    def has_quick_second_order(self) -> bool:
        work = self.size() * len(self.players) * (len(self.players) - 1) / 2
        return work <= _QUICK and not self.estimator().gram.costly


class RankAnova(FromRuns, MMDAnova):
    keys = ("firstOrder",)
    _kind = RankEstimator

    def _check(self) -> None:
        if any(len(columns) > 1 for columns in self.players.columns):
            raise ValueError(
                'method="rank" sorts the rows by one input, so it cannot take groups. Use '
                'method="nearest-neighbors".'
            )

    def estimator_name(self) -> str:
        return "ranks"

    def _closed(self, subsets: Subsets) -> list[Estimate]:
        if any(len(subset) > 1 for subset in subsets):
            raise _first_order_only()
        closed = list(self.estimator().closed(subsets))
        self._doubt_dependence()
        return closed

    def _total(self, subsets: Subsets) -> list[Estimate]:
        raise _first_order_only()


def _first_order_only() -> ValueError:
    return ValueError(
        'method="rank" gives first-order indices only. For the others use '
        'method="nearest-neighbors", or method="pick-freeze" with a model.'
    )
