"""What stands for the model: its fits, the noise of its output, and the law of its inputs."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping

import numpy as np

from ..common.arrays import PROBED_ROWS, Array, rank_scores
from ..common.randomness import open_uniforms, stream
from ..design.structure import Structure
from ..diagnostics.log import Diagnostic
from ..estimators.neighbors.search import nearest
from ..estimators.normalization import shifted_means
from ..kernels.base import Kernel, bind
from ..kernels.default import TRIED_ROWS
from ..laws.changed import Change, ChangedLaw
from ..laws.estimated import EstimatedLaw
from ..metamodels.base import Training
from ..metamodels.fit import Fit, Metamodel
from ..metamodels.noise import Categorical, Noise
from ..samples.data import Data
from ..samples.table import Table
from ..studies.plan import Plan
from ..studies.study import Study
from .resolution import Gap

#: Each output meets this many others in the mean D of a sample.
_SHIFTS = 16
#: With fewer runs on one side of an event, the errors on its indicator are too few to go by.
_FEWEST_ACROSS = 10
#: The runs of nearest predictions, whose residuals stand for those of a point or of a border.
NEAR_RUNS = 10


@dataclasses.dataclass(frozen=True)
class OutputMetric:
    kernel: Kernel
    #: No runs, but the shape, names and mesh of an output.
    form: Data
    #: What is analysed of an output, if not the output itself.
    target: Callable[[Data], Data] | None = None
    #: One run of each class, if the flat outputs are the codes of classes.
    classes: Data | None = None
    #: The values of each column of counts. A smooth fit passes between them, and so on either side
    #: of a limit that is one of them: the target takes the nearest.
    levels: Mapping[int, Array] = dataclasses.field(default_factory=dict)

    def seen(self, values: Array) -> Data:
        """Return outputs as the kernel gets them."""
        if self.classes is None:
            values = _rounded(values, self.levels) if self.levels and self.target else values
            shape = (len(values), *self.form.values.shape[1:])
            data = dataclasses.replace(self.form, values=values.reshape(shape))
        else:
            data = self.classes.take(values[:, 0].astype(int))
        return data if self.target is None else self.target(data)

    def from_first(self, values: Array) -> Array:
        """Return D between the first output of each line and the others: (lines, others).

        `values` has shape (lines, outputs, width).
        """
        lines, count, width = values.shape
        if self.classes is not None and width > 1:
            # Between the chances of the classes, D is half their squared MMD.
            gaps = values[:, 1:] - values[:, :1]
            return np.asarray(np.sum(gaps @ self._between_classes * gaps, axis=2) / -2)
        if self.classes is not None:
            codes = values[..., 0].astype(int)
            return np.asarray(self._between_classes[codes[:, :1], codes[:, 1:]])
        places = np.arange(lines * count).reshape(lines, count)
        gram = bind(self.kernel, self.seen(values.reshape(-1, width)))
        found = gram.dissimilarity(np.repeat(places[:, 0], count - 1), places[:, 1:].ravel())
        return found.reshape(lines, count - 1)

    @functools.cached_property
    def _between_classes(self) -> Array:
        codes = np.arange(len(self.classes or ()))
        gram = bind(self.kernel, self.seen(codes[:, None]))
        return gram.dissimilarity(*np.reshape(np.meshgrid(codes, codes), (2, -1))).reshape(
            len(codes), -1
        )

    def between(self, first: Array, second: Array) -> Array:
        return self.from_first(np.stack([first, second], axis=1))[:, 0]

    def under(self, kernel: Kernel) -> OutputMetric:
        return dataclasses.replace(self, kernel=kernel)

    def missed(self, values: Array, predicted: Array) -> float:
        """Return twice the mean D between each output and its prediction."""
        rows = slice(TRIED_ROWS if self.kernel._costly else None)
        return 2.0 * float(self.between(values[rows], predicted[rows]).mean())

    def predictivity(self, values: Array, predicted: Array) -> float:
        return 1.0 - self.missed(values, predicted) / (self.spread(values) or 1.0)

    def across_event(self) -> float:
        """Return D between a run outside an event and one inside."""
        gram = bind(self.kernel, Data(np.array([[0.0], [1.0]])))
        return float(gram.dissimilarity(np.array([0]), np.array([1]))[0])

    def informative_runs(self, values: Array) -> int:
        """Count the runs that the kernel does not see as the most frequent output."""
        return len(values) - self.seen(values).most_frequent_count()

    def has_both_sides(self, values: Array) -> bool:
        """Tell whether enough runs differ after the target for errors on them to mean something."""
        return self.informative_runs(values) >= _FEWEST_ACROSS

    def spread(self, values: Array) -> float:
        """Return about the mean D between outputs that are in random order."""
        gram, rows = bind(self.kernel, self.seen(values)), np.arange(len(values))
        shifts = min(2 if gram.costly else _SHIFTS, len(values) - 1)
        return float(shifted_means(gram.dissimilarity, rows, shifts).mean())


def _rounded(values: Array, levels: Mapping[int, Array]) -> Array:
    """Return the nearest level of each value. Beyond them, the levels go on by their last step."""
    values = values.copy()
    for column, own in levels.items():
        steps, nearest = np.diff(own), np.searchsorted((own[1:] + own[:-1]) / 2, values[:, column])
        step = steps[np.minimum(nearest, len(steps) - 1)]
        beyond = np.round((values[:, column] - values[:, column].clip(own[0], own[-1])) / step)
        values[:, column] = own[nearest] + beyond * step
    return values


@dataclasses.dataclass(frozen=True)
class Loss:
    """The share of the output that predictions miss, summed over some metrics."""

    metrics: list[OutputMetric]
    #: The mean D between two runs, under each metric.
    spreads: list[float]

    def __call__(self, truths: Array, predicted: Array) -> float:
        means = (each.between(truths, predicted).mean() for each in self.metrics)
        return 2.0 * float(sum(mean / spread for mean, spread in zip(means, self.spreads)))


@dataclasses.dataclass(frozen=True)
class Emulator:
    """A random output: one metamodel, with its noise, at points of a law."""

    metamodel: Metamodel
    noise: Noise | None
    law: EstimatedLaw
    #: What is added to the outputs, so that they reach an event which they would not.
    shift: float = 0.0

    def __call__(self, points: Array, uniforms: Array) -> Array:
        noise, metamodel = self.noise, self.metamodel
        values = metamodel(points) if noise is None else noise(metamodel, points, uniforms)
        return values + self.shift if self.shift else values

    def noiseless(self, points: Array) -> Array:
        """Return the outputs without their noise, or the chances of noisy classes."""
        if isinstance(self.noise, Categorical):
            return self.noise.chances(self.metamodel, points)
        return self.metamodel(points)

    @property
    def inputs(self) -> list[int]:
        """The columns that it reads."""
        scale = self.noise and self.noise.scale
        return sorted(self.metamodel.inputs | (scale.inputs if scale else set()))

    def points(self, uniforms: Array) -> Array:
        """Return points of the law. The last column of `uniforms` is for the noise."""
        return self.law.points(self.law.states(uniforms[:, :-1]), self.inputs)

    def draw(self, uniforms: Array) -> Array:
        return self(self.points(uniforms), uniforms[:, -1])


@dataclasses.dataclass(frozen=True)
class Surrogate:
    """The runs of a study in a random order of their own, and all that was fitted to them.

    `fitting.fit_surrogate` makes one. Indices, probabilities and quantiles are statistics of its
    emulators, and `errors` gives their intervals from its folds, its residuals and its gaps.
    """

    study: Study
    #: All the runs: their inputs, with labels numbered anew, their ties, and their flat outputs.
    inputs: Table
    structure: Structure
    outputs: Array
    #: The runs that are fitted, with their folds. They are the first of those.
    training: Training
    #: The metamodels, and what they predict of each run without its fold.
    fit: Fit
    #: How outputs are compared, and the criterion by which the fit was chosen.
    metric: OutputMetric
    loss: Loss
    #: The emulator of all the runs, then the one without each fold.
    emulators: list[Emulator] = dataclasses.field(default_factory=list)
    #: The sets of columns that may be dependent among the runs.
    links: list[tuple[int, ...]] = dataclasses.field(default_factory=list)
    #: What the design cannot tell under any law. `shortfall` finds what it leaves of one law.
    gaps: list[Gap] = dataclasses.field(default_factory=list)
    diagnostics: list[Diagnostic] = dataclasses.field(default_factory=list)

    @property
    def plan(self) -> Plan:
        return self.study.plan

    @property
    def whole(self) -> Emulator:
        return self.emulators[0]

    @property
    def law(self) -> EstimatedLaw:
        return self.emulators[0].law

    @property
    def classes(self) -> bool:
        return self.training.classes

    @property
    def values(self) -> Array:
        """The flat outputs of the runs that are fitted, or the codes of their classes."""
        return self.training.z

    @property
    def residuals(self) -> Array:
        """What the fit without its fold misses of each run."""
        return np.asarray(self.training.z - self.fit.predictions)

    @property
    def odd(self) -> Array:
        """Flags on the runs in regimes that too few show for their borders to be sure."""
        flags = np.zeros(len(self.values), bool)
        for pieces in self.whole.metamodel.pieces:
            flags[self.fit.rows] |= pieces.odd
        return flags

    @functools.cached_property
    def misplaced(self) -> Array:
        """Flags on the runs that the fit without their fold puts in another piece."""
        whole, *folds = self.fit.metamodels
        if not whole.pieces:
            return np.zeros(len(self.values), bool)
        sides = self.training.cross_validated([fold.sides for fold in folds])
        return np.asarray((sides != whole.sides(self.training.x)).any(axis=1))

    @property
    def was_aimed(self) -> bool:
        """Whether runs may crowd the borders of classes or pieces, and so overstate its errors."""
        borders = self.classes or self.whole.metamodel.pieces
        return bool(borders and (self.plan.weighted or self.study.departure))

    def predict(self, inputs: Table) -> Array:
        """Return outputs at some points, in the form of the runs and with their noise if any."""
        uniforms = open_uniforms(stream(self.plan.seed, "predictions"), len(inputs))
        values = self.whole(inputs.coded_as(self.inputs), uniforms)
        return dataclasses.replace(self.metric, target=None).seen(values).values

    def under(self, changes: Mapping[int, Change]) -> Surrogate:
        """Return the same fits, with some inputs fixed or under other marginals."""
        emulators = [
            dataclasses.replace(each, law=ChangedLaw.of(each.law, changes))
            for each in self.emulators
        ]
        return dataclasses.replace(self, emulators=emulators) if changes else self

    @functools.cached_property
    def has_both_sides(self) -> bool:
        return self.metric.has_both_sides(self.values)

    @functools.cached_property
    def skill(self) -> float:
        """The lesser of the predictivities before any target and after it."""
        after = self.metric.target is not None and self.has_both_sides
        metrics = [self.loss.metrics[0], *[self.metric] * after]
        return min(each.predictivity(self.values, self.fit.predictions) for each in metrics)

    @functools.cached_property
    def missed_error(self) -> float:
        """The relative standard error of the missed share, which is a ratio of two means of D."""
        others = self.fit.predictions, np.roll(self.values, 1, axis=0)
        terms = [self.loss.metrics[0].between(self.values, other) for other in others]
        errors = (each.std() / (each.mean() or 1.0) for each in terms)
        return float(np.hypot(*errors)) / len(self.values) ** 0.5

    def nearest_skill(self) -> float:
        """Return the predictivity, before any target, of the output of the nearest run."""
        rows = np.arange(min(len(self.inputs), PROBED_ROWS))
        ranks = np.transpose(list(map(rank_scores, self.inputs.values.T)))
        others = nearest(ranks, rows, 1, exact=False)[0][0]
        missed = self.loss.metrics[0].missed(self.outputs[rows], self.outputs[others])
        return 1.0 - missed / self.loss.spreads[0]
