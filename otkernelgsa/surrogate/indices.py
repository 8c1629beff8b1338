"""D_A of a surrogate, by quasi-Monte Carlo, with the errors of its indices."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..allocations.anova import closed_weights, singles, total_weights
from ..allocations.base import NOBODY, Dissimilarities, Subset, Weights
from ..common.arrays import IN_MEMORY, Array
from ..common.estimate import Estimate
from ..estimators.normalization import check_normalization
from ..gram.work import PATIENT_WORK, SECOND
from ..parallel.workers import single_threaded_blas
from .errors import Shortfall, of_index
from .quadrature import FEW_RUNS, SECTIONS, WORK, Quadrature, Rows
from .surrogate import Emulator, OutputMetric

#: The most points of one task, and its most work: each thread must get a part of a pilot.
_TASK_POINTS, _TASK_WORK = 2**14, SECOND / 30
#: Integration aims at this standard error, or at this share of the other errors: 5% more width.
_PRECISION, _MINOR = 2e-4, 0.3
#: Another mesh puts the same curves in another order, and the indices must not move with it.
_MINOR_WITH_CURVES = 0.05


class Integral:
    """Sums of D between the start of each row and its redraws, for each index and then for D_∅.

    They have the shape (indices + 1, metrics, emulators, sections). Nothing is kept from one
    sum to the next, so that none depends on the order of the getters. Where rows start at runs,
    they are sums of what D gains when the run's true output replaces its prediction.
    """

    def __init__(self, quadrature: Quadrature, metrics: Sequence[OutputMetric]) -> None:
        """Players that do not act change no D_A, and cost nothing."""
        self._runs, self._acting = quadrature.surrogate.training, quadrature.acting
        self._players, self._noisy = quadrature.plan.players, quadrature.plan.options.noise
        self._metrics, self._workers = metrics, self._runs.workers
        self._is_symmetric = quadrature.is_symmetric

    def subsets(self, indices: Sequence[Weights] | None) -> int:
        """Count the redraws of each row."""
        if indices is None:
            return len(self._acting) + 1
        return len(self._weights(indices, self._is_symmetric)[0])

    def sums(
        self, indices: Sequence[Weights] | None, emulators: list[Emulator], rows: Rows
    ) -> Array:
        """Return the sums of each index or, with no `indices`, those of the Shapley effects.

        For those, each row has one order, which credits each player with the fall in D as it
        joins (Song, Nelson and Staum, 2016).
        """
        count, acting = len(self._players), self._acting
        if indices is None:
            places = np.zeros((len(rows.turns), count), int)
            places[:, acting] = rows.turns[:, acting].argsort(axis=1).argsort(axis=1)
            joined = np.arange(len(acting) + 1)
            terms = self._terms(emulators, rows, places[:, None, :] < joined[:, None], places)
            for number, (some, used) in enumerate(zip(terms, rows.used)):
                falls = np.take_along_axis(-np.diff(some, axis=1), places[used][..., None], axis=1)
                terms[number] = np.hstack(
                    [falls * np.isin(range(count), acting)[:, None], some[:, :1]]
                )
            return _by_section(terms, rows)
        kept, mirrored, weights = self._weights(indices, self._is_symmetric and rows.runs is None)
        kept = np.broadcast_to(kept, (len(rows.first), *kept.shape))
        terms = self._terms(emulators, rows, kept, mirrored=mirrored)
        return np.asarray(np.einsum("ia,a...->i...", weights, _by_section(terms, rows)))

    def _weights(self, indices: Sequence[Weights], symmetric: bool) -> tuple[Array, Array, Array]:
        """Return the flags of the subsets to redraw, those that are mirrored, and the weights.

        A redraw that shares A with the first draw shares the other players with the second, which
        is the redraw of ∅. Where the two draws are alike, it so gives both terms (Saltelli, 2002).
        """
        sums, acting = [*indices, {NOBODY: 1.0}], frozenset(self._acting)
        drawn: dict[Subset, int] = {}
        mirrored: dict[Subset, int] = {}
        for subset in dict.fromkeys(a & acting for i in [sums[-1], *sums] for a in i):
            if symmetric and acting - subset in drawn:
                mirrored[subset] = drawn[acting - subset]
            else:
                drawn[subset] = len(drawn)
        places = {subset: k for k, subset in enumerate([*drawn, *mirrored])}
        weights = np.zeros((len(sums), len(places)))
        for line, index in zip(weights, sums):
            for subset, weight in index.items():
                line[places[subset & acting]] += weight
        kept = np.array([np.isin(range(len(self._players)), list(a)) for a in drawn])
        return kept, np.array(list(mirrored.values())), weights

    def _terms(
        self,
        emulators: list[Emulator],
        rows: Rows,
        kept: Array,
        places: Array | None = None,
        mirrored: Array | Sequence[int] = (),
    ) -> list[Array]:
        """Return D for each emulator, of shape (its rows, subsets, metrics)."""
        used, count = rows.used[: len(emulators)], kept.shape[1]
        terms = [np.empty((len(some), count + len(mirrored), len(self._metrics))) for some in used]
        width = len(emulators[0].metamodel.components.origin)
        most = min(_TASK_POINTS, int(_TASK_WORK / emulators[0].metamodel.cost))
        height = max(min(most, IN_MEMORY // 4 // width) // (count + 1), 1)

        def from_first(values: Array) -> Array:
            return np.stack([each.from_first(values) for each in self._metrics], axis=2)

        def compared(job: tuple[Array, Array], task: tuple[int, Array]) -> Array:
            own, points = (part[task[1]] for part in job)
            noises = np.repeat(rows.second[own, -1:], count + 1, axis=1)
            noises[:, 0] = rows.first[own, -1]
            values = emulators[task[0]](points.reshape(noises.size, -1), noises.ravel())
            values = values.reshape(*noises.shape, -1)
            found = from_first(values)
            if len(mirrored):
                return np.hstack([found, from_first(values[:, 1 + np.r_[0, mirrored]])])
            if rows.runs is None:
                return found
            values[:, 0] = self._runs.z[rows.runs[own]]
            gains = from_first(values) - found
            # With no noise, two runs that share every input are equal, whatever the metamodel.
            whole = kept[own][..., self._acting].all(axis=2, keepdims=True)
            return np.where(whole & (not self._noisy), 0.0, gains)

        sharing: dict[int, list[int]] = {}
        for number, emulator in enumerate(emulators):
            sharing.setdefault(id(emulator.law), []).append(number)
        for numbers in sharing.values():
            first, step = emulators[numbers[0]], IN_MEMORY // (count + 1) // rows.first.shape[1] + 1
            for some in _chunks(np.unique(np.concatenate([used[k] for k in numbers])), step):
                points = self._points(
                    first, rows, some, kept[some], None if places is None else places[some]
                )
                lines = {k: np.flatnonzero(np.isin(some, used[k])) for k in numbers}
                tasks = [(k, part) for k in numbers for part in _chunks(lines[k], height)]
                results = self._workers.map(compared, (some, points), tasks, "Integration")
                for (number, part), result in zip(tasks, results):
                    terms[number][np.searchsorted(used[number], some[part])] = result
        return terms

    def _points(
        self, emulator: Emulator, rows: Rows, some: Array, kept: Array, places: Array | None
    ) -> Array:
        """Return the start of some rows, then their redraws: shape (rows, 1 + subsets, inputs)."""
        law, owners, second = emulator.law, self._players.owners, rows.second[some, :-1]
        at = functools.partial(law.points, columns=emulator.inputs)
        states, kept = law.states(rows.first[some, :-1]), kept[:, :, owners]
        points = np.empty((len(some), kept.shape[1] + 1, len(owners)))
        starts = at(states) if rows.runs is None else self._runs.x[rows.runs[some]]
        points[:] = starts[:, None]
        rough = np.zeros(len(owners), bool)
        if all(map(self._players.contain, law.blocks)):
            drawn = at(law.states(second))[:, None]
        else:
            rough[law.roughly_kept] = True
            redrawn = law.redraw_often(
                states, kept, second, None if places is None else places[:, owners]
            )
            drawn = at(redrawn.reshape(-1, states.shape[1])).reshape(kept.shape)
        np.copyto(points[:, 1:], drawn, where=~kept | rough)
        return points


def _chunks(rows: Array, size: int) -> list[Array]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _by_section(terms: list[Array], rows: Rows) -> Array:
    sums = np.zeros((len(terms), max(rows.sections.max() + 1, SECTIONS), *terms[0].shape[1:]))
    for own, some, used in zip(sums, terms, rows.used):
        np.add.at(own, rows.sections[used], some * rows.weights[used, None, None])
    return sums.transpose(2, 3, 0, 1)


class QuickEstimator(Dissimilarities):
    """D_A = E D(f(X), f(X_A, X'_{-A})), for the emulator f of all the runs: rough, with no error.

    The arrays of its estimates have one entry for each of some metrics. In all three estimators,
    no `indices` stand for the Shapley effects.
    """

    def __init__(
        self, quadrature: Quadrature, metrics: Sequence[OutputMetric], rows: Rows | None = None
    ) -> None:
        """Integrate on the `rows` given, or else on those of the quadrature."""
        self._quadrature, self._integral = quadrature, Integral(quadrature, metrics)
        self._rows = rows
        self.count = len(quadrature.plan.players)

    def weighted(self, indices: Sequence[Weights] | None) -> list[Estimate]:
        return list(map(Estimate, self._rough(indices)))

    def own_shapley(self) -> list[Estimate]:
        return self.weighted(None)

    def _rough(self, indices: Sequence[Weights] | None) -> Array:
        rows = self._rows or self._quadrature.quick(self._integral.subsets(indices) * 4)
        sums = self._integral.sums(indices, self._quadrature.emulators[:1], rows).sum(axis=(2, 3))
        return np.asarray(sums[:-1] / check_normalization(Estimate(sums[-1])).value)


class PilotEstimator(QuickEstimator):
    """Estimates with their errors, from a pilot: for each index, a list over the metrics."""

    def __init__(
        self, quadrature: Quadrature, metrics: Sequence[OutputMetric], lacks: Sequence[Shortfall]
    ) -> None:
        super().__init__(quadrature, metrics)
        self._lacks = lacks

    def weighted(self, indices: Sequence[Weights] | None) -> list[Any]:
        rows = self._quadrature.pilot(self._integral.subsets(indices))
        return list(zip(*self._piloted(indices, rows)))

    def _piloted(self, indices: Sequence[Weights] | None, rows: Rows) -> Iterator[list[Estimate]]:
        """Yield the indices with their errors, for each metric."""
        replicates, factor = self._quadrature.replicates
        pilot = self._integral.sums(indices, [self._quadrature.emulators[0], *replicates], rows)
        # Where the folds give the error of the fit, the residuals add none.
        gains = np.zeros((*pilot.shape[:2], 2)) if self._quadrature.refits else self._gains(indices)
        for number, lack in enumerate(self._lacks):
            sums, terms = pilot[:, number], gains[:, number]
            values, integration = _ratios(sums[:, 0])
            whole = sums[-1, 0].sum() / rows.weights[rows.used[0]].sum() + max(terms[-1].mean(), 0)
            terms = (terms[:-1] - np.outer(values, terms[-1])) / whole
            variances = terms.var(axis=1, ddof=1) / terms.shape[1]
            if replicates:
                # A replicate that sees no output vary, or no event, might give any index.
                sums = sums[:, 1:].sum(axis=2)
                valid = (sums[-1] > 0) & [len(used) >= FEW_RUNS for used in rows.used[1:]]
                ratios = sums[:-1] / np.where(valid, sums[-1], 1.0)
                variances += factor * np.where(valid, ratios, values[:, None] < 0.5).var(axis=1)
            found = (of_index(*each, lack) for each in zip(values, variances, terms.mean(axis=1)))
            yield [dataclasses.replace(e, integration=own) for e, own in zip(found, integration)]

    def _gains(self, indices: Sequence[Weights] | None) -> Array:
        """Return what each run, or each fold of families, adds to the sums: (sums, metrics, units).

        With y the output of a run and f its cross-validated prediction, let

            t_A = D(y, f(x_A, X'_{-A})) - D(f(x), f(x_A, X'_{-A})).

        To first order in y - f, the true D_A is that of the metamodel plus 2 E t_A: these terms are
        the influence function of the fit (Chernozhukov et al., 2018; Williamson et al., 2021).
        Their mean overshoots by the second order, so it moves no estimate: intervals reach to it.
        """
        quadrature = self._quadrature
        rows = quadrature.from_runs(self._integral.subsets(indices))
        folds = [dataclasses.replace(e, law=quadrature.law) for e in quadrature.emulators[1:]]
        sizes = np.bincount(rows.sections)
        sums = self._integral.sums(indices, folds, rows).sum(axis=2)[..., : len(sizes)]
        return np.asarray(2.0 * sums[..., sizes > 0] / sizes[sizes > 0])


class SurrogateEstimator(PilotEstimator):
    """The indices under the surrogate's own metric, with their errors.

    The pilot also tells how many rows make the error of integration, which is the spread of their
    sections, small beside the other errors: Stein's (1945) two stages.
    """

    def __init__(self, quadrature: Quadrature, lack: Shortfall) -> None:
        super().__init__(quadrature, [quadrature.surrogate.metric], [lack])

    @functools.cached_property
    def normalization(self) -> Any:
        if self._quadrature.is_in_event:
            return self._quadrature.spread
        rows = self._quadrature.quick(4)
        whole = self._integral.sums([], self._quadrature.emulators[:1], rows)
        return check_normalization(Estimate(whole.sum() / rows.weights.sum())).value

    def values(self, indices: Sequence[Weights]) -> list[float]:
        return list(self._rough(indices)[:, 0].tolist())

    def weighted(self, indices: Sequence[Weights] | None) -> list[Estimate]:
        """Total and first-order indices come together, where they take the same redraws."""
        if self._quadrature.is_symmetric and indices in self._singles:
            return self._of_singles[self._singles.index(indices) * self.count :][: self.count]
        return self._estimates(indices)

    @functools.cached_property
    def _singles(self) -> list[Any]:
        return [[of(self, one) for one in singles(self)] for of in (total_weights, closed_weights)]

    @functools.cached_property
    def _of_singles(self) -> list[Estimate]:
        return self._estimates(sum(self._singles, []))

    @single_threaded_blas()
    def _estimates(self, indices: Sequence[Weights] | None) -> list[Estimate]:
        rows = self._quadrature.pilot(self._integral.subsets(indices))
        (piloted,) = self._piloted(indices, rows)
        values, integration = self._refined(indices, piloted, len(rows.used[0]))
        return [
            dataclasses.replace(each, value=value, integration=variance)
            for each, value, variance in zip(
                piloted, values.tolist(), (integration + self._quadrature.resolution**2).tolist()
            )
        ]

    def _refined(
        self, indices: Sequence[Weights] | None, piloted: list[Estimate], done: int
    ) -> tuple[Array, Array]:
        """Return the values and their variances of integration, on more than the `done` rows."""
        quadrature, half_width = self._quadrature, self._quadrature.plan.options.half_width
        subsets, values = self._integral.subsets(indices), np.array([e.value for e in piloted])
        variances = np.array([e.integration for e in piloted])
        others = np.array([e.variance + (max(e.sides) / 10) ** 2 for e in piloted])
        others *= (_MINOR_WITH_CURVES if quadrature.plan.curves else _MINOR) ** 2
        parts: list[Array] = []
        for work, precision in [
            (WORK, _PRECISION),
            *[(PATIENT_WORK, half_width / 4)] * (half_width > 0),
        ]:
            aims = np.maximum(precision**2, others)
            wanted = done * np.max(variances / aims, initial=0.0)
            for more in quadrature.parts(wanted, work, subsets, done, len(parts)):
                done = done * bool(parts) + len(more.used[0])
                parts.append(self._integral.sums(indices, quadrature.emulators[:1], more)[:, 0, 0])
                values, variances = _ratios(np.hstack(parts))
                if (variances <= aims).all():
                    break
        return values, variances


def _ratios(sums: Array) -> tuple[Array, Array]:
    """Return each line of sums over the last, and its variance from their columns, the sections."""
    whole, count = check_normalization(Estimate(sums[-1].sum())).value, sums.shape[1]
    values = sums[:-1].sum(axis=1) / whole
    squares = np.sum((sums[:-1] - np.outer(values, sums[-1])) ** 2, axis=1)
    return values, squares / whole**2 * count / (count - 1)
