"""What the HSIC of each single input needs, from factors, from running sums or else from tiles."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.estimate import Estimate
from ...gram.expansion import Expansion, product_rows, product_sum, square_sum
from ...gram.lowrank import squared_factor
from ...gram.matrix import Gram
from ...gram.tiles import Tile, total
from ...parallel.workers import Workers, single_threaded_blas
from .problem import Problem

FACTOR, SEMISEPARABLE, TILES = "factor", "semiseparable", "tiles"
#: Two semiseparable matrices take so many merges in tests that tiles are faster up to this size.
_MERGED_ROWS = 8000


@dataclasses.dataclass(frozen=True)
class Moments:
    """Sums over the centred matrices K of an input and L of the output, with the runs' weights."""

    #: Σ K∘L, Σ K∘K and the diagonal of K.
    cross: float
    own: float
    diagonal: Array
    #: The form in which K was summed.
    form: str
    #: The U statistic with the influence of each run, if asked for and as quick as its value alone.
    main: Estimate | None = None


def statistic(cross: Array | float, a: Array, b: Array, unbiased: bool) -> Array:
    """Return HSIC from Σ K∘L and the diagonals `a` and `b` of the centred matrices."""
    n = len(a)
    if not unbiased:
        return np.asarray(cross / n**2)
    correction = a.sum() * b.sum(axis=-1) / ((n - 1) * (n - 2)) - (b @ a) * n / (n - 2)
    return np.asarray((cross + correction) / (n * (n - 3)))


def forms_pay(size: int, first: str, second: str) -> bool:
    """Tell whether a test is faster on two matrices in these forms than by tiles."""
    merged = first == second == SEMISEPARABLE
    return TILES not in (first, second) and (not merged or size >= _MERGED_ROWS)


@single_threaded_blas()
def moments(problem: Problem, workers: Workers) -> list[Moments]:
    """Return the moments of each input, then those of the output with itself."""
    found: list[Any] = quick_moments(problem, workers)
    rough = [index for index, item in enumerate(found) if item is None]
    for index, (gram, (cross, own, _)) in zip(rough, _by_tiles(problem, workers, rough)):
        found[index] = Moments(cross, own, gram.diagonal(), TILES)
    return found


@single_threaded_blas()
def quick_moments(problem: Problem, workers: Workers, main: bool = False) -> list[Moments | None]:
    """Return the moments of each input in near-linear time, or None where it needs tiles."""
    output, count = problem.output_expansion(), len(problem.inputs)
    if output is None:
        return [None] * (count + 1)
    own = _own_moments(output, problem.weights)
    shared = problem, output.weighted(problem.weights), own, main and own.form == FACTOR
    return [*problem.spread_factors(workers).map(_input_moments, shared, range(count), "HSIC"), own]


def _input_moments(shared: tuple[Problem, Expansion, Moments, bool], index: int) -> Moments | None:
    problem, output, of_output, main = shared
    matrix, n = problem.expansion(problem.inputs[index]), problem.size
    if matrix is None:
        return None
    own = _own_moments(matrix, problem.weights)
    if not main:
        return dataclasses.replace(own, cross=product_sum(matrix, output))
    rows = product_rows(matrix, output)
    cross = float(rows.sum())
    value = statistic(cross, own.diagonal, of_output.diagonal, True)
    rows -= own.diagonal * of_output.diagonal
    influence = 2 * (rows - rows.mean()) / (n * (n - 3))
    return dataclasses.replace(own, cross=cross, main=Estimate(value, influence))


def _own_moments(matrix: Expansion, weights: Array | None) -> Moments:
    own = max(square_sum(matrix, weights), 0.0)
    return Moments(own, own, matrix.diagonal(), SEMISEPARABLE if matrix.decays else FACTOR)


def _by_tiles(problem: Problem, workers: Workers, chosen: list[int]) -> list[tuple[Gram, Array]]:
    """Return the centred matrix K of some inputs, with Σ K∘L, Σ K∘K and Σ (K∘L)².

    The output counts as a last input.
    """
    if not chosen:
        return []
    problem.check_work(len(chosen) + 2)
    output, workers = problem.centred_output(workers), problem.spread(workers)
    count = len(problem.inputs)
    grams = [problem.centred(problem.inputs[i], workers) if i < count else output for i in chosen]
    shared = grams, output, problem.unit_weights()
    sums = total(_tile_sums, shared, problem.size, workers, "HSIC", len(grams) + 1)
    return list(zip(grams, sums))


def _tile_sums(shared: tuple[list[Gram], Gram, Array], tile: Tile) -> Array:
    grams, output, weights = shared
    target, down, across = output.block(*tile), weights[tile[0]], weights[tile[1]]
    blocks = (gram.block(*tile) for gram in grams)
    terms = ((product := k * target, k * k, product * product) for k in blocks)
    return np.array([[down @ term @ across for term in three] for three in terms])


def squared_products(problem: Problem, workers: Workers, known: list[Moments]) -> Array:
    """Return Σ (K∘L)² for each input, diagonal included."""
    found = np.full(len(problem.inputs), np.nan)
    quick = [i for i, k in enumerate(known[:-1]) if forms_pay(problem.size, k.form, known[-1].form)]
    if quick and (square := _squared(problem.output_expansion())):
        sums = problem.spread_factors(workers).map(_input_square, (problem, square), quick, "Tests")
        found[quick] = list(sums)
    rough = np.flatnonzero(np.isnan(found)).tolist()
    found[rough] = [squares for _, (_, _, squares) in _by_tiles(problem, workers, rough)]
    return found


def _input_square(shared: tuple[Problem, Expansion], index: int) -> float:
    """Return Σ (K∘L)² from the square of L, or NaN if the square of K has no quick form."""
    problem, output = shared
    square = _squared(problem.expansion(problem.inputs[index]))
    return np.nan if square is None else product_sum(square, output)


def _squared(matrix: Expansion | None) -> Expansion | None:
    if matrix is None or matrix.decays:
        return matrix and matrix.squared()
    factor = squared_factor(matrix.terms[0].left)
    return None if factor is None else Expansion.of_factors(factor, factor)
