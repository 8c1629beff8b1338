"""What every analysis does: it runs a plan, fits the output kernel, and keeps what it finds."""

from __future__ import annotations

import abc
import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from ...common.arrays import Array
from ...common.checks import listing
from ...common.doubts import Cause, Doubt, collecting, warn, withheld
from ...common.estimate import Estimate
from ...estimators.normalization import few_rows
from ...estimators.probability import Probability
from ...kernels.base import Kernel
from ...kernels.default import step_kernel
from ...kernels.distances import varying_columns
from ...kernels.fill_values import check_fill_values
from ...kernels.scale_checks import is_constant
from ...results.quantities import one_line
from ...runs.campaign import Runs
from ...runs.source import ModelRuns
from ...samples.data import Data, Part, Step
from ...samples.table import Table
from ...studies.study import Plan, Study
from ..methods.base import FEW_RUNS, Sample
from ..methods.simulated import Simulated
from .rehearsal import check_shape

_Method = TypeVar("_Method", bound=Callable[..., Any])
#: Some steps, the shares there of shape (keys, steps, players), and a flag on the doubtful steps.
Along = tuple[Array, Any, Any]


def remembered(method: _Method) -> _Method:
    """Compute a method once for given arguments, and collect the doubts that it raises."""

    @functools.wraps(method)
    def recall(self: Analysis, *arguments: Any) -> Any:
        known = self._cache.setdefault(method.__name__, {})
        if arguments not in known:
            with collecting(self.doubts):
                known[arguments] = method(self, *arguments)
        return known[arguments]

    return cast(_Method, recall)


