"""The methods on designs whose runs share some inputs exactly."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...allocations.base import Dissimilarities
from ...common.arrays import Array
from ...common.doubts import warn
from ...design.redraws import walk_places, walks
from ...design.sampler import Sampler
from ...estimators.paired.double_loop import DoubleLoopEstimator
from ...estimators.paired.pick_freeze import PickFreezeEstimator
from ...estimators.paired.rows import row_by_row
from ...estimators.paired.walks import WalkEstimator
from ...kernels.base import Kernel, bind_cached
from ...laws.law import Law
from ...runs.campaign import Runs
from ...runs.pick_freeze import PickFreezeDesign
from ...runs.source import GivenRuns, ModelRuns
from ...studies.study import Plan, Study
from .base import Method
from .cost import Cost


class _Paired(Method):
    """With ``noise=True``, some points are run twice, which gives the share that inputs explain."""

    @classmethod
    def run(cls, plan: Plan) -> Runs:
        source = plan.source
        if (
            plan.options.noise
            and isinstance(source, ModelRuns)
            and source.runner.model.is_memoized()
        ):
            warn(
                "noise=True runs some points twice, but a MemoizeFunction gives the same output "
                "again, so its noise would count in every total index. Call its disableCache()."
            )
        return cls._run(plan)

    @classmethod
    def _run(cls, plan: Plan) -> Runs:
        return plan.campaign.plain()

    @classmethod
    def _model_law(cls, plan: Plan) -> Law:
        plan.refuse_weights()
        if isinstance(plan.source, GivenRuns) or plan.source.sampler.law is None:
            raise ValueError(
                f'method="{cls.name}" runs the model on points of its own: give (distribution, '
                "size, model) or an experiment on a distribution, or use "
                'method="nearest-neighbors".'
            )
        return plan.source.sampler.law

    def _takes_steps(self) -> bool:
        return not (self.plan.published or self.study.runs.dropped or self.options.noise)


class PickFreeze(_Paired):
    name = label = "pick-freeze"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.outputs = self.outputs.take(slice(2 * self.size))

    @classmethod
    def check(cls, plan: Plan) -> None:
        if not (isinstance(plan.source, GivenRuns) and plan.source.block_size):
            cls._model_law(plan)
        plan.refuse_dependence('method="pick-freeze"')
        if plan.options.noise and isinstance(plan.source, GivenRuns):
            raise ValueError(
                "noise=True does not suit a given pick-freeze design, which runs no point twice. "
                'Use method="metamodel" or "nearest-neighbors", or give the model.'
            )

    @classmethod
    def cost(cls, plan: Plan, subsets: int) -> Cost:
        return Cost(size := plan.source.size, (len(plan.players) + 2 + plan.options.noise) * size)

    @classmethod
    def _run(cls, plan: Plan) -> Runs:
        return PickFreezeDesign(plan.campaign).run()

    def _estimator(self, kernel: Kernel) -> Dissimilarities:
        return PickFreezeEstimator(kernel, self.study)

    def has_quick_second_order(self) -> bool:
        design, count = PickFreezeDesign(self.plan.campaign), len(self.plan.players)
        if count < len(self.plan.source.names):
            return count <= 3 and design.extendable
        return count <= 3 or len(design.blocks) == 2 * count + 2


class DoubleLoop(_Paired):
    """A plain design gives the kernel's parameters, then each subset has its own design."""

    name = "double-loop"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.label = f"double loop with {self.options.innerSize} inner runs"

    @classmethod
    def check(cls, plan: Plan) -> None:
        cls._model_law(plan).check_conditioning(plan.players.columns)

    @classmethod
    def cost(cls, plan: Plan, subsets: int) -> Cost:
        subsets = {1: 0, 2: 2}.get(len(plan.players), subsets) + plan.options.noise
        return Cost(size := plan.source.size, size * (1 + subsets * plan.options.innerSize))

    def _estimator(self, kernel: Kernel) -> Dissimilarities:
        return DoubleLoopEstimator(kernel, self.study)

    def _takes_steps(self) -> bool:
        return False


class MonteCarlo(_Paired):
    name, label = "monte-carlo", "Monte Carlo"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        starts, ends = slice(self.size), slice(-self.size, None)
        self.outputs = self.outputs.take(starts).join(self.outputs.take(ends))

    @classmethod
    def check(cls, plan: Plan) -> None:
        cls._model_law(plan).check_conditioning(groups=plan.players.columns)

    @classmethod
    def cost(cls, plan: Plan, subsets: int) -> Cost:
        return Cost(size := plan.source.size, (len(plan.players) + 1 + plan.options.noise) * size)

    @classmethod
    def _run(cls, plan: Plan) -> Runs:
        return plan.campaign.run(partial(walks, plan.players))

    def _estimator(self, kernel: Kernel) -> Dissimilarities:
        plan, runs = self.plan, self.study.runs
        assert isinstance(plan.source, ModelRuns)
        places = np.vstack([walk_places(part, len(plan.players)) for part in plan.source.parts])
        noise: Array | float = 0.0
        if self.options.noise:
            (again,) = plan.campaign.run_more(_starts, repeat=True)
            noise = row_by_row(kernel, runs.outputs.take(slice(runs.size)), again.take(runs.kept))
        gram, orders = bind_cached(kernel, runs.outputs), places[runs.kept].argsort(axis=1)
        return WalkEstimator(gram, orders, plan.campaign.independent, noise)


def _starts(sampler: Sampler) -> list[Array]:
    assert sampler.law is not None
    return [sampler.law.transform(sampler.uniform_pair()[0])]
