"""The choice of a regression by cross-validation, for one score or a few that share a fit."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ...common.arrays import Array
from ...design.structure import Folds
from ...parallel.workers import Workers
from .chaos import Chaos, fit_chaos
from .covariances import ANOVA, GAUSSIAN, MATERN, Covariance
from .process import Process, fit_process
from .transformations import Coordinates, Transformation, transformations

#: Takes some rows and their predictions, and returns the share of the output that these miss.
Loss = Callable[[Array, Array], float]

#: Candidates are compared on this many rows, and the best are then fitted to all.
_SCREENED_ROWS = 300
#: The likelihood is maximised on at most this many rows: its time grows as their cube.
_LIKELIHOOD_ROWS = 500
#: A loss that moves no index by as much as the error of integration does.
_EXACT = 2e-5
#: With fewer rows than this for each input, or than 100, the scales of a process overfit.
_ROWS_PER_INPUT = 10
#: A family whose loss is this many times that of the other gets no weight.
_OUTCLASSED = 3.0


@dataclasses.dataclass(frozen=True)
class Runs:
    """Rows in random order, with their folds."""

    points: Array
    scores: Array
    folds: Folds

    def __len__(self) -> int:
        return len(self.points)

    def first(self, size: int) -> Runs:
        return Runs(self.points[:size], self.scores[:size], self.folds.take(slice(size)))


@dataclasses.dataclass(frozen=True)
class Candidate:
    """A regression between transformed inputs and transformed scores."""

    coordinates: Coordinates
    transformations: tuple[Transformation, ...]
    regression: Chaos | Process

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

    def data(self, runs: Runs, rows: Array | slice = slice(None)) -> tuple[Array, Array]:
        return _data(self.coordinates, self.transformations, runs, rows)

    def using(self, regression: Chaos | Process) -> Candidate:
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
    runs: Runs
    options: list[Coordinates]
    loss: Loss
    workers: Workers
    #: Whether the scores weigh enough for every covariance and for new fits in each fold.
    thorough: bool

    def best(self) -> list[Blend]:
        """Return the blend fitted to all the rows, then those fitted without each fold."""
        finalists: list[Validated] = []
        single = self.runs.scores.shape[1] == 1
        for screen in [self._screened_chaos] * single + [self._screened_process]:
            least = min((found.loss for found in finalists), default=np.inf)
            if least > _EXACT:
                finalists.append(self._completed(screen(), _OUTCLASSED * least))
        finalists.sort(key=lambda found: found.loss)
        weights = self._weights(finalists)
        fits = zip(*([found.whole, *found.replicates] for found in finalists))
        return [Blend(tuple((w, c) for w, c in zip(weights, some) if w)) for some in fits]

    def _weights(self, finalists: list[Validated]) -> Sequence[float]:
        """Stack the two families (Breiman, 1996), in steps of a quarter."""
        if len(finalists) == 1 or finalists[1].loss >= _OUTCLASSED * finalists[0].loss:
            return 1.0, 0.0
        rows, (one, other) = np.arange(len(self.runs)), (f.predictions for f in finalists)
        share = min((1.0, 0.75, 0.5), key=lambda w: self.loss(rows, w * one + (1 - w) * other))
        return share, 1.0 - share

    @functools.cached_property
    def _forms(self) -> list[tuple[Coordinates, tuple[Transformation, ...]]]:
        each = [transformations(column) for column in self.runs.scores.T]
        outputs = [(t,) for t in each[0]] if len(each) == 1 else [tuple(t[0] for t in each)]
        forms = list(itertools.product(self.options, outputs))
        return forms if self.thorough else [form for form in forms if not form[1][0].name]

    def _screened_chaos(self) -> Validated:
        return self._least([(None, *form) for form in self._forms])

    def _screened_process(self) -> Validated:
        found = self._least([(MATERN, *form) for form in self._forms])
        if found.loss <= _EXACT:
            return found
        form = found.whole.coordinates, found.whole.transformations
        others = self._least([(c, *form) for c in [GAUSSIAN, ANOVA][: 1 + self.thorough]])
        return min(found, others, key=lambda some: some.loss)

    def _least(self, tasks: list[tuple]) -> Validated:
        """Return the first candidate that is exact, or else the best."""
        found = list(self.workers.map(Selection._screened, self, tasks, "Metamodels"))
        return min(found, key=lambda some: max(some.loss, _EXACT))

    def _screened(
        self, task: tuple[Covariance | None, Coordinates, tuple[Transformation, ...]]
    ) -> Validated:
        (covariance, inputs, outputs), runs = task, self.runs.first(_SCREENED_ROWS)
        x, z = _data(inputs, outputs, runs)
        fit = fit_chaos if covariance is None else functools.partial(fit_process, covariance)
        return self._validated(Candidate(inputs, outputs, fit(x, inputs.labels, z)), runs, False)

    def _completed(self, screened: Validated, hopeless: float) -> Validated:
        """Fit all the rows. Where a fit may flatter itself, learn it anew in each fold."""
        candidate, runs = screened.whole, self.runs
        regression = candidate.regression
        if len(runs) <= _SCREENED_ROWS:
            few = len(runs) < _ROWS_PER_INPUT * max(runs.points.shape[1], 10)
            anew = few or (self.thorough and isinstance(regression, Chaos))
            worthwhile = anew and screened.loss < hopeless
            return self._validated(candidate, runs, True) if worthwhile else screened
        x, z = candidate.data(runs)
        if isinstance(regression, Process):
            if self.thorough:
                some, start = slice(_LIKELIHOOD_ROWS), regression.parameters
                labels = regression.labels
                regression = fit_process(regression.covariance, x[some], labels, z[some], start, 15)
            regression = regression.refitted(x, z)
        else:
            regression = regression.relearnt(x, z) if self.thorough else regression.refitted(x, z)
        return self._validated(candidate.using(regression), runs, False)

    def _validated(self, candidate: Candidate, runs: Runs, anew: bool) -> Validated:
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
    runs: Runs,
    rows: Array | slice = slice(None),
) -> tuple[Array, Array]:
    scores = [transform(column) for transform, column in zip(outputs, runs.scores[rows].T)]
    return inputs(runs.points[rows]), np.column_stack(scores)


def _without_fold(job: tuple[Candidate, Runs, bool], fold: int) -> Candidate:
    candidate, runs, anew = job
    fit = candidate.regression.relearnt if anew else candidate.regression.refitted
    return candidate.using(fit(*candidate.data(runs, runs.folds.outside(fold))))
