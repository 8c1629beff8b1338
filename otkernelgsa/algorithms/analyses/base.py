"""What every analysis has: players, runs, an output kernel and a memory."""

from __future__ import annotations

import abc
import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np

from ...common.arrays import Array
from ...common.checks import listing
from ...common.doubts import Cause, Doubt, collecting, warn
from ...design.dependence import dependent_columns
from ...design.diagnostics import check_law
from ...design.groups import players_of, read_groups
from ...design.structure import ONE_AT_A_TIME, Structure, read_structure
from ...estimators.estimate import Estimate
from ...estimators.normalization import few_rows
from ...kernels.base import Kernel
from ...kernels.default import output_kernel
from ...kernels.fill_values import check_fill_values
from ...kernels.scale_checks import is_constant
from ...runs.campaign import Campaign, Runs
from ...runs.source import GivenRuns, ModelRuns, with_law
from ...samples.data import LABELS, Data
from ...samples.table import Table
from ..options import Options
from .rehearsal import check_shape
from .work import check_mmd_work

_Method = TypeVar("_Method", bound=Callable[..., Any])

#: With fewer runs in an event, an index has an error of a quarter or more.
FEW_RUNS = 16


def remembered(method: _Method) -> _Method:
    """Compute a method once for given arguments, and record the warnings that it gives."""

    @functools.wraps(method)
    def recall(self: Analysis, *arguments: Any) -> Any:
        key = (method.__name__, *arguments)
        if key not in self.memory:
            with collecting(self.warnings):
                self.memory[key] = method(self, *arguments)
        return self.memory[key]

    return cast(_Method, recall)


