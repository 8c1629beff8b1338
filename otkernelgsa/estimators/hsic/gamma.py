"""Gamma tests, from the exact mean and variance of Σ A∘B over all permutations of A."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...gram.matrix import Gram
from ...gram.tiles import Tile, row_totals, strips
from ...parallel.workers import Workers
from .anova import others_product
from .problem import PairWeights, Problem


@dataclasses.dataclass(frozen=True)
class Summary:
    """A symmetric matrix split into parts that permutations do not mix."""

    size: int
    #: Means on and off the diagonal.
    diagonal: float
    level: float
    #: The 2×2 scalar products of the centred diagonal and the centred off-diagonal row sums.
    vectors: Array
    #: The squared norm of the U-centred matrix.
    rest: float

    @classmethod
    def of(cls, diagonal: Array, row_sums: Any, squares: float) -> Summary:
        """Summarise a matrix from its diagonal, its row sums and the sum of its squares."""
        n = len(diagonal)
        outside = row_sums - diagonal
        pair = np.array([diagonal - diagonal.mean(), outside - outside.mean()])
        vectors = pair @ pair.T
        level = outside.mean() / (n - 1)
        rest = squares - diagonal @ diagonal - n * (n - 1) * level**2 - 2 * vectors[1, 1] / (n - 2)
        return cls(n, diagonal.mean(), level, vectors, max(rest, 0.0))


def permutation_moments(a: Summary, b: Summary) -> tuple[float, float]:
    """Return the mean and the variance of Σ A(πi, πj) B(i, j) over all permutations π."""
    n = a.size
    mean = n * a.diagonal * b.diagonal + n * (n - 1) * a.level * b.level
    coefficients = np.array([1.0, 2 / (n - 2)])
    linear = coefficients @ (a.vectors * b.vectors) @ coefficients / (n - 1)
    return mean, float(linear + 2 * a.rest * b.rest / (n * (n - 3)))


def gamma_tail(observed: Array, mean: Array, variance: Array) -> Array:
    """Return P(G > observed) for the Gamma law of given moments, or 1 if nothing varies."""
    from scipy.special import gammaincc

    # Where every permutation gives one value, the variance is left by rounding.
    varies = (variance > (1e-7 * mean) ** 2) & (mean > 0)
    mean, variance = np.where(varies, mean, 1.0), np.where(varies, variance, 1.0)
    tail = gammaincc(mean**2 / variance, np.maximum(observed, 0.0) * mean / variance)
    return np.where(varies, tail, 1.0)


def total_moments(problem: Problem, workers: Workers) -> Array:
    """Return the observed value, mean and variance of Σ k_l∘B_l, B_l = W Π_{m≠l} (1 + k_m)."""
    weights = problem.pair_weights(False, False, workers)
    count, workers = len(problem.inputs), problem.spread(workers)
    shared = problem.inputs, weights
    sums = row_totals(_rows, shared, problem.size, workers, "Total tests", 4 * count)
    diagonals = np.array([gram.diagonal() for gram in problem.inputs])
    rest = others_product(diagonals) * weights.gram.diagonal() * weights.scale
    moments = []
    for a, b, (a_rows, b_rows, a_squares, b_squares, cross) in zip(
        diagonals, rest, sums.swapaxes(0, 1)
    ):
        summaries = Summary.of(a, a_rows, a_squares.sum()), Summary.of(b, b_rows, b_squares.sum())
        moments.append((cross.sum(), *permutation_moments(*summaries)))
    return np.array(moments).T


def _rows(shared: tuple[list[Gram], PairWeights], tile: Tile) -> tuple[Array, Array]:
    inputs, pair_weights = shared
    weights = pair_weights.tile(tile)
    by_row, by_column = (np.zeros((5, len(inputs), count)) for count in weights.shape)
    for strip, a in strips(inputs, tile):
        b = others_product(a)
        b *= weights[strip]
        for place, part in enumerate((a, b)):
            by_row[place, :, strip] = part @ np.ones(part.shape[2])
            by_column[place] += np.ones(part.shape[1]) @ part
        # Only the totals of the products count, so they all go to the first row or column.
        products = [list(map(np.vdot, *pair)) for pair in ((a, a), (b, b), (a, b))]
        by_row[2:, :, 0] += products
        by_column[2:, :, 0] += products
    return by_row, by_column
