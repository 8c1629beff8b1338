"""The metamodel of a whole output, with its replicates that each lack one fold of the runs."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from ..common.arrays import Array
from ..common.memory import Memory
from .atoms import Atoms
from .base import Training
from .components import Classes, Components, find_classes, find_components
from .features import Features, select_features
from .screening import FEWEST_INPUTS, active_inputs
from .selection import Blend, Selection
from .transformations import Coordinates, coordinates

#: Takes true outputs and predicted ones, and returns the share of the output that is missed.
OutputLoss = Callable[[Array, Array], float]

#: A value is wild beyond this many times the range of the central 90% of its column.
_WILD = 10.0
#: So many wild outputs may be a regime, with a run in most folds.
_REGIME = 5
#: A principal component below this share of the variance gets a quicker search.
_MINOR = 0.1
#: Where the active inputs leave this loss, many weak ones may act: all are tried, up to so many.
_DENSE, _MOST_INPUTS = 0.05, 100


@dataclasses.dataclass(frozen=True)
class Metamodel:
    """Maps rows of inputs, with labels as codes, to flat outputs or to the code of a class."""

    components: Components
    #: One for each group of scores.
    blends: tuple[Blend, ...]
    atoms: tuple[Atoms, ...] = ()
    #: What the blends take of the points, if some inputs are curves.
    features: Features | None = None

    def __call__(self, points: Array) -> Array:
        values = self.components.outputs(self.scores(points))
        for atoms in self.atoms:
            atoms.capture(values)
        return values

    def scores(self, points: Array) -> Array:
        points = points if self.features is None else self.features(points)
        return np.hstack([blend(points) for blend in self.blends])

    @property
    def inputs(self) -> set[int]:
        """The columns that it reads."""
        read = {c for blend in self.blends for _, m in blend.members for c in m.form.inputs.kept}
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

    def with_atoms(self, found: tuple[Atoms, ...]) -> Fit:
        """Return the fit whose predictions near an atom are that atom."""
        predictions = self.predictions.copy()
        for atoms in found:
            atoms.capture(predictions)
        metamodels = [dataclasses.replace(each, atoms=found) for each in self.metamodels]
        return Fit(metamodels, predictions, self.rows)


def fit_metamodel(runs: Training, loss: OutputLoss, memory: Memory) -> Fit:
    """Fit runs whose z holds flat outputs, or the codes of classes.

    Wild rows are left out. If they may be a regime, they are also tried as they are, and capped.
    """
    if runs.curves:
        return _on_features(runs, loss, memory)
    tame, wild = ~_wild(runs.x)[0], np.zeros(len(runs.x), bool)
    if not runs.classes:
        wild, *limits = _wild(runs.z)
    fits = [_fit_rows(runs, np.flatnonzero(tame & ~wild), loss, memory)]
    if wild.sum() < _REGIME:
        return fits[0]
    capped = np.clip(runs.z, *limits)
    for z in runs.z, capped:
        fits.append(_fit_rows(dataclasses.replace(runs, z=z), np.flatnonzero(tame), loss, memory))

    def both(fit: Fit) -> float:
        """Return the loss on the outputs, plus that on the capped outputs.

        A bounded kernel gives no credit for finding a regime, unless it is capped.
        """
        return loss(runs.z, fit.predictions) + loss(capped, np.clip(fit.predictions, *limits))

    return min(fits, key=both)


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
    training = dataclasses.replace(runs, x=runs.x[rows], z=scores, folds=runs.folds.take(rows))

    def group_loss(group: slice, predicted: Array) -> float:
        errors, some = predicted - scores[: len(predicted), group], truths[: len(predicted)]
        if runs.classes:
            return float(np.mean(errors**2) / scores.var(axis=0).mean())
        return loss(some, some + errors @ components.modes[group])

    def fitted(options: list[Coordinates], major: bool) -> Fit:
        blends = []
        for group in components.groups:
            weighs = major and bool(components.shares[group].max() >= _MINOR)
            own = dataclasses.replace(training, z=scores[:, group], major=weighs)
            missed = functools.partial(group_loss, group)
            blends.append(Selection(own, options, missed, own.part_of(memory)).best())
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


def _wild(values: Array) -> tuple[Array, Array, Array]:
    """Flag the few rows, if any, that one value would leave no fit for. Return the limits too."""
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95], axis=0)
    reach = np.where(high > low, _WILD * (high - low), np.inf)
    wild = (np.abs(values - middle) > reach).any(axis=1)
    return wild & (wild.mean() <= 0.05), middle - reach, middle + reach
