"""A kernel at each of many steps of a curve at once, for estimates that hold arrays."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ..common.arrays import IN_CACHE, Array, evenly_spaced, spans
from ..common.settings import setting
from ..gram.matrix import Gram, Rows
from ..samples.data import Data
from .base import Kernel
from .covariance import RadialKernel, gaussian
from .dirac import DiracKernel
from .distances import centre, in_units, median_distance, median_scales, varying_columns
from .linear import LinearKernel

#: The rows whose distances give the scales of several components: they are then within 5%.
_VECTOR_ROWS = 200
#: The steps of one kernel, which bounds the memory that a large mesh takes.
_STEPS = 256
#: exp(-x²/2) is under 1e-10 past `_REACH`. Past a range of `_LONGEST`, its series is too long.
_REACH, _LONGEST = 7.0, 60.0


def step_scales(values: Array) -> Array:
    """Return the scales, of shape (steps, components), of values (runs, steps, components)."""
    if values.shape[2] > 1:
        return np.array([_vector_scales(step) for step in values.transpose(1, 0, 2)])
    most = max(int(setting("Kernel-MedianSampleSize")), 2)
    columns = np.ascontiguousarray(values[:, :, 0].T)
    thinned = np.sort(columns, axis=1)[:, evenly_spaced(len(values), most)]
    scales = [
        median_gap(some) if some[0] < some[-1] else median_distance(column[:, None])
        for some, column in zip(thinned, columns)
    ]
    return np.array(scales)[:, None]


def _vector_scales(points: Array) -> Array:
    some = points[np.lexsort(points.T[::-1])[evenly_spaced(len(points), _VECTOR_ROWS)]]
    return median_scales(
        some if (varying_columns(some) == varying_columns(points)).all() else points
    )


def median_gap(ordered: Array) -> float:
    """Return the median non-zero distance between sorted numbers, in n log n.

    Bisection on the distance leaves each x[i] a short run of partners x[low[i]:high[i]].
    """
    x, size = ordered - ordered[len(ordered) // 2], len(ordered)
    low, high = x.searchsorted(x, "right"), np.full(size, size)
    total, steps = int((high - low).sum()), np.diff(x)
    ranks = np.array([(total - 1) // 2, total // 2])
    short, long, below, above = float(steps[steps > 0].min()) / 2, float(x[-1] - x[0]), 0, total
    while above - below > 4 * size:
        if long <= short * (1 + 1e-13):
            return long
        middle = math.sqrt(short) * math.sqrt(long)
        ends = np.maximum(x.searchsorted(x + middle, "right"), low)
        count = below + int((ends - low).sum())
        if count <= ranks[0]:
            low, short, below = ends, middle, count
        elif count > ranks[1]:
            high, long, above = ends, middle, count
        else:
            return float((x[ends - 1] - x).max() + (np.append(x, np.inf)[ends] - x).min()) / 2
    counts = high - low
    partners = np.arange(above - below) + np.repeat(high - counts.cumsum(), counts)
    gaps = np.partition(x[partners] - np.repeat(x, counts), ranks - below)
    return float(gaps[ranks - below].mean())


def step_kernels(
    kernel: Kernel | None, steps: Array, independent: Data
) -> Iterator[StepKernel] | None:
    """Return kernels that share out some steps, or None for classes, which go step by step."""
    chunks = np.array_split(steps, len(steps) // _STEPS + 1)
    kernels = (StepKernel(kernel, some, independent) for some in chunks)
    return None if isinstance(kernel, DiracKernel) else kernels


class StepKernel(Kernel):
    """What the user's `kernel` is at some `steps`, with scales from `independent` runs."""

    def __init__(self, kernel: Kernel | None, steps: Array, independent: Data) -> None:
        values = independent.steps().take(steps, axis=1)
        ones = [1.0] * values.shape[2]
        if isinstance(kernel, LinearKernel):
            scales = np.ptp(values, axis=0).max(axis=1, keepdims=True)
        elif isinstance(kernel, RadialKernel):
            scales = kernel.scale.reshape(-1, len(ones))[steps]
            kernel = kernel.rebuilt(kernel.family, ones)
        else:
            scales, kernel = step_scales(values), gaussian(ones)
        self._kernel, self.steps, self._scales = kernel, steps, scales
        self._centre = centre(values[:: len(values) // 64 + 1])

    def _embed(self, data: Data) -> Array:
        return in_units(data.steps().take(self.steps, axis=1), self._centre, self._scales)

    def _block(self, a: Array, b: Array) -> Array:
        return self._paired(a[:, None], b)

    def _paired(self, a: Array, b: Array) -> Array:
        return self._gram(a).closeness(a, b)

    def _gram(self, points: Array) -> Steps:
        return Steps(self._kernel, points)


@dataclasses.dataclass
class Steps(Gram):
    """Points of shape (runs, steps, components), in units of the scales of `kernel`.

    Each entry has one value for each step, or else their sum with `weights`.
    """

    kernel: Kernel
    points: Array
    weights: Array | None = None

    def __post_init__(self) -> None:
        self.size = len(self.points)

    def block(self, rows: Rows, columns: Rows) -> Array:
        return self.closeness(self.points[rows][:, None], self.points[columns])

    def paired(self, first: Array, second: Array) -> Array:
        return self.closeness(self.points[first], self.points[second])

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
        return Steps(self.kernel, self.points[rows], self.weights)

    def at(self, steps: Rows) -> Steps:
        return Steps(self.kernel, np.ascontiguousarray(self.points[:, steps]))

    def closeness(self, a: Array, b: Array) -> Array:
        """Return a constant less D, for points that broadcast: the kernel, up to centring."""
        if not (self.linear or self.gaussian):
            a, b = np.broadcast_arrays(a, b)
            flat = [points.reshape(-1, points.shape[-1]) for points in (a, b)]
            return np.asarray(-self.kernel._dissimilarity(*flat).reshape(a.shape[:-1]))
        gaps = a - b
        gaps *= gaps
        squares = gaps[..., 0] if gaps.shape[-1] == 1 else gaps @ np.ones(gaps.shape[-1])
        squares *= -0.5
        return np.asarray(np.exp(squares, out=squares) if self.gaussian else squares)

    def dissimilarity(self, first: Rows, second: Rows) -> Array:
        """Return D between the runs ``first[i]`` and ``second[i]``, of shape (pairs, steps)."""
        rows = np.arange(self.size)
        first, second = rows[first], rows[second]
        values = np.empty((len(first), self.count))
        for part in spans(len(first), IN_CACHE // self.points[0].size + 1):
            a, b = (self.points.take(side[part], axis=0) for side in (first, second))
            np.subtract(float(self.gaussian), self.closeness(a, b), out=values[part])
        return values if self.weights is None else values @ self.weights

    def exact_means(self) -> tuple[Array, Array]:
        """Return the mean D between each run and the others, and flag the steps where it is set."""
        size = self.size
        if self.linear:
            norms = np.square(self.points - self.points.mean(axis=0)).sum(axis=2)
            return 0.5 * (norms + norms.mean(axis=0)) * size / (size - 1), np.ones(self.count, bool)
        means, summed = np.empty((size, self.count)), np.zeros(self.count, bool)
        if self.gaussian and self.points.shape[2] == 1:
            summed = np.ptp(self.points[:, :, 0], axis=0) <= _LONGEST
        for some in np.array_split(np.flatnonzero(summed), 4 * size * self.count // IN_CACHE + 1):
            if len(some):
                sums = gauss_transform(np.ascontiguousarray(self.points[:, some, 0].T))
                means[:, some] = (size - sums.T) / (size - 1)
        return means, summed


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
