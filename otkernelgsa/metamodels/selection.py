"""The choice of a regression by cross-validation, for one score or a few that share a fit."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ..common.arrays import Array
from ..design.structure import Folds
from ..parallel.workers import Workers
from . import FAMILIES
from .base import Family, Learner, Regression
from .transformations import Coordinates, Transformation, transformations

#: Takes some rows and their predictions, and returns the share of the output that these miss.
Loss = Callable[[Array, Array], float]

#: Candidates are compared on this many rows, and the best are then fitted to all.
_SCREENED_ROWS = 300
#: A loss that moves no index by as much as the error of integration does.
_EXACT = 2e-5
#: With fewer rows than this for each input, or than 100, any regression overfits.
_ROWS_PER_INPUT = 10
#: A family whose loss is this many times that of the best gets no weight.
_OUTCLASSED = 3.0


@dataclasses.dataclass(frozen=True)
class TrainingSet:
    """Rows in random order, with their folds."""

    points: Array
    scores: Array
    folds: Folds

    def __len__(self) -> int:
        return len(self.points)

    def first(self, size: int) -> TrainingSet:
        return TrainingSet(self.points[:size], self.scores[:size], self.folds.take(slice(size)))


@dataclasses.dataclass(frozen=True)
class Candidate:
    """A regression between transformed inputs and transformed scores."""

    coordinates: Coordinates
    transformations: tuple[Transformation, ...]
    learner: Learner
    regression: Regression

    def __call__(self, points: Array) -> Array:
        values = self.regression(self.coordinates(points))
        return np.column_stack([t.inverse(z) for t, z in zip(self.transformations, values.T)])

    @property
    def name(self) -> str:
        of_output, of_inputs = self.transformations[0].name, self.coordinates.name
        return (
            self.regression.name
            + f" of the output's {of_output}" * bool(of_output)
            + f" on the inputs' {of_inputs}" * bool(of_inputs)
        )

    def data(self, runs: TrainingSet, rows: Array | slice = slice(None)) -> tuple[Array, Array]:
        return _data(self.coordinates, self.transformations, runs, rows)

    def using(self, regression: Regression) -> Candidate:
        return dataclasses.replace(self, regression=regression)


@dataclasses.dataclass(frozen=True)
class Blend:
    """A weighted mean of candidates."""

    members: tuple[tuple[float, Candidate], ...]

    def __call__(self, points: Array) -> Array:
        return np.sum([weight * candidate(points) for weight, candidate in self.members], axis=0)

    @property
    def cost(self) -> float:
        return sum(candidate.regression.cost for _, candidate in self.members)

    @property
    def name(self) -> str:
        return " blended with ".join(candidate.name for _, candidate in self.members)


@dataclasses.dataclass(frozen=True)
class Validated:
    """A fit to all the rows, the fits without each fold, and what these predict of their fold."""

    whole: Candidate
    replicates: list[Candidate]
    predictions: Array
    loss: float


@dataclasses.dataclass(frozen=True)
class Selection:
    runs: TrainingSet
    options: list[Coordinates]
    loss: Loss
    workers: Workers
    #: Whether the scores weigh enough for every learner and for new fits in each fold.
    major: bool

    def best(self) -> list[Blend]:
        """Return the blend fitted to all the rows, then those fitted without each fold."""
        finalists: list[Validated] = []
        for family in FAMILIES:
            least = min((found.loss for found in finalists), default=np.inf)
            if least > _EXACT and (family.vectors or self.runs.scores.shape[1] == 1):
                finalists.append(
                    self._completed(self._best_of(family), family, _OUTCLASSED * least)
                )
        finalists.sort(key=lambda found: found.loss)
        weights = self._weights(finalists)
        fits = zip(*([found.whole, *found.replicates] for found in finalists))
        return [Blend(tuple((w, c) for w, c in zip(weights, some) if w)) for some in fits]

    def _weights(self, finalists: list[Validated]) -> Sequence[float]:
        """Stack the families (Breiman, 1996): after the best, each may take a quarter or a half."""
        rows, weights, blend = np.arange(len(self.runs)), [1.0], finalists[0].predictions
        for found in finalists[1:]:
            if found.loss >= _OUTCLASSED * finalists[0].loss:
                break
            blends = {w: w * blend + (1 - w) * found.predictions for w in (1.0, 0.75, 0.5)}
            kept, blend = min(blends.items(), key=lambda item: self.loss(rows, item[1]))
            weights = [*(kept * weight for weight in weights), 1.0 - kept]
        return weights

    @functools.cached_property
    def _forms(self) -> list[tuple[Coordinates, tuple[Transformation, ...]]]:
        each = [transformations(column) for column in self.runs.scores.T]
        outputs = [(t,) for t in each[0]] if len(each) == 1 else [tuple(t[0] for t in each)]
        forms = list(itertools.product(self.options, outputs))
        return forms if self.major else [form for form in forms if not form[1][0].name]

    def _best_of(self, family: Family) -> Validated:
        first, *others = family.learners[: None if self.major else 2]
        found = self._least([(first, *form) for form in self._forms])
        if found.loss <= _EXACT or not others:
            return found
        form = found.whole.coordinates, found.whole.transformations
        return min(found, self._least([(other, *form) for other in others]), key=lambda v: v.loss)

    def _least(self, tasks: list[tuple]) -> Validated:
        """Return the first candidate that is exact, or else the best."""
        found = list(self.workers.map(Selection._screened, self, tasks, "Metamodels"))
        return min(found, key=lambda some: max(some.loss, _EXACT))

    def _screened(self, task: tuple[Learner, Coordinates, tuple[Transformation, ...]]) -> Validated:
        (learner, inputs, outputs), runs = task, self.runs.first(_SCREENED_ROWS)
        x, z = _data(inputs, outputs, runs)
        candidate = Candidate(inputs, outputs, learner, learner(x, inputs.labels, z))
        return self._validated(candidate, runs, False)

    def _completed(self, screened: Validated, family: Family, hopeless: float) -> Validated:
        """Fit all the rows. Where a fit may flatter itself, learn it anew in each fold."""
        candidate, runs = screened.whole, self.runs
        if len(runs) > _SCREENED_ROWS:
            fit = candidate.regression.extended if self.major else candidate.regression.refitted
            return self._validated(candidate.using(fit(*candidate.data(runs))), runs, False)
        few = len(runs) < _ROWS_PER_INPUT * max(runs.points.shape[1], 10)
        anew = (few or (self.major and family.overfits)) and screened.loss < hopeless
        return self._validated(candidate, runs, True) if anew else screened

    def _validated(self, candidate: Candidate, runs: TrainingSet, anew: bool) -> Validated:
        slow = anew or len(runs) > _SCREENED_ROWS
        workers = self.workers if slow else self.workers.unthreaded()
        job, folds = (candidate, runs, anew), range(runs.folds.count)
        replicates = list(workers.map(_without_fold, job, folds, "Cross-validation"))
        predictions, owners = np.empty(runs.scores.shape), runs.folds.own
        for fold, replicate in enumerate(replicates):
            predictions[owners == fold] = replicate(runs.points[owners == fold])
        loss = self.loss(np.arange(len(runs)), predictions)
        return Validated(candidate, replicates, predictions, loss)


def _data(
    inputs: Coordinates,
    outputs: Sequence[Transformation],
    runs: TrainingSet,
    rows: Array | slice = slice(None),
) -> tuple[Array, Array]:
    scores = [transform(column) for transform, column in zip(outputs, runs.scores[rows].T)]
    return inputs(runs.points[rows]), np.column_stack(scores)


def _without_fold(job: tuple[Candidate, TrainingSet, bool], fold: int) -> Candidate:
    candidate, runs, anew = job
    x, z = candidate.data(runs, runs.folds.outside(fold))
    if anew:
        return candidate.using(candidate.learner(x, candidate.coordinates.labels, z))
    return candidate.using(candidate.regression.refitted(x, z))
