"""The sums over pairs behind HSIC-ANOVA indices and HSIC-Shapley effects.

HSIC_A = Σ_ij (Π_{l in A} (1 + k_l(i, j)) - 1) W(i, j), where W is the centred Gram matrix of the
output over the number of pairs. Sums go tile by tile, with no n × n array.

A function of *terms* takes the values k of the players' kernels, one row a player and one column a
pair of runs, and returns arrays of such rows. The last row is the kernel of all players together.
Every term is 0 where all the k are.

References
----------
Da Veiga (2021) for the decomposition; Song et al. (2012) for the U statistic.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

import numpy as np

from ...common.arrays import Array, half_triangle
from ...common.compiled import compiled
from ...gram.matrix import Gram, product_less_one
from ...gram.tiles import Tile, multiply, row_totals, strips, total
from ...parallel.workers import Workers
from .problem import PairWeights, Problem
from .shapley_loop import shapley_loop


def totals(k: Array) -> list[Array]:
    """Return each k_l Π_{m≠l} (1 + k_m)."""
    terms = k + 1.0
    product = _leave_one_out(terms, 1.0)
    terms *= k
    product -= 1.0
    # Subtracting 1 would lose the digits of kernels that are tiny in the user's units.
    everything = product if product.max() > 1e-3 else product_less_one(k)
    return [terms, everything[None]]


def shapley(k: Array) -> list[Array]:
    """Return each k_l ∫₀¹ Π_{m≠l} (1 + t k_m) dt: Owen's multilinear extension.

    The integrand is a polynomial, which ⌈d / 2⌉ Gauss-Legendre nodes integrate exactly.
    """
    effects, factors = np.zeros_like(k), np.empty_like(k)
    for node, weight in _gauss_rule((len(k) + 1) // 2):
        np.multiply(k, node, out=factors)
        factors += 1.0
        _leave_one_out(factors, weight)
        effects += factors
    effects *= k
    return [effects, effects.sum(axis=0)[None]]


def compiled_shapley(k: Array) -> list[Array]:
    """Return the Shapley terms through Numba, where it is installed."""
    loop = compiled(shapley_loop)
    if loop is None or k.min() <= -1.0:
        return shapley(k)
    nodes, weights = map(np.array, zip(*_gauss_rule(3 * -(-len(k) // 6))))
    effects = loop(np.ascontiguousarray(k), nodes, weights)
    return [effects[:-1], effects[-1:]]


def subset(members: tuple[int, ...], k: Array) -> list[Array]:
    """Return the closed, interaction and total kernels of a subset."""
    inside = k[list(members)]
    closed = product_less_one(inside)
    others = product_less_one(np.delete(k, members, axis=0))
    total = closed * (1.0 + others)
    return [np.array([closed, inside.prod(axis=0), total, total + others])]


def others_product(k: Array) -> Array:
    """Return each Π_{m≠l} (1 + k_m)."""
    factors = k + 1.0
    _leave_one_out(factors, 1.0)
    return factors


def _leave_one_out(factors: Array, scale: float) -> Array:
    """Overwrite each row with `scale` times the product of the others; return that of all."""
    product = factors.prod(axis=0)
    product *= scale
    if product.all():
        np.divide(product, factors, out=factors)
    else:
        # A factor vanishes: multiply those before a row by those after it.
        before, after = np.cumprod(factors, axis=0), np.cumprod(factors[::-1], axis=0)[::-1]
        factors[:] = scale
        factors[1:] *= before[:-1]
        factors[:-1] *= after[1:]
    return np.asarray(product)


@functools.cache
def _gauss_rule(count: int) -> list[tuple[float, float]]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return list(zip((nodes + 1) / 2, weights / 2))


@dataclasses.dataclass(frozen=True)
class Terms:
    """The kernels whose statistics some indices need, and the values computed for each pair."""

    function: Callable[[Array], list[Array]]
    passes: float
    #: The coefficient of each player's own kernel, one column each, in each of the last terms.
    #: Those are the numerators of the indices, and then their denominator.
    linear: Array

    def __call__(self, k: Array) -> list[Array]:
        """Return each player's own kernel, then the terms of the function."""
        return [k, *self.function(k)]

    def of_indices(self, sums: Array, without: Collection[int] = ()) -> Array:
        """Keep the sums that make the indices, `without` the own kernels of some players."""
        players = list(without)
        return np.asarray(sums[-len(self.linear) :] - self.linear[:, players] @ sums[players])


def weighted_sums(
    problem: Problem, workers: Workers, terms: Terms, unbiased: bool, published: bool
) -> Array:
    """Return the statistic of each term, then two checks on that of all players together.

    They are its variance were the output independent of the inputs, and its diagonal's part.
    """
    shared = problem.inputs, problem.pair_weights(unbiased, published, workers), terms
    return np.asarray(
        total(_sums, shared, problem.size, problem.spread(workers), "HSIC sums", terms.passes)
    )


def _sums(shared: tuple[list[Gram], PairWeights, Any], tile: Tile) -> Array:
    """Return the sums of one tile. On the diagonal, one triangle is summed and doubled."""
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
    weights, function = problem.pair_weights(True, False, workers), functools.partial(_both, terms)
    sums = row_sums(problem, workers, function, weights, "Intervals", 2 * terms.passes)
    plain, weighted = np.split(sums, 2)
    # The rows of W sum to zero, so of the centring of K only the column means remain.
    means = plain * (weights.scale / (problem.size - 2))
    centring = multiply(weights.gram, means, workers) - means * weights.gram.diagonal()
    return np.asarray(weighted - centring)


def _both(terms: Terms, k: Array, w: Array) -> Iterator[Array]:
    """Yield the terms, then the same arrays times the weights of the pairs."""
    arrays = terms(k)
    yield from arrays
    yield from (np.multiply(array, w, out=array) for array in arrays)


def row_sums(
    problem: Problem,
    workers: Workers,
    function: Callable[[Array, Array], Iterable[Array]],
    weights: PairWeights,
    label: str,
    passes: float,
) -> Array:
    """Return the sums over j of each term that `function` makes of the k(i, j) and of W(i, j).

    If the weights are hollow, so are the k.
    """
    shared = problem.inputs, weights, function
    return row_totals(_rows, shared, problem.size, problem.spread(workers), label, passes)


def _rows(shared: tuple[list[Gram], PairWeights, Any], tile: Tile) -> tuple[Array, Any]:
    inputs, pair_weights, function = shared
    weights, by_row, by_column = pair_weights.tile(tile), [], 0.0
    for strip, stack in strips(inputs, tile):
        if pair_weights.hollow:
            clear_diagonal(stack, tile, strip)
        down, across = map(np.ones, stack.shape[1:])
        terms = function(stack.reshape(len(inputs), -1), weights[strip].ravel())
        cubes = (term.reshape(-1, *stack.shape[1:]) for term in terms)
        rows, columns = zip(*((cube @ across, down @ cube) for cube in cubes))
        by_row.append(np.vstack(rows))
        by_column += np.vstack(columns)
    return np.hstack(by_row), by_column


def clear_diagonal(stack: Array, tile: Tile, strip: slice) -> None:
    """Zero the entries (i, i) in a strip of a tile, of shape (matrices, rows, columns)."""
    if tile[0] == tile[1]:
        stack[:, np.arange(stack.shape[1]), np.arange(strip.start, strip.stop)] = 0.0
