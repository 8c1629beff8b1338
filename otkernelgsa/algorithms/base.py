"""What the three algorithms share: their arguments, common options, tables and results."""

from __future__ import annotations

import abc
import contextlib
import copy
import dataclasses
import math
import os
import platform
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_sample
from ..common.checks import check_between, listing
from ..common.doubts import warn, withheld
from ..common.randomness import draw_seed
from ..common.settings import setting
from ..common.subsets import position_of, read_subset
from ..common.version import __version__
from ..kernels.base import Kernel
from ..kernels.covariance import component_kernel, public_kernel
from ..metamodels.fit import Memory
from ..results.effect_graph import DRAWN_RUNS, draw_effect
from ..results.field_graph import draw_field
from ..results.getters import FieldGetters, Output, ShareGetters, read_outputs
from ..results.law_words import law_table
from ..results.page import notebook_table
from ..results.quantities import SHARES, TITLES
from ..results.record import Record, Scenario, caption
from ..results.result import KernelSensitivityResult
from ..results.tables import text_table
from ..runs.filters import detached
from ..runs.source import GivenRuns, read_source
from ..runs.target import read_event
from ..samples.inputs import export_inputs
from ..samples.sizes import check_memory
from ..studies.options import Options
from ..studies.study import Plan
from . import details
from .analyses.base import Analysis
from .decisions import with_decisions
from .effects import modelled_effect, runs_against

_Self = TypeVar("_Self", bound="SensitivityAlgorithm")

_SHARED_OPTIONS = (
    "outputKernel",
    "distribution",
    "groups",
    "target",
    "formula",
    "failedRuns",
    "executor",
    "progress",
    "checkpoint",
)
#: The effects that a report draws, for the whole output and for each output alone.
_EFFECTS, _MARGINAL_EFFECTS = 6, 3


