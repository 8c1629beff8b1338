"""A plan with its runs, and what their inputs show: ties, dependence, a departure from the law."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from ..common.arrays import Array
from ..common.memory import Memory
from ..design.departure import Departure, departure
from ..design.dependence import causes, dependent_columns
from ..design.structure import LOW_DISCREPANCY, Structure, read_structure
from ..runs.campaign import Runs
from ..samples.data import LABELS, OBJECTS
from ..samples.table import Table
from .plan import Plan

#: Taking random failures for a cut only forgoes a count of the runs, so that test is lenient.
_FAILURE_LEVEL = 0.2


@dataclasses.dataclass(frozen=True)
class Study:
    """A plan with its runs, as plain data.

    Nothing here runs the model, warns or refuses. Each test is made when it is first read.
    """

    plan: Plan
    runs: Runs

    @property
    def inputs(self) -> Table:
        """The inputs of a plain sample, or of the first block of a design."""
        return self.runs.inputs.take(slice(self.runs.size))

    @functools.cached_property
    def _tried(self) -> tuple[Array, Table, Structure]:
        """Flags on the rows of that sample whose inputs are known, failed runs included, then those
        inputs and their structure."""
        runs = self.runs
        known = ~runs.tried.take(slice(len(runs.tried) * runs.size // len(runs.inputs))).failed()
        inputs = runs.tried.take(np.flatnonzero(known))
        memory = self.plan.memory.about(inputs.values)
        return known, inputs, memory.recall("structure", lambda: read_structure(inputs))

    @functools.cached_property
    def structure(self) -> Structure:
        """The structure of the rows that are kept. It is read before failures blur it."""
        known, _, structure = self._tried
        return structure.take(np.cumsum(known)[self.runs.kept] - 1)

    @functools.cached_property
    def memory(self) -> Memory:
        """What earlier analyses learnt of these inputs."""
        return self.plan.memory.about(self.inputs.values)

    @functools.cached_property
    def departure(self) -> Departure:
        """Where the inputs, those of failed runs too, contradict a law that did not draw them."""
        law, model = self.plan.law, self.plan.model_runs
        if law is None or (model and model.sampler.law is not None):
            return Departure([], [])
        known, inputs, structure = self._tried
        raw, outputs = self.runs.raw.take(slice(self.runs.size)), np.full(len(known), np.nan)
        if raw.kind != OBJECTS:
            first = raw.class_codes() if raw.kind == LABELS else raw.numbers("")[:, 0]
            outputs[self.runs.kept] = first
        return departure(inputs, law, structure, outputs[known])

    @functools.cached_property
    def failures_depend_on_inputs(self) -> bool:
        """Whether some runs failed, and not at random."""
        if not self.runs.dropped:
            return False
        known, inputs, _ = self._tried
        failed = ~np.isin(np.flatnonzero(known), self.runs.kept)
        return bool(causes(inputs, failed, _FAILURE_LEVEL))

    @property
    def is_cut(self) -> bool:
        """Whether failures have cut a region out of a stated law. A metamodel fills it in."""
        return self.plan.law is not None and self.failures_depend_on_inputs

    @functools.cached_property
    def filled(self) -> float:
        """The share of the runs that failed, and whose outputs are predictions."""
        return float(self.runs.given.failed().mean()) if self.plan.campaign.predict else 0.0

    @property
    def is_sample(self) -> bool:
        """Whether the runs may be taken for draws of the law."""
        return not (self.plan.weighted or self.departure or self.is_cut)

    @functools.cached_property
    def counted(self) -> Array:
        """Flags on the rows of a block, failed or not, that were drawn from the law."""
        model, runs, layout = self.plan.model_runs, self.runs, self.structure.layout
        drawn = not (self.departure or (model and model.sampler.weighted))
        size = len(runs.tried) * runs.size // len(runs.inputs)
        flags = np.full(size, drawn and layout in ("", LOW_DISCREPANCY))
        return flags & ~model.chosen if model else flags

    @property
    def drawn(self) -> Array:
        """The same flags on the rows that are kept."""
        return np.asarray(self.counted[self.runs.kept])

    @property
    def weights(self) -> Array | None:
        """The weight of each run of importance sampling, and 0 for a chosen one."""
        model = self.plan.model_runs
        if model is None or model.sampler.kind != "ImportanceSamplingExperiment" or self.is_cut:
            return None
        parts = [p.with_weights()[1] * (p.chosen is None) for p in model.parts]
        return np.concatenate([own[:used] for own, used in zip(parts, model.used)])[self.runs.kept]

    @functools.cached_property
    def linked_columns(self) -> list[tuple[int, ...]]:
        """Sets of dependent columns: those of the law, and those that given runs show."""
        law = self.plan.law
        linked = [block for block in law.blocks if len(block) > 1] if law else []
        if law is None or self.plan.model_runs is None:
            test = functools.partial(dependent_columns, self.inputs, self.structure)
            linked += self.memory.recall("dependence", test)
        return linked
