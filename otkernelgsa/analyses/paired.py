"""The methods on designs whose runs share some inputs exactly."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..allocations import anova
from ..allocations.base import Dissimilarities, Subset
from ..common.arrays import Array
from ..common.estimate import Estimate
from ..design.redraws import walk_places, walks
from ..design.sampler import Sampler
from ..diagnostics.log import option, report
from ..estimators.paired.base import row_by_row
from ..estimators.paired.double_loop import DoubleLoopEstimator
from ..estimators.paired.pick_freeze import PickFreezeEstimator
from ..estimators.paired.walks import WalkEstimator
from ..kernels.base import Kernel, bind_cached
from ..laws.law import Law
from ..runs.campaign import Runs
from ..runs.pick_freeze import PickFreezeDesign
from ..runs.source import GivenRuns
from ..studies.plan import Plan
from ..surrogate.surrogate import Surrogate
from .base import Along
from .mmd import Cost, MMDAnalysis


class _Paired(MMDAnalysis):
    """A method whose runs come in pairs that share some inputs.

    Noise would count in every total, so a few points are run twice to see it. If it is seen or
    stated, a whole block is run twice, which gives the share that inputs explain.
    """

    @classmethod
    def _noisy(cls, plan: Plan) -> bool:
        """Tell whether noise is stated, or was seen in the runs made so far."""
        return plan.options.noise or bool(plan.model_runs and plan.model_runs.runner.noisy)

    @classmethod
    def runs_number(cls, plan: Plan) -> int:
        model = None if plan.options.noise else plan.model_runs
        return super().runs_number(plan) + (model.runner.noise_runs if model else 0)

    @classmethod
    def check_ahead(cls, plan: Plan) -> None:
        """Report a memoized model under noise. No kernel goes to the workers, so any will do."""
        if plan.options.noise and plan.model_runs and plan.model_runs.runner.model.is_memoized():
            report("memoized-noise")

    @classmethod
    def _model_law(cls, plan: Plan) -> Law:
        plan.refuse_weights()
        if plan.model_runs is None or plan.model_runs.sampler.law is None:
            raise ValueError(
                f"{option(cls.name)} runs the model on points of its own: give (distribution, "
                f"size, model) or an experiment on a distribution, or use "
                f"{option('nearest-neighbors')}."
            )
        return plan.model_runs.sampler.law

    def _total(self, estimator: Dissimilarities, members: Subset) -> Estimate:
        """Return the sum of the totals, which bounds the joint total with no further block."""
        links = ({self.players.owners[column] for column in link} for link in self._dependence())
        if any(len(link & members) > 1 for link in links):
            return super()._total(estimator, members)
        return Estimate.sum(
            (each, 1.0) for each in anova.total(estimator, [frozenset([k]) for k in members])
        )

    def at_steps(self, steps: Array, keys: Sequence[str]) -> Iterator[Along] | None:
        whole = not (self.study.runs.dropped or self.plan.campaign.noisy)
        return super().at_steps(steps, keys) if whole else None

    def settings(self) -> dict[str, str]:
        return {}


class PickFreeze(_Paired):
    name = label = "pick-freeze"

    @classmethod
    def check(cls, plan: Plan) -> None:
        if not (isinstance(plan.source, GivenRuns) and plan.source.block_size):
            cls._model_law(plan)
        plan.refuse_dependence(option("pick-freeze"))

    @classmethod
    def cost(cls, plan: Plan, subsets: int) -> Cost:
        return Cost(size := plan.source.size, (len(plan.players) + 2 + cls._noisy(plan)) * size)

    @classmethod
    def run(cls, plan: Plan) -> Runs:
        return PickFreezeDesign(plan.campaign).run()

    def _prepare(self, surrogate: Surrogate | None) -> None:
        super()._prepare(surrogate)
        self.outputs = self.outputs.take(slice(2 * self.size))

    def _estimator(self, kernel: Kernel) -> Dissimilarities:
        estimator, campaign = PickFreezeEstimator(kernel, self.study), self.plan.campaign
        untested = kernel is self.kernel() and not (self.plan.model_runs or campaign.noisy)
        if untested and not self.plan.published and estimator.shows_noise():
            campaign.noisy = True
            report("noise-in-pairs")
        return estimator

    def has_quick_second_order(self) -> bool:
        design, count = PickFreezeDesign(self.plan.campaign), len(self.players)
        if count < len(self.plan.names):
            return count <= 3 and design.extendable
        return count <= 3 or len(design.blocks) == 2 * count + 2


class DoubleLoop(_Paired):
    """A plain design gives the kernel's parameters, then each subset has its own design."""

    name = "double-loop"

    @classmethod
    def check(cls, plan: Plan) -> None:
        cls._model_law(plan).check_conditioning(plan.players.columns)

    @classmethod
    def cost(cls, plan: Plan, subsets: int) -> Cost:
        subsets = {1: 0, 2: 2}.get(len(plan.players), subsets) + cls._noisy(plan)
        return Cost(size := plan.source.size, size * (1 + subsets * plan.options.innerSize))

    @classmethod
    def run(cls, plan: Plan) -> Runs:
        return plan.campaign.plain(probe=True)

    def _prepare(self, surrogate: Surrogate | None) -> None:
        self.label = f"double loop with {self.options.innerSize} inner runs"

    def _estimator(self, kernel: Kernel) -> Dissimilarities:
        return DoubleLoopEstimator(kernel, self.study)

    def at_steps(self, steps: Array, keys: Sequence[str]) -> None:
        return None


class MonteCarlo(_Paired):
    name, label = "monte-carlo", "Monte Carlo"

    @classmethod
    def check(cls, plan: Plan) -> None:
        cls._model_law(plan).check_conditioning(groups=plan.players.columns)

    @classmethod
    def cost(cls, plan: Plan, subsets: int) -> Cost:
        return Cost(size := plan.source.size, (len(plan.players) + 1 + cls._noisy(plan)) * size)

    @classmethod
    def run(cls, plan: Plan) -> Runs:
        return plan.campaign.run(partial(walks, plan.players))

    def _prepare(self, surrogate: Surrogate | None) -> None:
        starts, ends = slice(self.size), slice(-self.size, None)
        self.outputs = self.outputs.take(starts).join(self.outputs.take(ends))

    def _estimator(self, kernel: Kernel) -> Dissimilarities:
        plan, runs = self.plan, self.study.runs
        assert plan.model_runs is not None
        places = np.vstack([walk_places(p, len(plan.players)) for p in plan.model_runs.parts])
        noise: Array | float = 0.0
        if plan.campaign.noisy:
            (again,) = plan.campaign.run_more(_starts, repeat=True)
            noise = row_by_row(kernel, runs.outputs.take(slice(runs.size)), again.take(runs.kept))
        gram, orders = bind_cached(kernel, runs.outputs), places[runs.kept].argsort(axis=1)
        return WalkEstimator(gram, orders, plan.campaign.independent, noise)


def _starts(sampler: Sampler) -> list[Array]:
    assert sampler.law is not None
    return [sampler.law.transform(sampler.uniform_pair()[0])]
