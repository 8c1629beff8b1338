"""The unbiased weighted statistic of one block, for conditional HSIC by blocks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...parallel.workers import Workers
from .problem import Problem


def weighted_statistics(problem: Problem, workers: Workers) -> Array:
    """Return each input's HSIC with the output, then each input's and the output's own."""
    weights = np.asarray(problem.weights)
    blocks = (gram.square(slice(None)) for gram in (problem.output, *problem.inputs))
    output = next(blocks)
    target = _pair_weights(output, weights)
    cross, own = np.array(
        [
            ((block * target).sum(), (block * _pair_weights(block, weights)).sum())
            for block in blocks
        ]
    ).T
    return np.concatenate([cross, own, [(output * target).sum()]])


def weighted_permutations(
    problem: Problem, workers: Workers, orders: Array, chosen: Sequence[int]
) -> Array:
    """Return each chosen input's HSIC for each permutation of the output and its weights."""
    target = _pair_weights(problem.output.square(slice(None)), np.asarray(problem.weights))
    stack = np.array([problem.inputs[index].square(slice(None)).ravel() for index in chosen])
    return np.array([stack @ target[np.ix_(order, order)].ravel() for order in orders])


def _pair_weights(gram: Array, w: Array) -> Array:
    """Return W(i, j): mean of w_i w_j w_q w_r (L_ij - L_iq - L_jr + L_qr) over distinct runs."""
    n = len(w)
    hollow = gram - np.diag(gram.diagonal())
    column = w[:, None]
    others, squares = w.sum() - column - w, w @ w - column**2 - w**2
    rows, square_rows = hollow @ w, hollow @ w**2
    sides = others * (rows[:, None] - hollow * w) - (square_rows[:, None] - hollow * w**2)
    apart = w @ rows - 2 * (w * rows)[:, None] - 2 * w * rows + 2 * column * w * hollow
    weights = column * w * (hollow * (others**2 - squares) - sides - sides.T + apart)
    np.fill_diagonal(weights, 0.0)
    return np.asarray(weights / (n * (n - 1) * (n - 2) * (n - 3)))
