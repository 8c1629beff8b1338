"""The MMD analysis: study → choice → estimator of D_A → allocation."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...allocations import ALLOCATIONS, anova
from ...allocations.base import Dissimilarities, Subset
from ...common.arrays import Array
from ...common.doubts import warn, withheld
from ...common.estimate import Estimate
from ...common.subsets import connected
from ...design.structure import describe
from ...estimators.neighbors.ranks import first_order_only
from ...estimators.paired.base import PairedEstimator
from ...estimators.simulated.doubts import is_poor
from ...kernels.base import Kernel
from ...results.record import Fixable
from ...runs.campaign import Runs, without_placeholders
from ...runs.source import GivenRuns
from ...samples.data import OBJECTS, Data
from ...samples.table import Table
from ...studies.options import Options
from ...studies.study import Plan, Study
from ..methods.base import Method
from ..methods.choice import choose, foreseen
from ..methods.cost import Cost
from ..methods.given import Neighbors, Ranks
from ..methods.simulated import Simulated
from ..what_if import WhatIf
from .base import Along, Analysis, remembered
from .fixing import largest_fixable


class MMDAnalysis(Analysis):
    #: Whether the shares are those of the ANOVA decomposition, which needs independent inputs.
    _anova = False

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._foreseen, self._settled = foreseen(plan, self._anova)
        self._foreseen.check(plan)

    @remembered
    def choice(self) -> tuple[Method, str]:
        """Return the method and the reason for it."""
        method, reason = choose(self._checked_study(self._foreseen is Simulated), self._anova)
        if not isinstance(method, Simulated):
            method.study.refuse_departure(method.name)
        if not isinstance(method, self._foreseen):
            self._cost(type(method)).check(self.options.outputKernel, method.outputs)
        return method, reason

    def sample(self) -> Method:
        return self.choice()[0]

    def named_choice(self) -> tuple[str, str]:
        """Return the name of the method and the reason: with no run, unless the runs decide."""
        method, reason = (self._foreseen, self._settled) if self._settled else self.choice()
        return method.name, reason

    @remembered
    def estimator(self) -> Dissimilarities:
        self.output_kernel()
        return self.sample().estimator

    @remembered
    def estimates(self, key: str) -> list[Estimate]:
        return ALLOCATIONS[key].shares(self.estimator())

    @remembered
    def normalization(self) -> float:
        return float(self.estimator().normalization)

    def predictivity(self) -> float | None:
        self.estimator()
        return (
            method.estimator.predictivity
            if isinstance(method := self.sample(), Simulated)
            else None
        )

    def good_metamodel(self) -> Simulated | None:
        method = self.sample()
        self.estimator()
        return method if isinstance(method, Simulated) and not is_poor(method.estimator) else None

    @classmethod
    def through_metamodel(cls, study: Study, options: Options) -> MMDAnalysis:
        """Return the analysis of the same runs by a metamodel, under other options."""
        plan, runs = study.plan, study.runs
        source: Any = plan.source
        parts = plan.parts
        options = dataclasses.replace(options, method="metamodel", formula="refined")
        if options.target is None and plan.options.target is not None:
            parts = parts[: plan.options.target.depth]
        if len(runs.inputs) > runs.size:
            # The blocks of a paired design become one table.
            source, parts = GivenRuns(runs.inputs, runs.given), ()
            options = dataclasses.replace(options, distribution=plan.law, checkpoint=None)
        return cls(Plan(source, plan.seed, options, parts, plan.memory))

    @remembered
    def metamodel(self) -> Simulated:
        """Return a metamodel of the runs, whatever their design and the method."""
        study = self.study()
        method = self.sample() if self._foreseen is Simulated else None
        if isinstance(method, Simulated):
            return method
        return _fitted(study, dataclasses.replace(self.options, target=self.plan.campaign.target))

    def proposals(self, size: int, pending: Table | None = None) -> Table:
        method = self.metamodel()
        with withheld():
            return without_placeholders(method.proposals(size, pending), method.study.runs)

    @remembered
    def what_if(self) -> WhatIf:
        outputs = self.plan.campaign.no_outputs(raw=True)
        if outputs.replicated or outputs.kind == OBJECTS:
            raise ValueError(
                "computeWhatIf needs outputs that are labels or numbers of one shape, and these "
                "are samples or objects. Give one run a row, with noise=True if it is random."
            )
        self.estimator()
        with withheld():
            self.metamodel().estimator  # noqa: B018
        return WhatIf(self.metamodel())

    @remembered
    def fixable_set(self, tolerance: float, level: float) -> Fixable:
        """Return the most players that it finds whose joint total is surely under `tolerance`.

        Dependent players go together. One of them may add nothing to the others, and yet move the
        output if it is fixed while they vary.
        """
        owners, highs = self.players.owners, self.intervals("totalOrder", level)[:, 1]
        links = [[owners[column] for column in link] for link in self._links()]
        units = [u for u in connected(range(len(highs)), links) if highs[u].max() < tolerance]

        def total(members: Subset) -> list[float]:
            estimate = self._joint_total(members)
            return [float(estimate.value), *self.bounds([estimate], level)[0].tolist()]

        units.sort(key=lambda unit: highs[unit].mean())
        members = largest_fixable(units, lambda some: total(some)[2], tolerance)
        return Fixable(tolerance, sorted(members), total(members) if members else [0.0] * 3)

    def _links(self) -> list[tuple[int, ...]]:
        method = self.sample()
        if isinstance(method, Simulated):
            return method.sampling.law.blocks
        return self.study().linked_columns

    @remembered
    def _joint_total(self, members: Subset) -> Estimate:
        """Paired runs would take a further block. The sum of the totals is no less, and free."""
        totals, d = self.estimates("totalOrder"), self.estimator()
        if len(members) == 1:
            return totals[min(members)]
        links = ({self.players.owners[column] for column in link} for link in self._links())
        if isinstance(d, PairedEstimator) and all(len(link & members) < 2 for link in links):
            return Estimate.sum((totals[player], 1.0) for player in members)
        return anova.total(d, [members])[0]

    def _quantile(self, study: Study, level: float) -> float | None:
        if self._foreseen is not Simulated or self.plan.law is None:
            return None
        options = dataclasses.replace(self.options, target=None, outputKernel=None)
        with withheld():
            return _fitted(study, options).quantile(level)

    def values_under(self, kernel: Kernel, key: str) -> Array:
        if isinstance(method := self.sample(), Simulated):
            return _values(method.under(kernel), key, 1)[0]
        return super().values_under(kernel, key)

    def at_steps(self, steps: Array, keys: Sequence[str]) -> Iterator[Along] | None:
        parts = self.sample().along(steps)
        if parts is None:
            return None
        return (
            (some, [_values(estimator, key, len(some)) for key in keys], estimator.doubtful)
            for some, estimator in parts
        )

    def _run(self) -> Runs:
        return self._foreseen.run(self.plan)

    def _cost(self, method: type[Method]) -> Cost:
        return method.cost(
            self.plan, sum(ALLOCATIONS[k].subsets(len(self.players)) for k in self.keys)
        )

    def runs_number(self) -> int:
        return self._cost(self._foreseen).runs

    def work(self) -> float:
        return self._cost(type(self.sample())).work

    def _check_work(self, outputs: Data) -> None:
        self._cost(self._foreseen).check(self.options.outputKernel, outputs)

    def _check_ahead(self) -> None:
        # Only these send the kernel to the workers of an executor.
        if self._foreseen in (Neighbors, Ranks, Simulated):
            super()._check_ahead()

    def settings(self) -> dict[str, str]:
        self.estimator()
        return {**super().settings(), "Estimator": self.sample().label, **self.sample().settings()}


class MMDShapley(MMDAnalysis):
    title, keys = "MMD-Shapley effects", ("shapleyEffects",)


class MMDAnova(MMDAnalysis):
    title, _anova = "MMD indices", True
    keys: tuple[str, ...] = ("firstOrder", "totalOrder")

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        if self._foreseen is Ranks:
            self.keys = self.keys[:1]

    @remembered
    def _decomposed(self) -> Dissimilarities:
        estimator, study = self.estimator(), self.study()
        if not self._settled and study.structure.sobol_size and self.predictivity() is not None:
            warn(f"{describe(study.structure, self.plan.source.names)} That needs no metamodel.")
        study.doubt_dependence(isinstance(self.sample(), Simulated))
        return estimator

    @remembered
    def estimates(self, key: str) -> list[Estimate]:
        if self._foreseen is Ranks and key not in self.keys:
            raise first_order_only()
        return ALLOCATIONS[key].shares(self._decomposed())

    def has_quick_second_order(self) -> bool:
        return self.sample().has_quick_second_order()

    @remembered
    def second_order(self) -> Array:
        return anova.second_order(self._decomposed())

    @remembered
    def subset(self, kind: str, members: Subset) -> Estimate:
        """An interaction has no error."""
        if kind == "interaction":
            return Estimate(anova.interactions(self._decomposed(), [members])[0])
        index = anova.closed if kind == "closed" else anova.total
        return index(self._decomposed(), [members])[0]


def _fitted(study: Study, options: Options) -> Simulated:
    with withheld():
        method = MMDShapley.through_metamodel(study, options).sample()
    assert isinstance(method, Simulated)
    return method


def _values(estimator: Dissimilarities, key: str, count: int) -> Array:
    """Return the shares of an estimator whose arrays have `count` entries: (count, players)."""
    return np.transpose(
        [np.broadcast_to(e.value, count) for e in ALLOCATIONS[key].shares(estimator)]
    )
