"""The one error model of a surrogate's statistics. ``doc/theory.rst`` gives its formula.

On each side of a value, the interval joins three parts by their squares:

Chance
    Student's quantile times the standard error, from the runs, an estimated law and integration.
Step
    How far the statistic moves when the cross-validated residuals are put back into the fit.
Reach
    How far it could move if the share that no fit explains, or that no run supports, were anything.

It is then cut to the values that the statistic can take. ``tests.benchmarks.coverage`` checks it.
Two terms need more than that check. Without the step, the totals of the robot arm are covered 67%
of the time. Without those of the least indices, ``test_steps_of_small_variance_are_right`` fails.
"""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.estimate import Estimate
from ..estimators.probability import Probability
from .resolution import Gap, largest_share

#: The runs refute a figure that lies outside their own interval of this level.
SURE = 0.9999
#: The missed share from which a fit is poor: for numbers, and for an event or classes.
POOR, POOR_EVENT = 0.3, 0.6
#: Among ten normal errors, the largest is so many times the next about once in 200.
_APART = 3.0


class Shortfall(NamedTuple):
    """What a surrogate lacks under one law, in shares of the output."""

    predictivity: float
    #: u: what cross-validation finds missed, noise aside, and its relative standard error.
    missed: float
    relative_error: float
    #: u - v, where the fits of the folds differ by a share v: what all of them miss alike.
    shared: float
    gaps: list[Gap]
    #: The degrees of freedom of a variance: a few runs may make most of it, so those of the folds.
    freedom: int

    @property
    def unsupported(self) -> float:
        return largest_share(self.gaps)


def jackknife(replicates: Array) -> Array:
    """Return (K - 1) Var, the variance of an estimate from K of them that each lack one fold."""
    return np.asarray((len(replicates) - 1) * replicates.var(axis=0))


def without_refuted_fold(shares: Array) -> list[int]:
    """Return the emulators to use: the next in error stands for a fold that makes up a mode.

    Runs are chosen where a fit has made up a mode, so the fold that lacks them makes it up again.
    That is no error of the whole fit. A fold that loses a mode is kept: few runs then show it.
    """
    errors, kept = np.log((shares + 1e-300) / shares[0]), list(range(len(shares)))
    *_, second, first = np.argsort(np.abs(errors))
    kept[first] = second if errors[first] > _APART * abs(errors[second]) else first
    return kept


def joined(
    value: float,
    variance: float,
    step: float,
    reach: tuple[float, float],
    limits: tuple[float, float],
    freedom: int,
) -> Estimate:
    """Return the estimate whose interval has these parts. `reach` is below, then above."""
    sides = math.hypot(reach[0], min(step, 0.0)), math.hypot(reach[1], max(step, 0.0))
    return Estimate(value, variance=variance, sides=sides, limits=limits, freedom=freedom)


def of_index(value: float, variance: float, step: float, lack: Shortfall) -> Estimate:
    """Return an index with the parts of its interval.

    If a share b is unknown, the true index is S (1 - b) + b s, for some s from 0 to 1.

    An input that the fit does not read has an index of 0, and may hold all that the fit misses.
    One whose index is less than that may owe it all to the errors of the fit.
    What it misses is itself an estimate, and is taken three standard errors higher.
    """
    margin = 1.0 + 3.0 * lack.relative_error
    index, unknown = min(max(value, 0.0), 1.0), max(margin * lack.shared, lack.unsupported)
    unread = margin * lack.missed * (abs(value) < 1e-12)
    made_up = index * (index < lack.missed)
    reach = max(unknown * index, made_up), max(unknown * (1.0 - index), unread)
    return joined(value, variance, step, reach, (0.0, 1.0), lack.freedom)


def with_unknown(index: Estimate, share: float) -> Estimate:
    """Return an index of another estimator, with the reach of a share that is unknown."""
    value = min(max(index.value, 0.0), 1.0)
    below, above = map(math.hypot, index.sides, (share * value, share * (1.0 - value)))
    return dataclasses.replace(index, sides=(below, above))


def of_probability(
    values: Array, integration: float, lack: Shortfall, count: Probability, level: float
) -> Probability:
    """Return the first of `values`. The others each lack one fold, and `integration` is relative.

    Chance acts on the log-odds, and so does a shared miss, which moves them by up to log(1 + b). An
    unsupported share may be absent, or as likely as a `count` of the runs allows. A poor fit
    supports nothing. An interval that is wider than that of the count is cut to it, and the
    estimate with it.
    """
    from scipy.special import expit, logit

    value = float(values[0])
    odds = logit(np.clip(values, value / 100, 1 - (1 - value) / 100))
    variance = float(jackknife(odds[1:])) + integration / (1 - value) ** 2
    reach = math.log1p(lack.shared)
    own = joined(odds[0], variance, 0.0, (reach, reach), (-np.inf, np.inf), lack.freedom)
    low, high = expit(own.interval(level)).tolist()
    unknown = 1.0 if lack.missed > POOR_EVENT else lack.unsupported
    low, high = low * (1.0 - unknown), max(high, unknown * count.high)
    if high - low > count.high - count.low:
        value = min(max(value, count.low), count.high)
        low, high = min(max(low, count.low), value), max(min(high, count.high), value)
    return Probability(value, low, high)
