"""Copies between NumPy arrays and OpenTURNS containers."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import openturns as ot

Array = np.ndarray[Any, Any]

#: The values that a loop works on at once: to stay in the processor's cache, or to spare memory.
IN_CACHE, IN_MEMORY = 2**17, 2**22
#: The rows that stand for a larger table: to read a scale or a trend, and in a test of its columns.
PROBED_ROWS, TESTED_ROWS = 2000, 5000
#: The fewest rows that stand for a sample, and the draws that stand for a law.
FEWEST_ROWS, LAW_DRAWS = 20, 2**12
#: A column of no more distinct values than this holds the levels of a design, or counts.
FEW_LEVELS = 12
EPSILON = float(np.finfo(float).eps)


def spans(size: int, step: int) -> list[slice]:
    """Cut `size` places into consecutive slices of `step`. The last may be shorter."""
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]


def by_appearance(keys: Iterable[Hashable]) -> Array:
    """Number the distinct keys in the order in which they first come."""
    if isinstance(keys, np.ndarray) and keys.dtype != object:
        _, first, back = np.unique(keys, return_index=True, return_inverse=True)
        return np.asarray(numbered(first)[back])
    codes: dict[Hashable, int] = {}
    return np.array([codes.setdefault(key, len(codes)) for key in keys], dtype=int)


def to_array(values: Any) -> Array:
    """Copy an OpenTURNS container: a view would dangle once the container dies."""
    if isinstance(values, ot.Point):
        # Older OpenTURNS converts a Point entry by entry, and a Sample at once.
        return to_array(ot.Sample.BuildFromPoint(values)).reshape(-1)
    if isinstance(values, ot.Sample) and values.getSize() == 0:
        return np.empty((0, values.getDimension()))
    return np.array(values, dtype=float, order="C")


def to_sample(values: Array, names: Sequence[str] | None = None) -> ot.Sample:
    """Return an array as a sample with one row for each entry of its first axis."""
    width = int(np.prod(values.shape[1:]))
    rows = np.ascontiguousarray(values, dtype=float).reshape(len(values), width)
    sample = ot.Sample(rows) if len(rows) else ot.Sample(0, width)
    if names is not None and len(names) == width:
        sample.setDescription(list(names))
    return sample


def to_point(values: Iterable[float]) -> ot.Point:
    """Return numbers as a point."""
    return ot.Point([float(value) for value in values])


def numbered(values: Array) -> Array:
    """Number the distinct values of a column in increasing order."""
    return np.asarray(np.unique(values, return_inverse=True)[1])


def cells(codes: Array) -> Array:
    """Number the distinct rows of a table of `codes`, which has one line for each column."""
    found = np.zeros(codes.shape[1], dtype=np.int64)
    for column in codes:
        found = numbered(found * (column.max() + 1) + column)
        if found.max() + 1 == len(found):
            break
    return found


def mid_ranks(codes: Array) -> Array:
    """Return the mid-ranks, from 1/2, of values that `codes` numbers in increasing order."""
    counts = np.bincount(codes)
    return np.asarray((np.cumsum(counts) - counts / 2)[codes])


def object_array(items: Sequence[Any]) -> Array:
    """Return a one-dimensional array of objects, even of sequences of equal length."""
    array = np.empty(len(items), dtype=object)
    for position, item in enumerate(items):
        array[position] = item
    return array


def rank_scores(column: Array) -> Array:
    """Return the standardised mid-ranks, or zeros for a constant."""
    ranks = mid_ranks(numbered(column)) - len(column) / 2
    return np.asarray(ranks / (ranks.std() or 1.0))


@functools.lru_cache(8)
def half_triangle(size: int) -> Array:
    """Return the mask M, zero below the diagonal, for which M + Mᵀ is all ones."""
    mask = np.triu(np.ones((size, size))) - np.eye(size) / 2
    mask.flags.writeable = False
    return np.asarray(mask)


def row_patterns(flags: Array) -> Iterator[tuple[Array, Array]]:
    """Yield each distinct row of flags, and the rows that equal it in increasing order."""
    order = np.lexsort(np.packbits(flags, axis=1).T)
    ordered = flags[order]
    for rows in np.split(order, np.flatnonzero((ordered[1:] != ordered[:-1]).any(axis=1)) + 1):
        yield flags[rows[0]], rows


def vertex_weights(mesh: ot.Mesh) -> Array:
    """Return the share of the mesh around each vertex, or equal shares if it has no cells."""
    weights = np.ones(mesh.getVerticesNumber())
    if mesh.getSimplicesNumber():
        volumes = np.abs(to_array(mesh.computeWeights()))
        weights = volumes if volumes.sum() > 0 else weights
    return np.asarray(weights / weights.sum())


def resampled(weights: Array, count: int) -> Array:
    """Return `count` positions, each as often as its weight asks (Kitagawa, 1996)."""
    ends = np.cumsum(weights)
    return np.searchsorted(ends, (np.arange(count) + 0.5) * ends[-1] / count)


def evenly_spaced(size: int, most: int) -> Array:
    """Return at most `most` positions spread evenly over `size`."""
    count = min(size, most)
    return (2 * np.arange(count) + 1) * size // (2 * count)


def same_vertices(mesh: ot.Mesh, vertices: Array) -> bool:
    own = to_array(mesh.getVertices())
    return own.shape == vertices.shape and bool(
        np.abs(own - vertices).max() <= 1e-9 * np.ptp(vertices, axis=0).max()
    )
