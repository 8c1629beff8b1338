"""What the three algorithms do alike: take their arguments, run, grow, draw and report."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import TypeVar, Union

import openturns as ot

from ..analyses import growth
from ..analyses.fields import bounds_by_step, drawn_steps, shares_by_step
from ..analyses.path import analyse, probability, run
from ..common.arrays import Array, to_sample
from ..common.checks import (
    check_between,
    check_choice,
    check_flag,
    check_integer,
    listing,
    read_subset,
)
from ..common.memory import Memory
from ..common.randomness import draw_seed
from ..common.settings import setting
from ..diagnostics.log import report
from ..reports.details import DETAILS, detailed
from ..reports.effects import drawn_effect
from ..reports.summary import Request, settings, summary
from ..results.figures.graph import to_graph
from ..results.figures.indices import convergence_figure, field_figure
from ..results.getters import Output, ShareGetters, read_outputs
from ..results.page import notebook_table
from ..results.record import caption
from ..results.result import KernelSensitivityResult
from ..results.tables import text_table
from ..runs.composed import holds_merged_runs, is_composed
from ..runs.events import read_event, read_single
from ..runs.model import Model
from ..runs.runner import Runner
from ..runs.source import read_source
from ..runs.target import Target, read_target
from ..samples.data import Data
from ..samples.inputs import export_inputs
from ..samples.labeled import LabeledSample
from ..samples.table import Table
from ..studies.options import Options
from ..studies.plan import Plan
from .options import SharedOptions

_Self = TypeVar("_Self", bound="SensitivityAlgorithm")
Runs = Union[ot.Sample, ot.ProcessSample, LabeledSample, Array, list, dict]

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


class SensitivityAlgorithm(SharedOptions, ShareGetters):
    """A front on `analyses.path.analyse`: users' objects in, OpenTURNS' objects out."""

    _permutations = 0
    #: The one function of a composed event and its target, until a checkpoint is set.
    _merged: tuple[Runner, Target] | None = None

    def __init__(
        self,
        arguments: tuple[object, ...],
        kind: Options,
        own: Mapping[str, object],
        shared: Mapping[str, object],
    ) -> None:
        """Read the arguments, and make the first plan.

        `kind` has what the class fixes, `own` its keywords, and `shared` the other keywords.
        """
        for name in set(shared).difference(_SHARED_OPTIONS):
            raise TypeError(
                f"{self.getClassName()} has no option {name!r}. Its options are "
                f"{', '.join((*own, *_SHARED_OPTIONS))}; samples and models go by position."
            )
        event = None
        if arguments and isinstance(arguments[0], (ot.RandomVector, ot.RandomVectorImplementation)):
            if len(arguments) != 2 or shared.get("target") is not None:
                raise TypeError(
                    "An event gives the law, the model and the target: give (event, size)."
                )
            distribution, model, domain = read_event(event := ot.RandomVector(arguments[0]))
            arguments, shared = (distribution, arguments[1], model), {**shared, "target": domain}
        options, seed = kind.changed(**own, **shared), draw_seed()
        self.setConfidenceLevel(setting("KernelSensitivity-ConfidenceLevel"))
        source = read_source(arguments, seed, kind.criterion == "MMD" and not kind.shapley)
        if event is not None and is_composed(event):
            _, model, domain = read_single(event)
            self._merged = Runner(Model(model, len(source.names)), seed), read_target(domain)
        self._use(Plan(source, seed, options, (), Memory()))

    def _use(self, plan: Plan) -> None:
        """Take a plan, with the merged function of its event if its checkpoint has runs of that."""
        source, path = plan.model_runs, plan.options.checkpoint
        if self._merged and source and path:
            (runner, target), self._merged = self._merged, None
            if holds_merged_runs(path) and not source.runner.finished():
                plan = plan.variant(dataclasses.replace(source, runner=runner), target=target)
        super()._use(plan)

    def run(self) -> None:
        """Compute the indices now, rather than at the first getter."""
        analyse(self._plan, self._plan.keys)

    def getRunsNumber(self) -> int:
        """Return the number of model runs that :meth:`run` takes, without making any.

        Returns
        -------
        int
            The runs made so far count too. It is 0 for a table.
        """
        return growth.runs_number(self._plan) if self._plan.model_runs else 0

    def getNormalization(self) -> float:
        """Return what the indices are shares of.

        Returns
        -------
        float
            The mean dissimilarity of two runs for MMD, and the HSIC of all inputs together for
            HSIC.
        """
        return analyse(self._plan).normalization()

    def getInputSample(self) -> Runs:
        """Return the inputs of the runs. If the model stopped the design, those that finished.

        Returns
        -------
        ot.Sample, or the form in which the runs were given
            One row for each run, in the order of the design.
        """
        return export_inputs(self._samples()[0])

    def getOutputSample(self) -> Runs:
        """Return the outputs of the runs. If the model stopped the design, those that finished.

        Returns
        -------
        ot.Sample, or the form in which the runs were given
            One row for each run, in the order of the design.
        """
        return self._samples()[1].export()

    def getMarginal(self: _Self, j: Output) -> _Self:
        """Return the same analysis, on the same runs, of some components of the output.

        Where the target is made of limits, the event is that of the limits on those components.

        Parameters
        ----------
        j : int, str or sequence of them
            Components of the output, by position from 0 or by name.

        Returns
        -------
        algorithm
            An algorithm of the same class, which makes no run again.
        """
        campaign, marginal = self._plan.campaign, copy.copy(self)
        positions = read_outputs(j, campaign.output_names(), campaign.marginal_outputs().dimension)
        marginal._use(self._plan.marginal(tuple(positions) if positions[1:] else positions[0]))
        return marginal

    def addRuns(self, size: int, adaptive: bool = False) -> None:
        """Add rows to the design, and keep every run made.

        The new runs are made by the next getter or by :meth:`run`. As in the constructor, a row of
        a pick-freeze design or of a walk takes several runs: see :meth:`getRunsNumber`.

        Parameters
        ----------
        size : int
            The number of rows to add.
        adaptive : bool, optional
            Make the runs now, in batches that ``proposeRuns`` chooses in turn.
        """
        source = growth.model_runs(self._plan, "addRuns")
        size = source.size + check_integer("size", size, 1)
        if not check_flag("adaptive", adaptive):
            self._use(self._plan.variant(source.grown(size, fitted=True)))
            return
        self._use(growth.for_chosen_runs(self._plan))
        growth.add_chosen_runs(self._plan, size, self._use)

    def runUntil(self, halfWidth: float, maximumRuns: int, adaptive: bool = False) -> None:
        """Add runs until every confidence interval is narrow, or until a budget is spent.

        Parameters
        ----------
        halfWidth : float
            Half the width that no interval of the main indices may pass.
        maximumRuns : int
            :meth:`getRunsNumber` never passes it. A warning tells if it ended the study.
        adaptive : bool, optional
            Make the runs now, in batches that ``proposeRuns`` chooses in turn.
        """
        growth.model_runs(self._plan, "runUntil")
        target = check_between("halfWidth", halfWidth)
        budget = check_integer("maximumRuns", maximumRuns, 1)
        if check_flag("adaptive", adaptive):
            self._use(growth.for_chosen_runs(self._plan))
        growth.grow_until(self._plan, target, budget, self._level, adaptive, self._use)

    def acceptModelChange(self) -> None:
        """Declare that the runs in the checkpoint are right for the present model.

        No saved point is then run again, which suits a simulator that is absent or takes hours.
        The next getter also writes the present formulas and code into the file, so that later
        scripts resume with no word. While the call stays in a script, no change is seen.
        """
        source = growth.model_runs(self._plan, "acceptModelChange")
        if self.getCheckpoint() is None:
            raise ValueError("acceptModelChange is about a checkpoint, and none is set.")
        source.runner.provenance.accepting = True
        self._use(self._plan.variant())

    def draw(self) -> ot.Graph:
        """Draw the indices with their confidence intervals.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        return self._leading()._draw_shares(self._plan.keys, self._plan.title)

    def drawEffect(self, i: int | str, j: Output | None = None) -> ot.Graph:
        """Draw the output against one input, with its median and its 10% to 90% band.

        These come from the metamodel if there is a good one, and otherwise from slices of the runs.
        Classes and events show their shares. Of a vector, a curve or a field, the part in which
        the input has the greatest share is drawn, unless `j` gives a component.

        Parameters
        ----------
        i : int or str
            The input, by its position among the indices or by its name.
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        return to_graph(drawn_effect(self._of(j)._plan, self._plan.column_of("i", i)))

    def drawField(self, i: int | str | None = None) -> ot.Graph:
        """Draw the indices along a curve, for the strongest inputs or for the input `i`.

        On a plane mesh, draw the strongest input at each place, or the index of the input `i`.

        Parameters
        ----------
        i : int or str, optional
            One input or group. By default, the strongest ones.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        plan, names = self._plan, self._names()
        chosen = list(range(len(names))) if i is None else read_subset("i", [i], names)
        shares = {key: shares_by_step(plan, key)[:, chosen] for key in plan.keys}
        mesh, title = run(plan).runs.outputs.support(), self._caption(plan.title)
        steps = drawn_steps(plan)
        band = steps and (
            steps,
            bounds_by_step(plan, plan.keys[-1], self._level, steps)[..., chosen],
        )
        return to_graph(field_figure(title, mesh, [names[k] for k in chosen], shares, band))

    def drawConvergence(self) -> ot.Graph:
        """Draw the indices and their intervals against the number of runs, with no further run.

        A design is cut to its first rows, and a table to random rows. Where the analysis has total
        indices, those are drawn.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        plan, found = self._plan, growth.convergence(self._plan, self._level)
        return to_graph(convergence_figure(plan.title, plan.keys[-1], self._names(), *found))

    def getResult(
        self, detail: str = "quick", warnings: Sequence[Warning | str] = ()
    ) -> KernelSensitivityResult:
        """Return the numbers of the analysis, to save or to report.

        Parameters
        ----------
        detail : {"quick", "full", "indices"}, optional
            "quick" adds the drawings and decisions of a report, but leaves out other scales and
            each output alone where they are slow. "full" waits for those. "indices" holds the
            indices of the output and of each component, and nothing more.
        warnings : sequence of warnings or str, optional
            Earlier warnings for the result to hold, such as those of :func:`importDesign`.

        Returns
        -------
        KernelSensitivityResult
            The result, which holds no sample and no model.
        """
        check_choice("detail", detail, DETAILS)
        earlier = [str(warnings)] if isinstance(warnings, str) else list(map(str, warnings))
        record = detailed(self._leading()._plan, self._request(), detail, earlier)
        return KernelSensitivityResult(record, self.getName())

    def __repr__(self) -> str:
        return (
            f"class={self.getClassName()} name={self.getName()} inputs=[{listing(self._names())}] "
            f"size={self._plan.source.size} formula={self.getFormula()}"
        )

    def __str__(self) -> str:
        return text_table(summary(self._leading()._plan, self._request()), with_warnings=False)

    def _repr_html_(self) -> str:
        return notebook_table(summary(self._leading()._plan, self._request()))

    def _leading(self: _Self) -> _Self:
        """Return what tables and reports are about: of a study of the law, one of its outputs."""
        options = self._plan.options
        if options.of_laws is None or self._plan.parts or options.target is not None:
            return self
        return self.getMarginal(options.of_laws.lead)

    def _request(self) -> Request:
        return Request(self._level, self._permutations)

    def _names(self) -> Sequence[str]:
        return self._plan.players.names

    def _values(self, key: str) -> Array:
        return analyse(self._plan, [key]).values(key)

    def _bounds(self, key: str) -> Array:
        return analyse(self._plan, [key]).intervals(key, self._level)

    def _probability(self) -> Sequence[float]:
        return probability(self._plan, self._level)

    def _marginal(self: _Self, j: Output) -> _Self:
        return self.getMarginal(j)

    def _caption(self, title: str) -> str:
        analysis, names = analyse(self._plan), self._plan.campaign.output_names()
        return caption(title, names, settings(analysis, self._request()), analysis.size)

    def _field(self, key: str) -> ot.Field:
        values = to_sample(shares_by_step(self._plan, key), self._names())
        return ot.Field(run(self._plan).runs.outputs.support(), values)

    def _field_interval(self, key: str) -> tuple[ot.Field, ot.Field]:
        mesh = run(self._plan).runs.outputs.support()
        ends = bounds_by_step(self._plan, key, self._level, tuple(range(mesh.getVerticesNumber())))
        low, high = (ot.Field(mesh, to_sample(end, self._names())) for end in ends)
        return low, high

    def _samples(self) -> tuple[Table, Data]:
        if (finished := self._plan.campaign.finished()) is None:
            return run(self._plan).runs.inputs, run(self._plan).runs.given
        report("unfinished-design", count=len(finished[0]))
        return finished
