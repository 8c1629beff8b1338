"""Sums over pairs in n log n, for a kernel that is a profile of the distance on a line.

A *profile* is exp(-λ d) P(d), for a polynomial P of the distance d. Exponential, half-integer
Matérn and Sobolev kernels are a low-rank term plus a profile. With φ(d) = exp(-λd) (1, d, d², ...),
the binomial formula gives φ(a + b) = T(a) φ(b) and k(a + b) = φ(a)ᵀ H φ(b), whatever the signs.

On sorted points the matrix is then semiseparable: all that lies on one side of a point acts on it
through one running sum. Points have the shape (segments, chunks, points of a chunk). Segments do
not act on one another, and vectors have one row each, over all the points.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import Union

import numpy as np

from ..common.arrays import Array, half_triangle, spans

#: exp(-λd) is 0 from this λd on.
_VANISHED = 750.0
#: The largest λ|x - origin|, for exponentials to stay far within range.
_REACH = 100.0
#: Powers of x - origin may magnify the rounding of an entry by this much.
_MAGNIFIED = 1e4
#: Points of a chunk, within which the kernel is evaluated pair by pair.
_CHUNK = 24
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


def segments(points: Array, profile: Profile) -> Segments:
    """Return the product about one origin, which is quicker, wherever it keeps its digits."""
    offsets = points - points[:, points.shape[1] // 2, :1, None]
    reach = max(-offsets[:, 0, 0].min(), offsets[:, -1, -1].max())
    if reach and profile.rate * reach <= _REACH:
        with np.errstate(over="ignore", invalid="ignore"):
            terms = np.polyval(np.abs(profile.coefficients[::-1]), 2 * reach)
            if terms < _MAGNIFIED * np.abs(profile(reach * np.array([0.0, 0.5, 1.0]))).max():
                return _AboutOrigin(offsets, profile)
    return _BetweenEdges(points, profile)


class _AboutOrigin:
    """Products by the matrix of a profile, with all points measured from one origin.

    For x_j ≤ x_i, K(i, j) = φ(-x_j)ᵀ H φ(x_i), so that running sums are plain ones.
    """

    def __init__(self, offsets: Array, profile: Profile) -> None:
        leaving, arriving = profile.basis(-offsets), profile.basis(offsets)
        arriving = (profile.coupling @ arriving.reshape(len(arriving), -1)).reshape(arriving.shape)
        self._leaving = leaving.transpose(1, 2, 3, 0)
        self._arriving = arriving.transpose(1, 2, 0, 3)
        # The matrix of each chunk is this triangle plus its transpose.
        self._near = self._leaving @ self._arriving
        self._near *= half_triangle(offsets.shape[2])

    def __call__(self, vectors: Array) -> Array:
        products = np.empty_like(vectors)
        chunks, out = _chunks(vectors, self._near), _chunks(products, self._near)
        np.matmul(chunks, self._near, out=out)
        out += chunks @ self._near.swapaxes(2, 3)
        earlier = np.cumsum(chunks @ self._leaving, axis=1)
        later = np.cumsum((chunks @ self._arriving.swapaxes(2, 3))[:, ::-1], axis=1)[:, ::-1]
        out[:, 1:] += earlier[:, :-1] @ self._arriving[:, 1:]
        out[:, :-1] += later[:, 1:] @ self._leaving[:, :-1].swapaxes(2, 3)
        return products

    def total(self, left: Array, right: Array) -> float:
        """Return Σ K∘W for a symmetric W = leftᵀ right: twice the sum over one triangle."""
        left, right = _chunks(left, self._near), _chunks(right, self._near)
        earlier = np.cumsum(right @ self._leaving, axis=1)[:, :-1]
        far = np.vdot(earlier, (left @ self._arriving.swapaxes(2, 3))[:, 1:])
        return 2 * float(far + np.vdot(self._near, right.swapaxes(2, 3) @ left))


class _BetweenEdges:
    """Products by the matrix of a profile, on points however far apart.

    Running sums go from the edge of a chunk to the next, so that only distances enter.
    """

    def __init__(self, points: Array, profile: Profile) -> None:
        self._near = profile(distances(points))
        if points.shape[1] > 1:
            # The second direction is the first one on the mirrored points.
            both = np.stack([points, -points[:, ::-1]])
            edges = np.stack([points[..., -1], -points[:, ::-1, 0]])[..., None]
            self._shifts = _shifts(edges[..., 0], profile)
            self._leaving = np.moveaxis(profile.basis(edges - both), 0, -2)
            arriving = profile.basis(both[:, :, 1:] - edges[:, :, :-1])
            self._arriving = np.moveaxis(np.tensordot(profile.coupling, arriving, 1), 0, -2)

    def __call__(self, vectors: Array) -> Array:
        products = np.empty_like(vectors)
        chunks, out = _chunks(vectors, self._near), _chunks(products, self._near)
        np.matmul(chunks, self._near, out=out)
        if chunks.shape[1] > 1:
            forward, backward = chunks.swapaxes(2, 3), chunks[:, ::-1].swapaxes(2, 3)
            moments = np.stack([self._leaving[0] @ forward, self._leaving[1] @ backward])
            sums = _running_sums(moments, self._shifts)[:, :, :-1].swapaxes(3, 4)
            out[:, 1:] += sums[0] @ self._arriving[0]
            out[:, -2::-1] += sums[1] @ self._arriving[1]
        return products

    def total(self, left: Array, right: Array) -> float:
        return float(np.einsum("qi,qi->", left, self(right)))


Segments = Union[_AboutOrigin, _BetweenEdges]


def _chunks(vectors: Array, near: Array) -> Array:
    """Return a view of shape (segments, chunks, vectors, points of a chunk)."""
    return vectors.reshape(len(vectors), *near.shape[:3]).transpose(1, 2, 0, 3)


def _shifts(edges: Array, profile: Profile) -> list[Array]:
    """Return T between consecutive edges, between every second one, every fourth, and so on."""
    steps = 2 ** np.arange(int(math.log2(edges.shape[2])))
    gaps = [edges[..., 2 * k - 1 :: k] - edges[..., k - 1 : -k : k] for k in steps]
    ends = np.cumsum([level.shape[2] for level in gaps])
    return np.split(profile.shift(np.concatenate(gaps, axis=2)), ends[:-1], axis=2)


def _running_sums(moments: Array, levels: list[Array]) -> Array:
    """Overwrite M_c with Σ_{b ≤ c} T(e_c - e_b) M_b along the third axis, by halving."""
    if levels:
        count, shifts, odd = moments.shape[2], levels[0], moments[:, :, 1::2]
        odd += shifts[:, :, ::2] @ moments[:, :, : count - 1 : 2]
        _running_sums(odd, levels[1:])
        moments[:, :, 2::2] += shifts[:, :, 1::2] @ moments[:, :, 1 : count - 1 : 2]
    return moments


def distances(points: Array) -> Array:
    differences = points[..., :, None] - points[..., None, :]
    return np.asarray(np.abs(differences, out=differences))


class Line:
    """Points, with their order."""

    def __init__(self, points: Array) -> None:
        self.points, self.order = points, np.argsort(points)
        self.sorted = points[self.order]

    def count_values(self) -> int:
        """Return the number of distinct points."""
        return 1 + int(np.count_nonzero(np.diff(self.sorted)))

    def slabs(self) -> list[tuple[Array, Array]]:
        """Return the rows of each slab, and its points."""
        return [(self.order[span], self.sorted[span]) for span in spans(len(self.order), _SLAB)]


class Semiseparable:
    """The matrix K of a profile of the distances between the points of a line."""

    def __init__(self, line: Line, profile: Profile) -> None:
        self.line, self.profile = line, profile
        self._kept: Segments | None = None

    def __mul__(self, other: Semiseparable) -> Semiseparable:
        """Return the entrywise product with a matrix on the same line."""
        return Semiseparable(self.line, self.profile * other.profile)

    def total(self, sides: Sides) -> float:
        """Return Σ K∘W for a symmetric W."""
        slabs = self._forward(sides)
        return float(sum(own.total(a, b) + 2 * np.sum(earlier) for own, a, b, earlier in slabs))

    def rows(self, sides: Sides) -> Array:
        """Return the row sums of K∘W."""
        slabs, parts = self.line.slabs(), []
        for (rows, _), (own, left, right, earlier) in zip(slabs, self._forward(sides)):
            parts.append(np.einsum("qi,qi->i", left, own(right))[: len(rows)] + earlier)
        if len(parts) > 1:
            carry = _Carry(self.profile)
            for part, (rows, x) in zip(parts[::-1], slabs[::-1]):
                part += carry.cross(-x, *sides(rows))
        sums = np.empty(len(self.line.order))
        sums[self.line.order] = np.concatenate(parts)
        return sums

    def _forward(self, sides: Sides) -> Iterator[tuple[Segments, Array, Array, Array | float]]:
        """Yield each slab's own matrix, its padded sides, and its row sums over earlier slabs."""
        slabs, carry = self.line.slabs(), _Carry(self.profile)
        for rows, x in slabs:
            count, size = len(rows), -(-len(rows) // _CHUNK) * _CHUNK
            left, right = sides(_padded(rows, size))
            left[:, count:] = right[:, count:] = 0.0
            own = self._kept or segments(_padded(x, size).reshape(1, -1, _CHUNK), self.profile)
            if len(slabs) == 1:
                self._kept = own
                yield own, left, right, 0.0
            else:
                yield own, left, right, carry.cross(x, left[:, :count], right[:, :count])


class _Carry:
    """The running sum Σ φ(edge - x_j) right_j over the points up to an edge."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self._edge, self._sum = profile, np.empty(0), np.empty(0)

    def cross(self, x: Array, left: Array, right: Array) -> Array | float:
        """Return what the points so far add to the rows of the next slab, and take that one in."""
        profile, edge = self._profile, x.max(keepdims=True)
        total, rows = profile.basis(edge - x) @ right.T, 0.0
        if self._edge.size:
            arriving = profile.coupling @ profile.basis(x - self._edge)
            rows = np.einsum("ki,ki->i", arriving, self._sum @ left)
            total += profile.shift(edge - self._edge)[0] @ self._sum
        self._edge, self._sum = edge, total
        return rows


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
    near = first.profile(distances(x.reshape(-1, chunk)))
    near *= second.profile(distances(y.reshape(-1, chunk)))
    shape = len(left), -1, chunk
    total = np.vdot(left.reshape(shape).swapaxes(0, 1) @ near, right.reshape(shape).swapaxes(0, 1))
    for half in chunk * 2 ** np.arange(levels):
        within = np.argsort(y.reshape(-1, 2 * half), axis=1)
        starts = np.arange(0, len(y), 2 * half)[:, None]
        rows, upper = (starts + within).ravel(), (within >= half).ravel()
        basis = first.profile.basis(np.abs(x[starts + within] - x[starts + half]).ravel())
        multiply = segments(y[rows].reshape(len(starts), -1, chunk), second.profile)
        below, above = basis * ~upper, first.profile.coupling @ basis * upper
        for a, b in zip(left[:, rows], right[:, rows]):
            total += 2 * np.vdot(a * above, multiply(b * below))
    return float(total)


def _padded(values: Array, size: int) -> Array:
    return np.concatenate([values, np.full(size - len(values), values[-1])])
