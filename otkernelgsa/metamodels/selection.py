"""The choice of a regression by cross-validation, for one score or a few that share a fit."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.memory import Memory
from . import FAMILIES
from .base import SKETCHED_ROWS, Family, Learner, Regression, Training
from .chaos import Chaos
from .transformations import IDENTITY, Coordinates, Transformation, transformations

#: Takes the predictions of the first rows, and returns the share of the output that they miss.
Loss = Callable[[Array], float]

#: Losses that move no index by as much as the error of integration does: for sure, and as a rule.
EXACT, CLOSE = 2e-5, 3e-4
#: A family whose loss is this many times that of the best gets no weight.
_OUTCLASSED = 3.0
#: From this many deviations beyond the runs, a prediction goes on with its slope over them.
_MARGIN = 0.5


class Form(NamedTuple):
    """The transformations of the inputs, and of each score."""

    inputs: Coordinates
    outputs: tuple[Transformation, ...]


@dataclasses.dataclass(frozen=True)
class Candidate:
    """A regression between transformed inputs and transformed scores."""

    form: Form
    regression: Regression

    @property
    def is_exact(self) -> bool:
        return isinstance(self.regression, Chaos) and self.regression.is_exact

    def __call__(self, points: Array) -> Array:
        """Predict. Beyond the runs, an exact fit holds, and any other goes on straight."""
        x = self.form.inputs(points)
        if self.is_exact or self.form.outputs[0] == IDENTITY:
            values, distances = self.regression(x), np.full(len(x), np.inf)
        else:
            values, distances = self._straight(x), self.form.inputs.distances(x)
        return np.column_stack(
            [t.inverse(z, distances) for t, z in zip(self.form.outputs, values.T)]
        )

    def _straight(self, x: Array) -> Array:
        """Follow the last slope, where a polynomial would turn back and kriging level off.

        Past the runs, a long series blows up at once. Its slope there may differ from that before
        their end by as much again, and by one deviation of the output for one of the inputs.
        """
        ends = np.clip(x, *self.form.inputs.ends)
        values, far = self.regression(ends), np.flatnonzero((x != ends).any(axis=1))
        ends, gaps = ends[far], x[far] - ends[far]
        steps = np.abs(gaps).max(axis=1, keepdims=True) / _MARGIN
        before = values[far] - self.regression(ends - gaps / steps)
        after = (self.regression(ends + gaps / steps.clip(1)) - values[far]) / steps.clip(0, 1)
        slack = np.abs(before) + _MARGIN
        values[far] += steps * np.clip(after, before - slack, before + slack)
        return values

    @property
    def name(self) -> str:
        of_output, of_inputs = self.form.outputs[0].name, self.form.inputs.name
        return (
            self.regression.name
            + (f" of the output's {of_output}" if of_output else "")
            + (f" on the inputs' {of_inputs}" if of_inputs else "")
        )


@dataclasses.dataclass(frozen=True)
class Blend:
    """A weighted mean of candidates."""

    members: tuple[tuple[float, Candidate], ...]

    def __call__(self, points: Array) -> Array:
        return np.sum([weight * candidate(points) for weight, candidate in self.members], axis=0)

    @property
    def inputs(self) -> set[int]:
        return {column for _, member in self.members for column in member.form.inputs.kept}

    @property
    def cost(self) -> float:
        return sum(candidate.regression.cost for _, candidate in self.members)

    @property
    def name(self) -> str:
        return " blended with ".join(candidate.name for _, candidate in self.members)


class Validated(NamedTuple):
    """The fit of all the rows, those without each fold, and what these predict of their fold."""

    loss: float
    learner: Learner
    candidates: list[Candidate]
    predictions: Array

    def rank(self) -> tuple[float, bool, float]:
        whole = self.candidates[0]
        return max(self.loss, EXACT), not whole.is_exact, whole.regression.cost


@dataclasses.dataclass(frozen=True)
class Selection:
    #: The inputs and the scores as they are.
    training: Training
    options: list[Coordinates]
    loss: Loss
    #: What was learnt of these very rows. Another loss chooses among the same fits.
    known: Memory
    families: Sequence[Family]

    @property
    def quick(self) -> list[Family]:
        return [family for family in self.families if not family.slow]

    def best(self) -> list[Blend]:
        """Return the blend fitted to all the rows, then those fitted without each fold."""
        sketches: list[Validated] = []
        finalists: list[Validated] = []
        for family in self.families:
            least = min((found.loss for found in finalists), default=np.inf)
            if least > (CLOSE if family.slow else EXACT) and self._admits(family):
                sketches.append(sketch := self._sketch(family, sketches))
                # A trial fit on few rows is only a guide. Fit a family in full if its trial is
                # within a factor of the best trial or fit.
                if sketch.loss <= _OUTCLASSED * max(least, min(found.loss for found in sketches)):
                    finalists.append(
                        self._learnt(sketch.learner, sketch.candidates[0].form, sketch)
                    )
        finalists.sort(key=lambda found: found.loss)
        weights = self._stacked(finalists)
        fits = zip(*(found.candidates for found in finalists))
        return [Blend(tuple((w, c) for w, c in zip(weights, f) if w)) for f in fits]

    def _admits(self, family: Family) -> bool:
        training = self.training
        numbers = family.numbers and (family.vectors or training.z.shape[1] == 1)
        suits = training.z.shape[1] <= family.classes if training.classes else numbers
        return suits and (training.major or not family.slow)

    def _stacked(self, finalists: list[Validated]) -> Sequence[float]:
        """Stack the families (Breiman, 1996): after the best, each may take a quarter or a half."""
        weights, blend = [1.0], finalists[0].predictions
        for found in finalists[1:]:
            if found.loss >= _OUTCLASSED * finalists[0].loss:
                break
            blends = {w: w * blend + (1 - w) * found.predictions for w in (1.0, 0.75, 0.5)}
            kept, blend = min(blends.items(), key=lambda item: self.loss(item[1]))
            weights = [*(kept * weight for weight in weights), 1.0 - kept]
        return weights

    def _sketch(self, family: Family, earlier: list[Validated]) -> Validated:
        training, options = self.training, self.options
        each = [[IDENTITY] if training.classes else transformations(z) for z in training.z.T]
        outputs = [tuple(some[0] for some in each)]
        if len(each) == 1 and training.major:
            outputs = [(transformation,) for transformation in each[0]]
        if family.slow and earlier:
            options = [min(earlier, key=lambda found: found.loss).candidates[0].form.inputs]
        first, *others = family.learners[: None if training.major else 2]
        found = self._least([(first, Form(*form)) for form in itertools.product(options, outputs)])
        if found.loss <= EXACT or not others:
            return found
        other = self._least([(learner, found.candidates[0].form) for learner in others])
        return other if other.loss < found.loss else found

    def _least(self, tasks: list[tuple[Learner, Form]]) -> Validated:
        """Return the best sketch or, among those that the runs cannot tell apart, the simplest."""
        return min(itertools.starmap(self._learnt, tasks), key=Validated.rank)

    def _learnt(self, learner: Learner, form: Form, sketch: Validated | None = None) -> Validated:
        def learn() -> tuple[list[Candidate], Array]:
            training = self.training if sketch else self.training.first(SKETCHED_ROWS)
            z = np.column_stack([t(z) for t, z in zip(form.outputs, training.z.T)])
            standard = dataclasses.replace(
                training, x=form.inputs(training.x), z=z, labels=form.inputs.labels
            )
            fits = learner(standard, sketch and [c.regression for c in sketch.candidates])
            candidates = [Candidate(form, fit) for fit in fits]
            return candidates, training.cross_validated(candidates[1:])

        place = [each for family in FAMILIES for each in family.learners].index(learner)
        found = self.known.recall((place, form, sketch and self.training.major), learn)
        return Validated(self.loss(found[1]), learner, *found)
