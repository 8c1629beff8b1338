"""MMD analyses on designs whose runs share some inputs exactly."""

from __future__ import annotations

import abc
from functools import partial

import numpy as np

from ...common.arrays import Array
from ...common.doubts import warn
from ...design.redraws import double_loop, walks
from ...design.sampler import Sampler
from ...estimators.estimate import ONE, ZERO, Estimate
from ...estimators.normalization import mean_dissimilarities, normalization
from ...estimators.paired.double_loop import double_loop_index
from ...estimators.paired.pick_freeze import PickFreezeEstimator
from ...estimators.paired.rows import row_by_row
from ...estimators.paired.walks import walk_effects
from ...kernels.base import bind_cached
from ...runs.campaign import Runs
from ...runs.pick_freeze import REPEAT, PickFreezeDesign
from ...runs.source import GivenRuns, ModelRuns
from ...samples.data import Data
from .base import Analysis, remembered
from .mmd import MMDAnova, Subsets


class _Designed(Analysis):
    """With ``noise=True``, some points are run twice, which gives the share that inputs explain."""

    _spreads_kernels = False

    def _check_ahead(self) -> None:
        super()._check_ahead()
        assert isinstance(self.source, ModelRuns)
        if self.options.noise and self.source.runner.model.is_memoized():
            warn(
                "noise=True runs some points twice, but a MemoizeFunction gives the same output "
                "again, so its noise would count in every total index. Call its disableCache()."
            )


class _DesignedAnova(_Designed, MMDAnova):
    @abc.abstractmethod
    def _repeated(self) -> Estimate:
        """Return 1 - E D between two runs of one point / E D between independent runs."""

    @remembered
    def _explained(self) -> Estimate:
        """Return the closed index of all inputs."""
        return self._repeated() if self.options.noise else ONE

    def _total(self, subsets: Subsets) -> list[Estimate]:
        rests = self._complements([self.everyone - subset for subset in subsets])
        return [self._explained() - rest for rest in rests]

    def _complements(self, subsets: Subsets) -> list[Estimate]:
        """Return the closed indices from which total indices are taken."""
        return self.closed(subsets)

    @remembered
    def _varying(self) -> frozenset[int]:
        """Return the players that are not constants."""
        inputs, columns = self.runs().inputs.values, self.players.columns
        return frozenset(p for p in self.everyone if np.ptp(inputs[:, columns[p]], axis=0).any())

    def _certain(self, subsets: Subsets) -> dict[frozenset[int], Estimate]:
        """Return the closed indices of the subsets that hold all that varies, or none of it."""
        varying = self._varying()
        known = {subset: self._explained() for subset in subsets if varying <= subset}
        return {**known, **{subset: ZERO for subset in subsets if not varying & subset}}


class PickFreezeAnova(_DesignedAnova):
    def _check(self) -> None:
        if not (isinstance(self.source, GivenRuns) and self.source.block_size):
            self._require_model("pick-freeze")
        self._refuse_dependence('method="pick-freeze"')
        if self.options.noise and isinstance(self.source, GivenRuns):
            raise ValueError(
                "noise=True does not suit a given pick-freeze design, which runs no point twice. "
                'Use method="metamodel" or "nearest-neighbors", or give the model.'
            )

    def estimator_name(self) -> str:
        return "pick-freeze"

    def runs_number(self) -> int:
        return (len(self.players) + 2 + self.options.noise) * self.source.size

    @remembered
    def _blocks(self) -> PickFreezeDesign:
        return PickFreezeDesign(self.campaign)

    def _design(self) -> Runs:
        return self._blocks().runs

    def _independent_outputs(self) -> Data:
        return self.runs().outputs.take(slice(2 * self.size()))

    @remembered
    def _estimator(self) -> PickFreezeEstimator:
        kernel, outputs, blocks = self.output_kernel(), self.runs().outputs, self._blocks().blocks
        self._doubt_dependence()
        return PickFreezeEstimator(kernel, outputs, blocks, self.published, self.seed, self.workers)

    def normalization(self) -> float:
        return self._estimator().normalization

    def has_quick_second_order(self) -> bool:
        blocks, count = len(self._blocks().blocks), len(self.players)
        single = count == len(self.source.names)
        return (count <= 3 and (single or self._blocks().extendable)) or (
            single and blocks == 2 * count + 2
        )

    def _closed(self, subsets: Subsets) -> list[Estimate]:
        return self._shared(subsets, False)

    def _complements(self, subsets: Subsets) -> list[Estimate]:
        return self._shared(subsets, True)

    def _repeated(self) -> Estimate:
        estimator, design = self._estimator(), self._blocks()
        with self._running():
            estimator.outputs[REPEAT] = design.repeat()
        return estimator.closed([(design.a, REPEAT)], controlled=False)

    def _shared(self, subsets: Subsets, for_total: bool) -> list[Estimate]:
        """Return closed indices. The paper's total takes the pair with A, where there is one."""
        estimator, design = self._estimator(), self._blocks()
        certain = self._certain(subsets)
        pairs = {subset: design.pairs(subset) for subset in subsets if subset not in certain}
        needed = dict.fromkeys(block for some in pairs.values() for pair in some for block in pair)
        missing = [block for block in needed if block not in estimator.outputs]
        if missing:
            with self._running():
                estimator.outputs.update(zip(missing, design.run(missing)))
        found = {
            subset: estimator.closed(
                sorted(some, key=lambda pair: for_total and design.a not in pair),
                # Without a control, the total of an inert input is exactly 0.
                controlled=len(self._varying() - subset) > 1,
            )
            for subset, some in pairs.items()
        }
        found.update(certain)
        return [found[subset] for subset in subsets]