class SensitivityAlgorithm(ShareGetters, FieldGetters):
    """A front on an analysis. Each setter builds a new one on the same runs and the same seed."""

    #: Whether the form (inputDesign, outputDesign, size) is taken.
    _takes_designs = False

    def __init__(
        self, arguments: tuple[Any, ...], own: dict[str, Any], shared: dict[str, Any]
    ) -> None:
        for name in set(shared).difference(_SHARED_OPTIONS):
            raise TypeError(
                f"{self.getClassName()} has no option {name!r}. Its options are "
                f"{', '.join((*own, *_SHARED_OPTIONS))}; samples and models go by position."
            )
        if arguments and isinstance(arguments[0], (ot.RandomVector, ot.RandomVectorImplementation)):
            if len(arguments) != 2 or shared.get("target") is not None:
                raise TypeError(
                    "An event gives the law, the model and the target: give (event, size)."
                )
            distribution, model, domain = read_event(ot.RandomVector(arguments[0]))
            arguments, shared = (distribution, arguments[1], model), {**shared, "target": domain}
        options = Options().changed(**own, **shared)
        self.setConfidenceLevel(setting("KernelSensitivity-ConfidenceLevel"))
        self._seed = draw_seed()
        self._source = read_source(arguments, self._seed, self._takes_designs)
        self._parts: tuple[Any, ...] = ()
        self._fits = Memory()
        self._build(options)

    @abc.abstractmethod
    def _kind(self, options: Options) -> type[Analysis]:
        """Return the class of the analysis that the options ask for."""

    def _build(self, options: Options) -> None:
        source = self._source
        analysis = self._kind(options)(Plan(source, self._seed, options, self._parts, self._fits))
        if not isinstance(source, GivenRuns):
            width = len(source.names) + math.prod(source.runner.model.shape)
            check_memory(analysis.runs_number(), width)
        self._use(analysis)

    def _use(self, analysis: Analysis) -> None:
        self._analysis: Any = analysis
        self._options, self._parts = analysis.options, analysis.plan.parts
        #: The analyses of parts of the output: those that the user asked for, and those of reports.
        self._asked: dict[Any, Analysis] = {}
        self._reported: dict[Any, Analysis] = {}
        self._scales: dict[str, Array] = {}
        #: What was asked of getFixableInputs and of computeWhatIf, which a result holds.
        self._tolerances: set[float] = set()
        self._scenarios: dict[str, Scenario] = {}

    def _set(self, **changes: Any) -> None:
        self._build(self._options.changed(**changes))

    def run(self) -> None:
        """Compute the indices now, rather than at the first getter."""
        for key in self._analysis.keys:
            self._values(key)

    def getRunsNumber(self) -> int:
        """Return the number of model runs that :meth:`run` takes, without making any."""
        return 0 if isinstance(self._source, GivenRuns) else int(self._analysis.runs_number())

    def getNormalization(self) -> float:
        """Return what the indices are shares of."""
        return float(self._analysis.normalization())

    def getInputSample(self) -> Any:
        """Return the inputs of the runs. If the model stopped the design, those that finished."""
        return export_inputs(self._analysis.samples()[0])

    def getOutputSample(self) -> Any:
        """Return the outputs of the runs. If the model stopped the design, those that finished."""
        return self._analysis.samples()[1].export()

    def getMarginal(self: _Self, j: Output) -> _Self:
        """Return the same analysis, on the same runs, of some components of the output.

        `j` is a position, a name, or a list of them.
        """
        part, kernel = self._part(j), self._options.outputKernel
        if kernel is not None:
            kernel = component_kernel(
                kernel, part, self._analysis.plan.campaign.output_dimension(0)
            )
        marginal = copy.copy(self)
        marginal._use(self._analysis.variant(kernel, part))
        return marginal

    def draw(self) -> ot.Graph:
        """Draw the indices with their confidence intervals."""
        return self._draw_shares(self._analysis.keys, self._analysis.title)

    def drawEffect(self, i: int | str, j: Output | None = None) -> ot.Graph:
        """Draw the output against the input `i`, with its median and its 10% to 90% band.

        These come from the metamodel if there is a good one, and otherwise from slices of the runs.
        Classes and events show their shares. Of a vector, a curve or a field, the part in which
        the input has the greatest share is drawn, unless `j` gives a component.
        """
        column = self._column(i)
        analysis = self._of(j)._analysis
        if (effect := modelled_effect(analysis, column)) is not None:
            return draw_effect(effect, "metamodel")
        if analysis.plan.weighted:
            warn("Chosen or weighted runs do not follow the law, nor does this drawing.")
        runs = runs_against(analysis, column)
        return draw_effect(runs.effect(DRAWN_RUNS), f"{len(runs.x)} runs")

    def drawField(self, i: int | str | None = None) -> ot.Graph:
        """Draw the indices along a curve, for the strongest inputs or for the input `i`.

        On a plane mesh, draw the strongest input at each place, or the index of the input `i`.
        """
        analysis, names = self._analysis, self._names()
        chosen = list(range(len(names))) if i is None else read_subset("i", [i], names)
        shares = {key: self._analysis.along(key)[:, chosen] for key in analysis.keys}
        mesh, title = analysis.study().runs.outputs.support(), self._caption(analysis.title)
        return draw_field(title, mesh, [names[k] for k in chosen], shares)

    def getResult(self) -> KernelSensitivityResult:
        """Return the numbers of the analysis, to save or to report."""
        return self._result(False, False, True)

    def getConfidenceLevel(self) -> float:
        """Return the level of the confidence intervals."""
        return self._level

    def setConfidenceLevel(self, confidenceLevel: float) -> None:
        """Set the level of the confidence intervals."""
        self._level = check_between("confidenceLevel", confidenceLevel, 0.0, 1.0)
        self._scenarios = {}

    def getOutputKernel(self) -> Any:
        """Return the output kernel in use, with the parameters that were chosen from the data."""
        return public_kernel(self._analysis.output_kernel())

    def setOutputKernel(self, outputKernel: Any) -> None:
        """Set the output kernel, or None to choose it from the data."""
        self._set(outputKernel=outputKernel)

    def getDistribution(self) -> ot.Distribution | None:
        """Return the law of the inputs, if one is known."""
        plan = self._analysis.plan
        law = self._options.distribution if plan.curves else plan.law
        return None if law is None else ot.Distribution(law.distribution)

    def setDistribution(self, distribution: Any) -> None:
        """Set the law of a given input sample, or None to use its empirical marginals."""
        self._set(distribution=distribution)

    def getGroups(self) -> dict[str, Any] | None:
        """Return the groups of inputs."""
        groups = self._options.groups
        return None if groups is None else copy.deepcopy(dict(groups))

    def setGroups(self, groups: Mapping[str, Any] | None) -> None:
        """Set the groups of inputs, as ``{"name": [positions or names]}``."""
        self._set(groups=groups)

    def getTarget(self) -> Any:
        """Return the domain or the filter of the output that is analysed, or None."""
        target = self._options.target
        return None if target is None else target.text or detached(target.function)

    def setTarget(self, target: Any) -> None:
        """Analyse whether the output lies in an ``ot.Domain``, or an ``ot.Function`` of it.

        The words ``">1100"``, ``"<5%"`` and ``"failed"`` stand for events too.
        """
        options, old = self._options.changed(target=target), self._options.target
        other = copy.copy(self)
        other._parts = self._parts[: None if old is None else old.depth]
        if options.target is not None:
            placed = dataclasses.replace(options.target, depth=len(other._parts))
            options = dataclasses.replace(options, target=placed)
        other._build(options)
        vars(self).update(vars(other))

    def getFormula(self) -> str:
        """Return "refined" or "published"."""
        return self._options.formula

    def setFormula(self, formula: str) -> None:
        """Choose the "refined" estimators or the "published" ones of the paper."""
        self._set(formula=formula)

    def getFailedRuns(self) -> str:
        """Return "raise" or "drop"."""
        return self._options.failedRuns

    def setFailedRuns(self, failedRuns: str) -> None:
        """Choose whether failed runs "raise" an error or we "drop" them with a warning."""
        self._set(failedRuns=failedRuns)

    def getExecutor(self) -> Any:
        """Return the executor, or None."""
        return self._options.workers.executor

    def setExecutor(self, executor: Any) -> None:
        """Set a ``concurrent.futures.Executor``, a Dask client, or None to work in this process."""
        self._set(executor=executor)

    def getProgress(self) -> bool | None:
        """Return whether a progress bar is shown."""
        return self._options.workers.progress

    def setProgress(self, progress: bool | None) -> None:
        """Show a progress bar always, never, or (None) for long work that someone watches."""
        self._set(progress=progress)

    def getCheckpoint(self) -> str | None:
        """Return the file that keeps finished model runs, or None."""
        return self._options.checkpoint

    def setCheckpoint(self, checkpoint: str | os.PathLike[str] | None) -> None:
        """Set the file that keeps finished model runs."""
        self._set(checkpoint=checkpoint)

    def __repr__(self) -> str:
        return (
            f"class={self.getClassName()} name={self.getName()} inputs=[{listing(self._names())}] "
            f"size={self._source.size} formula={self.getFormula()}"
        )

    def __str__(self) -> str:
        return text_table(self._record(False), with_warnings=False)

    def _repr_html_(self) -> str:
        return notebook_table(self._record(False))

    def _names(self) -> Sequence[str]:
        return tuple(self._analysis.players.names)

    def _values(self, key: str) -> Array:
        return np.asarray(self._analysis.values(key))

    def _bounds(self, key: str) -> Array:
        return np.asarray(self._analysis.intervals(key, self._level))

    def _probability(self) -> Sequence[float]:
        return tuple(self._analysis.probability(self._level))

    def _caption(self, title: str) -> str:
        analysis = self._analysis
        return caption(
            title, analysis.plan.campaign.output_names(), self._settings(), analysis.sample().size
        )

    def _column(self, i: int | str, argument: str = "i") -> int:
        """Return the column of an input, given by its place among the indices or by its name."""
        players, names = self._analysis.players, self._analysis.plan.source.names
        column = position_of(i, names) if isinstance(i, str) else None
        if column is not None and i not in players.names:
            return column
        (player,) = read_subset(argument, [i], players.names)
        if len(columns := players.columns[player]) > 1:
            raise ValueError(
                f"{argument} is the group {players.names[player]!r}: name one of its inputs, "
                f"{listing(names[column] for column in columns)}."
            )
        return int(columns[0])

    def _part(self, j: Output) -> Any:
        campaign = self._analysis.plan.campaign
        try:
            positions = read_outputs(j, campaign.output_names(), campaign.output_dimension(0))
        except ValueError as error:
            if not self._analysis.plan.is_event:
                raise
            remedy = "An event has one: take getMarginal(j) first, and then call its setTarget."
            raise ValueError(f"{error} {remedy}") from None
        return positions[0] if len(positions) == 1 else tuple(positions)

    def _marginal(self: _Self, j: Output, kept: dict[Any, Analysis] | None = None) -> _Self:
        """Return ``getMarginal(j)``, on an analysis that is kept for the next getters."""
        marginal, kept = self.getMarginal(j), self._asked if kept is None else kept
        marginal._use(kept.setdefault(marginal._parts[-1], marginal._analysis))
        return marginal

    def _at_scale(self, name: str, kernel: Kernel, key: str) -> Array:
        if name not in self._scales:
            with withheld():
                self._scales[name] = self._analysis.values_under(kernel, key)
        return self._scales[name]

    def _field(self, key: str) -> ot.Field:
        values = to_sample(self._analysis.along(key), self._names())
        return ot.Field(self._analysis.study().runs.outputs.support(), values)

    def _result(
        self, each_output: bool, other_scales: bool, saved: bool
    ) -> KernelSensitivityResult:
        """Two flags ask for parts that are left out where slow. A mere table is not `saved`."""
        analysis, record = self._analysis, self._record(True)
        asked = all(j in self._asked for j in range(len(record.outputs)))
        mmd = self._mmd() if saved else None
        record = record if mmd is None else details.with_mmd(record, mmd)
        modelled: Any = analysis if record.mmd is None else mmd
        record = details.with_effects(record, modelled, _EFFECTS)
        record = with_decisions(record, modelled) if saved else record
        record = details.with_scales(record, analysis, self._at_scale, other_scales)
        record = details.with_marginals(record, analysis, self._alone, each_output or asked)
        return KernelSensitivityResult(record, self.getName())

    def _mmd(self) -> Any:
        """Return the MMD analysis that a report of HSIC adds, the reason for none, or None."""
        return None

    def _alone(self, j: int) -> Record:
        """Return the record of one output. Unless the user asked for it, it warns there only."""
        with contextlib.nullcontext() if j in self._asked else withheld():
            marginal = self._marginal(j, None if j in self._asked else self._reported)
            record = marginal._record(False)
        return details.with_effects(record, marginal._analysis, _MARGINAL_EFFECTS)

    def _other_keys(self, whole: bool) -> list[str]:
        """Return the quantities beside the shares: those of a table, or of a `whole` result."""
        return []

    def _reported_second_order(self) -> Array | None:
        return None

    def _record(self, whole: bool) -> Record:
        import scipy

        analysis = self._analysis
        self.run()
        held = {*analysis.keys, *self._other_keys(whole)}
        values = {key: self._values(key) for key in TITLES if key in held}
        intervals = {key: self._bounds(key).tolist() for key in SHARES if key in held}
        second_order = self._reported_second_order() if whole else None
        subsets = [
            [kind, sorted(members), float(estimate.value)]
            + ([] if kind == "interaction" else analysis.bounds([estimate], self._level).tolist())
            for (kind, members), estimate in analysis.asked("subset").items()
        ]
        packages = {"openturns": ot, "numpy": np, "scipy": scipy}
        return Record(
            analysis=analysis.title,
            inputs=list(self._names()),
            outputs=analysis.plan.campaign.output_names(),
            size=analysis.sample().size,
            droppedRuns=int(analysis.study().runs.dropped),
            confidenceLevel=self._level,
            normalization=self.getNormalization(),
            values={key: column.tolist() for key, column in values.items()},
            intervals=intervals,
            secondOrder=None if second_order is None else second_order.tolist(),
            subsets=sorted(subsets),
            method=self._settings(),
            warnings=sorted(doubt.message for doubt in analysis.doubts),
            versions={
                "otkernelgsa": __version__,
                **{name: package.__version__ for name, package in packages.items()},
                "python": platform.python_version(),
            },
            predictivity=analysis.predictivity(),
            probability=list(self._probability()) if analysis.plan.is_event else None,
            laws=law_table(analysis.plan.law, analysis.plan.source.names, analysis.plan.curves)
            if whole
            else [],
            fixable=[analysis.fixable_set(each, self._level) for each in sorted(self._tolerances)],
            scenarios=list(self._scenarios.values()) if whole else [],
        )

    def _settings(self) -> dict[str, str]:
        return dict(self._analysis.settings())
