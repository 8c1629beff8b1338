"""The moments of the total V statistic of an input when its column alone is permuted."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array
from ...gram.matrix import Gram
from ...gram.tiles import Tile, row_totals, strips
from ...parallel.workers import Workers
from .gamma import Summary, permutation_moments
from .problem import PairWeights, Problem
from .terms import others_product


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
