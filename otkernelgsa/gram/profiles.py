"""Kernels of one variable of the form exp(-λd) P(d), with d = |x - x'| and P a polynomial.

With φ(d) = exp(-λd) (1, d, d², ...), the binomial formula gives φ(a + b) = T(a) φ(b) and
k(a + b) = φ(a)ᵀ H φ(b), whatever the signs of a and b.
"""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np

from ..common.arrays import Array

#: exp(-λd) is 0 from this λd on.
_VANISHED = 750.0


@dataclasses.dataclass(frozen=True)
class Profile:
    """The function exp(-rate d) Σ_k coefficients[k] d^k. An infinite rate leaves only d = 0."""

    rate: float
    coefficients: tuple[float, ...]

    def __mul__(self, other: Profile) -> Profile:
        return Profile(
            self.rate + other.rate, tuple(np.convolve(self.coefficients, other.coefficients))
        )

    def __call__(self, distances: Array) -> Array:
        distances, decay = self._decay(distances)
        values = np.full(distances.shape, self.coefficients[-1])
        for coefficient in self.coefficients[-2::-1]:
            values *= distances
            values += coefficient
        if self.rate:
            values *= decay
        return values

    def basis(self, distances: Array) -> Array:
        """Return φ(d), along a new first axis."""
        values = np.empty((len(self.coefficients), *distances.shape))
        distances, values[0] = self._decay(distances)
        for power in range(1, len(values)):
            np.multiply(values[power - 1], distances, out=values[power])
        return values

    def shift(self, distances: Array) -> Array:
        """Return T(d), along two new last axes: T[k, j] = C(k, j) φ(d)[k - j]."""
        binomials, lags = _pascal(len(self.coefficients))
        return np.asarray(np.moveaxis(self.basis(distances), 0, -1)[..., lags] * binomials)

    @functools.cached_property
    def coupling(self) -> Array:
        """H[k, j] = C(k + j, j) coefficients[k + j]."""
        count = len(self.coefficients)
        powers, padded = range(count), (*self.coefficients, *[0.0] * count)
        return np.array([[math.comb(k + j, j) * padded[k + j] for j in powers] for k in powers])

    def _decay(self, distances: Array) -> tuple[Array, Array | float]:
        """Return the distances, cut where their powers could overflow, and exp(-rate d)."""
        if not self.rate:
            return distances, 1.0
        if math.isinf(self.rate):
            return np.zeros_like(distances), distances == 0
        distances = np.minimum(distances, _VANISHED / self.rate)
        decay = distances * -self.rate
        return distances, np.exp(decay, out=decay)


@functools.cache
def _pascal(count: int) -> tuple[Array, Array]:
    powers = np.arange(count)
    binomials = np.array([[math.comb(k, j) for j in powers] for k in powers], dtype=float)
    return binomials, np.maximum(powers[:, None] - powers, 0)
