"""Gram matrices that are never formed whole: they give blocks and single entries."""

from __future__ import annotations

import abc
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Union

import numpy as np

from ..common.arrays import Array
from ..parallel.workers import Workers
from .expansion import Expansion

Rows = Union[slice, Array]


class Gram(abc.ABC):
    """The symmetric matrix of a kernel over `size` runs."""

    size: int
    #: Whether entries are dear, or come from users' code: they are cached and not threaded.
    costly = False
    #: The fewest rows of a tile that are worth a call of `filler`'s function.
    strip_rows = 32

    @property
    def cost(self) -> float | None:
        """What an entry is worth in plain kernel values, or None if only timing can tell."""
        return 1.0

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

    def expansion(self) -> Expansion | None:
        """Return the matrix as a sum of semiseparable and low-rank terms, if it is one."""
        return None

    def brownian_times(self) -> Array | None:
        """Return t, if the matrix is min(t_i, t_j) but for a term of i and a term of j."""
        return None

    def without_nugget(self) -> tuple[Gram, float]:
        """Return the smooth part of the matrix, and the mean centred diagonal of the rest."""
        return self, 0.0

    def shifted(self, offsets: Array) -> Gram:
        """Return the matrix of entries ``k(i, j) - offsets[i] - offsets[j]``."""
        return ShiftedGram(self, offsets)

    @classmethod
    def filler(
        cls, grams: Sequence[Any], rows: slice, columns: slice
    ) -> Callable[[slice, Array], None]:
        """Return a function that writes some rows of a tile of several matrices of this class.

        An array narrower than the tile takes its last columns.
        """

        def fill(strip: slice, out: Array) -> None:
            span = slice(rows.start + strip.start, rows.start + strip.stop)
            last = slice(columns.stop - out.shape[2], columns.stop)
            for layer, gram in zip(out, grams):
                layer[...] = gram.block(span, last)

        return fill

    def weighted_sums(self, rows: Array, columns: Array, weights: Array, long: bool) -> Array:
        """Return Σ weights ∘ block(rows[b], columns[b]) for each b. `long` work may be compiled."""
        return np.array([np.vdot(self.block(*pair), weights) for pair in zip(rows, columns)])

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
        rows, columns = self.index[rows], self.index[columns]
        if 8 * len(columns) < len(self.matrix):
            return np.asarray(self.matrix[np.ix_(rows, columns)])
        # Whole rows are quick to copy, and columns are then picked within the cache.
        return np.asarray(self.matrix.take(rows, axis=0).take(columns, axis=1))

    def paired(self, first: Array, second: Array) -> Array:
        return np.asarray(self.matrix[self.index[first], self.index[second]])

    def take(self, rows: Array) -> Gram:
        return DenseGram(self.matrix, self.index[rows])


class FeatureGram(Gram):
    """The matrix GᵀG of a factor G of shape (rank, size)."""

    def __init__(self, factor: Array) -> None:
        self.factor, self.size = factor, factor.shape[1]

    @property
    def cost(self) -> float:
        return product_cost(len(self.factor))

    def block(self, rows: Rows, columns: Rows) -> Array:
        return np.asarray(self.factor[:, rows].T @ self.factor[:, columns])

    def paired(self, first: Array, second: Array) -> Array:
        return np.asarray(np.einsum("ri,ri->i", self.factor[:, first], self.factor[:, second]))

    def diagonal(self) -> Array:
        return np.asarray(np.einsum("ri,ri->i", self.factor, self.factor))

    def take(self, rows: Array) -> Gram:
        return FeatureGram(self.factor[:, rows])

    def features(self) -> Array:
        return self.factor.copy()


class ShiftedGram(Gram):
    """A matrix less an offset for each row and each column, as centring needs."""

    def __init__(self, source: Gram, offsets: Array) -> None:
        self.source, self.offsets = source, offsets
        self.size, self.costly = source.size, source.costly

    @property
    def cost(self) -> float | None:
        return self.source.cost

    def block(self, rows: Rows, columns: Rows) -> Array:
        block = self.source.block(rows, columns)
        block -= self.offsets[rows, None]
        block -= self.offsets[columns]
        return block

    def paired(self, first: Array, second: Array) -> Array:
        offsets = self.offsets[first] + self.offsets[second]
        return np.asarray(self.source.paired(first, second) - offsets)

    def take(self, rows: Array) -> Gram:
        return ShiftedGram(self.source.take(rows), self.offsets[rows])

    def features(self) -> Array | None:
        return self.source.features()

    def expansion(self) -> Expansion | None:
        source, sides = self.source.expansion(), np.array([-self.offsets, np.ones(self.size)])
        return source and source + Expansion.of_factors(sides, sides[::-1])


class ProductGram(Gram):
    """The ANOVA kernel of a group of inputs: the product of the 1 + w k, less 1."""

    def __init__(self, members: Sequence[Gram], weights: Sequence[float]) -> None:
        self.members, self.weights = list(members), weights
        self.size, self.costly = members[0].size, any(gram.costly for gram in members)

    @property
    def cost(self) -> float | None:
        costs = [gram.cost for gram in self.members]
        return None if None in costs else sum(filter(None, costs))

    def block(self, rows: Rows, columns: Rows) -> Array:
        return self._product(gram.block(rows, columns) for gram in self.members)

    def paired(self, first: Array, second: Array) -> Array:
        return self._product(gram.paired(first, second) for gram in self.members)

    def take(self, rows: Array) -> Gram:
        return ProductGram([gram.take(rows) for gram in self.members], self.weights)

    def _product(self, terms: Iterable[Array]) -> Any:
        return product_less_one(k if w == 1 else w * k for w, k in zip(self.weights, terms))


def product_cost(length: int) -> float:
    """Return the cost of an entry that takes a scalar product, within a matrix product."""
    return 1.0 + length // 32


def zero_gram(size: int) -> Gram:
    """Return the centred matrix of a constant."""
    return FeatureGram(np.zeros((1, size)))


def product_less_one(terms: Iterable[Array]) -> Any:
    """Return Π(1 + k) - 1, in a form that keeps the digits of small terms."""
    total: Any = 0.0
    for term in terms:
        total = total + term * (1.0 + total)
    return total
