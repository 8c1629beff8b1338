"""The metamodel of a whole output, with its replicates that each lack one fold of the runs."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from ..common.arrays import Array
from ..design.structure import Folds
from ..parallel.workers import Workers
from ..samples.data import Data
from ..samples.table import Table
from .atoms import Atoms
from .components import Components, find_components
from .selection import Blend, Selection, TrainingSet
from .transformations import coordinates

#: Takes true outputs and predicted ones, and returns the share of the output that is missed.
OutputLoss = Callable[[Array, Array], float]

#: Kriging takes time in the cube of its rows. Further rows only test the fit.
MOST_ROWS = 2000
#: A value is wild beyond this many times the range of the central 90% of its column.
_WILD = 10.0
#: A principal component below this share of the variance gets a quicker search.
_MINOR = 0.1


@dataclasses.dataclass(frozen=True)
class Metamodel:
    """Maps rows of inputs, with labels as codes, to flat outputs."""

    components: Components
    #: One for each group of scores.
    blends: tuple[Blend, ...]
    atoms: tuple[Atoms, ...] = ()

    def __call__(self, points: Array) -> Array:
        values = self.components.outputs(np.hstack([blend(points) for blend in self.blends]))
        for atoms in self.atoms:
            atoms.capture(values)
        return values

    @property
    def cost(self) -> float:
        """The work of one prediction, in plain kernel values."""
        return sum(blend.cost for blend in self.blends) + self.components.modes.size / 32

    @property
    def name(self) -> str:
        names = "; ".join(dict.fromkeys(blend.name for blend in self.blends))
        count = len(self.components.modes)
        return f"{count} components: {names}" if count > 1 else names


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


def fit_metamodel(
    inputs: Table,
    outputs: Data,
    folds: Folds,
    loss: OutputLoss,
    workers: Workers,
    major: bool = True,
    censored: Array | bool = False,
) -> Fit:
    """Fit rows that are in random order. Wild and `censored` ones are only predicted."""
    values = outputs.numbers("")
    rows = np.flatnonzero(~(_wild(values) | _wild(inputs.values) | censored))[:MOST_ROWS]
    components, scores = find_components(outputs.take(rows))
    points, truths = inputs.values[rows], values[rows]
    options = coordinates(points, np.isin(np.arange(inputs.dimension), list(inputs.levels)))

    def group_loss(group: slice, some: Array, predicted: Array) -> float:
        errors = (predicted - scores[some, group]) @ components.modes[group]
        return loss(truths[some], truths[some] + errors)

    blends = []
    for group in components.groups:
        runs = TrainingSet(points, scores[:, group], folds.take(rows))
        full = major and components.shares[group].max() >= _MINOR
        selection = Selection(runs, options, functools.partial(group_loss, group), workers, full)
        blends.append(selection.best())
    metamodels = [Metamodel(components, some) for some in zip(*blends)]
    predictions = np.empty(values.shape)
    for fold, metamodel in enumerate(metamodels[1:]):
        predictions[folds.own == fold] = metamodel(inputs.values[folds.own == fold])
    return Fit(metamodels, predictions, rows)


def _wild(values: Array) -> Array:
    """Flag the rows that one such value would leave no fit for, if they are few."""
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95], axis=0)
    wild = ((np.abs(values - middle) / _WILD > high - low) & (high > low)).any(axis=1)
    return np.asarray(wild & (wild.mean() <= 0.05))
