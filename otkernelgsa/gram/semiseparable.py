"""Sums over pairs in n log n, for a kernel that is a profile of the distance on a line.

A *profile* is exp(-λ d) P(d), for a polynomial P of the distance d. Exponential, half-integer
Matérn and Sobolev kernels are a low-rank term plus a profile. With φ(d) = exp(-λd) (1, d, d², ...),
the binomial formula gives φ(a + b) = T(a) φ(b) and k(a + b) = φ(a)ᵀ H φ(b), whatever the signs.

On sorted points the matrix is then semiseparable: all the points before a point act on it through
one running sum. That gives a triangle of the matrix, and the mirrored points give the other.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..common.arrays import Array, half_triangle, spans

#: exp(-λd) is 0 from this λd on.
_VANISHED = 750.0
#: The largest λ|x - origin|, for exponentials to stay far within range.
_REACH = 100.0
#: Powers of x - origin may magnify the rounding of an entry by this much.
_MAGNIFIED = 1e4
#: Points of a chunk, within which the kernel is evaluated pair by pair.
_CHUNK = 12
#: Points whose vectors are gathered at once, which bounds memory.
_SLAB = 2**13

#: Gives, as new arrays, some columns of the two factors of a matrix W = leftᵀ right.
Sides = Callable[[Array], tuple[Array, Array]]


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

    def among(self, points: Array) -> Array:
        """Return the values between all pairs of points along the last axis."""
        differences = points[..., :, None] - points[..., None, :]
        return self(np.abs(differences, out=differences))

    def basis(self, distances: Array) -> Array:
        """Return φ(d), along a new first axis."""
        values = np.empty((len(self.coefficients), *distances.shape))
        distances, values[0] = self._decay(distances)
        for power in range(1, len(values)):
            np.multiply(values[power - 1], distances, out=values[power])
        return values

    def shift(self, distances: Array) -> Array:
        """Return the transpose of T(d), along two new last axes: T[k, j] = C(k, j) φ(d)[k - j]."""
        powers = np.arange(len(self.coefficients))
        binomials = [[math.comb(k, j) for k in powers] for j in powers]
        lags = np.abs(powers[:, None] - powers)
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


class Triangle:
    """The matrix K(i, j) = φ(edge - x_j)ᵀ H φ(x_i - edge) for j < i, with half of its diagonal.

    The sorted points have the shape (segments, chunks, points of a chunk), and segments do not act
    on one another. Running sums go from the edge of a chunk to the next, so that only distances
    enter. Wherever it keeps the digits, one origin serves as every edge, which is twice as quick.
    """

    def __init__(self, points: Array, profile: Profile) -> None:
        offsets = points - points[:, points.shape[1] // 2, :1, None]
        self.has_origin = _keeps_digits(profile, float(np.abs(offsets).max()))
        if self.has_origin:
            to_edge, from_edge = -offsets, offsets
        else:
            edges = points[..., -1]
            to_edge, from_edge = edges[..., None] - points, points - points[..., :1]
            from_edge[:, 1:] = points[:, 1:] - edges[:, :-1, None]
            lags = 2 ** np.arange((points.shape[1] - 1).bit_length())
            self._shifts = {lag: profile.shift(edges[:, lag:] - edges[:, :-lag]) for lag in lags}
        self._leaving = profile.basis(to_edge).transpose(1, 2, 3, 0)
        arriving = np.tensordot(profile.coupling, profile.basis(from_edge), 1)
        self._arriving = arriving.transpose(1, 2, 0, 3)
        self._near = self._leaving @ self._arriving if self.has_origin else profile.among(points)
        self._near *= half_triangle(points.shape[2])

    def rows(self, left: Array, right: Array) -> Array:
        """Return the row sums of the triangle times leftᵀ right, entry by entry."""
        left, right = self._chunks(left), self._chunks(right)
        products = right @ self._near
        products[:, 1:] += self._running_sums(right) @ self._arriving[:, 1:]
        return np.asarray(np.einsum("scqi,scqi->sci", left, products)).ravel()

    def total(self, left: Array, right: Array) -> float:
        """Return the sum of `rows`, more quickly."""
        left, right = self._chunks(left), self._chunks(right)
        far = np.vdot(self._running_sums(right), (left @ self._arriving.swapaxes(2, 3))[:, 1:])
        return float(far + np.vdot(self._near, right.swapaxes(2, 3) @ left))

    def _chunks(self, vectors: Array) -> Array:
        """Return a view of shape (segments, chunks, vectors, points of a chunk)."""
        return vectors.reshape(len(vectors), *self._near.shape[:3]).transpose(1, 2, 0, 3)

    def _running_sums(self, chunks: Array) -> Array:
        """Return Σ φ(edge - x_j) v_j over the points up to each edge but the last."""
        sums = chunks @ self._leaving
        if self.has_origin:
            return np.asarray(sums.cumsum(axis=1)[:, :-1])
        for lag, shift in self._shifts.items():
            sums[:, lag:] += sums[:, :-lag] @ shift
        return np.asarray(sums[:, :-1])


def _keeps_digits(profile: Profile, reach: float) -> bool:
    """Tell whether points within `reach` of an origin may all be measured from that origin."""
    if not reach or profile.rate * reach > _REACH:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        terms = np.polyval(np.abs(profile.coefficients[::-1]), 2 * reach)
        return bool(terms < _MAGNIFIED * np.abs(profile(reach * np.array([0.0, 0.5, 1.0]))).max())


class Line:
    """Points, with their order."""

    def __init__(self, points: Array) -> None:
        self.points, self.order = points, np.argsort(points)
        self.sorted = points[self.order]

    def count_values(self) -> int:
        """Return the number of distinct points."""
        return 1 + int(np.count_nonzero(np.diff(self.sorted)))


class Semiseparable:
    """The matrix K of a profile of the distances between the points of a line."""

    def __init__(self, line: Line, profile: Profile) -> None:
        self.line, self.profile = line, profile
        #: The triangle of the points in increasing order, if one slab holds them all.
        self._kept: Triangle | None = None

    def __mul__(self, other: Semiseparable) -> Semiseparable:
        """Return the entrywise product with a matrix on the same line."""
        return Semiseparable(self.line, self.profile * other.profile)

    def total(self, sides: Sides) -> float:
        """Return Σ K∘W for a symmetric W."""
        slabs = self._slabs(sides, 1)
        return 2 * float(sum(own.total(a, b) + np.sum(earlier) for own, a, b, earlier in slabs))

    def rows(self, sides: Sides) -> Array:
        """Return the row sums of K∘W."""
        sums = np.zeros(len(self.line.order))
        for sign in -1, 1:
            parts = [own.rows(a, b) + earlier for own, a, b, earlier in self._slabs(sides, sign)]
            sums[self.line.order[::sign]] += np.concatenate(parts)[: len(sums)]
        return sums

    def _slabs(self, sides: Sides, sign: int) -> Iterator[tuple[Triangle, Array, Array, Any]]:
        """Yield each slab's triangle, its sides, and its row sums over the slabs before it.

        A `sign` of -1 mirrors the points. The last slab is padded with sides of 0.
        """
        profile, size = self.profile, len(self.line.order)
        order = _padded(self.line.order[::sign], size + -size % _CHUNK)
        points = _padded(sign * self.line.sorted[::sign], len(order))
        # Σ φ(edge - x_j) right_j over the slabs so far.
        edge, carried = points[:1], np.zeros(1)
        for span in spans(len(order), _SLAB // _CHUNK * _CHUNK):
            x, (left, right) = points[span], sides(order[span])
            left[:, size - span.start :] = right[:, size - span.start :] = 0.0
            own = (sign > 0 and self._kept) or Triangle(x.reshape(1, -1, _CHUNK), profile)
            earlier = 0.0
            if span.start:
                arriving = profile.coupling @ profile.basis(x - edge)
                earlier = np.einsum("ki,ki->i", arriving, carried.T @ left)
                carried = carried @ profile.shift(x[-1:] - edge)[0]
            if span.stop < len(order):
                edge, carried = x[-1:], carried + right @ profile.basis(x[-1] - x).T
            elif sign > 0 and not span.start:
                self._kept = own
            yield own, left, right, earlier


def merged_sum(first: Semiseparable, second: Semiseparable, sides: Sides) -> float:
    """Return Σ K(i, j) L(i, j) W(i, j) for two such matrices and a symmetric W.

    As in a merge sort, the points are halved along the first line. Between two halves K has a
    low rank, which leaves products by L.
    """
    size = len(first.line.order)
    levels = max(math.ceil(math.log2(size / _CHUNK)), 0)
    chunk = -(-size // 2**levels)
    order = _padded(first.line.order, chunk * 2**levels)
    x, y = first.line.points[order], second.line.points[order]
    left, right = (side * (np.arange(len(order)) < size) for side in sides(order))
    near = first.profile.among(x.reshape(-1, chunk)) * second.profile.among(y.reshape(-1, chunk))
    shape = len(left), -1, chunk
    total = np.vdot(left.reshape(shape).swapaxes(0, 1) @ near, right.reshape(shape).swapaxes(0, 1))
    for half in chunk * 2 ** np.arange(levels):
        within = np.argsort(y.reshape(-1, 2 * half), axis=1)
        starts = np.arange(0, len(y), 2 * half)[:, None]
        rows, upper = (starts + within).ravel(), (within >= half).ravel()
        basis = first.profile.basis(np.abs(x[starts + within] - x[starts + half]).ravel())
        triangle = Triangle(y[rows].reshape(len(starts), -1, chunk), second.profile)
        # Either point of a pair may be the one in the upper half.
        below, above = basis * ~upper, first.profile.coupling @ basis * upper
        later, earlier = np.concatenate([above, below]), np.concatenate([below, above])
        for a, b in zip(left[:, rows], right[:, rows]):
            total += 2 * triangle.total(a * later, b * earlier)
    return float(total)


def _padded(values: Array, size: int) -> Array:
    return np.concatenate([values, np.full(size - len(values), values[-1])])
