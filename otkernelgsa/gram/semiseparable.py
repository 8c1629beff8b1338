"""Sums over pairs in n log n, for a kernel that is a profile of the distance on a line.

On sorted points its matrix is semiseparable: all that lies on one side of a point acts on it
through one running sum. Exponential, half-integer Matérn and Sobolev kernels are a low-rank term
plus such a profile, exp(-λ d) P(d) for a polynomial P of the distance d.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..common.arrays import Array, spans
from .profiles import Profile
from .segments import Segments, distances, segments

#: Points of a chunk, within which the kernel is evaluated pair by pair.
_CHUNK = 24
#: Points whose vectors are gathered at once, which bounds memory.
_SLAB = 2**13

#: Gives, as new arrays, some columns of the two factors of a matrix W = leftᵀ right.
Sides = Callable[[Array], tuple[Array, Array]]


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
