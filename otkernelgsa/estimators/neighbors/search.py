"""The nearest other rows, and the partners of rows that tie exactly."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...common.arrays import IN_CACHE, Array
from .base import Coordinate

#: The distance of a point to itself. Infinity would not bear a change in its last bits.
_LARGEST = 1e38
#: So many rows do not repay a tree, unless the search must be exact.
FEW_ROWS = 2000


def nearest(points: Array, rows: Array, count: int, exact: bool = True) -> tuple[Array, Array]:
    """Return the `count` nearest other points of `rows` and their squared distances, by rank.

    Both have shape (count, rows). Unless `exact`, a point may give way to a slightly farther one.
    """
    if (exact or len(rows) > FEW_ROWS) and _tree_pays(points, count):
        return _by_tree(points, rows, count, 0.0 if exact else 1.0)
    if exact:
        return _exhaustive(points, rows, count, 1)
    group = math.isqrt(len(points)) // 5 or 1
    return _exhaustive(points.astype(np.float32, copy=False), rows, count, group)


def _tree_pays(points: Array, count: int) -> bool:
    """Tell whether a tree is the faster. See ``tests.benchmarks.given_speed search``.

    Only the axes that are wider than a cube of `count` points slow it. Past 18 of them it visits
    most points, unless the widest axes cut the cloud into many slabs.
    """
    widths = np.log(np.sort(points.std(axis=0, dtype=float))[::-1] + 1e-300)
    sides = (np.cumsum(widths) - math.log(len(points) / count)) / np.arange(1, len(widths) + 1)
    wide = int(np.sum(widths > sides))
    if wide > 18 and np.maximum(widths - widths[18] - math.log(3), 0.0).sum() < math.log(30):
        return False
    return bool(len(points) > min(4**wide / 8, 20_000))


def _by_tree(points: Array, rows: Array, count: int, slack: float) -> tuple[Array, Array]:
    from scipy.spatial import cKDTree

    tree = cKDTree(points, balanced_tree=False)
    # Queries in the order of the leaves find their part of the tree in the cache.
    by_leaf = np.argsort(np.argsort(tree.indices)[rows])
    back = np.argsort(by_leaf)
    distances, found = (a[back] for a in tree.query(points[rows[by_leaf]], count + 1, eps=slack))
    # Among coinciding points, a row need not come first, nor at all.
    other = found != rows[:, None]
    other[other.all(axis=1), -1] = False
    return found[other].reshape(-1, count).T, distances[other].reshape(-1, count).T ** 2


def _exhaustive(points: Array, rows: Array, count: int, group: int) -> tuple[Array, Array]:
    """Compare all pairs. Of each `group` of points only the nearest is kept, which saves passes.

    Points form `group` slabs, and the last bits of each distance give way to its slab's number.
    """
    size, width = len(points), -(-len(points) // group)
    # |a - b|² = (-2a, 1, |a|²)·(b, |b|², 1), for a whole block in one matrix product.
    right = np.empty((points.shape[1] + 2, size), points.dtype)
    right[:-2], right[-2], right[-1] = points.T, np.einsum("ia,ia->i", points, points), 1.0
    left = right.take(rows, axis=1).T
    left[:, :-2] *= -2.0
    left[:, -2:] = left[:, :-3:-1].copy()
    found, squares = np.empty((count, len(rows)), np.intp), np.empty((count, len(rows)), left.dtype)
    integers, mask = f"i{left.itemsize}", 2 ** (group - 1).bit_length() - 1
    step = -(-len(rows) // max(round(len(rows) * width / IN_CACHE), 1))
    for start in range(0, len(rows), step or 1):
        part = slice(start, start + step)
        slabs, places = np.divmod(rows[part], width)
        least, block = np.empty((2, len(slabs), width), left.dtype)
        for slab in range(-(-size // width)):
            out, others = block if slab else least, right[:, slab * width : (slab + 1) * width]
            np.matmul(left[part], others, out=out[:, : others.shape[1]])
            (own,) = np.nonzero(slabs == slab)
            out[own, places[own]] = out[:, others.shape[1] :] = _LARGEST
            if mask:
                bits = out.view(integers)
                bits &= ~mask
            if slab:
                bits |= slab
                np.minimum(least, block, out=least)
        flat, firsts = least.ravel(), width * np.arange(len(slabs))
        for rank, square in zip(found[:, part], squares[:, part]):
            at = firsts + least.argmin(axis=1, out=rank)
            square[:], flat[at] = flat[at], np.inf
    return found + width * (squares.view(integers) & mask), np.maximum(squares, 0.0, dtype=float)


def tied_partners(columns: Sequence[Coordinate], rows: Array, count: int) -> tuple[Array, Array]:
    """Flag the `rows` that equal another on all `columns`, and return their `count` partners.

    These are the next rows of their cell, going round it.
    """
    cells = np.zeros(len(columns[0].codes), np.intp)
    for column in sorted(columns, key=lambda column: -column.distinct):
        if len(cells) in (column.distinct, cells.max() + 1):
            return np.zeros(len(rows), bool), np.empty((count, 0), np.intp)
        cells = np.unique(cells * column.distinct + column.codes, return_inverse=True)[1]
    order, sizes = np.argsort(cells, kind="stable"), np.bincount(cells)
    tied = sizes[cells[rows]] > 1
    size, end = sizes[cells[rows[tied]]], np.cumsum(sizes)[cells[rows[tied]]]
    steps = 1 + np.arange(count)[:, None] % (size - 1)
    return tied, order[end - size + (np.argsort(order)[rows[tied]] - end + steps) % size]
