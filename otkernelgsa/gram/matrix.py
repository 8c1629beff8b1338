"""Gram matrices that are never formed whole: they give blocks and single entries."""

from __future__ import annotations

import abc
from typing import Union

import numpy as np

from ..common.arrays import Array
from ..common.workers import Workers

Rows = Union[slice, Array]


class Gram(abc.ABC):
    """The symmetric matrix of a kernel over `size` runs."""

    size: int
    #: Whether entries are dear, or come from users' code: they are cached and not threaded.
    costly = False

    @abc.abstractmethod
    def block(self, rows: Rows, columns: Rows) -> Array:
        """Return a block, as a new array that the caller may overwrite."""

    @abc.abstractmethod
    def paired(self, first: Array, second: Array) -> Array:
        """Return the entries ``(first[i], second[i])``, for flat arrays of row numbers."""

    @abc.abstractmethod
    def take(self, rows: Array) -> Gram:
        """Return the Gram matrix of some runs."""

    def square(self, rows: Rows) -> Array:
        """Return a block on the diagonal."""
        return self.block(rows, rows)

    def diagonal(self) -> Array:
        rows = np.arange(self.size)
        return self.paired(rows, rows)

    def dissimilarity(self, first: Array, second: Array) -> Array:
        """Return D = (k(y, y) + k(y', y')) / 2 - k(y, y') for flat arrays of row numbers."""
        own = self.paired(first, first) + self.paired(second, second)
        return np.asarray(0.5 * own - self.paired(first, second))

    def features(self) -> Array | None:
        """Return an exact (rank, size) factor of the centred matrix, if one is known."""
        return None

    def without_nugget(self) -> tuple[Gram, float]:
        """Return the smooth part of the matrix, and the mean centred diagonal of the rest."""
        return self, 0.0

    def stored(self, workers: Workers, share: float = 1.0) -> Gram:
        """Return the matrix for repeated sweeps: in memory if costly and within the budget."""
        return self

    def spread(self, workers: Workers) -> Workers:
        """Return the workers that may evaluate this matrix."""
        return workers.unthreaded() if self.costly else workers


class DenseGram(Gram):
    """The entries ``matrix[index[i], index[j]]`` of a matrix in memory."""

    def __init__(self, matrix: Array, index: Array | None = None) -> None:
        self.matrix = matrix
        self.index = np.arange(len(matrix)) if index is None else index
        self.size = len(self.index)

    def block(self, rows: Rows, columns: Rows) -> Array:
        return np.asarray(self.matrix[np.ix_(self.index[rows], self.index[columns])])

    def paired(self, first: Array, second: Array) -> Array:
        return np.asarray(self.matrix[self.index[first], self.index[second]])

    def take(self, rows: Array) -> Gram:
        return DenseGram(self.matrix, self.index[rows])