class DoubleLoopAnova(_DesignedAnova):
    """A plain design gives the kernel's parameters, then each subset has its own design."""

    def _check(self) -> None:
        self._require_model("double-loop")
        assert self.law is not None
        self.law.check_conditioning(self.players.columns)

    def estimator_name(self) -> str:
        return f"double loop with {self.options.innerSize} inner runs"

    def runs_number(self) -> int:
        count = len(self.players)
        subsets = {1: 0, 2: 2}.get(count, 2 * count) + self.options.noise
        return self.source.size * (1 + subsets * self.options.innerSize)

    @remembered
    def normalization(self) -> float:
        gram = bind_cached(self.output_kernel(), self.runs().outputs)
        means = mean_dissimilarities(gram, self.seed, self.workers)
        return normalization(means, self.published).value

    def _closed(self, subsets: Subsets) -> list[Estimate]:
        assert self.law is not None
        self.law.check_conditioning([self.players.columns_of(subset) for subset in subsets])
        self._doubt_dependence()
        with self.campaign.reserved():
            known = self._certain(subsets)
            return [known.get(subset) or self._conditioned(subset) for subset in subsets]

    def _repeated(self) -> Estimate:
        return self._conditioned(self.everyone)

    def _inner_points(self, subset: frozenset[int], sampler: Sampler) -> list[Array]:
        assert sampler.law is not None
        kept = self.players.columns_of(subset)
        return [double_loop(sampler, sampler.law, kept, self.options.innerSize)]

    def _conditioned(self, subset: frozenset[int]) -> Estimate:
        scale, inner = self.normalization(), self.options.innerSize
        reference = self.runs().outputs.take(slice(inner)) if self.published else None
        with self._running():
            (outputs,) = self.campaign.run_more(partial(self._inner_points, subset))
        return double_loop_index(self.output_kernel(), outputs, inner, reference, scale, self.seed)


class MonteCarloShapley(_Designed):
    title, keys = "MMD-Shapley effects", ("shapleyEffects",)

    def _check(self) -> None:
        self._require_model("monte-carlo")
        assert self.law is not None
        self.law.check_conditioning(groups=self.players.columns)

    def estimator_name(self) -> str:
        return "Monte Carlo"

    def runs_number(self) -> int:
        return (len(self.players) + 1 + self.options.noise) * self.source.size

    @remembered
    def _walks(self) -> tuple[Runs, Array]:
        orders: dict[int, Array] = {}

        def steps(sampler: Sampler) -> list[Array]:
            assert sampler.law is not None
            blocks, orders[sampler.start] = walks(sampler, sampler.law, self.players)
            return blocks

        runs = self.campaign.run(steps)
        return runs, np.concatenate(list(orders.values()))[runs.kept]

    def _design(self) -> Runs:
        return self._walks()[0]

    def _independent_outputs(self) -> Data:
        outputs, size = self.runs().outputs, self.size()
        return outputs.take(slice(size)).join(outputs.take(slice(-size, None)))

    @remembered
    def _effects(self) -> tuple[list[Estimate], float]:
        gram = bind_cached(self.output_kernel(), self.runs().outputs)
        noise = self._noise() if self.options.noise else 0.0
        return walk_effects(gram, self._walks()[1], self.campaign.independent, noise)

    def _noise(self) -> Array:
        """Return D between two runs of the start of each walk."""

        def starts(sampler: Sampler) -> list[Array]:
            assert sampler.law is not None
            return [sampler.law.transform(sampler.uniform_pair()[0])]

        runs = self.runs()
        with self._running():
            (again,) = self.campaign.run_more(starts, repeat=True)
        first = runs.outputs.take(slice(runs.size))
        return row_by_row(self.output_kernel(), first, again.take(runs.kept))

    def estimates(self, key: str) -> list[Estimate]:
        return self._effects()[0]

    def normalization(self) -> float:
        return self._effects()[1]
