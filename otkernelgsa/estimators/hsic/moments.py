"""What the HSIC of each single input needs, from factors, from running sums or else from tiles."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...gram.expansion import Expansion, product_rows, product_sum, square_sum
from ...gram.lowrank import squared_factor
from ...gram.matrix import Gram
from ...gram.tiles import Tile, sweep, total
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
    #: The row sums of K∘L, if they were asked for and come as quickly as their total.
    rows: Array | None = None


def forms_pay(size: int, first: str, second: str) -> bool:
    """Tell whether a test is faster on two matrices in these forms than by tiles."""
    merged = first == second == SEMISEPARABLE
    return TILES not in (first, second) and (not merged or size >= _MERGED_ROWS)


@single_threaded_blas()
def moments(problem: Problem, workers: Workers) -> list[Moments]:
    """Return the moments of each input, then those of the output with itself."""
    found: list[Any] = quick_moments(problem, workers)
    rough = [index for index, item in enumerate(found) if item is None]
    if rough:
        problem.check_work(len(rough) + 2)
        output = problem.centred_output(workers)
        grams = [[*problem.inputs, output][index] for index in rough]
        for index, item in zip(rough, _from_tiles(problem, grams, output, workers)):
            found[index] = item
    return found


@single_threaded_blas()
def quick_moments(problem: Problem, workers: Workers, rows: bool = False) -> list[Moments | None]:
    """Return the moments of each input in near-linear time, or None where it needs tiles."""
    output, count = problem.output_expansion(), len(problem.inputs)
    if output is None:
        return [None] * (count + 1)
    shared = problem, output.weighted(problem.weights), rows and not output.decays
    found = problem.spread_factors(workers).map(_input_moments, shared, range(count), "HSIC")
    return [*found, _own_moments(output, problem.weights)]


def _input_moments(shared: tuple[Problem, Expansion, bool], index: int) -> Moments | None:
    problem, output, by_rows = shared
    matrix = problem.expansion(problem.inputs[index])
    if matrix is None:
        return None
    rows = product_rows(matrix, output) if by_rows else None
    cross = product_sum(matrix, output) if rows is None else float(rows.sum())
    return dataclasses.replace(_own_moments(matrix, problem.weights), cross=cross, rows=rows)


def _own_moments(matrix: Expansion, weights: Array | None) -> Moments:
    own = max(square_sum(matrix, weights), 0.0)
    return Moments(own, own, matrix.diagonal(), SEMISEPARABLE if matrix.decays else FACTOR)


def _from_tiles(
    problem: Problem, grams: list[Gram], output: Gram, workers: Workers
) -> list[Moments]:
    size, weights = problem.size, problem.unit_weights()
    # Centring after the sums cancels digits, but few once a typical value is taken off.
    rows = np.arange(size)
    probe = rows[:: size // 32 + 1]
    levels = np.array([gram.paired(probe, np.roll(probe, 1)).mean() for gram in grams])
    shared = grams, levels, output, problem.weights
    sums, means = np.zeros((len(grams), 2)), np.zeros((len(grams), size))
    for tile, (part, by_row, by_column) in sweep(
        _tile_moments, shared, size, problem.spread(workers), "HSIC", len(grams) + 1
    ):
        sums += part if tile[0] == tile[1] else 2 * part
        means[:, tile[0]] += by_row / size
        if tile[0] != tile[1]:
            means[:, tile[1]] += by_column / size
    found = []
    for gram, level, (cross, squares), mean in zip(grams, levels, sums, means):
        grand = weights @ mean / size
        own = squares - 2 * size * (weights @ mean**2) + (size * grand) ** 2
        offsets = mean + (level - grand) / 2
        found.append(Moments(cross, max(own, 0.0), gram.diagonal() - 2 * offsets, TILES))
    return found


def _tile_moments(shared: Any, tile: Tile) -> tuple[Array, Array, Array]:
    grams, levels, output, weights = shared
    target = output.block(*tile)
    down, across = (np.ones(count) for count in target.shape)
    if weights is not None:
        down, across = weights[tile[0]], weights[tile[1]]
        target *= np.outer(down, across)
    sums, by_row, by_column = [], [], []
    for gram, level in zip(grams, levels):
        block = gram.block(*tile)
        block -= level
        by_row.append(block @ across)
        by_column.append(down @ block)
        cross = np.vdot(block, target)
        sums.append((cross, down @ np.square(block, out=block) @ across))
    return np.array(sums), np.array(by_row), np.array(by_column)


def squared_products(problem: Problem, workers: Workers, known: list[Moments]) -> Array:
    """Return Σ (K∘L)² for each input, diagonal included."""
    output, count = problem.centred_output(workers), len(problem.inputs)
    found: list[Any] = [None] * count
    quick = [i for i in range(count) if forms_pay(problem.size, known[i].form, known[-1].form)]
    square = _squared(problem.output_expansion()) if quick else None
    if square is not None:
        sums = problem.spread_factors(workers).map(_input_square, (problem, square), quick, "Tests")
        for index, value in zip(quick, list(sums)):
            found[index] = value
    rough = [index for index in range(count) if found[index] is None]
    if rough:
        problem.check_work(len(rough) + 2)
        grams = [_centred_input(problem, index, known[index]) for index in rough]
        workers = problem.spread(workers)
        totals = total(_squared_tile, (grams, output), problem.size, workers, "Tests", len(rough))
        for index, value in zip(rough, totals):
            found[index] = value
    return np.array(found)


def _centred_input(problem: Problem, index: int, known: Moments) -> Gram:
    gram = problem.inputs[index]
    # Centring takes twice the offset off the diagonal.
    return gram.shifted((gram.diagonal() - known.diagonal) / 2)


def _input_square(shared: tuple[Problem, Expansion], index: int) -> float | None:
    problem, output = shared
    square = _squared(problem.expansion(problem.inputs[index]))
    return None if square is None else product_sum(square, output)


def _squared(matrix: Expansion | None) -> Expansion | None:
    if matrix is None or matrix.decays:
        return matrix and matrix.squared()
    factor = squared_factor(matrix.terms[0].left)
    return None if factor is None else Expansion.of_factors(factor, factor)


def _squared_tile(shared: tuple[list[Gram], Gram], tile: Tile) -> Array:
    grams, output = shared
    target = output.block(*tile)
    sums = []
    for gram in grams:
        block = gram.block(*tile)
        block *= target
        sums.append(np.vdot(block, block))
    return np.array(sums)
