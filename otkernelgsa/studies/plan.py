"""All that is known of a study before any run, and the place where its findings are kept."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, cast

from ..common.arrays import TESTED_ROWS
from ..common.checks import listing, position_of, read_subset
from ..common.memory import Memory
from ..design.dependence import dependent_columns
from ..design.groups import players_of, read_groups
from ..design.structure import Structure
from ..diagnostics.log import Log, links_in_words, option
from ..kernels.covariance import component_kernel
from ..laws.law import Law
from ..laws.slopes import linear_links
from ..runs.campaign import Campaign
from ..runs.source import GivenRuns, ModelRuns, with_law
from ..samples.data import Part
from ..samples.table import Table
from .options import Options

_Function = TypeVar("_Function", bound=Callable[..., Any])
#: The chance of a false link among draws: it refuses HSIC-ANOVA, and a missed one biases indices.
_LINK_LEVEL = 0.01


@dataclasses.dataclass
class Answers:
    """What was found under one plan. It holds wherever the work is done and the runs are saved."""

    log: Log = dataclasses.field(default_factory=Log)
    #: The results of each `remembered` function, by its name and then by its arguments.
    known: dict[str, dict[Any, Any]] = dataclasses.field(default_factory=dict)
    #: The answers for some components of the output.
    marginals: dict[Part, Answers] = dataclasses.field(default_factory=dict)

    def of(self, name: str) -> dict[Any, Any]:
        return self.known.setdefault(name, {})


def _caching(place: Callable[[Plan], Answers]) -> Callable[[_Function], _Function]:
    def decorate(function: _Function) -> _Function:
        @functools.wraps(function)
        def recall(owner: Any, *arguments: Any) -> Any:
            plan = getattr(owner, "plan", owner)
            known = place(plan).of(function.__name__)
            if arguments not in known:
                with plan.log.open():
                    known[arguments] = function(owner, *arguments)
            return known[arguments]

        return cast(_Function, recall)

    return decorate


#: These decorate a function of a plan, or a method of an object that has one. It is computed once,
#: and its diagnostics go to the plan's log. What is `remembered` is plain data, and outlives a
#: change of the executor or of the checkpoint. What is `prepared` may hold those, and does not.
remembered = _caching(lambda plan: plan.answers)
prepared = _caching(lambda plan: plan.machinery)


def _with_links(law: Law, memory: Memory) -> Law:
    """Return a law whose draws have the dependence that a test finds in them."""
    links: list[list[int]] = []
    for columns, rows in law.draws.items():
        table = Table(rows[:TESTED_ROWS], tuple(law.names[c] for c in columns))
        test = functools.partial(dependent_columns, table, Structure(len(table)), _LINK_LEVEL)
        found = memory.about(table.values).recall("links of draws", test)
        links += [
            [columns[place] for place in link] for link in [*found, *linear_links(table.values)]
        ]
    return law.linked(links) if law.draws else law


class Plan:
    """A source of runs under some options. Building one checks that they suit each other."""

    def __init__(
        self,
        origin: GivenRuns | ModelRuns,
        seed: int,
        options: Options,
        parts: tuple[Part, ...],
        memory: Memory,
    ) -> None:
        """Check the options. `parts` are what ``getMarginal`` took of the output, in turn."""
        self.origin, self.seed, self.options, self.parts = origin, seed, options, parts
        self.memory = memory
        self.answers: Answers = Answers()
        self.machinery: Answers = Answers()
        self.log.add(options.of_laws.doubts if options.of_laws else ())
        #: The origin, with the names of the law if it has none.
        self.source, law = with_law(origin, options.distribution)
        self.law = law and _with_links(law, memory)
        #: The source again, if it has a model.
        self.model_runs = model = self.source if isinstance(self.source, ModelRuns) else None
        self.names, self.published = self.source.names, options.formula == "published"
        self.groups = read_groups(options.groups, self.names)
        self.players = players_of(self.groups, self.names)
        if options.checkpoint is not None and model is None:
            raise ValueError("checkpoint keeps model runs, and given data has none: leave it out.")
        #: Whether some runs were chosen from earlier ones, and whether the design is no sample.
        self.chosen = bool(model and any(part.chosen is not None for part in model.parts))
        self.weighted = bool(model and (model.sampler.weighted or self.chosen))
        self.campaign = Campaign(
            self.source,
            # A design draws whole rows, whatever their links.
            law if model else self.law,
            self.players,
            # Chosen runs go far out, where a crash is a finding and must not end the study.
            "drop" if self.chosen else options.failedRuns,
            options.noise,
            options.workers,
            options.checkpoint,
            parts,
            options.target,
        )
        self.campaign.no_outputs()
        self.of_process = model is not None and model.process is not None
        #: The inputs that are curves.
        self.curves = list(
            origin.inputs.curves
            if isinstance(origin, GivenRuns)
            else range(len(self.names) * self.of_process)
        )
        self.is_event = options.target is not None and options.target.is_event
        #: The heading of tables, and the keys of the shares that they hold.
        self.title = options.criterion + ("-Shapley effects" if options.shapley else " indices")
        anova = ["firstOrder"] if options.method == "rank" else ["firstOrder", "totalOrder"]
        self.keys = ["shapleyEffects"] if options.shapley else anova

    @property
    def log(self) -> Log:
        return self.answers.log

    def variant(
        self,
        origin: GivenRuns | ModelRuns | None = None,
        parts: tuple[Part, ...] | None = None,
        **options: Any,
    ) -> Plan:
        """Return a plan that differs by these. It shares the runs and the memory, and is silent."""
        changed = dataclasses.replace(self.options, **options)
        parts = self.parts if parts is None else parts
        return Plan(origin or self.origin, self.seed, changed, parts, self.memory)

    @prepared
    def marginal(self, part: int | tuple[int, ...]) -> Plan:
        """Return the plan of some components of the output."""
        kernel, target, outputs = (
            self.options.outputKernel,
            self.options.target,
            self.campaign.marginal_outputs(),
        )
        if (bound := self.campaign.target) and self.campaign.limited():
            if not (
                target := bound.of_components(part if isinstance(part, tuple) else [part], outputs)
            ):
                names = listing(outputs.component(part).names or [part])
                raise ValueError(
                    f"The event has no limit on {names}. To analyse that output itself, call "
                    "setTarget(None) first."
                )
        elif kernel is not None:
            kernel = component_kernel(kernel, part, outputs.dimension)
        plan = self.variant(parts=(*self.parts, part), outputKernel=kernel, target=target)
        plan.answers = self.answers.marginals.setdefault(part, plan.answers)
        return plan

    @property
    def untargeted_parts(self) -> tuple[Part, ...]:
        """The parts that were taken of the output before any target was set."""
        return self.parts[: self.options.target.depth] if self.options.target else self.parts

    def column_of(self, argument: str, i: int | str) -> int:
        """Return the column of an input, given by its place among the indices or by its name."""
        column = position_of(i, self.names) if isinstance(i, str) else None
        if column is not None and i not in self.players.names:
            return column
        (player,) = read_subset(argument, [i], self.players.names)
        if len(columns := self.players.columns[player]) > 1:
            raise ValueError(
                f"{argument} is the group {self.players.names[player]!r}: name one of its inputs, "
                f"{listing(self.names[column] for column in columns)}."
            )
        return columns[0]

    def by_column(self, argument: str, given: Mapping[Any, Any]) -> dict[int, Any]:
        """Return what a user gives for some inputs, by their columns."""
        asked = {self.column_of(argument, key): value for key, value in given.items()}
        if len(asked) < len(given):
            raise ValueError(f"{argument} has an input both by name and by position: give it once.")
        return asked

    def across_players(self, linked: Sequence[Sequence[int]]) -> list[list[str]]:
        """Return the names in each set of dependent columns that belong to different players."""
        return [[self.names[c] for c in link] for link in linked if not self.players.contain(link)]

    def require_event(self, subject: str) -> None:
        if not self.is_event:
            raise ValueError(
                f'{subject} needs an event: give a target, such as ">1100", "failed" or an '
                "ot.Domain."
            )

    def refuse_curves(self, subject: str, remedy: str) -> None:
        if self.curves:
            names = listing(self.names[column] for column in self.curves)
            raise ValueError(f"{subject} takes no curve as an input, found {names}. {remedy}.")

    def refuse_weights(self) -> None:
        if self.model_runs and self.weighted:
            needed = f"uniform weights, unlike those of {self.model_runs.sampler.kind}"
            needed = "a sample of the law, and chosen runs are none" if self.chosen else needed
            raise ValueError(
                f'This estimator needs {needed}. Use method="metamodel", of '
                "MMDSensitivityAlgorithm or KernelShapleyAlgorithm."
            )

    def refuse_dependence(self, subject: str) -> None:
        if (law := self.campaign.law) is not None and not self.campaign.independent:
            raise ValueError(
                f"{subject} needs independent inputs, but the distribution has dependent ones "
                f"({links_in_words(self.across_players(law.blocks))}). {option('shapley')}."
            )
