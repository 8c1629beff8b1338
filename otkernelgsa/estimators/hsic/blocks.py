"""Statistics averaged over disjoint blocks of runs. The exact analysis is a single block."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...parallel.workers import INLINE, Workers
from ...samples.sizes import MINIMUM_ROWS
from .problem import Problem

#: Rows in the blocks of one task.
_TASK_ROWS = 2000


class Blocks:
    """A problem cut at random into blocks of at least `block_size` rows, or whole if it is 0."""

    def __init__(
        self,
        problem: Problem,
        block_size: int,
        seed: int,
        workers: Workers,
        rows: list[Array] | None = None,
    ) -> None:
        self.problem, self.size, self.workers = problem, problem.size, workers
        self._block_size, self._seed = block_size, seed
        self.rows = rows or _cut(self.size, block_size, seed)
        count = len(self.rows)
        if count == 1:
            self.parts = [problem.stored(workers)]
        else:
            problem.check_work(len(problem.inputs) + 1, block_size)
            self.parts = [problem.take(rows).stored(workers, 1 / count) for rows in self.rows]
        self.shares = np.array([len(rows) for rows in self.rows]) / self.size

    def within(self, kept: Array) -> Blocks:
        """Keep the flagged rows of each block. A jackknife would magnify the noise of a new cut."""
        places = np.cumsum(kept) - 1
        rows = [places[block[kept[block]]] for block in self.rows]
        same = rows if min(map(len, rows)) >= MINIMUM_ROWS else None
        problem = self.problem.take(np.flatnonzero(kept))
        return Blocks(problem, self._block_size, self._seed, self.workers, same)

    def each(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Return ``function(block, workers, *arguments)`` for each block."""
        return self.each_with(function, [arguments] * len(self.parts))

    def each_with(self, function: Callable[..., Any], arguments: list[Any]) -> list[Any]:
        """Apply a function to each block, with arguments of its own."""
        rows = len(self.rows[0])
        if len(self.parts) == 1 or rows > _TASK_ROWS:
            return [function(p, self.workers, *a) for p, a in zip(self.parts, arguments)]
        step = _TASK_ROWS // rows
        tasks = [(i, arguments[i : i + step]) for i in range(0, len(self.parts), step)]
        workers = self.parts[0].spread(self.workers)
        results = workers.map(_run_blocks, (function, self.parts), tasks, "HSIC blocks")
        return [result for some in results for result in some]

    def average(self, results: list[Any], power: int = 1) -> Array:
        """Return the mean of the blocks' results: a variance needs `power` 2."""
        return np.asarray(sum(share**power * part for share, part in zip(self.shares, results)))

    def restricted(self, orders: Array) -> list[Array]:
        """Turn permutations of all rows into permutations within each block."""
        if len(self.parts) == 1:
            return [orders]
        return [orders[:, rows].argsort(axis=1) for rows in self.rows]


def block_count(size: int, block_size: int) -> int:
    return max(size // block_size, 1) if block_size else 1


def _cut(size: int, block_size: int, seed: int) -> list[Array]:
    """Return the rows of each block, sorted so that the identity stays so in `restricted`."""
    count = block_count(size, block_size)
    if count == 1:
        return [np.arange(size)]
    return [
        np.sort(rows) for rows in np.array_split(stream(seed, "blocks").permutation(size), count)
    ]


def _run_blocks(shared: Any, task: tuple[int, list[Any]]) -> list[Any]:
    (function, parts), (start, arguments) = shared, task
    return [function(parts[start + i], INLINE, *given) for i, given in enumerate(arguments)]
