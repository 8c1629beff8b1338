"""Products by the matrix of a profile on sorted points, in chunks, by running sums.

Points have the shape (segments, chunks, points of a chunk). Segments do not act on one another,
and vectors have one row each, over all the points.
"""

from __future__ import annotations

import math
from typing import Union

import numpy as np

from ..common.arrays import Array, half_triangle
from .profiles import Profile

#: The largest λ|x - origin|, for exponentials to stay far within range.
_REACH = 100.0
#: Powers of x - origin may magnify the rounding of an entry by this much.
_MAGNIFIED = 1e4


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
    """For x_j ≤ x_i, K(i, j) = φ(-x_j)ᵀ H φ(x_i), so that running sums are plain ones."""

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
    """Running sums go from the edge of a chunk to the next, so that only distances enter."""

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
