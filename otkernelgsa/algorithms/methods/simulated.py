"""The method that fits a metamodel to the runs, and simulates it under the law."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...allocations.base import Dissimilarities
from ...common.arrays import Array
from ...common.doubts import warn
from ...common.randomness import stream
from ...design.dependence import causes
from ...design.structure import LOW_DISCREPANCY
from ...estimators.probability import Probability, chance_words
from ...estimators.simulated.comparison import Comparison
from ...estimators.simulated.doubts import check_metamodel, check_steps
from ...estimators.simulated.estimator import SimulatedEstimator
from ...estimators.simulated.events import EventEstimator, EventSampling
from ...estimators.simulated.fitting import FittedRuns
from ...estimators.simulated.proposals import propose
from ...estimators.simulated.reach import beyond_runs, lone_labels
from ...estimators.simulated.resolution import Unresolved, unresolved_effects
from ...estimators.simulated.rows import sobol_points
from ...estimators.simulated.sampling import Sampling
from ...estimators.simulated.simulators import Simulator, simulators
from ...estimators.simulated.strays import stray_runs
from ...gram.work import SECOND
from ...kernels.base import Kernel
from ...kernels.default import check_varies, output_kernel, step_kernel
from ...kernels.dirac import DiracKernel
from ...kernels.user import PrecomputedKernel
from ...laws.law import Law
from ...samples.data import LABELS, NUMBERS, OBJECTS, Data, Step
from ...samples.table import Table
from ...studies.study import Plan, Study
from .base import FEW_RUNS, Method, noise_words
from .cost import Cost

#: Failures at which the law is kept, and the level at which more are tested against the inputs.
FEW_FAILURES, _FAILURE_LEVEL = 0.02, 0.2
_LAW_SAMPLE, _QUANTILE_SAMPLE = 2**11, 2**16
MOST_CLASSES = 50


class Simulated(Method):
    """Building one fits the metamodel."""

    name = label = "metamodel"
    estimator: SimulatedEstimator

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        runs, target = study.runs, self.options.target
        check_varies(runs.raw)
        if reason := too_many_classes(study):
            raise ValueError(f'method="metamodel" {reason}.')
        classes = 0 < class_count(study) <= MOST_CLASSES
        seen = Data(np.array([[0.0], [1.0]])) if self.plan.is_event else runs.outputs
        comparison = Comparison(
            output_kernel(self.options.outputKernel, seen),
            runs.raw.take(slice(0)),
            None if target is None else self.plan.campaign.filtered,
            threadsafe=target is None or target.is_interval,
        )
        atoms = target is not None and not (self.options.noise or self._is_on_levels())
        self.fitted = FittedRuns(study, comparison, classes, atoms)

    @classmethod
    def check(cls, plan: Plan) -> None:
        if reason := obstacle(plan):
            raise ValueError(f'method="metamodel" {reason}.')
        if plan.law is not None and not plan.of_process:
            plan.law.check_conditioning(groups=plan.players.columns)

    @classmethod
    def cost(cls, plan: Plan, subsets: int) -> Cost:
        """Fits and integrals are sized to take about the same time whatever the study."""
        return Cost(plan.source.size, plan.source.size, other=SECOND / 2)

    def varies(self) -> bool:
        return True

    def informative_runs(self) -> int | None:
        """Every run informs a fit that comes before a target, and so do many beside a class."""
        count = super().informative_runs()
        before = self.options.target is not None and not self.fitted.training.classes
        return None if count is None or before or count >= FEW_RUNS else count

    def chance(self) -> str:
        return chance_words(self.estimator.sampling.chances)

    def probability(self, level: float) -> Probability:
        return self.estimator.probability(level)

    def proposals(self, size: int, pending: Table | None = None) -> Table:
        """Return the next points to run. They follow the stated law, even where runs failed."""
        runs, fitted = self.study.runs, self.fitted
        fits = self._simulators
        if self._law is None and self._stated is not None:
            fits = simulators(fitted, self._stated, self.plan)
        failed = runs.tried.take(self._dropped & ~runs.tried.failed())
        sampling = Sampling(self.plan, fitted, fits, fitted.comparison)
        waiting = (pending or failed.take(slice(0))).coded_as(fitted.inputs)
        return propose(sampling, size, failed.coded_as(fitted.inputs), waiting)

    def quantile(self, level: float) -> float:
        """Return that of the output under the law."""
        sign, simulator = 1.0 if level < 0.5 else -1.0, self._simulators[0]
        return sign * self.sampling.tail.quantile(
            lambda uniforms: sign * simulator.draw(uniforms)[:, 0],
            min(level, 1.0 - level),
            stream(self.plan.seed, "quantile"),
            _QUANTILE_SAMPLE,
        )

    @functools.cached_property
    def kernel(self) -> Kernel:
        if self.study.is_sample or self.plan.is_event or self.fitted.training.classes:
            return self.fitted.comparison.kernel
        # Such runs do not show the spread of the output under the law.
        simulator, generator = self._simulators[0], stream(self.plan.seed, "probe")
        values = simulator.draw(sobol_points(generator, simulator.law.width + 1, _LAW_SAMPLE))
        return output_kernel(self.options.outputKernel, self.fitted.comparison.seen(values))

    def _estimator(self, kernel: Kernel) -> SimulatedEstimator:
        plan, fitted = self.plan, self.fitted
        comparison = dataclasses.replace(fitted.comparison, kernel=kernel)
        parts = plan, fitted, self._simulators, comparison
        event = plan.is_event and not fitted.training.classes
        sampling: Any = (EventSampling if event else Sampling)(*parts)
        unresolved = self.unresolved(sampling) + (stray_runs(sampling) if event else [])
        share = max((each.share for each in unresolved), default=0.0)
        kind = EventEstimator if event else SimulatedEstimator
        estimator = kind(sampling, share)
        check_metamodel(estimator, unresolved)
        if links := plan.across_players(self._tied_curves()):
            warn(
                f"A curve depends on another input ({links}). It is redrawn given that input by "
                "its first mode alone, so their shares may be off beyond their intervals. Group "
                "them."
            )
        return estimator

    @functools.cached_property
    def sampling(self) -> Sampling:
        """Plain draws of the law, whatever the target."""
        return Sampling(self.plan, self.fitted, self._simulators, self.fitted.comparison)

    def unresolved(self, sampling: Sampling) -> list[Unresolved]:
        """Return what the runs cannot tell of the output, under the law of `sampling`."""
        found = list(self._unresolved_by_design)
        if all(each.share < 1.0 for each in found):
            found += beyond_runs(sampling) + lone_labels(sampling.law, self.plan.source.names)
        return found

    @functools.cached_property
    def _unresolved_by_design(self) -> list[Unresolved]:
        fitted = self.fitted
        inputs = fitted.inputs.take(slice(len(fitted.values)))
        return unresolved_effects(inputs, fitted.values, fitted.structure, self._law)

    def under(self, kernel: Kernel) -> Dissimilarities:
        """Return quick estimates under another kernel, from the same fit."""
        return self.estimator.under([dataclasses.replace(self.estimator.comparison, kernel=kernel)])

    def along(self, steps: Array) -> Iterator[tuple[Array, Dissimilarities]]:
        whole, components = self.estimator.comparison, self.outputs.steps().shape[2]
        comparisons = {
            step: dataclasses.replace(
                whole,
                kernel=output_kernel(
                    step_kernel(self.options.outputKernel, step, components),
                    self.outputs.component(Step(step)),
                ),
                target=functools.partial(_at_step, whole.target, step),
            )
            for step in steps.tolist()
        }
        if not self.options.noise:
            runs = self.fitted.values, self.fitted.fit.predictions
            check_steps({step: each.predictivity(*runs) for step, each in comparisons.items()})
        return iter([(steps, self.estimator.under(list(comparisons.values())))])

    def has_quick_second_order(self) -> bool:
        return len(self.plan.players) <= 4 and not self.kernel._costly

    def settings(self) -> dict[str, str]:
        fit, law, names = self.fitted.fit, self._simulators[0].law, self.plan.source.names
        words = {
            **noise_words(self.options.noise),
            "Predictivity": f"{np.floor(1e4 * self.estimator.predictivity + 1e-6) / 1e4:.4f}",
            "Metamodel": f"{fit.metamodels[0].name}, fitted and tested on {len(fit.rows)} runs",
        }
        if self.plan.chosen:
            words["Chosen runs"] = str(self.plan.chosen)
        if law.rests_on_rows:
            linked = "; ".join(", ".join(names[c] for c in sorted(block)) for block in law.blocks)
            dependence = f"dependence among {linked}" if linked else "no dependence found"
            words["Distribution"] = f"estimated from the runs, with {dependence}"
        return words

    def _is_on_levels(self) -> bool:
        """Tell whether the design repeats values of a continuous law, and so repeats outputs."""
        inputs, marginals = self.study.runs.inputs, self.plan.law.marginals if self.plan.law else []
        return any(
            marginal.isContinuous() and 2 * len(np.unique(inputs.values[:, column])) < len(inputs)
            for column, marginal in enumerate(marginals)
            if column in inputs.numbers
        )

    @functools.cached_property
    def _simulators(self) -> list[Simulator]:
        return simulators(self.fitted, self._law, self.plan)

    @property
    def _dropped(self) -> Array:
        return ~np.isin(np.arange(len(self.study.runs.tried)), self.study.runs.kept)

    @property
    def _stated(self) -> Law | None:
        """The stated law, unless labels or curves are tied to it, or it is that of a process."""
        law, inputs = self.plan.law, self.study.runs.inputs
        if law is None or self.plan.of_process or self._tied_curves():
            return None
        return None if any(b[1:] and inputs.levels.keys() & b for b in law.blocks) else law

    def _tied_curves(self) -> list[tuple[int, ...]]:
        curves = self.study.runs.inputs.curves
        return [link for link in self.fitted.links if curves.keys() & link] if curves else []

    @functools.cached_property
    def _law(self) -> Law | None:
        """The same, unless failures have cut a region out of it."""
        runs, law, structure = self.study.runs, self._stated, self.study.structure
        if law is None:
            return None
        if runs.dropped <= FEW_FAILURES * len(runs.tried):
            return law
        if not self.study.is_sample or not (
            structure.exchangeable or structure.layout == LOW_DISCREPANCY
        ):
            warn(
                "The metamodel fills in the runs that failed: these runs are no plain sample, so "
                "the results describe not the region where the model works but the whole law, as "
                "if it worked everywhere."
            )
            return law
        return None if causes(runs.tried, self._dropped, _FAILURE_LEVEL) else law


def obstacle(plan: Plan) -> str:
    """Say why no metamodel can serve, with the remedy after a colon, or nothing."""
    if plan.published:
        return 'is not in the paper: leave formula="published" out, or use another method'
    outputs = plan.campaign.no_outputs(raw=True)
    if outputs.kind == OBJECTS or isinstance(plan.options.outputKernel, PrecomputedKernel):
        found = "row numbers" if outputs.kind == NUMBERS else outputs.kind
        return (
            f"needs outputs that are labels or numbers of one shape, found {found}: use "
            'method="nearest-neighbors"'
        )
    return ""


def class_count(study: Study) -> int:
    """Return the number of classes of an output of labels or flags, or else 0."""
    outputs, options = study.runs.raw, study.plan.options
    if outputs.kind != LABELS and not (
        isinstance(options.outputKernel, DiracKernel) and options.target is None
    ):
        # On a design of two levels, any output of one input has two values.
        values = outputs.numbers("")
        flags = ((values == values.min(axis=0)) | (values == values.max(axis=0))).all()
        if not flags or study.structure.balanced:
            return 0
    return int(outputs.class_codes().max()) + 1


def too_many_classes(study: Study) -> str:
    """Say why labels suit no classifier. Numbers of many classes are fitted as numbers."""
    count = class_count(study) if study.runs.raw.kind == LABELS else 0
    remedy = 'merge some, or use method="nearest-neighbors"'
    return (
        f"takes up to {MOST_CLASSES} classes, found {count}: {remedy}"
        if count > MOST_CLASSES
        else ""
    )


def _at_step(target: Any, step: int, outputs: Data) -> Data:
    return (outputs if target is None else target(outputs)).component(Step(step))
