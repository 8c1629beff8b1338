"""Memory for the values of a costly kernel, within ``Kernel-CacheMegabytes``."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array
from ..common.settings import setting
from ..parallel.workers import Workers
from .matrix import DenseGram, Gram, Rows
from .tiles import TILE, Tile, sweep
from .work import check_work, pair_work, sweep_cost

#: A costly value counts as this many plain ones, and its tiles are small.
_PASSES, _SIDE = 10_000, 64
#: The cost from which evaluating an entry takes longer than reading it.
_DEAR = 4


def _budget() -> float:
    return float(setting("Kernel-CacheMegabytes")) * 2**20


class CachedGram(Gram):
    """Evaluates each pair that is asked for once, and no other pair."""

    costly = True

    def __init__(self, source: Gram) -> None:
        self.source, self.size = source, source.size
        # Sorted keys and their values, replaced together so that threads read a matching pair.
        # A last key beyond all pairs ends every search.
        self._known = np.array([self.size**2], dtype=np.int64), np.zeros(1)

    @property
    def cost(self) -> float | None:
        return self.source.cost

    def block(self, rows: Rows, columns: Rows) -> Array:
        return self.source.block(rows, columns)

    def take(self, rows: Array) -> Gram:
        return CachedGram(self.source.take(rows))

    def paired(self, first: Array, second: Array) -> Array:
        asked = np.minimum(first, second).astype(np.int64) * self.size + np.maximum(first, second)
        keys, values = self._known
        new = np.unique(asked[keys[keys.searchsorted(asked)] != asked])
        if len(new):
            at, found = keys.searchsorted(new), self.source.paired(*np.divmod(new, self.size))
            keys, values = np.insert(keys, at, new), np.insert(values, at, found)
            if keys.nbytes + values.nbytes <= _budget():
                self._known = keys, values
        return np.asarray(values[keys.searchsorted(asked)])


def is_dear(gram: Gram) -> bool:
    """Tell whether a matrix is quicker to read from memory than to evaluate."""
    return gram.costly or (gram.cost or 0) >= _DEAR


def stored(gram: Gram, workers: Workers, share: float = 1.0) -> Gram:
    """Return a matrix for repeated sweeps: in memory if it is dear and within the budget."""
    source, size = gram.source if isinstance(gram, CachedGram) else gram, gram.size
    if not is_dear(gram) or 8 * size**2 > share * _budget():
        return source
    check_work(size, 0, 1, sweep_cost([source], pair_work(size, 0, 1)))
    passes, side = (_PASSES, _SIDE) if gram.costly else (gram.cost or 1.0, TILE)
    tiles = sweep(_evaluate, source, size, gram.spread(workers), "Kernel values", passes, side)
    matrix = np.empty((size, size))
    for (rows, columns), block in tiles:
        matrix[rows, columns], matrix[columns, rows] = block, block.T
    return DenseGram(matrix)


def _evaluate(gram: Gram, tile: Tile) -> Array:
    return gram.square(tile[0]) if tile[0] == tile[1] else gram.block(*tile)
