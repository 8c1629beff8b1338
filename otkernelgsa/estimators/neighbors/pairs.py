"""The partners of each row on subsets of the columns, with D to each of them."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ...common.arrays import Array
from ...gram.matrix import Gram
from ...parallel.workers import Workers
from .coordinates import Column, Columns, cells
from .metric import Metric
from .search import nearest, tied_partners

#: A task searches for at most this many rows, and among about this many pairs of rows.
_TASK_ROWS = 20_000
_TASK_PAIRS = 2 * 10**7


@dataclasses.dataclass(frozen=True)
class Pairs:
    """Row numbers, squared distances and values of D, each of shape (ranks, rows)."""

    partners: Array
    squares: Array
    values: Array


@dataclasses.dataclass(frozen=True)
class Search:
    """Gives each row `count` partners: rows that tie with it if any does, else the nearest."""

    metric: Metric
    columns: Sequence[Column]
    count: int
    slack: float = 0.0

    def pairs(self, subsets: Sequence[Columns], gram: Gram, workers: Workers) -> Iterator[Pairs]:
        """Search on the workers, and evaluate the kernel here, where its cache is."""
        if not subsets:
            return
        starts = range(0, gram.size, _TASK_ROWS)
        searches = list(itertools.product(subsets, starts))
        step = max(_TASK_PAIRS // max(gram.size, 500) ** 2, 1)
        tasks = [searches[at : at + step] for at in range(0, len(searches), step)]
        rows = np.tile(np.arange(gram.size), self.count)
        parts = []
        for part in itertools.chain.from_iterable(workers.map(_run, self, tasks, "Neighbors")):
            parts.append(part)
            if len(parts) == len(starts):
                partners, squares = map(np.hstack, zip(*parts))
                parts.clear()
                values = gram.dissimilarity(rows, partners.ravel())
                yield Pairs(partners, squares, values.reshape(self.count, -1))

    def partners(self, subset: Columns, start: int) -> tuple[Array, Array]:
        """Return the partners of a task's rows, and the squared distances to them."""
        size = len(self.metric.coordinates)
        rows = np.arange(start, min(start + _TASK_ROWS, size))
        codes = cells([self.columns[c] for c in subset])
        if codes is None:
            return nearest(self.metric.points(subset), rows, self.count, self.slack)
        alone = np.bincount(codes)[codes[rows]] == 1
        partners = np.empty((self.count, len(rows)), dtype=np.intp)
        squares = np.zeros(partners.shape)
        partners[:, ~alone] = tied_partners(codes, rows[~alone], self.count)
        if alone.any():
            found = nearest(self.metric.points(subset), rows[alone], self.count, self.slack)
            partners[:, alone], squares[:, alone] = found
        return partners, squares


def _run(search: Search, task: Sequence[tuple[Columns, int]]) -> list[tuple[Array, Array]]:
    return [search.partners(subset, start) for subset, start in task]
