"""Sweeps over the upper triangle of symmetric matrices, one tile at a time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..common.arrays import IN_CACHE, Array, spans
from ..parallel.executors import Task
from ..parallel.workers import Workers
from .lowrank import uses_running_sums
from .matrix import Gram
from .work import check_work, pair_work, sweep_cost

#: Rows of a tile.
TILE = 256
#: Kernel values in one task: enough to outweigh its dispatch, few enough to interrupt.
_TASK = 2**25

Tile = tuple[slice, slice]


def sweep(
    function: Task,
    shared: Any,
    size: int,
    workers: Workers,
    label: str,
    passes: float = 1.0,
    side: int = TILE,
) -> Iterator[tuple[Tile, Any]]:
    """Yield each tile with ``function(shared, tile)``, which takes `passes` values an entry.

    The tiles and their order do not depend on the workers, so neither do sums over them.
    """
    side = max(min(side, int((4 * _TASK / passes) ** 0.5)), 16)
    rows = -(-size // side)
    count = rows * (rows + 1) // 2
    step = max(min(count // 16, int(_TASK / (passes * side**2))), 1)
    job = (function, shared, size, side, count, step)
    if count * passes * side**2 < _TASK / 16:
        workers = workers.unthreaded()
    for results in workers.map(_run_tiles, job, range(0, count, step), label):
        yield from results


def _run_tiles(job: Any, start: int) -> list[tuple[Tile, Any]]:
    function, shared, size, side, count, step = job
    results = []
    for number in range(start, min(start + step, count)):
        column = (math.isqrt(8 * number + 1) - 1) // 2
        row = number - column * (column + 1) // 2
        tile = tuple(slice(i * side, min((i + 1) * side, size)) for i in (row, column))
        results.append((tile, function(shared, tile)))
    return results  # type: ignore[return-value]


def total(
    function: Task,
    shared: Any,
    size: int,
    workers: Workers,
    label: str,
    passes: float = 1.0,
    side: int = TILE,
) -> Any:
    """Return a sum over the whole matrix, from each tile's ``function(shared, tile)``."""
    tiles = sweep(function, shared, size, workers, label, passes, side)
    return sum(result * (1.0 if rows == columns else 2.0) for (rows, columns), result in tiles)


def row_totals(
    function: Task, shared: Any, size: int, workers: Workers, label: str, passes: float = 1.0
) -> Array:
    """Return row sums of shape (..., size), from each tile's sums along its rows and columns."""
    sums = np.zeros(0)
    for tile, (by_row, by_column) in sweep(function, shared, size, workers, label, passes):
        if not sums.size:
            sums = np.zeros((*by_row.shape[:-1], size))
        sums[..., tile[0]] += by_row
        if tile[0] != tile[1]:
            sums[..., tile[1]] += by_column
    return sums


def strips(grams: Sequence[Gram], tile: Tile, upper: bool = False) -> Iterator[tuple[slice, Array]]:
    """Yield a few rows of a tile at a time: their place in it, and their values in each matrix.

    The array, of shape (matrices, rows, columns), is written over at the next step. With `upper`,
    the tile is on the diagonal, and a strip starts at the column of its first row.
    """
    rows, columns = tile
    height, width = rows.stop - rows.start, columns.stop - columns.start
    fillers, start = [], 0
    for _, same in itertools.groupby(grams, type):
        members = list(same)
        fill = members[0].filler(members, rows, columns)
        fillers.append((slice(start, start + len(members)), fill))
        start += len(members)
    # With fewer values in a strip, threads wait for the interpreter; with more, for memory.
    step = max(2 * IN_CACHE // (len(grams) * width), *(gram.strip_rows for gram in grams))
    buffer = np.empty(len(grams) * min(step, height) * width)
    for strip in spans(height, step):
        shape = len(grams), strip.stop - strip.start, width - strip.start * upper
        stack = buffer[: math.prod(shape)].reshape(shape)
        for layers, fill in fillers:
            fill(strip, stack[layers])
        yield strip, stack


def multiply(gram: Gram, vectors: Array, workers: Workers) -> Array:
    """Return ``vectors @ gram`` for vectors of shape (..., size)."""
    expansion = gram.expansion() if vectors.ndim == 1 and uses_running_sums(gram.size) else None
    if expansion is not None:
        return expansion.multiply(vectors)
    check_work(gram.size, 0, 4, sweep_cost([gram], pair_work(gram.size, 0, 1)))
    return row_totals(_multiply, (gram, vectors), gram.size, gram.spread(workers), "Kernel means")


def _multiply(shared: tuple[Gram, Array], tile: Tile) -> tuple[Array, Array]:
    (gram, vectors), (rows, columns) = shared, tile
    block = gram.block(rows, columns)
    return vectors[..., columns] @ block.T, vectors[..., rows] @ block


def leading_products(gram: Gram, weights: Array) -> Array:
    """Return Σ_j weights[j] K(i, j) over the first columns, for each row i."""
    count = len(weights)
    expansion = gram.expansion() if uses_running_sums(count) else None
    if expansion is not None:
        return expansion.multiply(np.pad(weights, (0, gram.size - count)))
    return np.concatenate([gram.block(s, slice(count)) @ weights for s in spans(gram.size, 32)])


def recentred(gram: Gram, rows: Array, workers: Workers) -> Gram:
    """Return the matrix centred so that each of its rows has zero mean over the columns `rows`."""
    if len(rows) == gram.size:
        means = multiply(gram, np.ones(gram.size), workers) / gram.size
    else:
        means = np.concatenate([gram.block(s, rows).mean(axis=1) for s in spans(gram.size, TILE)])
    return gram.shifted(means - means[rows].mean() / 2)
