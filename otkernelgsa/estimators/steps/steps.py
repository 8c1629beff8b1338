"""The dissimilarity D between runs, at many steps at once."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ...common.arrays import Array
from ...gram.matrix import Rows
from ...kernels.base import Kernel
from ...kernels.covariance import RadialKernel
from ...kernels.linear import LinearKernel

#: Values that are worked on together: few enough to stay in the processor's cache.
_CACHED = 2**15
#: Where no series applies, each run meets twice this many others, as in ``normalization``.
_SHIFTS = 32
#: exp(-x²/2) is under 1e-10 past `_REACH`. Past a range of `_LONGEST`, its series is too long.
_REACH, _LONGEST = 7.0, 60.0


@dataclasses.dataclass(frozen=True)
class Steps:
    """Points of shape (runs, steps, components), in units of the scales of `kernel`."""

    kernel: Kernel
    points: Array

    @property
    def size(self) -> int:
        return len(self.points)

    @property
    def count(self) -> int:
        return int(self.points.shape[1])

    @property
    def linear(self) -> bool:
        return isinstance(self.kernel, LinearKernel)

    @property
    def gaussian(self) -> bool:
        return isinstance(self.kernel, RadialKernel) and self.kernel.family == "SquaredExponential"

    def take(self, rows: Rows) -> Steps:
        return Steps(self.kernel, self.points[rows])

    def at(self, steps: Rows) -> Steps:
        return Steps(self.kernel, np.ascontiguousarray(self.points[:, steps]))

    def closeness(self, a: Array, b: Array) -> Array:
        """Return `level` - D between points that broadcast, without their last axis."""
        if not (self.linear or self.gaussian):
            a, b = np.broadcast_arrays(a, b)
            flat = [points.reshape(-1, points.shape[-1]) for points in (a, b)]
            return np.asarray(-self.kernel._dissimilarity(*flat).reshape(a.shape[:-1]))
        gaps = a - b
        gaps *= gaps
        squares = gaps[..., 0] if gaps.shape[-1] == 1 else gaps @ np.ones(gaps.shape[-1])
        squares *= -0.5
        return np.asarray(np.exp(squares, out=squares) if self.gaussian else squares)

    @property
    def level(self) -> float:
        return float(self.gaussian)

    def dissimilarity(self, first: Rows, second: Rows) -> Array:
        """Return D between the runs ``first[i]`` and ``second[i]``, of shape (pairs, steps)."""
        rows = np.arange(self.size)
        first, second = rows[first], rows[second]
        values = np.empty((len(first), self.count))
        height = _CACHED // self.points[0].size + 1
        for part in (slice(start, start + height) for start in range(0, len(first), height)):
            a, b = (self.points.take(some[part], axis=0) for some in (first, second))
            np.subtract(self.level, self.closeness(a, b), out=values[part])
        return values

    def means(self, generator: np.random.Generator) -> Array:
        """Return the mean D between each run and the others, of shape (runs, steps)."""
        size = self.size
        if self.linear:
            norms = np.square(self.points - self.points.mean(axis=0)).sum(axis=2)
            return np.asarray(0.5 * (norms + norms.mean(axis=0)) * size / (size - 1))
        means, summed = np.empty((size, self.count)), np.zeros(self.count, bool)
        if self.gaussian and self.points.shape[2] == 1:
            summed = np.ptp(self.points[:, :, 0], axis=0) <= _LONGEST
        for some in np.array_split(np.flatnonzero(summed), 4 * size * self.count // _CACHED + 1):
            if len(some):
                sums = gauss_transform(np.ascontiguousarray(self.points[:, some, 0].T))
                means[:, some] = (size - sums.T) / (size - 1)
        if not summed.all():
            means[:, ~summed] = self.at(~summed)._sampled_means(generator.permutation(size))
        return means

    def _sampled_means(self, order: Array) -> Array:
        shifts = range(1, self.size if self.size <= 4 * _SHIFTS else _SHIFTS + 1)
        sums = np.zeros((self.size, self.count))
        for shift in shifts:
            values = self.dissimilarity(order, np.roll(order, shift))
            sums += values
            sums += np.roll(values, -shift, axis=0)
        return np.asarray(sums[np.argsort(order)] / (2 * len(shifts)))


def gauss_transform(x: Array) -> Array:
    """Return Σ_j exp(-(x_i - x_j)² / 2) along each row of `x`, by a Fourier series.

    With a period L = 2π / ω past the range, exp(-u²/2) = √(2π) / L Σ_k exp(-(kω)²/2) exp(i k ω u).
    """
    period = np.ptp(x, axis=1, keepdims=True) + _REACH
    omega = 2 * math.pi / period
    turn = np.exp(1j * omega * x)
    wave, sums = turn.copy(), np.zeros_like(turn)
    for k in range(1, math.ceil(_REACH / omega.min()) + 1):
        sums += wave * (wave.sum(axis=1, keepdims=True).conj() * np.exp(-0.5 * (k * omega) ** 2))
        wave *= turn
    return np.asarray((x.shape[1] + 2 * sums.real) * math.sqrt(2 * math.pi) / period)
