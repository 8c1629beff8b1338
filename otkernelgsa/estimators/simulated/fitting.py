"""The runs of a study in a random order of their own, their metamodel, and how good it is."""

from __future__ import annotations

import dataclasses
import functools
import importlib

import numpy as np

from ...common.arrays import Array, rank_scores
from ...common.randomness import stream
from ...design.dependence import dependent_columns
from ...design.structure import by_appearance
from ...kernels.default import output_kernel
from ...metamodels.atoms import find_atoms, has_atoms
from ...metamodels.base import Training
from ...metamodels.fit import fit_metamodel
from ...parallel.threads import single_threaded_blas
from ...samples.table import Table
from ...studies.study import Study
from ..neighbors.search import nearest
from .comparison import Comparison

_FOLDS = 10
#: A dependence that is modelled for nothing costs little, so its test is lenient.
_LINK_LEVEL = 0.05
#: The most rows that a metamodel is fitted to or tested on.
_MOST_ROWS = 20_000
#: Rows on which a costly kernel measures the error, and rows that look for their neighbours.
_COSTLY_ROWS, _SEARCHING_ROWS = 300, 1000
#: With fewer runs on one side of an event, the errors on its indicator are too few to go by.
_FEWEST_ACROSS = 10


class FittedRuns:
    """Neither the order of the given rows nor the names of labels or classes changes the fit."""

    def __init__(self, study: Study, comparison: Comparison, classes: bool, atoms: bool) -> None:
        """With `atoms`, a value that several runs share is one that the output takes exactly."""
        plan, inputs, outputs = study.plan, study.runs.inputs, study.runs.raw
        #: Whether the runs are a sample of the law.
        self.sampled, self._study = study.is_sample, study
        values = outputs.class_codes()[:, None] if classes else outputs.numbers("")
        order = _shuffle(inputs, values[:, :0] if classes else values, plan.seed)
        self.inputs, self.structure = _recoded(inputs.take(order)), study.structure.take(order)
        self.folds, self._all_values = self.structure.folds(_FOLDS), values[order]
        if classes:
            self._all_values = by_appearance(self._all_values[:, 0])[:, None] + 0.0
            firsts = order[np.unique(self._all_values, return_index=True)[1]]
            comparison = dataclasses.replace(comparison, classes=outputs.take(firsts))
        #: A fit is quick and its parts are large: it stays in this process, and shows no bar.
        self.workers = dataclasses.replace(plan.options.workers, executor=None, progress=False)
        if comparison.kernel._costly or not comparison.threadsafe:
            self.workers = self.workers.unthreaded()
        labels = np.isin(range(inputs.dimension), list(inputs.levels))
        runs = Training(
            self.inputs.values,
            self._all_values,
            labels,
            self.folds,
            self.workers,
            curves=inputs.curves,
        )
        noisy = classes and plan.options.noise
        self.training = dataclasses.replace(runs.first(_MOST_ROWS), classes=classes, noisy=noisy)
        self.values, self.comparison = self.training.z, comparison
        atoms = atoms and not classes and has_atoms(self.values)
        # A threshold hides how far off a prediction is, and a costly kernel would take long: the
        # default kernel of the plain output then has a say in the choice of a fit, or the only one.
        criteria = [comparison]
        if not classes and (comparison.target is not None or comparison.kernel._costly):
            criteria = [Comparison(output_kernel(None, outputs), comparison.form)]
            if not (comparison.kernel._costly or atoms) and self.sampled and self.has_both_sides:
                criteria.append(comparison)
        self._criteria = [(each, each.spread(self.values) or 1.0) for each in criteria]
        # SciPy's BLAS can be held only once it is loaded.
        importlib.import_module("scipy.linalg")
        with single_threaded_blas():
            self.fit = fit_metamodel(self.training, self.loss, plan.memory)
        if atoms:
            self.fit = self.fit.with_atoms(find_atoms(self.values, self.fit.predictions))

    @functools.cached_property
    def links(self) -> list[tuple[int, ...]]:
        """The sets of columns that may be dependent among the runs.

        A curve is redrawn only roughly given other inputs, so its links must be clear.
        """
        links, curves = (
            dependent_columns(self.inputs, self.structure, _LINK_LEVEL),
            self.inputs.curves,
        )
        clear = self._study.linked_columns if curves else []
        return [link for link in links if not curves.keys() & link] + clear

    def missed(self, comparison: Comparison) -> float:
        """2 × the mean D between each output and its cross-validated prediction."""
        rows = slice(_COSTLY_ROWS if comparison.kernel._costly else None)
        return 2.0 * float(comparison.between(self.values[rows], self.fit.predictions[rows]).mean())

    @functools.cached_property
    def relative_error(self) -> float:
        """That of the share missed: a ratio of two means over the runs."""
        between, values = self._criteria[0][0].between, self.values
        terms = between(values, self.fit.predictions), between(values, np.roll(values, 1, axis=0))
        return float(sum(t.var() / (t.mean() ** 2 or 1.0) for t in terms) / len(values)) ** 0.5

    @functools.cached_property
    def has_both_sides(self) -> bool:
        """Whether enough runs differ after the target for errors on them to mean something."""
        return self.comparison.informative_runs(self.values) >= _FEWEST_ACROSS

    @functools.cached_property
    def skill(self) -> float:
        """The lesser of the predictivities before any target and after it."""
        criteria = self._criteria[:1]
        if self.comparison.target is not None and self.has_both_sides:
            criteria.append((self.comparison, self.comparison.spread(self.values)))
        return 1.0 - max(self.missed(criterion) / spread for criterion, spread in criteria)

    def nearest_skill(self) -> float:
        """The same, before any target, for the output of the nearest run among all."""
        criterion, spread = self._criteria[0]
        rows, others = _nearest_rows(self.inputs.values)
        between = criterion.between(self._all_values[rows], self._all_values[others])
        return 1.0 - 2.0 * float(between.mean()) / spread

    def residual_likeness(self) -> float:
        """Return the correlation of the residuals of nearest runs, less two standard errors."""
        if self.training.classes:
            return 0.0
        rows, others = _nearest_rows(self.training.x[:, sorted(self.fit.metamodels[0].inputs)])
        residuals = self.values - self.fit.predictions
        products = np.einsum("ip,ip->i", residuals[rows], residuals[others])
        # Most pairs come twice, once from each end.
        least = products.mean() - 2 * products.std() * (2 / len(rows)) ** 0.5
        return float(least / (np.mean(residuals[rows] ** 2) * residuals.shape[1] or 1.0))

    def loss(self, truths: Array, predicted: Array) -> float:
        """Return the share of the output that `predicted` misses, by which a fit is chosen."""
        means = (each.between(truths, predicted).mean() / spread for each, spread in self._criteria)
        return 2.0 * float(sum(means))


def _nearest_rows(points: Array) -> tuple[Array, Array]:
    """Return the first rows, and the nearest other row of each in the ranks of the inputs."""
    rows, ranks = np.arange(min(len(points), _SEARCHING_ROWS)), list(map(rank_scores, points.T))
    return rows, nearest(np.transpose(ranks), rows, 1, exact=False)[0][0]


def _shuffle(inputs: Table, values: Array, seed: int) -> Array:
    """Return a random order that depends on the given one only among rows with equal numbers."""
    numbers = [column for c, column in enumerate(inputs.values.T) if c not in inputs.levels]
    order = np.lexsort([np.zeros(len(values)), *numbers, *values.T[:: values.shape[1] // 8 + 1]])
    return np.asarray(order[stream(seed, "metamodel order").permutation(len(order))])


def _recoded(inputs: Table) -> Table:
    """Number the labels of each column in the order in which they come."""
    values, levels = inputs.values.copy(), {}
    for column, labels in inputs.levels.items():
        values[:, column] = by_appearance(old := inputs.values[:, column])
        firsts = np.unique(values[:, column], return_index=True)[1]
        levels[column] = [labels[int(code)] for code in old[firsts]]
    return dataclasses.replace(inputs, values=values, levels=levels)
