"""Sweeps over the upper triangle of symmetric matrices, one tile at a time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.executors import Task
from ..common.settings import setting
from ..common.workers import Workers
from .matrix import Gram

#: Rows of a tile, the unit of work of a thread.
TILE = 512
#: Entries that a strip holds for all its matrices together, so that it stays in the cache.
STRIP = 2**17

Tile = tuple[slice, slice]


class Tiles:
    """The tiles on and above the diagonal, listed without holding them."""

    def __init__(self, size: int, side: int = TILE) -> None:
        self.size, self.side = size, side
        self.count = -(-size // side)

    def __len__(self) -> int:
        return self.count * (self.count + 1) // 2

    def __getitem__(self, position: int) -> Tile:
        if position >= len(self):
            raise IndexError(position)
        column = int(((8 * position + 1) ** 0.5 - 1) / 2)
        return self._span(position - column * (column + 1) // 2), self._span(column)

    def _span(self, number: int) -> slice:
        return slice(number * self.side, min((number + 1) * self.side, self.size))


def sweep(
    function: Task, shared: Any, size: int, workers: Workers, label: str, side: int = TILE
) -> Iterator[tuple[Tile, Any]]:
    """Yield each tile with ``function(shared, tile)``."""
    tiles: Any = Tiles(size, side)
    for position, result in enumerate(workers.map(function, shared, tiles, label)):
        yield tiles[position], result


def total(
    function: Task, shared: Any, size: int, workers: Workers, label: str, side: int = TILE
) -> Any:
    """Return the sum of ``function(shared, tile)`` over the tiles."""
    return sum(result for _, result in sweep(function, shared, size, workers, label, side))


def row_totals(function: Task, shared: Any, size: int, workers: Workers, label: str) -> Array:
    """Return row sums of shape (..., size), from each tile's sums along its rows and columns.

    A tile on the diagonal counts as a whole square, so its column sums are left out.
    """
    sums = np.zeros(0)
    for (rows, columns), (by_row, by_column) in sweep(function, shared, size, workers, label):
        if not sums.size:
            sums = np.zeros((*by_row.shape[:-1], size))
        sums[..., rows] += by_row
        if rows != columns:
            sums[..., columns] += by_column
    return sums


def multiplicity(tile: Tile) -> float:
    """Return how many times a tile stands in the whole matrix."""
    return 1.0 if tile[0] == tile[1] else 2.0


def strips(tile: Tile, depth: int) -> Iterator[tuple[slice, slice]]:
    """Cut a tile's rows for `depth` stacked matrices: yield them in the matrix and in the tile."""
    rows, columns = tile
    step = max(STRIP // (depth * (columns.stop - columns.start)), 2)
    for start in range(rows.start, rows.stop, step):
        stop = min(start + step, rows.stop)
        yield slice(start, stop), slice(start - rows.start, stop - rows.start)


def multiply(gram: Gram, vectors: Array, workers: Workers) -> Array:
    """Return ``vectors @ gram`` for vectors of shape (..., size)."""
    return row_totals(_multiply, (gram, vectors), gram.size, gram.spread(workers), "Kernel means")


def _multiply(shared: tuple[Gram, Array], tile: Tile) -> tuple[Array, Array]:
    (gram, vectors), (rows, columns) = shared, tile
    block = gram.block(rows, columns)
    return vectors[..., columns] @ block.T, vectors[..., rows] @ block


def pair_work(size: int, block_size: int, passes: float) -> float:
    """Return the number of kernel values in `passes` sweeps, within blocks if `block_size`."""
    return 0.5 * size * min(block_size or size, size) * passes


def check_work(size: int, block_size: int, passes: float) -> None:
    """Refuse quadratic work that would last hours."""
    work, limit = pair_work(size, block_size, passes), setting("KernelSensitivity-MaximumWork")
    if work >= limit:
        raise ValueError(
            f"The exact sums over all pairs of {size} rows need {work:.1e} kernel values, past "
            f"the ResourceMap key KernelSensitivity-MaximumWork ({limit:.1e}). Call "
            "setBlockSize(1000) for an unbiased estimate in linear time, or raise the key."
        )
