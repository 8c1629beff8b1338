"""MMD analyses of independent runs, by ranks or by nearest neighbours."""

from __future__ import annotations

from typing import Any

from ...common.doubts import warn
from ...common.randomness import stream
from ...design.patterns import distinct_rows, is_grid, is_low_discrepancy
from ...estimators.estimate import Estimate
from ...estimators.neighbors import NeighborEstimator, RankEstimator
from ...kernels.base import bind_cached
from ...samples.data import Data
from ...samples.sizes import check_size
from ...samples.table import Table
from .base import Analysis, remembered
from .mmd import MMDAnova, Subsets

#: Up to this many rows times pairs of inputs, second-order indices take about a second.
_QUICK = 200_000


class _FromRuns(Analysis):
    _kind: type[Any] = NeighborEstimator

    def _check(self) -> None:
        """Any runs will do."""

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
        runs = self.runs()
        if is_grid(runs.inputs):
            warn(
                "The inputs form a grid, and ranks and neighbours take rows as random. With L "
                "levels, a total index may be L / (L - 1) times too high. Use a random or LHS "
                "design, or HSIC indices."
            )
        elif is_low_discrepancy(runs.inputs):
            warn(
                "The inputs form a low-discrepancy design, where rows that are close in some "
                "inputs avoid each other in the rest. That biases ranks and neighbours beyond "
                "their intervals. Use a random or LHS design, HSIC, pick-freeze or "
                'method="monte-carlo".'
            )
        rows = distinct_rows(runs.inputs, stream(self.seed, "repeats"))
        if rows is None:
            return runs.inputs, runs.outputs
        check_size(len(rows), "Without its repeated rows, the sample")
        warn(
            f"{runs.size - len(rows)} of the {runs.size} rows repeat the inputs of another row. "
            "Repeated rows would pass for explained output: one row is kept for each input point."
        )
        return runs.inputs.take(rows), runs.outputs.take(rows)

    def _independent_outputs(self) -> Data:
        return self._distinct_runs()[1]

    @remembered
    def estimator(self) -> Any:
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


class NeighborShapley(_FromRuns):
    title, keys = "MMD-Shapley effects", ("shapleyEffects",)

    @remembered
    def estimates(self, key: str) -> list[Estimate]:
        return list(self.estimator().shapley())


class NeighborAnova(_FromRuns, MMDAnova):
    def _closed(self, subsets: Subsets) -> list[Estimate]:
        self._doubt_dependence()
        return list(self.estimator().closed(subsets))

    def _total(self, subsets: Subsets) -> list[Estimate]:
        self._doubt_dependence()
        return list(self.estimator().total(subsets))

    def has_quick_second_order(self) -> bool:
        work = self.size() * len(self.players) * (len(self.players) - 1) / 2
        return work <= _QUICK and not self.estimator().gram.costly


class RankAnova(_FromRuns, MMDAnova):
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
        self._doubt_dependence()
        return list(self.estimator().closed(subsets))

    def _total(self, subsets: Subsets) -> list[Estimate]:
        raise _first_order_only()


def _first_order_only() -> ValueError:
    return ValueError(
        'method="rank" gives first-order indices only. For the others use '
        'method="nearest-neighbors", or method="pick-freeze" with a model.'
    )
