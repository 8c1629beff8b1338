"""The probability of an event with its interval, and its estimate by a count of the runs."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..common.arrays import Array
from ..design.structure import Structure


class Probability(NamedTuple):
    value: float
    low: float
    high: float

    def complement(self) -> Probability:
        return Probability(1.0 - self.value, 1.0 - self.high, 1.0 - self.low)


class Count(Probability):
    """A probability that the runs give by themselves, with no metamodel."""


def share_of_runs(flags: Array, structure: Structure, level: float) -> Probability:
    """Return the share of the runs that are flagged. Rows in families count once for each."""
    count = min([len(flags), *(factor.count for factor in structure.factors)])
    return Count(*clopper_pearson(float(flags.mean()), count, level))


def weighted_share(flags: Array, weights: Array, level: float) -> Probability:
    """Return the estimate of importance sampling, with a normal interval on its logarithm."""
    from scipy.special import ndtri

    terms = flags * weights
    value = float(terms.mean())
    factor = math.exp(ndtri(0.5 + level / 2) * terms.std(ddof=1) / value / len(terms) ** 0.5)
    return Count(min(value, 1.0), min(value / factor, 1.0), min(value * factor, 1.0))


def clopper_pearson(share: float, count: int, level: float) -> Probability:
    """Return the share of `count` independent runs, with Clopper and Pearson's (1934) interval."""
    from scipy.special import betaincinv

    inside, outside, tail = share * count, (1 - share) * count, (1 - level) / 2
    low = betaincinv(inside, outside + 1, tail) if inside else 0.0
    high = betaincinv(inside + 1, outside, 1 - tail) if outside else 1.0
    return Probability(share, float(low), float(high))
