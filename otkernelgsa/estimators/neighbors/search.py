"""The nearest other rows, and the partners of rows that tie exactly."""

from __future__ import annotations

import math

import numpy as np

from ...common.arrays import Array

#: Distances held at once by the exhaustive search: few enough to stay in the processor's cache.
_BLOCK = 2**16


def nearest(points: Array, rows: Array, count: int, slack: float = 0.0) -> tuple[Array, Array]:
    """Return the `count` nearest other points of `rows` and their squared distances, by rank.

    Both have shape (count, rows). With `slack`, a tree may return points that are farther by
    that share.
    """
    if len(points) <= min(4 ** _wide_axes(points, count) / 8, 20_000):
        return _exhaustive(points, rows, count)
    return _by_tree(points, rows, count, slack)


def _wide_axes(points: Array, count: int) -> int:
    """Count the axes that are wider than a cube of `count` points: only these slow a tree."""
    widths = np.log(np.sort(points.std(axis=0))[::-1] + 1e-300)
    sides = (np.cumsum(widths) - math.log(len(points) / count)) / np.arange(1, len(widths) + 1)
    return int(np.sum(widths > sides))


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


def _exhaustive(points: Array, rows: Array, count: int) -> tuple[Array, Array]:
    norms = np.einsum("ia,ia->i", points, points)
    # |a - b|² - |a|² = (a, 1)·(-2b, |b|²), for a whole block in one matrix product.
    left = np.column_stack([points[rows], np.ones(len(rows))])
    right = np.vstack([-2.0 * points.T, norms])
    found = np.empty((count, len(rows)), dtype=np.intp)
    squares = np.empty((count, len(rows)))
    step = max(_BLOCK // len(points), 16)
    for start in range(0, len(rows), step):
        part = slice(start, start + step)
        block = left[part] @ right
        flat, starts = block.reshape(-1), np.arange(len(block)) * len(points)
        flat[starts + rows[part]] = np.inf
        for rank in range(count):
            places = starts + block.argmin(axis=1, out=found[rank, part])
            squares[rank, part] = flat[places]
            flat[places] = np.inf
    return found, np.maximum(squares + norms[rows], 0.0)


def tied_partners(cells: Array, rows: Array, count: int) -> Array:
    """Return the next `count` other rows of the cell of each row, going round small cells."""
    order = np.argsort(cells, kind="stable")
    sizes = np.bincount(cells)
    size, start = sizes[cells[rows]], (np.cumsum(sizes) - sizes)[cells[rows]]
    steps = 1 + np.arange(count)[:, None] % (size - 1)
    return np.asarray(order[start + (np.argsort(order)[rows] - start + steps) % size])
