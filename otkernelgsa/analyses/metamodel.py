"""The method that takes the indices of a surrogate of the runs, under the law of the inputs."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..allocations import ALLOCATIONS
from ..common.arrays import Array
from ..design.structure import ties
from ..diagnostics.log import is_reported, option, report
from ..estimators.probability import Probability
from ..gram.work import SECOND
from ..kernels.base import Kernel
from ..kernels.default import output_kernel, step_kernel
from ..kernels.user import PrecomputedKernel
from ..samples.data import NUMBERS, OBJECTS, Data, Step
from ..samples.table import Table
from ..studies.plan import Plan, remembered
from ..surrogate.errors import POOR, Shortfall
from ..surrogate.events import EventQuadrature
from ..surrogate.indices import PilotEstimator, QuickEstimator, SurrogateEstimator
from ..surrogate.modes import Mode, find_modes
from ..surrogate.probability import event_probability
from ..surrogate.proposals import propose
from ..surrogate.quadrature import FEW_RUNS, Quadrature
from ..surrogate.shortfall import UNSUPPORTED, is_poor, poor_fit, shortfall
from ..surrogate.surrogate import OutputMetric, Surrogate
from .base import Along, Analysis
from .mmd import Cost, MMDAnalysis, shares_along
from .regimes import regimes_in_words

#: A step gets a fit of its own if it misses this share more than twice what the whole does. Each
#: takes a few seconds, so only the worst ones do.
_POOR_STEP, _LONE_STEPS = 0.03, 8


class MetamodelAnalysis(MMDAnalysis):
    name = label = "metamodel"
    takes_any_design = True

    @classmethod
    def check(cls, plan: Plan) -> None:
        if found := obstacle(plan):
            raise ValueError(f"{option('metamodel')} {found[0]}: {found[1]}.")
        if plan.law is not None and not plan.of_process:
            plan.law.check_conditioning(groups=plan.players.columns)

    @classmethod
    def cost(cls, plan: Plan, subsets: int) -> Cost:
        """Return the cost. Fits and integrals take about the same time whatever the study."""
        return Cost(plan.source.size, plan.source.size, other=SECOND / 2)

    def _prepare(self, surrogate: Surrogate | None) -> None:
        assert surrogate is not None
        self.surrogate, structure = surrogate, self.study.structure
        if structure.sobol_size and not (self.options.method or self.options.shapley):
            report("needless-metamodel", ties=ties(structure, self.plan.names))

    @remembered
    def integration(self) -> tuple[Quadrature, Shortfall]:
        """Return where the surrogate is integrated and what it lacks there, and report that."""
        surrogate = self.surrogate
        self.kernel()
        inside = self.plan.is_event and not surrogate.classes
        quadrature = EventQuadrature(surrogate) if inside else Quadrature(surrogate)
        lack = shortfall(quadrature)
        found = [gap.diagnostic for gap in lack.gaps if gap.share > UNSUPPORTED]
        if inside and surrogate.law.rests_on_rows and not (found or surrogate.has_both_sides):
            size, count = len(surrogate.values), surrogate.metric.informative_runs(surrogate.values)
            report("event-without-law", size=size, count=count, stated=self.plan.law is not None)
        if is_poor(quadrature, lack) and not (
            found or is_reported("rare-class", "event-without-law")
        ):
            found.append(poor_fit(quadrature, lack))
        self.plan.log.add(surrogate.diagnostics + found)
        return quadrature, lack

    def _estimator(self, kernel: Kernel) -> SurrogateEstimator:
        return SurrogateEstimator(*self.integration())

    def _fitted_kernel(self) -> Kernel:
        return self.surrogate.metric.kernel

    def _dependence(self) -> list[tuple[int, ...]]:
        """Return the blocks of the surrogate's law, whatever the rows show."""
        return self.surrogate.law.blocks

    def _report_dependence(self, linked: Sequence[Sequence[int]]) -> None:
        """Report clear dependence only: the law of a table also takes in weak links."""
        super()._report_dependence([] if self.plan.law else self.study.linked_columns)

    def predictivity(self) -> float:
        return self.integration()[1].predictivity

    @remembered
    def probability(self, level: float) -> Probability:
        return event_probability(*self.integration(), level)

    @remembered
    def modes(self) -> tuple[list[Mode], Table]:
        """Return the modes of the event, and their likeliest points as a table."""
        modes, inputs = find_modes(self.integration()[0]), self.surrogate.inputs
        points = np.reshape([mode.point for mode in modes], (-1, inputs.dimension))
        return modes, Table(points, self.plan.names, inputs.levels)

    def proposals(self, size: int, waiting: Table | None = None, probing: bool = False) -> Table:
        return propose(self.surrogate, size, waiting, probing)

    def varies(self) -> bool:
        return True

    def rare_runs(self) -> int | None:
        """Count the runs of a rare class, if they are few and the fit has nothing else.

        Every run informs a fit that comes before a target, and so do many beside a class.
        """
        count = super().rare_runs()
        before = self.options.target is not None and not self.surrogate.classes
        return None if count is None or before or count >= FEW_RUNS else count

    def under(self, kernel: Kernel) -> QuickEstimator:
        return QuickEstimator(self.integration()[0], [self.surrogate.metric.under(kernel)])

    @remembered
    def _step_metric(self, step: int) -> tuple[OutputMetric, float]:
        """Return how outputs are compared at a step that varies, and the share missed there."""
        surrogate = self.surrogate
        kernel = step_kernel(self.options.outputKernel, step, self.outputs.steps().shape[2])
        metric = dataclasses.replace(
            surrogate.metric,
            kernel=output_kernel(kernel, self.outputs.component(Step(step))),
            target=functools.partial(_at_step, surrogate.metric.target, step),
        )
        return metric, 1 - metric.predictivity(surrogate.values, surrogate.fit.predictions)

    def lone_steps(self, steps: Array) -> list[int]:
        missed = {step: self._step_metric(step)[1] for step in steps.tolist()}
        usual = _POOR_STEP + 2 * (1.0 - self.predictivity())
        poor = [step for step in missed if missed[step] > usual and not self.options.noise]
        return sorted(poor, key=missed.__getitem__)[-_LONE_STEPS:]

    def at_steps(self, steps: Array, keys: Sequence[str]) -> Iterator[Along]:
        metrics, missed = zip(*map(self._step_metric, steps.tolist()))
        poor = np.setdiff1d(steps[np.array(missed) > POOR], self.lone_steps(steps)).tolist()
        if poor and not self.options.noise:
            report("poor-steps", count=len(poor), steps=poor)
        return iter([shares_along(QuickEstimator(self.integration()[0], metrics), steps, keys)])

    def bounds_at_steps(self, steps: list[int], key: str, level: float) -> Array:
        """Return intervals of shape (steps, players, 2). All that a step misses is shared."""
        quadrature, lack = self.integration()
        metrics, missed = zip(*map(self._step_metric, steps))
        missed = np.clip(missed, 0.0, lack.missed if self.options.noise else 1.0)
        lacks = [lack._replace(missed=share, shared=share) for share in missed]
        estimator = PilotEstimator(quadrature, metrics, lacks)
        shares: list[Any] = ALLOCATIONS[key].shares(estimator)
        return np.array([self.bounds(each, level) for each in zip(*shares)])

    def has_quick_second_order(self) -> bool:
        return len(self.players) <= 4 and not self.kernel()._costly

    def settings(self) -> dict[str, str]:
        fit, law, names = self.surrogate.fit, self.surrogate.law, self.plan.names
        words = {
            **super().settings(),
            "Predictivity": f"{np.floor(1e4 * self.predictivity() + 1e-6) / 1e4:.4f}",
            "Metamodel": f"{fit.metamodels[0].name}, fitted and tested on {len(fit.rows)} runs",
        }
        if regimes := regimes_in_words(self.surrogate):
            words["Regimes"] = regimes
        if self.plan.model_runs and self.plan.chosen:
            words["Chosen runs"] = str(self.plan.model_runs.chosen.sum())
        if law.rests_on_rows:
            linked = "; ".join(", ".join(names[c] for c in sorted(block)) for block in law.blocks)
            dependence = f"dependence among {linked}" if linked else "no dependence found"
            words["Distribution"] = f"estimated from the runs, with {dependence}"
        return words


def good_fit(analysis: Analysis) -> MetamodelAnalysis | None:
    """Return the analysis if it has a metamodel that does not fit poorly."""
    if not isinstance(analysis, MetamodelAnalysis) or is_poor(*analysis.integration()):
        return None
    return analysis


def obstacle(plan: Plan) -> tuple[str, str] | None:
    """Return why no metamodel can serve, and the remedy."""
    if plan.published:
        return "is not in the paper", 'leave formula="published" out, or use another method'
    outputs = plan.campaign.no_outputs(raw=True)
    if outputs.kind == OBJECTS or isinstance(plan.options.outputKernel, PrecomputedKernel):
        found = "row numbers" if outputs.kind == NUMBERS else outputs.kind
        cause = f"needs outputs that are labels or numbers of one shape, found {found}"
        return cause, f"use {option('nearest-neighbors')}"
    return None


def _at_step(target: Any, step: int, outputs: Data) -> Data:
    return (outputs if target is None else target(outputs)).component(Step(step))
