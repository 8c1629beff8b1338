"""An estimate with what its confidence interval needs."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np


@dataclasses.dataclass(frozen=True)
class Estimate:
    """A value whose error is about the sum of `influence`, one term for each independent unit.

    Sums and multiples of estimates from the same units keep their correlation. `variance` holds
    error that no unit accounts for, and `bias` how far the value may still be off on average.
    """

    value: float
    influence: Any = 0.0
    variance: float = 0.0
    bias: float = 0.0
    #: Whether it is a ratio of squared norms, whose error shrinks as it nears 0 or 1.
    quadratic: bool = False
    #: How far below and above the value the truth may lie, for a cause that is not chance.
    sides: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def mean(cls, terms: Any) -> Estimate:
        """Return the mean of one term for each unit. NaN marks a unit without a term."""
        present = np.isfinite(terms)
        count = int(present.sum())
        value = float(terms[present].mean())
        return cls(value, np.where(present, terms - value, 0.0) / math.sqrt(count * (count - 1)))

    def __add__(self, other: Estimate) -> Estimate:
        return Estimate(
            self.value + other.value,
            self.influence + other.influence,
            self.variance + other.variance,
            self.bias + other.bias,
        )

    def __sub__(self, other: Estimate) -> Estimate:
        return self + other * -1.0

    def __mul__(self, factor: float) -> Estimate:
        return Estimate(
            self.value * factor,
            self.influence * factor,
            self.variance * factor**2,
            self.bias * abs(factor),
        )

    def __truediv__(self, other: Estimate) -> Estimate:
        """Return the ratio, by the delta method."""
        ratio = self.value / other.value
        return dataclasses.replace((self - other * ratio) * (1.0 / other.value), value=ratio)

    @property
    def standard_error(self) -> float:
        return math.sqrt(float(np.sum(np.square(self.influence))) + self.variance)

    def interval(self, level: float) -> tuple[float, float]:
        """Return Student's interval for the number of units, widened by the bias."""
        from scipy.special import stdtrit

        units = np.size(self.influence)
        quantile = stdtrit(units - 1 if units > 1 else 10**9, 0.5 + level / 2)
        half = float(quantile) * self.standard_error
        centre = self.value
        if self.quadratic and half > 0:
            # A low estimate has too low an error. As Wilson does for a proportion, move inwards.
            share = min(max(self.value, 0.0), 1.0)
            shift = half**2 / (4 * (share * (1 - share) + self.standard_error))
            centre += min(shift, half / 2) * (1 - 2 * share)
        below, above = (math.hypot(half, side) + self.bias for side in self.sides)
        return centre - below, centre + above


def jackknife_influence(replicates: Any) -> Any:
    """Return terms whose squares sum to (K - 1) Var, for K estimates that each lack one fold."""
    count = len(replicates)
    return (replicates - replicates.mean()) * math.sqrt((count - 1) / count)


ZERO, ONE = Estimate(0.0), Estimate(1.0)