class Analysis(abc.ABC):
    """Building one checks that it suits the plan, and computes nothing."""

    #: The heading of tables, and the keys of the shares that the analysis gives.
    title: str
    keys: tuple[str, ...]

    def __init__(self, plan: Plan) -> None:
        self.plan, self.options, self.players = plan, plan.options, plan.players
        self.doubts: list[Doubt] = []
        self._cache: dict[str, dict[tuple[Any, ...], Any]] = {}

    @abc.abstractmethod
    def _run(self) -> Runs: ...

    @abc.abstractmethod
    def _check_work(self, outputs: Data) -> None:
        """Refuse hours of work. Before the runs, `outputs` is empty."""

    @abc.abstractmethod
    def work(self) -> float:
        """Return the order of the work of the shares, in plain kernel values."""

    @abc.abstractmethod
    def sample(self) -> Sample: ...

    @abc.abstractmethod
    def estimates(self, key: str) -> list[Estimate]:
        """Return a share of each player, with its error."""

    @abc.abstractmethod
    def normalization(self) -> float: ...

    @abc.abstractmethod
    def at_steps(self, steps: Array, keys: Sequence[str]) -> Iterator[Along] | None:
        """Return the shares at many steps at once, if the estimator has a way to."""

    def values(self, key: str) -> Array:
        return np.array([estimate.value for estimate in self.estimates(key)])

    def intervals(self, key: str, level: float, integration: bool = True) -> Array:
        """Return each player's interval, with or without a metamodel's `integration`."""
        estimates = self.estimates(key)
        if not integration:
            estimates = [dataclasses.replace(e, integration=0.0) for e in estimates]
        return self.bounds(estimates, level)

    def bounds(self, estimates: Sequence[Estimate], level: float) -> Array:
        """Return the ends of the interval of each index.

        Where k runs alone differ from the most frequent output, one more or less moves an index by
        about 1 / k. As Wilson's interval does for a proportion, allow z² / k for those not seen.
        """
        from scipy.special import ndtri

        count, sample = self._informative_runs(), self.sample()
        if count is not None:
            # Two independent blocks share these runs, and an index may rest on one alone.
            unseen = (
                float(ndtri(0.5 + level / 2) * len(sample.outputs) / (count * sample.size)) ** 2
            )
            estimates = [dataclasses.replace(e, variance=e.variance + unseen) for e in estimates]
        return np.array([estimate.interval(level) for estimate in estimates])

    def predictivity(self) -> float | None:
        """Return that of the metamodel, if there is one."""
        return None

    def good_metamodel(self) -> Simulated | None:
        """Return the method, if it has a metamodel that does not fit poorly."""
        return None

    def runs_number(self) -> int:
        """Return the number of model runs that the main indices take."""
        return self.plan.source.size

    def asked(self, method: str) -> dict[tuple[Any, ...], Any]:
        """Return what a `remembered` method has computed, by its arguments."""
        return dict(self._cache.get(method, {}))

    def reduced(self, size: int) -> Analysis:
        """Return this analysis on the first rows of its design, or on random rows of its table."""
        plan, source = self.plan, self.plan.source.reduced(size, self.plan.seed)
        return type(self)(Plan(source, plan.seed, plan.options, plan.parts, plan.memory))

    def variant(self, kernel: Kernel | None, *parts: Part) -> Analysis:
        """Return this analysis with another output kernel, and for a part of the output."""
        plan, options = self.plan, dataclasses.replace(self.options, outputKernel=kernel)
        return type(self)(Plan(plan.source, plan.seed, options, (*plan.parts, *parts), plan.memory))

    def values_under(self, kernel: Kernel, key: str) -> Array:
        return self.variant(kernel).values(key)

    @remembered
    def study(self) -> Study:
        """Run the model, having refused at once what would be refused after the last run."""
        if isinstance(self.plan.source, ModelRuns):
            if self.options.outputKernel is not None:
                check_shape(self.options.outputKernel, self.plan.campaign.no_outputs())
            self._check_ahead()
            self._check_work(self.plan.campaign.no_outputs())
        study, target = Study(self.plan, self._run()), self.options.target
        if target is None or target.level is None:
            return study
        beyond = len(study.runs.raw) * min(target.level, 1.0 - target.level) < 1
        if beyond or not study.is_sample:
            threshold = self._quantile(study, target.level)
            if threshold is not None:
                self.plan.campaign.target = target.at(threshold)
                return Study(self.plan, self._run())
        if beyond:
            warn(
                f"{len(study.runs.raw)} runs cannot tell the quantile {target.text[1:]}: the "
                "threshold lies by the most extreme one. Give it as a value, or give "
                'distribution and use method="metamodel".'
            )
        return study

    def _quantile(self, study: Study, level: float) -> float | None:
        """Return a quantile of the output under the law, if a metamodel can give it."""
        return None

    def probability(self, level: float) -> Probability:
        if not self.plan.is_event:
            raise ValueError(
                'A probability needs an event: give a target, such as ">1100", "failed" or an '
                "ot.Domain."
            )
        return self._probability(level)

    @remembered
    def _probability(self, level: float) -> Probability:
        study = self.study()
        constant = is_constant(study.runs.raw) and study.is_sample
        return (Sample(study) if constant else self.sample()).probability(level)

    def _check_ahead(self) -> None:
        self.options.workers.check((self.options.outputKernel, self.options.inputKernels))

    def samples(self) -> tuple[Table, Data]:
        """Return the runs of the design or, if it stopped on the way, those that finished."""
        finished = self.plan.campaign.finished()
        if finished is None:
            return self.study().runs.inputs, self.study().runs.given
        warn(f"The design did not run to its end: these are its {len(finished[0])} finished runs.")
        return finished

    def _checked_study(self, any_design: bool) -> Study:
        """Return the study, having said what is doubtful in its runs."""
        study = self.study()
        self._check_work(study.runs.outputs)
        study.check_inputs(any_design)
        study.check_classes()
        check_fill_values(study.runs.raw, study.given_rows())
        return study

    @remembered
    def output_kernel(self) -> Kernel:
        self.study().check_failures()
        sample = self.sample()
        kernel, count = sample.kernel, self._informative_runs()
        if count is not None and count < FEW_RUNS:
            remedy = "Give more rows, move the threshold or merge rare classes"
            if self.options.target is not None and not self.options.target.of_failures:
                remedy = 'Use method="metamodel", which fits the output before the target, or give '
                remedy += "more rows"
            lie = "runs lie" if count > 1 else "run lies"
            warn(
                f"{few_rows(len(sample.outputs))}: only {count} {lie} in the rare event or "
                f"classes, so the intervals are wide. {remedy}.",
                Cause.FEW_ROWS,
            )
        return kernel

    @remembered
    def _informative_runs(self) -> int | None:
        return self.sample().informative_runs()

    def along(self, key: str) -> Array:
        """Return a share of each player at each step, and zeros where the output is constant."""
        self.study().runs.outputs.steps()
        # The whole curve's analysis refuses a share that it lacks, and warns about the design.
        self.values(key)
        # Each key takes points of its own from a metamodel. Other estimators share their work.
        keys = self.keys if self.predictivity() is None else (key,)
        return np.array(self._along(keys)[keys.index(key)])

    @remembered
    def _along(self, keys: tuple[str, ...]) -> Array:
        values = self.sample().outputs.steps()
        steps = np.flatnonzero(varying_columns(values).any(axis=1))
        shares = np.zeros((len(keys), values.shape[1], len(self.players)))
        doubtful = np.zeros(values.shape[1], bool)
        parts = self.at_steps(steps, keys) or self._step_by_step(steps, keys)
        with withheld():
            for some, found, flags in parts:
                shares[:, some], doubtful[some] = found, flags
        if len(flagged := np.flatnonzero(doubtful)):
            warn(
                f"At {len(flagged)} of the {len(doubtful)} steps ({listing(flagged)}, counted from "
                "0), the indices cannot be trusted: the output varies there in too few runs, too "
                "fast, or too little with the inputs. Give more runs."
            )
        return shares

    def _step_by_step(self, steps: Array, keys: Sequence[str]) -> Iterator[Along]:
        """The slow and obvious way: one analysis for each step."""
        kernel, components = self.options.outputKernel, self.sample().outputs.steps().shape[2]
        for step in steps.tolist():
            alone = self.variant(step_kernel(kernel, step, components), Step(step))
            yield step, list(map(alone.values, keys)), not set(alone.doubts) <= set(self.doubts)

    def settings(self) -> dict[str, str]:
        """Tell in words how the numbers were computed."""
        plan, sample, names = self.plan, self.sample(), self.plan.source.names
        words = {
            "Estimator": "",
            "Formula": self.options.formula,
            "Design": plan.source.sampler.kind
            if isinstance(plan.source, ModelRuns)
            else "given runs",
            "Output kernel": repr(self.output_kernel()),
        }
        if plan.law is not None:
            words["Distribution"] = one_line(
                getattr(plan.law, "process", None)
                or (self.options.distribution or plan.law).distribution,
                2000,
            )
        if (target := plan.campaign.target) is not None:
            what = target.describe(sample.study.runs.raw.names or ("Y",))
            if target.is_event:
                inside = int(sample.outputs.values.sum())
                what += f", probability {sample.chance()}, {inside} run{'s' * (inside != 1)} inside"
            words["Event" if target.is_event else "Filter"] = what
        if inactive := sample.study.runs.inactive:
            words["Inputs of some runs only"] = "; ".join(
                f"{names[column]}, as {names[parent]} says" for column, parent in inactive.items()
            )
        if plan.groups:
            words["Groups"] = "; ".join(
                f"{group}: {', '.join(names[column] for column in columns)}"
                for group, columns in plan.groups.items()
            )
        return words
