"""D_A of a surrogate, by quasi-Monte Carlo, with the errors of its indices."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..allocations.base import Dissimilarities, Weights
from ..common.arrays import Array
from ..common.estimate import Estimate
from ..estimators.normalization import check_normalization
from ..gram.work import PATIENT_WORK
from ..parallel.threads import single_threaded_blas
from .errors import Shortfall, of_index
from .integration import Integral
from .metric import OutputMetric
from .quadrature import FEWEST_STARTS, WORK, Quadrature

#: Integration aims at this standard error, or at this share of the other errors: 5% more width.
_PRECISION, _MINOR = 2e-4, 0.3
#: Another mesh puts the same curves in another order, and the indices must not move with it.
_MINOR_WITH_CURVES = 0.05


class SurrogateEstimator(Dissimilarities):
    """D_A = E D(f(X), f(X_A, X'_{-A})), for the emulator f of all the runs.

    A pilot gives the errors. It also tells how many rows make the error of integration, which is
    the spread of their sections, small beside those: Stein's (1945) two stages.
    """

    def __init__(self, quadrature: Quadrature, lack: Shortfall) -> None:
        self._quadrature, self._lack, self._plan = quadrature, lack, quadrature.plan
        self._integral = Integral(quadrature, [quadrature.surrogate.metric])
        self.count = len(self._plan.players)

    @functools.cached_property
    def normalization(self) -> Any:
        if self._quadrature.is_in_event:
            return self._quadrature.spread
        rows = self._quadrature.quick(1)
        whole = self._integral.sums([], self._quadrature.emulators[:1], rows)
        return check_normalization(Estimate(whole.sum() / rows.weights.sum())).value

    def values(self, indices: Sequence[Weights]) -> list[float]:
        quick = QuickEstimator(self._quadrature, [self._quadrature.surrogate.metric])
        return [float(each.value[0]) for each in quick.weighted(indices)]

    def own_shapley(self) -> list[Estimate]:
        return self.weighted(None)

    @single_threaded_blas()
    def weighted(self, indices: Sequence[Weights] | None) -> list[Estimate]:
        """With no `indices`, return the Shapley effects."""
        quadrature, subsets = self._quadrature, self._integral.subsets(indices)
        replicates, factor = quadrature.replicates
        emulators, rows = [quadrature.emulators[0], *replicates], quadrature.pilot(subsets)
        sums = self._integral.sums(indices, emulators, rows)[:, 0]
        values, integration = _ratios(sums[:, 0])
        variances, steps = self._influence(indices, values)
        if replicates:
            # A replicate that sees no output vary, or no event, might give any index.
            sums = sums[:, 1:].sum(axis=2)
            valid = (sums[-1] > 0) & [len(used) >= FEWEST_STARTS for used in rows.used[1:]]
            others = np.where(
                valid, sums[:-1] / np.where(valid, sums[-1], 1.0), values[:, None] < 0.5
            )
            variances = variances + factor * others.var(axis=1)
        piloted = [of_index(*each, self._lack) for each in zip(values, variances, steps)]
        values, integration = self._refined(indices, piloted, integration, len(rows.used[0]))
        return [
            dataclasses.replace(each, value=value, integration=variance + quadrature.resolution**2)
            for each, value, variance in zip(piloted, values.tolist(), integration.tolist())
        ]

    def _influence(self, indices: Sequence[Weights] | None, values: Array) -> tuple[Array, Array]:
        """Return the variance that each index owes to the fit, and the one-step correction.

        With y the output of a run and f its cross-validated prediction, let

            t_A = D(y, f(x_A, X'_{-A})) - D(f(x), f(x_A, X'_{-A})).

        To first order in y - f, the true D_A is that of the metamodel plus 2 E t_A: these terms
        are the influence function of the fit (Chernozhukov et al., 2018; Williamson et al., 2021).
        Their mean overshoots by the second order, so it moves no estimate: intervals reach to it.
        """
        quadrature = self._quadrature
        if quadrature.refits:
            return 0.0 * values, 0.0 * values
        rows = quadrature.from_runs(self._integral.subsets(indices))
        folds = [dataclasses.replace(e, law=quadrature.law) for e in quadrature.emulators[1:]]
        sizes = np.bincount(rows.sections)
        sums = self._integral.sums(indices, folds, rows)[:, 0].sum(axis=1)[:, : len(sizes)]
        terms = 2.0 * sums[:, sizes > 0] / sizes[sizes > 0]
        whole = self.normalization + max(terms[-1].mean(), 0)
        terms = (terms[:-1] - np.outer(values, terms[-1])) / whole
        return terms.var(axis=1, ddof=1) / terms.shape[1], terms.mean(axis=1)

    def _refined(
        self,
        indices: Sequence[Weights] | None,
        piloted: list[Estimate],
        variances: Array,
        done: int,
    ) -> tuple[Array, Array]:
        """Return the values and their variances of integration, on more than the `done` rows."""
        quadrature, half_width = self._quadrature, self._plan.options.half_width
        subsets, values = self._integral.subsets(indices), np.array([e.value for e in piloted])
        others = np.array([e.variance + (max(e.sides) / 10) ** 2 for e in piloted])
        others *= (_MINOR_WITH_CURVES if self._plan.curves else _MINOR) ** 2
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


class QuickEstimator(Dissimilarities):
    """Rough estimates with no error, whose arrays have one entry for each of some metrics."""

    def __init__(self, quadrature: Quadrature, metrics: Sequence[OutputMetric]) -> None:
        self._quadrature, self._integral = quadrature, Integral(quadrature, metrics)
        self.count = len(quadrature.plan.players)

    def weighted(self, indices: Sequence[Weights] | None) -> list[Estimate]:
        rows = self._quadrature.quick(self._integral.subsets(indices) * 4)
        sums = self._integral.sums(indices, self._quadrature.emulators[:1], rows).sum(axis=(2, 3))
        return list(map(Estimate, sums[:-1] / check_normalization(Estimate(sums[-1])).value))

    def own_shapley(self) -> list[Estimate]:
        return self.weighted(None)


def _ratios(sums: Array) -> tuple[Array, Array]:
    """Return each line of sums over the last, and its variance from their columns, the sections."""
    whole, count = check_normalization(Estimate(sums[-1].sum())).value, sums.shape[1]
    values = sums[:-1].sum(axis=1) / whole
    squares = np.sum((sums[:-1] - np.outer(values, sums[-1])) ** 2, axis=1)
    return values, squares / whole**2 * count / (count - 1)
