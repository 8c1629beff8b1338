"""Low-rank factors and expansions of Gram matrices, exact to rounding or not at all.

A pivoted Cholesky factor makes sums over pairs linear in n. Heavy tails and tiny scales have none.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from ..common.arrays import EPSILON, PROBED_ROWS, Array
from ..common.settings import setting
from ..parallel.workers import Workers, single_threaded_blas
from .expansion import Expansion
from .matrix import Gram

#: Largest entry left out, relative to the size of the centred matrix.
_TOLERANCE = 1e-13
#: Rounding in a residual, relative to the diagonal.
_ROUNDING = 16 * EPSILON
#: A nugget below this share of the centred matrix changes no index and is left out.
NEGLIGIBLE_NUGGET = 1e-9
#: Up to this size tiles are quick, so a factor that converges slowly is given up early.
_QUICK_TILES = 20_000
_FACTOR_BYTES = 768 * 2**20
_THREADED_ROWS = 20_000
#: Below this size tiles are faster than running sums.
_RUNNING_SUM_ROWS = 800


def rank_limit(size: int) -> int:
    """Return the rank past which tiles are faster than a factor, or the factor too large."""
    useful = min(max(2 * size**0.5, 48), max(_FACTOR_BYTES / (8 * size), 48), size)
    return int(min(setting("KernelSensitivity-MaximumRank"), useful))


def factor_workers(workers: Workers, size: int) -> Workers:
    """Return the workers for one factor a task. Short rows gain nothing from threads."""
    most = max(_FACTOR_BYTES // (8 * 48 * size), 1) if size >= _THREADED_ROWS else 1
    return dataclasses.replace(workers, most_threads=most)


@single_threaded_blas()
def centred_factor(gram: Gram) -> Array | None:
    """Return G of shape (rank, size) with GᵀG the centred matrix, or None if the rank is high."""
    if rank_limit(gram.size) == 0:
        return None
    factor, nugget = gram.features(), 0.0
    if factor is None:
        smooth, nugget = gram.without_nugget()
        # What has no factor on a few rows has none on all, and that is quick to find.
        probed = gram.size > _QUICK_TILES and not gram.costly
        probe = np.arange(0, gram.size, gram.size // PROBED_ROWS + 1)
        if probed and _cholesky(smooth.take(probe), gram.size) is None:
            return None
        factor = _cholesky(smooth, gram.size)
    if factor is None:
        return None
    factor -= factor.mean(axis=1, keepdims=True)
    spread = np.einsum("ri,ri->", factor, factor) / gram.size
    return factor if nugget <= NEGLIGIBLE_NUGGET * spread else None


def uses_running_sums(size: int) -> bool:
    return size >= _RUNNING_SUM_ROWS and rank_limit(size) > 0


def centred_expansion(gram: Gram, weights: Array) -> Expansion | None:
    """Return the expansion of a matrix centred under weights of mean 1, if it is worth having."""
    if not uses_running_sums(gram.size):
        return None
    smooth, nugget = gram.without_nugget()
    expansion = smooth.expansion()
    centred = expansion and expansion.centred(weights)
    if centred and nugget > NEGLIGIBLE_NUGGET * centred.diagonal().mean():
        expansion = gram.expansion()
        return expansion and expansion.centred(weights)
    return centred


def _cholesky(gram: Gram, whole: int) -> Array | None:
    def column(pivot: int) -> Array:
        if gram.costly:
            return gram.paired(np.full(gram.size, pivot), np.arange(gram.size))
        return np.asarray(gram.block(slice(pivot, pivot + 1), slice(None))[0])

    return pivoted_cholesky(column, gram.diagonal(), whole)


@single_threaded_blas()
def squared_factor(factor: Array) -> Array | None:
    """Return a factor of the entrywise square of GᵀG."""
    diagonal = np.einsum("ri,ri->i", factor, factor)
    size = len(diagonal)
    return pivoted_cholesky(lambda pivot: (factor[:, pivot] @ factor) ** 2, diagonal**2, size)


class Cholesky:
    """A Cholesky factor that grows by one pivot at a time, up to the rank `limit`."""

    def __init__(self, column: Callable[[int], Array], diagonal: Array, limit: int) -> None:
        self._column, self._rows = column, np.empty((limit, len(diagonal)))
        self.pivots: list[int] = []
        #: The diagonal of what the factor leaves out.
        self.residual = diagonal.copy()

    @property
    def factor(self) -> Array:
        return self._rows[: len(self.pivots)]

    def add(self, pivot: int) -> None:
        factor, row = self.factor, self._rows[len(self.pivots)]
        root = np.sqrt(self.residual[pivot])
        np.subtract(self._column(pivot), factor[:, pivot] @ factor, out=row)
        row /= root
        row[pivot] = root
        self.residual -= row * row
        self.pivots.append(pivot)


def pivoted_cholesky(column: Callable[[int], Array], diagonal: Array, whole: int) -> Array | None:
    """Factor a positive semi-definite matrix given by its columns, or return None.

    Every entry left out is at most the largest residual of the diagonal, so the stop rule bounds
    the error at outliers too. It may be part of a matrix of size `whole`, which sets our patience.
    """
    limit = rank_limit(whole)
    cholesky = Cholesky(column, diagonal, limit)
    residual = cholesky.residual
    floor = tolerance = _ROUNDING * float(np.abs(diagonal).max())
    earlier = np.inf
    for rank in range(limit + 1):
        pivot = int(residual.argmax())
        if residual[pivot] <= tolerance:
            # A negative residual shows a matrix that is not positive semi-definite.
            return cholesky.factor if residual.min() >= -100 * max(tolerance, floor) else None
        if rank in (16, 32, 64, 128) and whole <= _QUICK_TILES:
            # Rough kernels gain a constant factor when the rank doubles, smooth ones far more.
            earlier, before = residual.mean(), earlier
            if earlier > before / 30:
                return None
        if rank == limit:
            break
        cholesky.add(pivot)
        if rank == 0:
            # The first column takes the constant part, which centring removes.
            tolerance = max(floor, _TOLERANCE * residual.mean())
    return None
