"""The runs of a study in a random order of their own, their metamodel, and how good it is."""

from __future__ import annotations

import dataclasses
import functools
import importlib

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...design.structure import by_appearance
from ...kernels.default import output_kernel
from ...metamodels.atoms import find_atoms, find_clip, has_atoms
from ...metamodels.fit import Fit, fit_metamodel
from ...parallel.threads import single_threaded_blas
from ...samples.data import Data
from ...samples.table import Table
from ...studies.study import Study
from .comparison import Comparison

_FOLDS = 10
#: Rows on which a costly kernel measures the error.
_COSTLY_ROWS = 300
#: With fewer runs on one side of an event, the errors on its indicator are too few to go by.
_FEWEST_ACROSS = 10


class FittedRuns:
    """Neither the order of the given rows nor the names of labels changes the fit."""

    def __init__(self, study: Study, comparison: Comparison, atoms: bool) -> None:
        """With `atoms`, a value that several runs share is one that the output takes exactly."""
        inputs, outputs, structure = study.runs.inputs, study.runs.raw, study.structure
        order, workers = _shuffle(inputs, outputs, study.plan.seed), study.plan.options.workers
        self.inputs, self.structure = _recoded(inputs.take(order)), structure.take(order)
        self.values, self.comparison = outputs.numbers("")[order], comparison
        self.folds = self.structure.folds(_FOLDS)
        #: A fit is quick and its parts are large: it stays in this process, and shows no bar.
        self.workers = dataclasses.replace(workers, executor=None, progress=False)
        if comparison.kernel._costly or not comparison.threadsafe:
            self.workers = self.workers.unthreaded()
        self._atoms = atoms and has_atoms(self.values)
        self._criteria = self._choose_criteria(outputs)
        importlib.import_module("scipy.linalg")
        with single_threaded_blas():
            self.fit = self._best_fit(outputs.take(order))

    def _best_fit(self, outputs: Data) -> Fit:
        """A clip bends a fit just where it matters, so the other runs are also tried alone."""
        arguments = self.inputs, outputs, self.folds, self._loss, self.workers
        fit = fit_metamodel(*arguments)
        if not self._atoms:
            return fit
        fits = [fit.with_atoms(find_atoms(self.values, fit.predictions))]
        if (clip := find_clip(self.values)) is not None:
            censored = np.isin(self.values[:, 0], clip.values)
            fits.append(fit_metamodel(*arguments, censored=censored).with_atoms((clip,)))
        return min(fits, key=lambda some: self._loss(self.values, some.predictions))

    def missed(self, comparison: Comparison) -> float:
        """2 × the mean D between each output and its cross-validated prediction."""
        rows = slice(_COSTLY_ROWS if comparison.kernel._costly else None)
        return 2.0 * float(comparison.between(self.values[rows], self.fit.predictions[rows]).mean())

    @property
    def skill(self) -> float:
        """The predictivity that the first criterion finds, before any threshold."""
        criterion, spread = self._criteria[0]
        return 1.0 - self.missed(criterion) / spread

    @functools.cached_property
    def has_both_sides(self) -> bool:
        """Whether enough runs differ after the target for errors on them to mean something."""
        return self.comparison.informative_runs(self.values) >= _FEWEST_ACROSS

    def is_useful(self, least: float) -> bool:
        """Tell whether the predictivity reaches `least`, before any target and after it."""
        if (own := self.comparison).target is None or not self.has_both_sides:
            return self.skill >= least
        return min(self.skill, 1.0 - self.missed(own) / own.spread(self.values)) >= least

    def _choose_criteria(self, outputs: Data) -> list[tuple[Comparison, float]]:
        """Return the comparisons that choose among fits, each with the mean D of the runs.

        A threshold or a class hides how far off a prediction is, and a costly kernel would take
        long: the default kernel of the plain output then has a say, or the only one.
        """
        own = self.comparison
        if own.target is None and own.classes is None and not own.kernel._costly:
            criteria = [own]
        else:
            criteria = [Comparison(output_kernel(None, outputs), own.form)]
            if not (own.kernel._costly or self._atoms) and self.has_both_sides:
                criteria.append(own)
        return [(criterion, criterion.spread(self.values) or 1.0) for criterion in criteria]

    def _loss(self, truths: Array, predicted: Array) -> float:
        return sum(
            2 * float(j.between(truths, predicted).mean()) / spread for j, spread in self._criteria
        )


def _shuffle(inputs: Table, outputs: Data, seed: int) -> Array:
    """Return a random order that depends on the given one only among rows with equal numbers."""
    numbers = [column for c, column in enumerate(inputs.values.T) if c not in inputs.levels]
    values = outputs.numbers("")
    order = np.lexsort([*numbers, *values.T[:: values.shape[1] // 8 + 1]])
    return np.asarray(order[stream(seed, "metamodel order").permutation(len(order))])


def _recoded(inputs: Table) -> Table:
    """Number the labels of each column in the order in which they come."""
    values, levels = inputs.values.copy(), {}
    for column, labels in inputs.levels.items():
        values[:, column] = by_appearance(old := inputs.values[:, column])
        firsts = np.unique(values[:, column], return_index=True)[1]
        levels[column] = [labels[int(code)] for code in old[firsts]]
    return Table(values, inputs.names, levels)
