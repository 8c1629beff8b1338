"""What stands for the model: its fits, the noise of its output, and the law of its inputs."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from ..common.arrays import PROBED_ROWS, Array, rank_scores
from ..design.structure import Structure
from ..diagnostics.wording import Diagnostic
from ..estimators.neighbors.search import nearest
from ..laws.changed import Change, ChangedLaw
from ..laws.estimated import EstimatedLaw
from ..metamodels.base import Training
from ..metamodels.fit import Fit, Metamodel
from ..metamodels.noise import Categorical, Noise
from ..samples.table import Table
from ..studies.plan import Plan
from ..studies.study import Study
from .metric import Loss, OutputMetric
from .resolution import Gap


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

    def without_atoms(self) -> Emulator:
        return dataclasses.replace(self, metamodel=dataclasses.replace(self.metamodel, atoms=()))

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
    #: What the design cannot tell under any law. `reach` finds what it leaves of one law.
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

    def nearest_skill(self) -> float:
        """Return the predictivity, before any target, of the output of the nearest run."""
        rows = np.arange(min(len(self.inputs), PROBED_ROWS))
        ranks = np.transpose(list(map(rank_scores, self.inputs.values.T)))
        others = nearest(ranks, rows, 1, exact=False)[0][0]
        missed = self.loss.metrics[0].missed(self.outputs[rows], self.outputs[others])
        return 1.0 - missed / self.loss.spreads[0]
