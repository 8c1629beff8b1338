"""A study before its runs, and after them."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from ..common.arrays import Array
from ..common.checks import listing
from ..common.doubts import warn
from ..design.departure import Departure, departure
from ..design.dependence import dependent_columns
from ..design.diagnostics import check_labels, check_levels, check_support
from ..design.groups import players_of, read_groups
from ..design.structure import ONE_AT_A_TIME, Structure, read_structure
from ..kernels.dirac import DiracKernel
from ..metamodels.fit import Memory
from ..runs.campaign import Campaign, Runs
from ..runs.source import GivenRuns, ModelRuns, with_law
from ..samples.data import LABELS, OBJECTS, Data, Part
from ..samples.table import Table
from .options import Options

#: Classes are nearly all distinct if there are more than this for each run.
_DISTINCT = 0.6


class Plan:
    """All that is known before any run. Building one checks that its parts suit each other."""

    def __init__(
        self,
        source: GivenRuns | ModelRuns,
        seed: int,
        options: Options,
        parts: tuple[Part, ...],
        memory: Memory,
    ) -> None:
        """`parts` are those that ``getMarginal`` took of the output, one after the other."""
        #: The fits that earlier plans of the same algorithm made.
        self.memory = memory
        self.source, self.law = with_law(source, options.distribution)
        self.seed, self.options, self.parts = seed, options, parts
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
            parts,
            options.target,
        )
        self.campaign.no_outputs()
        #: How many runs were chosen from earlier ones, and whether the design is no sample.
        self.chosen = source.chosen if isinstance(source, ModelRuns) else 0
        self.weighted = isinstance(source, ModelRuns) and bool(
            source.sampler.weighted or self.chosen
        )
        self.of_process = isinstance(source, ModelRuns) and source.process is not None
        #: The inputs that are curves.
        self.curves = list(
            source.inputs.curves
            if isinstance(source, GivenRuns)
            else range(len(source.names) * self.of_process)
        )
        self.is_event = options.target is not None and options.target.is_event

    def refuse_curves(self, subject: str, remedy: str) -> None:
        if self.curves:
            names = listing(self.source.names[column] for column in self.curves)
            raise ValueError(f"{subject} takes no curve as an input, found {names}. {remedy}.")

    def refuse_weights(self) -> None:
        if self.chosen:
            raise ValueError(
                "This estimator needs a sample of the law, and chosen runs are none. Use "
                'method="metamodel", of MMDSensitivityAlgorithm or KernelShapleyAlgorithm.'
            )
        if isinstance(self.source, ModelRuns) and self.weighted:
            raise ValueError(
                f"This estimator needs uniform weights, unlike those of {self.source.sampler.kind}"
                '. Use method="metamodel", of MMDSensitivityAlgorithm or KernelShapleyAlgorithm.'
            )

    def refuse_dependence(self, subject: str) -> None:
        if self.law is not None and not self.campaign.independent:
            raise ValueError(
                f"{subject} needs independent inputs, but the distribution has dependent ones "
                f"({self.across_players(self.law.blocks)}). Use KernelShapleyAlgorithm, or group "
                "the dependent inputs."
            )

    def across_players(self, linked: list[tuple[int, ...]]) -> str:
        """Name the dependent inputs that belong to different players."""
        links = [link for link in linked if not self.players.contain(link)]
        return listing((" with ".join(self.source.names[c] for c in link) for link in links), 3)


@dataclasses.dataclass(frozen=True)
class Study:
    """Plain data: nothing here runs the model."""

    plan: Plan
    runs: Runs

    @functools.cached_property
    def structure(self) -> Structure:
        """That of the rows of a plain sample, or of one block. Failures do not blur it."""
        return self._tried_structure.take(np.cumsum(self._known)[self.runs.kept] - 1)

    @functools.cached_property
    def _known(self) -> Array:
        """Flag the rows of that sample, dropped ones included, whose inputs are known."""
        runs = self.runs
        return ~runs.tried.take(slice(len(runs.tried) * runs.size // len(runs.inputs))).failed()

    @property
    def _tried(self) -> Table:
        return self.runs.tried.take(np.flatnonzero(self._known))

    @functools.cached_property
    def _tried_structure(self) -> Structure:
        return read_structure(self._tried)

    @functools.cached_property
    def departure(self) -> Departure:
        """Where the inputs, those of failed runs too, contradict a law that did not draw them."""
        law, source = self.plan.law, self.plan.source
        if law is None or (isinstance(source, ModelRuns) and source.sampler.law is not None):
            return Departure([], [])
        raw, outputs = self.runs.raw.take(slice(self.runs.size)), np.full(len(self._known), np.nan)
        if raw.kind != OBJECTS:
            first = raw.class_codes() if raw.kind == LABELS else raw.numbers("")[:, 0]
            outputs[self.runs.kept] = first
        return departure(self._tried, law, self._tried_structure, outputs[self._known])

    @property
    def is_sample(self) -> bool:
        """Whether the runs may be taken for draws of the law."""
        return not (self.plan.weighted or self.departure)

    def check_inputs(self, any_design: bool) -> None:
        """Compare given inputs with their law, which they need not follow under `any_design`."""
        law, inputs = self.plan.law, self.runs.inputs.take(slice(self.runs.size))
        if law is None:
            check_levels(inputs, self.structure)
        elif isinstance(self.plan.source, GivenRuns):
            check_support(inputs, law, any_design)
            check_labels(inputs, law)

    def check_failures(self) -> None:
        target, flags = self.plan.options.target, self.runs.raw.values
        if target is not None and target.of_failures and not np.ptp(flags):
            raise ValueError(
                f"{'Every' if flags[0, 0] else 'No'} run of the {len(flags)} failed, so no input "
                'explains failures. Leave target="failed" out, or add runs.'
            )

    def check_classes(self) -> None:
        outputs = self.runs.outputs.take(slice(self.runs.size))
        if outputs.kind == LABELS or isinstance(self.plan.options.outputKernel, DiracKernel):
            count = int(outputs.class_codes().max()) + 1 if outputs.kind != OBJECTS else 0
            if count > max(_DISTINCT * len(outputs), 10):
                warn(
                    f"The output has {count} classes in {len(outputs)} runs, so that nearly all "
                    "runs are equally unlike and the indices tell little. If they stand for "
                    "numbers, times or durations, give numbers; otherwise merge classes."
                )

    def refuse_departure(self, estimator: str) -> None:
        if self.departure:
            raise ValueError(
                f"{self.departure.describe(self.plan.source.names)}, and the estimator "
                f'"{estimator}" needs rows drawn from that law. Use method="metamodel", check the '
                "order of the inputs, or leave distribution out."
            )

    @functools.cached_property
    def linked_columns(self) -> list[tuple[int, ...]]:
        """Sets of dependent columns: those of the law, and those that given runs show."""
        law, runs = self.plan.law, self.runs
        linked = [block for block in law.blocks if len(block) > 1] if law else []
        if law is None or isinstance(self.plan.source, GivenRuns):
            linked += dependent_columns(runs.inputs.take(slice(runs.size)), self.structure)
        return linked

    def doubt_dependence(self, simulated: bool = False) -> None:
        """`simulated` indices are those of the stated law, whatever the rows."""
        law = self.plan.law
        if links := self.plan.across_players(
            law.blocks if law and simulated else self.linked_columns
        ):
            warn(
                f"The inputs are dependent ({links}), so first-order and total indices are not "
                "shares of a whole. Use KernelShapleyAlgorithm, or group the dependent inputs."
            )

    def informative_runs(self, outputs: Data) -> int | None:
        """Count the runs outside the most frequent value, for classes, events and the like."""
        most = outputs.most_frequent_count()
        if outputs.kind != LABELS and (
            2 * most <= len(outputs) or self.structure.layout == ONE_AT_A_TIME
        ):
            return None
        return len(outputs) - most

    def given_rows(self) -> Array | None:
        """Return the row of each run in the user's table, where dropped rows still count."""
        if not isinstance(self.plan.source, GivenRuns):
            return None
        runs = self.runs
        blocks = len(runs.outputs) // runs.size
        stride = runs.size + runs.dropped // blocks
        return np.asarray(stride * np.arange(blocks)[:, None] + runs.kept).ravel()
