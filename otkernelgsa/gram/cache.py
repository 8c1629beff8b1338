"""Memory for the values of a costly kernel, within ``Kernel-CacheMegabytes``."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array
from ..common.settings import setting
from ..parallel.workers import Workers
from .matrix import DenseGram, Gram, Rows
from .tiles import Tile, sweep

#: A costly value counts as this many plain ones, and its tiles are small.
_PASSES, _SIDE = 10_000, 64


def _budget() -> float:
    return float(setting("Kernel-CacheMegabytes")) * 2**20


class CachedGram(Gram):
    """Evaluates each pair that is asked for once, and no other pair."""

    costly = True

    def __init__(self, source: Gram) -> None:
        self.source, self.size = source, source.size
        # Sorted keys and their values, replaced together so that threads read a matching pair.
        self._known = np.empty(0, dtype=np.int64), np.empty(0)

    def block(self, rows: Rows, columns: Rows) -> Array:
        return self.source.block(rows, columns)

    def take(self, rows: Array) -> Gram:
        return CachedGram(self.source.take(rows))

    def paired(self, first: Array, second: Array) -> Array:
        asked = np.minimum(first, second).astype(np.int64) * self.size + np.maximum(first, second)
        wanted, back = np.unique(asked, return_inverse=True)
        keys, values = self._known
        places = np.searchsorted(keys, wanted)
        known = places < len(keys)
        known[known] = keys[places[known]] == wanted[known]
        found = np.empty(len(wanted))
        found[known] = values[places[known]]
        if not known.all():
            new = wanted[~known]
            found[~known] = self.source.paired(new // self.size, new % self.size)
            if 16 * (len(keys) + len(new)) <= _budget():
                at = places[~known]
                self._known = np.insert(keys, at, new), np.insert(values, at, found[~known])
        return np.asarray(found[back])

    def stored(self, workers: Workers, share: float = 1.0) -> Gram:
        if 8 * self.size**2 > share * _budget():
            return self.source
        matrix = np.empty((self.size, self.size))
        workers = workers.unthreaded()
        for (rows, columns), block in sweep(
            _evaluate, self.source, self.size, workers, "Kernel values", _PASSES, _SIDE
        ):
            matrix[rows, columns], matrix[columns, rows] = block, block.T
        return DenseGram(matrix)


def _evaluate(gram: Gram, tile: Tile) -> Array:
    return gram.square(tile[0]) if tile[0] == tile[1] else gram.block(*tile)
