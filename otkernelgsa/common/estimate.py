"""An estimate with what its confidence interval needs."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np


@dataclasses.dataclass(frozen=True)
class Estimate:
    """A value whose error is about the sum of `influence`, one term for each independent unit.

    Sums and multiples of estimates from the same units keep their correlation. `variance` holds
    error that no unit accounts for, and `bias` how far the value may still be off on average.
    Values may be arrays, as along a curve: the units are then the first axis of `influence`.
    """

    value: Any
    influence: Any = 0.0
    variance: Any = 0.0
    bias: Any = 0.0
    #: Whether it is a ratio of squared norms, whose error shrinks as it nears 0 or 1.
    quadratic: bool = False
    #: How far below and above the value the truth may lie, for a cause that is not chance.
    sides: tuple[float, float] = (0.0, 0.0)
    #: A further variance, which more computing would remove with no model run.
    integration: float = 0.0
    #: The degrees of freedom of the variance, where no units give them.
    freedom: float = 1e9
    #: The values that the quantity can take. Its interval stops there, or else at the estimate.
    limits: tuple[float, float] = (-math.inf, math.inf)

    @classmethod
    def mean(cls, terms: Any) -> Estimate:
        """Return the mean of one term for each unit. NaN marks a unit without a term."""
        count, value = len(terms), terms.mean(axis=0)
        if np.isfinite(value).all():
            influence = terms - value
        else:
            count, value = np.isfinite(terms).sum(axis=0), np.nanmean(terms, axis=0)
            influence = np.nan_to_num(terms - value)
        influence /= np.sqrt(count * (count - 1.0))
        return cls(value, influence)

    @classmethod
    def sum(cls, terms: Iterable[tuple[Estimate, Any]]) -> Estimate:
        """Return the sum of some estimates, each times its factor."""
        value = influence = variance = bias = 0.0
        for term, factor in terms:
            value = value + term.value * factor
            if np.ndim(term.influence):
                influence, before = term.influence * factor, influence
                if np.ndim(before):
                    influence += before
            variance = variance + (term.variance + term.integration) * factor**2
            bias = bias + (term.bias + max(term.sides)) * abs(factor)
        return cls(value, influence, variance, bias)

    def __add__(self, other: Estimate) -> Estimate:
        return self.sum([(self, 1.0), (other, 1.0)])

    def __sub__(self, other: Estimate) -> Estimate:
        return self.sum([(self, 1.0), (other, -1.0)])

    def __mul__(self, factor: Any) -> Estimate:
        return self.sum([(self, factor)])

    def __truediv__(self, other: Estimate) -> Estimate:
        """Return the ratio, by the delta method."""
        ratio = self.value / other.value
        linear = self.sum([(self, 1.0 / other.value), (other, -ratio / other.value)])
        return dataclasses.replace(linear, value=ratio)

    def covariance(self, other: Estimate) -> Any:
        """Return the part of the covariance that the units account for."""
        return np.einsum("i...,i...->...", *np.atleast_1d(self.influence, other.influence))

    @property
    def standard_error(self) -> Any:
        return np.sqrt(self.covariance(self) + self.variance + self.integration)

    def interval(self, level: float) -> tuple[float, float]:
        """Return Student's interval for the number of units, widened by the bias."""
        from scipy.special import stdtrit

        units = np.size(self.influence)
        quantile = stdtrit(units - 1 if units > 1 else self.freedom, 0.5 + level / 2)
        half = float(quantile) * self.standard_error
        centre = self.value
        if self.quadratic and half > 0:
            # A low estimate has too low an error. As Wilson does for a proportion, move inwards.
            share = min(max(self.value, 0.0), 1.0)
            shift = half**2 / (4 * (share * (1 - share) + self.standard_error))
            centre += min(shift, half / 2) * (1 - 2 * share)
        below, above = (math.hypot(half, side) + self.bias for side in self.sides)
        least, most = min(self.limits[0], self.value), max(self.limits[1], self.value)
        return max(centre - below, least), min(centre + above, most)


def jackknife_influence(replicates: Any) -> Any:
    """Return terms whose squares sum to (K - 1) Var, for K estimates that each lack one fold."""
    count = len(replicates)
    return (replicates - replicates.mean()) * math.sqrt((count - 1) / count)


ZERO, ONE = Estimate(0.0), Estimate(1.0)
