"""D_A of a metamodel, with the errors of its fit, of its law and of the integration."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...allocations.base import Dissimilarities, Weights
from ...common.arrays import Array
from ...common.doubts import warn
from ...common.estimate import Estimate
from ...gram.work import SECOND
from ...parallel.threads import single_threaded_blas
from ..normalization import check_normalization
from ..probability import Probability, share_of_runs
from .comparison import Comparison
from .integration import Integral
from .misfit import misfit
from .rows import Rows
from .sampling import FEWEST_STARTS, WORK, Sampling

#: Integration aims at this standard error, or at this share of the other errors: 5% more width.
_PRECISION, _MINOR = 2e-4, 0.3
#: Another mesh puts the same curves in another order, and the indices must not move with it.
_MINOR_WITH_CURVES = 0.05
#: The work that it may take to meet the half-width of ``runUntil``.
_PATIENT_WORK = 20 * SECOND
#: What the tails must move an index by, for a warning.
_TAIL = 0.05


class SimulatedEstimator(Dissimilarities):
    """D_A = E D(f(X), f(X_A, X'_{-A})) for the metamodel f of all the runs, by quasi-Monte Carlo.

    A pilot gives the errors below. It also tells how many rows make the error of integration,
    which is the spread of their sections, small beside those: Stein's (1945) two stages.

    Fit
        What the cross-validated residuals of the runs would change in the index: see `misfit`.
    Law
        Where it is estimated, the jackknife's (K - 1) Var over the K laws that each lack one fold
        (Efron and Stein, 1981), or the like on subsamples: see `Sampling.replicates`.
    Bias
        Cross-validation finds a share u of the output missed, and the metamodels of its folds vary
        by a share v. The rest, b = u - v, is missed by all of them alike. The true index is about
        S (1 - b) + b s for some s from 0 to 1, so the interval reaches b S below and b (1 - S)
        above. The index of an input that f leaves out may be greater by all of u, and by three
        standard errors of u. There, and with curves, of which f reads only a part, s may well be 0
        or 1: b is then raised by two standard errors.
    Spurious effects
        Where most replicates differ from the whole, a bounded D hides how far, from residuals too.
        With w the mean of their median D over D_∅, any D_A / D_∅ may be off by w.
    Tails
        Where a few pairs make much of D_∅, the interval also reaches the index of f held flat
        beyond the range of the runs.

    ``tests.benchmarks.metamodel_parts`` gives the coverage without the larger ones.
    """

    #: Networks predict in single floats, and ridges of 1e-10 keep laws and processes invertible.
    _resolution = 1e-7

    def __init__(self, sampling: Sampling, unresolved: float) -> None:
        """`unresolved` is the share of the output that the design itself cannot tell."""
        self.sampling, self.unresolved = sampling, unresolved
        self.plan, self.fitted = sampling.plan, sampling.fitted
        self.simulators, self.comparison = sampling.simulators, sampling.comparison
        self.count, self.noise = len(self.plan.players), self.plan.options.noise
        #: Whether the runs are a sample of the law, and so show the spread of the output.
        self.sampled = self.fitted.sampled

    def weighted(self, indices: Sequence[Weights]) -> list[Estimate]:
        return self._estimates(indices)

    def values(self, indices: Sequence[Weights]) -> list[float]:
        return [float(each.value[0]) for each in self.under([self.comparison]).weighted(indices)]

    def own_shapley(self) -> list[Estimate]:
        return self._estimates(None)

    @functools.cached_property
    def normalization(self) -> Any:
        rows = self.sampling.quick(1)
        whole = Integral(self.sampling, [self.comparison]).sums([], self.simulators[:1], rows)
        return check_normalization(Estimate(whole.sum() / rows.weights.sum())).value

    def under(self, comparisons: Sequence[Comparison]) -> Dissimilarities:
        """Return quick estimates with no error, whose arrays have an entry for each comparison."""
        return _Values(self.sampling, comparisons)

    @functools.cached_property
    def predictivity(self) -> float:
        """1 - 2 × the mean D to the cross-validated predictions / the normalisation."""
        if self.fitted.training.classes and not self.sampled:
            # The folds then stand in for the truth, at points of the law.
            return 1.0 - self.variance / (len(self.simulators) - 2)
        return 1.0 - self.fitted.missed(self.comparison) / self._spread

    def probability(self, level: float) -> Probability:
        """Return that of the event. Only a sample bounds it where the runs do not reach."""
        chances, size = self.sampling.chances, len(self.fitted.values)
        seen = self.comparison.seen(self.fitted.values).values.mean()
        seen = seen if chances.is_event else 1.0 - seen
        most = share_of_runs(seen, size, level).high if self.fitted.sampled else 1.0
        return chances.probability(level, self.unexplained, self.unresolved, most)

    @functools.cached_property
    def unexplained(self) -> float:
        """The share u of the output that is due to the inputs and that the metamodel misses.

        With noise, cross-validation finds both. Misfit is then what the residuals of neighbours
        have in common, as in the Gamma test, or else twice the variance v: a tuned fit has about
        as much squared bias.
        """
        share = self._missed()
        if self.noise:
            share = min(share, max(2.0 * self.variance, share * self.fitted.residual_likeness()))
        return float(np.clip(share, 0.0, 1.0))

    @property
    def variance(self) -> float:
        """v: the jackknife's mean D between the metamodels of two studies, over D_∅."""
        return (len(self._disagreements) - 1) * float(self._disagreements.mean())

    @functools.cached_property
    def _disagreements(self) -> Array:
        """2 D / D_∅ between the whole and each replicate, at some points of the law."""
        first, *others = self.simulators
        points = first.points(first.law.states(self.sampling.probe(2**10)[:, :-1]))
        whole = first.noiseless(points)
        terms = [self.comparison.between(whole, other.noiseless(points)) for other in others]
        return 2.0 * np.array(terms) / self._spread

    @property
    def _spurious(self) -> float:
        return float(min(np.median(self._disagreements, axis=0).mean(), self.unexplained) / 2)

    def _missed(self) -> float:
        return 1.0 - self.predictivity

    @functools.cached_property
    def _spread(self) -> float:
        """The normalisation of the true output, of which a poor metamodel has too little."""
        own = self.comparison.spread(self.fitted.values) if self.sampled else 0.0
        return float(own or self.normalization)

    @single_threaded_blas()
    def _estimates(self, indices: Sequence[Weights] | None) -> list[Estimate]:
        """Return the estimates of some indices, or else of the Shapley effects."""
        integral = Integral(self.sampling, [self.comparison])
        subsets = integral.subsets(indices)
        simulators, rows = self.sampling.pilot(subsets)
        sums = integral.sums(indices, simulators, rows)[:, 0]
        values, variances = _ratios(sums[:, 0])
        misfits = self._misfits(integral, indices, values)
        piloted = self._piloted(misfits, sums.sum(axis=2), rows, self._are_left_out(indices))
        others = np.array([e.standard_error**2 + (max(e.sides) / 10) ** 2 for e in piloted])
        goals = [(WORK, _PRECISION), (_PATIENT_WORK, self.plan.options.half_width / 4)]
        parts: list[Array] = []
        minor = _MINOR_WITH_CURVES if self.plan.curves else _MINOR
        done = len(rows.used[0])
        for work, precision in goals[: 2 if self.plan.options.half_width else 1]:
            aims = np.maximum(precision**2, minor**2 * others)
            wanted = done * np.max(variances / aims, initial=0.0)
            for more in self.sampling.parts(wanted, work, subsets, done, len(parts)):
                done = done * bool(parts) + len(more.used[0])
                parts.append(integral.sums(indices, simulators[:1], more)[:, 0, 0])
                values, variances = _ratios(np.hstack(parts))
                if (variances <= aims).all():
                    break
        return [
            dataclasses.replace(estimate, value=value, integration=variance + self._resolution**2)
            for estimate, value, variance in zip(piloted, values.tolist(), variances.tolist())
        ]

    def _misfits(
        self, integral: Integral, indices: Sequence[Weights] | None, values: Array
    ) -> list[Estimate]:
        if self.sampling.refits:
            return list(map(Estimate, values))
        rows = self.sampling.from_runs(integral.subsets(indices))
        fits = [dataclasses.replace(each, law=self.sampling.law) for each in self.simulators[1:]]
        return misfit(values, self.normalization, integral, indices, fits, rows)

    @property
    def _bias(self) -> float:
        unread = len(self.simulators[0].inputs) < len(self.plan.source.names) or self.plan.curves
        margin = 2.0 * self.fitted.relative_error * bool(unread)
        return min((self.unexplained - self.variance) * (1.0 + margin), 1.0)

    def _piloted(
        self, misfits: list[Estimate], sums: Array, rows: Rows, absent: list[bool]
    ) -> list[Estimate]:
        """Return the pilot's estimates, with every error but that of integration."""
        replicates, factor = self.sampling.replicates
        values, count = np.array([e.value for e in misfits]), 1 + len(replicates)
        valid = (sums[-1] > 0) & [len(used) >= FEWEST_STARTS for used in rows.used]
        # A replicate that sees no output vary, or no event, might give any index.
        shares = np.where(valid, sums[:-1] / np.where(valid, sums[-1], 1.0), values[:, None] < 0.5)
        tails = np.sum(shares[:, count:] - values[:, None], axis=1)
        if np.abs(tails).max(initial=0.0) > _TAIL:
            warn(
                "The indices rest on a tail of the inputs that no run shows. The metamodel follows "
                "its trend there, and the intervals allow for an output that levels off. Add runs "
                "in that tail, or keep the default kernel."
            )
        estimates, bias, spurious = [], max(self._bias, self.unresolved), self._spurious
        # A few runs, across a jump, may make most of the variance: it is no surer than the folds'.
        freedom = self.fitted.folds.count - 1
        most = min(self.unexplained * (1.0 + 3.0 * self.fitted.relative_error), 1.0)
        variances = factor * shares[:, 1:count].var(axis=1) if replicates else 0.0 * values
        for own, of_law, tail, left_out in zip(misfits, variances, tails, absent):
            share, left_out = np.clip(own.value, 0.0, 1.0), left_out or abs(own.value) < 1e-12
            above = max(bias * (1.0 - share), most if left_out else 0.0)
            sides = (
                math.hypot(bias * share, own.sides[0], min(spurious, share), min(tail, 0.0)),
                math.hypot(above, own.sides[1], min(spurious, 1.0 - share), max(tail, 0.0)),
            )
            variance = own.variance + of_law
            estimates.append(Estimate(own.value, variance=variance, sides=sides, freedom=freedom))
        return estimates

    def _are_left_out(self, indices: Sequence[Weights] | None) -> list[bool]:
        """Flag the indices that are about players which the metamodel does not read."""
        read = {self.plan.players.owners[column] for column in self.simulators[0].metamodel.inputs}
        if indices is None:
            return [player not in read for player in range(self.count)]
        return [len({subset & read for subset in index}) == 1 for index in indices]


class _Values(Dissimilarities):
    def __init__(self, sampling: Sampling, comparisons: Sequence[Comparison]) -> None:
        self._sampling, self._integral = sampling, Integral(sampling, comparisons)
        self.count = len(sampling.plan.players)

    def weighted(self, indices: Sequence[Weights] | None) -> list[Estimate]:
        rows = self._sampling.quick(self._integral.subsets(indices) * 4)
        sums = self._integral.sums(indices, self._sampling.simulators[:1], rows).sum(axis=(2, 3))
        return list(map(Estimate, sums[:-1] / check_normalization(Estimate(sums[-1])).value))

    def own_shapley(self) -> list[Estimate]:
        return self.weighted(None)


def _ratios(sums: Array) -> tuple[Array, Array]:
    """Return each line of sums over the last, and its variance from their columns, the sections."""
    whole, count = check_normalization(Estimate(sums[-1].sum())).value, sums.shape[1]
    values = sums[:-1].sum(axis=1) / whole
    squares = np.sum((sums[:-1] - np.outer(values, sums[-1])) ** 2, axis=1)
    return values, squares / whole**2 * count / (count - 1)
