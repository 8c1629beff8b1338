"""The runs of a study in a random order of their own, their metamodel, and how good it is."""

from __future__ import annotations

import dataclasses
import functools
import importlib

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...design.structure import Structure, by_appearance
from ...kernels.default import output_kernel
from ...parallel.threads import single_threaded_blas
from ...parallel.workers import Workers
from ...samples.data import Data
from ...samples.table import Table
from .atoms import find_atoms, find_clip, has_atoms
from .comparison import Comparison
from .fit import Fit, fit_metamodel

_FOLDS = 10
#: Rows on which a costly kernel judges the fit.
_JUDGED_COSTLY = 300
#: With fewer runs on one side of an event, the errors on its indicator are too few to go by.
_FEWEST_JUDGED = 10


class Emulation:
    """Neither the order of the given rows nor the names of labels changes the fit."""

    def __init__(
        self,
        inputs: Table,
        outputs: Data,
        structure: Structure,
        comparison: Comparison,
        seed: int,
        workers: Workers,
        atoms: bool,
    ) -> None:
        """With `atoms`, a value that several runs share is one that the output takes exactly."""
        order = _shuffle(inputs, outputs, seed)
        self.inputs, self.structure = _recoded(inputs.take(order)), structure.take(order)
        self.values, self.comparison = outputs.numbers("")[order], comparison
        self.folds = self.structure.folds(_FOLDS)
        #: A fit is quick and its parts are large: it stays in this process, and shows no bar.
        self.workers = dataclasses.replace(workers, executor=None, progress=False)
        if comparison.kernel._costly or not comparison.threadsafe:
            self.workers = self.workers.unthreaded()
        self._atoms = atoms and has_atoms(self.values)
        self._judges = self._choose_judges(outputs)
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

    @functools.cached_property
    def missed(self) -> float:
        """2 × the mean D between each output and its cross-validated prediction."""
        rows = slice(_JUDGED_COSTLY if self.comparison.kernel._costly else None)
        return 2.0 * float(
            self.comparison.between(self.values[rows], self.fit.predictions[rows]).mean()
        )

    @property
    def skill(self) -> float:
        """The predictivity that the first judge finds, before any threshold."""
        judge, spread = self._judges[0]
        return 1.0 - 2.0 * float(judge.between(self.values, self.fit.predictions).mean()) / spread

    @functools.cached_property
    def is_judged(self) -> bool:
        """Whether enough runs differ after the target for errors on them to mean something."""
        return self.comparison.informative_runs(self.values) >= _FEWEST_JUDGED

    def is_useful(self, least: float) -> bool:
        """Tell whether the predictivity reaches `least`, before any target and after it."""
        if self.comparison.target is None or not self.is_judged:
            return self.skill >= least
        return min(self.skill, 1.0 - self.missed / self.comparison.spread(self.values)) >= least

    def _choose_judges(self, outputs: Data) -> list[tuple[Comparison, float]]:
        """Return the comparisons that choose among fits, each with the mean D of the runs.

        A threshold or a class hides how far off a prediction is, and a costly kernel would take
        long: the default kernel of the plain output then has a say, or the only one.
        """
        own = self.comparison
        if own.target is None and own.classes is None and not own.kernel._costly:
            judges = [own]
        else:
            judges = [Comparison(output_kernel(None, outputs), own.form)]
            if not (own.kernel._costly or self._atoms) and self.is_judged:
                judges.append(own)
        return [(judge, judge.spread(self.values) or 1.0) for judge in judges]

    def _loss(self, truths: Array, predicted: Array) -> float:
        return sum(
            2 * float(j.between(truths, predicted).mean()) / spread for j, spread in self._judges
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
