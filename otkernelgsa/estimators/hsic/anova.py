"""The sums over pairs behind HSIC-ANOVA indices and HSIC-Shapley effects.

HSIC_A = Σ_ij (Π_{l in A} (1 + k_l(i, j)) - 1) W(i, j), where W is the centred Gram matrix of the
output over the number of pairs. Sums go tile by tile, with no n × n array.

References
----------
Da Veiga (2021) for the decomposition; Song et al. (2012) for the U statistic.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...common.arrays import Array, half_triangle
from ...gram.matrix import Gram
from ...gram.tiles import Tile, row_totals, strips, total
from ...parallel.workers import Workers
from .problem import PairWeights, Problem
from .terms import after_players, first_and_total


@dataclasses.dataclass(frozen=True)
class Terms:
    """A function of the module ``terms``, and how many values it computes for each pair."""

    function: Callable[[Array], list[Array]]
    passes: float
    #: The coefficient of each player's own kernel, one column each, in each term.
    linear: Array

    def after_players(self) -> Terms:
        """Return the terms with the players' own kernels first, where these are not yet."""
        if self.function is first_and_total:
            return self
        return dataclasses.replace(self, function=functools.partial(after_players, self.function))


def weighted_sums(
    problem: Problem, workers: Workers, terms: Terms, unbiased: bool, published: bool
) -> Array:
    """Return the statistic of each term, then two checks on that of all players together.

    They are its variance were the output independent of the inputs, and its diagonal's part.
    """
    shared = problem.inputs, problem.pair_weights(unbiased, published, workers), terms.function
    return np.asarray(
        total(_sums, shared, problem.size, problem.spread(workers), "HSIC sums", terms.passes)
    )


def _sums(shared: tuple[list[Gram], PairWeights, Any], tile: Tile) -> Array:
    """On the diagonal, sum over one triangle and double the result."""
    inputs, pair_weights, function = shared
    weights, upper = pair_weights.tile(tile), tile[0] == tile[1]
    if upper:
        weights *= half_triangle(len(weights))
    sums: Any = 0.0
    squares = diagonal = 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        for strip, stack in strips(inputs, tile, upper):
            terms = function(stack.reshape(len(inputs), -1))
            own = weights[strip, -stack.shape[2] :].ravel()
            sums += np.concatenate([term @ own for term in terms])
            everything = (terms[-1][-1] * own).reshape(stack.shape[1:])
            if upper:
                diagonal += np.trace(everything)
                np.fill_diagonal(everything, 0.0)
            squares += np.vdot(everything, everything)
        return np.append(sums, [2.0 * squares, diagonal]) * (1 + upper)


def pair_sums(problem: Problem, workers: Workers, unbiased: bool, published: bool) -> Array:
    """Return the matrix of the statistics of k_l k_m."""
    shared = problem.inputs, problem.pair_weights(unbiased, published, workers)
    passes = len(problem.inputs)
    return np.asarray(
        total(_pair_sums, shared, problem.size, problem.spread(workers), "Interactions", passes)
    )


def _pair_sums(shared: tuple[list[Gram], PairWeights], tile: Tile) -> Any:
    inputs, pair_weights = shared
    weights = pair_weights.tile(tile)
    sums: Any = 0.0
    for strip, stack in strips(inputs, tile):
        k = stack.reshape(len(inputs), -1)
        sums += (k * weights[strip].ravel()) @ k.T
    return sums


def row_shares(problem: Problem, workers: Workers, terms: Terms) -> Array:
    """Return Σ_j K(i, j) W(i, j) for each term and run i, with both matrices U-centred.

    They add up to the U statistic, and twice their deviations are its influence function.
    """
    size, workers = problem.size, problem.spread(workers)
    weights = problem.pair_weights(True, False, workers)
    shared = problem.inputs, weights, terms.function
    plain, weighted = row_totals(_rows, shared, size, workers, "Intervals", 2 * terms.passes)
    # The rows of W sum to zero, so of the centring of K only the column means remain.
    means = plain / (size - 2)
    return np.asarray(weighted - row_totals(_product, (weights, means), size, workers, "Intervals"))


def _rows(shared: tuple[list[Gram], PairWeights, Any], tile: Tile) -> tuple[Array, Array]:
    inputs, pair_weights, function = shared
    weights = pair_weights.tile(tile)
    across = np.ones(weights.shape[1])
    by_row = []
    by_column: Any = 0.0
    for strip, stack in strips(inputs, tile):
        down = np.ones(stack.shape[1])
        rows: list[list[Array]] = [[], []]
        columns: list[list[Array]] = [[], []]
        for term in function(stack.reshape(len(inputs), -1)):
            cube = term.reshape(len(term), *stack.shape[1:])
            if tile[0] == tile[1]:
                cube[:, np.arange(len(down)), np.arange(strip.start, strip.stop)] = 0.0
            for weighted in (0, 1):
                if weighted:
                    cube *= weights[strip]
                rows[weighted].append(
                    (term.reshape(-1, len(across)) @ across).reshape(len(term), -1)
                )
                columns[weighted].append(down @ cube)
        by_row.append([np.concatenate(part) for part in rows])
        by_column += np.array([np.concatenate(part) for part in columns])
    return np.concatenate(by_row, axis=2), by_column


def _product(shared: tuple[PairWeights, Array], tile: Tile) -> tuple[Array, Array]:
    weights, vectors = shared
    block = weights.tile(tile)
    return vectors[:, tile[1]] @ block.T, vectors[:, tile[0]] @ block
