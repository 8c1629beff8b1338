"""The metamodel of a whole output, with its replicates that each lack one fold of the runs."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from ..common.arrays import Array
from ..common.memory import Memory
from ..kernels.fill_values import are_placeholders
from . import FAMILIES
from .base import Training
from .components import Classes, Components, brier, find_classes, find_components
from .features import Features, select_features
from .network import Ensemble
from .pieces import Pieces, smooth_or_pieces
from .screening import FEWEST_INPUTS, active_inputs
from .selection import Blend, Selection
from .transformations import Coordinates, coordinates

#: Takes true outputs and predicted ones, and returns the share of the output that is missed.
OutputLoss = Callable[[Array, Array], float]

#: A principal component below this share of the variance gets a quicker search.
_MINOR = 0.1
#: Where the active inputs leave this loss, many weak ones may act: all are tried, up to so many.
_DENSE, _MOST_INPUTS = 0.05, 100


@dataclasses.dataclass(frozen=True)
class Metamodel:
    """Maps rows of inputs, with labels as codes, to flat outputs or to the code of a class."""

    components: Components
    #: One for each group of scores.
    blends: tuple[Blend | Pieces, ...]
    #: What the blends take of the points, if some inputs are curves.
    features: Features | None = None

    def __call__(self, points: Array) -> Array:
        return self.components.outputs(self.scores(points))

    def scores(self, points: Array) -> Array:
        points = points if self.features is None else self.features(points)
        return np.hstack([blend(points) for blend in self.blends])

    @property
    def pieces(self) -> list[Pieces]:
        return [blend for blend in self.blends if isinstance(blend, Pieces)]

    @property
    def is_sharp(self) -> bool:
        """Whether it has borders that may misplace a whole gap between runs, and no run.

        Networks do not count: their random starts blur a border, and part the folds by more.
        """
        blend = self.blends[0]
        if isinstance(self.components, Classes) and isinstance(blend, Blend):
            return not any(isinstance(each.regression, Ensemble) for _, each in blend.members)
        return bool(self.pieces)

    def sides(self, points: Array) -> Array:
        """Return the class of each point or, in a column for each border, its piece."""
        if isinstance(self.components, Classes):
            return self(points)
        points = points if self.features is None else self.features(points)
        return np.hstack([points[:, :0], *(each.sides(points) for each in self.pieces)])

    @property
    def inputs(self) -> set[int]:
        """The columns that it reads."""
        read = {column for blend in self.blends for column in blend.inputs}
        return read if self.features is None else {self.features.owners[c] for c in read}

    @property
    def cost(self) -> float:
        """The work of one prediction, in plain kernel values."""
        return sum(blend.cost for blend in self.blends) + self.components.modes.size / 32

    @property
    def name(self) -> str:
        names = "; ".join(dict.fromkeys(blend.name for blend in self.blends))
        return f"{self.components.name}{names}"


@dataclasses.dataclass(frozen=True)
class Fit:
    #: The metamodel of all the rows, then the one without each fold.
    metamodels: list[Metamodel]
    #: The output of each row, as predicted without its fold.
    predictions: Array
    #: The rows that were fitted.
    rows: Array


def fit_metamodel(runs: Training, loss: OutputLoss, memory: Memory) -> Fit:
    """Fit runs whose z holds flat outputs, or the codes of classes.

    A row that holds a placeholder, such as -9999, tells nothing of the code, and is not fitted.
    """
    if runs.curves:
        return _on_features(runs, loss, memory)
    placeholders = are_placeholders(runs.x) | are_placeholders(runs.z)
    return _fit_rows(runs, np.flatnonzero(~placeholders), loss, memory)


def _on_features(runs: Training, loss: OutputLoss, memory: Memory) -> Fit:
    find = find_classes if runs.classes else find_components
    features = runs.part_of(memory).recall(
        "features", lambda: select_features(runs, find(runs.z)[1])
    )
    labels = runs.labels[features.owners]
    fit = fit_metamodel(
        dataclasses.replace(runs, x=features(runs.x), labels=labels, curves={}), loss, memory
    )
    metamodels = [dataclasses.replace(each, features=features) for each in fit.metamodels]
    return dataclasses.replace(fit, metamodels=metamodels)


def _fit_rows(runs: Training, rows: Array, loss: OutputLoss, memory: Memory) -> Fit:
    truths = runs.z[rows]
    components, scores = (find_classes if runs.classes else find_components)(truths)
    training = dataclasses.replace(runs.take(rows), z=scores)

    def group_loss(group: slice, predicted: Array) -> float:
        if runs.classes:
            return brier(scores, predicted)
        errors, some = predicted - scores[: len(predicted), group], truths[: len(predicted)]
        return loss(some, some + errors @ components.modes[group])

    def fitted(options: list[Coordinates], major: bool) -> Fit:
        blends = []
        for group in components.groups:
            weighs = major and bool(components.shares[group].max() >= _MINOR)
            own = dataclasses.replace(training, z=scores[:, group], major=weighs)
            missed = functools.partial(group_loss, group)
            selection = Selection(own, options, missed, own.part_of(memory), FAMILIES)
            parted = weighs and own.z.shape[1] == 1 and not runs.classes
            blends.append(smooth_or_pieces(selection) if parted else selection.best())
        output = components
        if isinstance(components, Classes):
            output = components.keeping_all(blends[0][0](training.x), truths)
        metamodels = [Metamodel(output, some) for some in zip(*blends)]
        return Fit(metamodels, runs.cross_validated(metamodels[1:]), rows)

    options = coordinates(training.x, training.labels)
    if len(runs.labels) < FEWEST_INPUTS:
        return fitted(options, runs.major)
    active = training.part_of(memory).recall("active", lambda: active_inputs(training, options[-1]))
    fit = fitted(list(dict.fromkeys(option.on(active) for option in options)), runs.major)
    least = loss(runs.z, fit.predictions)
    if least < _DENSE or active.all() or len(active) > _MOST_INPUTS:
        return fit
    dense = fitted(options[:1], False)
    return dense if loss(runs.z, dense.predictions) < least else fit