class Analysis(abc.ABC):
    """Building one checks that the options suit each other and the source, and computes nothing."""

    #: The heading of tables, and the keys of the shares that the analysis gives.
    title: str
    keys: tuple[str, ...]
    #: Whether the kernels travel to the workers of an executor.
    _spreads_kernels = True
    #: Whether the runs need not be a sample of the law.
    takes_any_design = False

    def __init__(
        self,
        source: GivenRuns | ModelRuns,
        seed: int,
        options: Options,
        components: tuple[int, ...],
    ) -> None:
        self.source, self.law = with_law(source, options.distribution)
        self.seed, self.options, self.workers = seed, options, options.workers
        self.published = options.formula == "published"
        self.groups = read_groups(options.groups, self.source.names)
        self.players = players_of(self.groups, self.source.names)
        if options.checkpoint is not None and isinstance(source, GivenRuns):
            raise ValueError("checkpoint keeps model runs, and given data has none: leave it out.")
        self.campaign = Campaign(
            self.source,
            self.law,
            self.players,
            options.failedRuns,
            options.workers,
            options.checkpoint,
            components,
            options.target,
        )
        self.campaign.no_outputs()
        self.weighted = isinstance(source, ModelRuns) and source.sampler.weighted
        if isinstance(source, ModelRuns) and self.weighted and not self.takes_any_design:
            raise ValueError(
                f"This estimator needs uniform weights, unlike those of {source.sampler.kind}. Use "
                'method="metamodel", of MMDSensitivityAlgorithm or KernelShapleyAlgorithm.'
            )
        self.memory: dict[tuple[Any, ...], Any] = {}
        self.warnings: list[Doubt] = []
        self._stopped = False
        self._check()

    @abc.abstractmethod
    def _check(self) -> None:
        """Refuse what this analysis cannot do."""

    @abc.abstractmethod
    def estimates(self, key: str) -> list[Estimate]:
        """Return a share of each player, with its error."""

    @abc.abstractmethod
    def normalization(self) -> float: ...

    @abc.abstractmethod
    def estimator_name(self) -> str: ...

    def values(self, key: str) -> Array:
        return np.array([estimate.value for estimate in self.estimates(key)])

    def intervals(self, key: str, level: float) -> Array:
        """Return the ends of the interval of each player.

        Where k runs alone differ from the most frequent output, one more or less moves an index by
        about 1 / k. As Wilson's interval does for a proportion, allow z² / k for those not seen.
        """
        from scipy.special import ndtri

        estimates, count = self.estimates(key), self._informative_runs()
        if count is not None:
            # Two independent blocks share these runs, and an index may rest on one alone.
            count_in_block = count * self.size() / len(self._independent_outputs())
            unseen = float(ndtri(0.5 + level / 2) / count_in_block) ** 2
            estimates = [dataclasses.replace(e, variance=e.variance + unseen) for e in estimates]
        return np.array([estimate.interval(level) for estimate in estimates])

    def predictivity(self) -> float | None:
        """Return that of the metamodel, if there is one."""
        return None

    def size(self) -> int:
        """Return the number of rows, or of rows in a block, that the estimates rest on."""
        return self.runs().size

    def runs_number(self) -> int:
        """Return the number of model runs that the main indices take."""
        return self.source.size

    def _check_ahead(self) -> None:
        """Refuse, before the first model run, what would be refused after the last."""
        if self.options.outputKernel is not None:
            check_shape(self.options.outputKernel, self.campaign.no_outputs())
        if self._spreads_kernels:
            self.workers.check((self.options.outputKernel, self.options.inputKernels))
        self._check_work(self.campaign.no_outputs())

    def _check_work(self, outputs: Data) -> None:
        """Refuse hours of work. Before the runs, `outputs` is empty."""
        size, subsets = self.source.size, self._searched_subsets()
        check_mmd_work(self.options.outputKernel, outputs, size, self.runs_number(), subsets)

    def _searched_subsets(self) -> int:
        """Return the number of subsets of the inputs on which each row needs neighbours."""
        return 0

    def reduced(self, size: int) -> Analysis:
        """Return this analysis on the first rows of its design, or on random rows of its table."""
        source = self.source.reduced(size, self.seed)
        return type(self)(source, self.seed, self.options, self.campaign.components)

    def output_varies(self) -> bool:
        return not is_constant(self._independent_outputs())

    def _design(self) -> Runs:
        return self.campaign.plain()

    def _independent_outputs(self) -> Data:
        """Return the runs from which the output kernel takes its parameters."""
        return self.runs().outputs

    @remembered
    def runs(self) -> Runs:
        if isinstance(self.source, ModelRuns):
            self._check_ahead()
        with self._running():
            return self._design()

    @remembered
    def structure(self) -> Structure:
        """Return that of the rows of a plain sample, or of one block. Failures do not blur it."""
        runs = self.runs()
        known = ~runs.tried.take(slice(len(runs.tried) * runs.size // len(runs.inputs))).failed()
        tried = runs.tried.take(np.flatnonzero(known))
        return read_structure(tried).take(np.cumsum(known)[runs.kept] - 1)

    @contextlib.contextmanager
    def _running(self) -> Iterator[None]:
        """Note that model runs stopped on the way, if the block raises."""
        self._stopped = True
        yield
        self._stopped = False

    def samples(self) -> tuple[Table, Data]:
        """Return the runs of the design or, if it stopped on the way, those that finished."""
        finished = self.campaign.finished() if self._stopped else None
        if finished is None:
            runs = self.runs()
            return runs.inputs, runs.raw
        warn(f"The design did not run to its end: these are its {len(finished[0])} finished runs.")
        return finished

    @remembered
    def output_kernel(self) -> Kernel:
        """Return the fitted kernel, having said what is doubtful in the runs."""
        runs = self.runs()
        self._check_work(runs.outputs)
        if self.law is not None and isinstance(self.source, GivenRuns):
            first = runs.inputs.take(slice(runs.size))
            check_law(first, self.law, self.structure(), self.takes_any_design)
        check_fill_values(runs.raw, self._given_rows())
        kernel, count = self._fitted_kernel(), self._informative_runs()
        if count is not None and count < FEW_RUNS:
            self._doubt_few(count)
        return kernel

    def _fitted_kernel(self) -> Kernel:
        outputs, target = self._independent_outputs(), self.campaign.target
        if target is not None and target.is_event and is_constant(outputs):
            raise ValueError(
                f"The event holds {int(outputs.values.sum())} of the {len(outputs)} runs, so its "
                'indicator is constant. Use method="metamodel", which fits the output before the '
                "threshold, or move the threshold, or add runs."
            )
        return output_kernel(self.options.outputKernel, outputs)

    @remembered
    def _informative_runs(self) -> int | None:
        """Count the runs outside the most frequent value, for classes, events and the like."""
        outputs = self._independent_outputs()
        most = outputs.most_frequent_count()
        if outputs.kind != LABELS and (
            2 * most <= len(outputs) or self.structure().layout == ONE_AT_A_TIME
        ):
            return None
        return len(outputs) - most

    def _doubt_few(self, count: int) -> None:
        size, target = len(self._independent_outputs()), self.campaign.target
        remedy = "Give more rows, move the threshold or merge rare classes"
        if target is not None:
            remedy = (
                'Use method="metamodel", which fits the output before the target, or give more rows'
            )
        warn(
            f"{few_rows(size)}: only {count} run{'s lie' if count > 1 else ' lies'} in the rare "
            f"event or classes, so the intervals are wide. {remedy}.",
            Cause.FEW_ROWS,
        )

    def _event_probability(self) -> str:
        return f"{self._independent_outputs().values.mean():.3g}"

    def _given_rows(self) -> Array | None:
        """Return the row of each run in the user's table, where dropped rows still count."""
        if not isinstance(self.source, GivenRuns):
            return None
        runs = self.runs()
        blocks = len(runs.outputs) // runs.size
        stride = runs.size + runs.dropped // blocks
        return np.asarray(stride * np.arange(blocks)[:, None] + runs.kept).ravel()

    def settings(self) -> dict[str, str]:
        """Tell in words how the numbers were computed."""
        source, names = self.source, self.source.names
        design = source.sampler.kind if isinstance(source, ModelRuns) else "given runs"
        words = {
            "Estimator": self.estimator_name(),
            "Formula": self.options.formula,
            "Design": design,
            "Output kernel": repr(self.output_kernel()),
        }
        if self.law is not None:
            words["Distribution"] = " ".join(str(self.law.distribution).split())[:2000]
        if (target := self.campaign.target) is not None:
            what = target.describe(self.runs().raw.names or ("Y",))
            if target.is_event:
                inside = int(self._independent_outputs().values.sum())
                chance = self._event_probability()
                what += f", probability {chance}, {inside} run{'s' * (inside != 1)} inside"
            words["Event" if target.is_event else "Filter"] = what
        if self.groups:
            words["Groups"] = "; ".join(
                f"{group}: {', '.join(names[column] for column in columns)}"
                for group, columns in self.groups.items()
            )
        return words

    @remembered
    def linked_columns(self) -> list[tuple[int, ...]]:
        """Return sets of dependent columns: those of the law, and those that given runs show."""
        linked = [block for block in self.law.blocks if len(block) > 1] if self.law else []
        if self.law is None or isinstance(self.source, GivenRuns):
            runs = self.runs()
            linked += dependent_columns(runs.inputs.take(slice(runs.size)), self.structure())
        return linked

    def _across_players(self, linked: list[tuple[int, ...]]) -> str:
        """Name the dependent inputs that belong to different players."""
        links = [link for link in linked if not self.players.contain(link)]
        return listing((" with ".join(self.source.names[c] for c in link) for link in links), 3)

    def _refuse_dependence(self, subject: str) -> None:
        if not self.campaign.independent:
            assert self.law is not None
            raise ValueError(
                f"{subject} needs independent inputs, but the distribution has dependent ones "
                f"({self._across_players(self.law.blocks)}). Use KernelShapleyAlgorithm, or group "
                "the dependent inputs."
            )

    def _doubt_dependence(self) -> None:
        if links := self._across_players(self.linked_columns()):
            warn(
                f"The inputs are dependent ({links}), so first-order and total indices are not "
                "shares of a whole. Use KernelShapleyAlgorithm, or group the dependent inputs."
            )

    def _require_model(self, method: str) -> ModelRuns:
        source = self.source
        if isinstance(source, GivenRuns) or source.sampler.law is None:
            raise ValueError(
                f'method="{method}" runs the model on points of its own: give (distribution, size, '
                'model) or an experiment on a distribution, or use method="nearest-neighbors".'
            )
        return source
