"""What the HSIC of each single input needs, from low-rank factors or else from tiles."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...gram.lowrank import squared_factor
from ...gram.matrix import FeatureGram, Gram
from ...gram.tiles import Tile, check_work, sweep, total
from ...parallel.blas import single_threaded_blas
from ...parallel.workers import Workers
from .problem import Problem


@dataclasses.dataclass(frozen=True)
class Moments:
    """Sums over the centred matrices K of an input and L of the output, with the runs' weights."""

    #: Σ K∘L, Σ K∘K and the diagonal of K.
    cross: float
    own: float
    diagonal: Array
    #: What centres K, where it has no factor.
    offsets: Array | None = None


@single_threaded_blas()
def moments(problem: Problem, workers: Workers) -> list[Moments]:
    """Return the moments of each input, then those of the output with itself."""
    output = problem.centred_output(workers)
    count = len(problem.inputs)
    found: list[Any] = [None] * (count + 1)
    if isinstance(output, FeatureGram):
        shared = problem, output.factor
        found[:count] = problem.spread_factors(workers).map(
            _from_factor, shared, range(count), "HSIC"
        )
        found[count] = _factor_moments(output.factor, output.factor, problem.weights)
    rough = [index for index, item in enumerate(found) if item is None]
    if rough:
        check_work(problem.size, 0, len(rough) + 2)
        grams = [[*problem.inputs, output][index] for index in rough]
        for index, item in zip(rough, _from_tiles(problem, grams, output, workers)):
            found[index] = item
    return found


def _from_factor(shared: tuple[Problem, Array], index: int) -> Moments | None:
    problem, output = shared
    factor = problem.factor(problem.inputs[index])
    return None if factor is None else _factor_moments(factor, output, problem.weights)


def _factor_moments(factor: Array, output: Array, weights: Array | None) -> Moments:
    weighted = factor if weights is None else factor * weights
    return Moments(
        _product_sum(weighted, output),
        _product_sum(weighted, factor),
        FeatureGram(factor).diagonal(),
    )


def _product_sum(first: Array, second: Array) -> float:
    """Return Σ (FᵀF)∘(GᵀG) for two factors."""
    return float(np.square(first @ second.T).sum())


def _from_tiles(
    problem: Problem, grams: list[Gram], output: Gram, workers: Workers
) -> list[Moments]:
    size = problem.size
    weights = np.ones(size) if problem.weights is None else problem.weights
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
        found.append(Moments(cross, max(own, 0.0), gram.diagonal() - 2 * offsets, offsets))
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
    output = problem.centred_output(workers)
    count = len(problem.inputs)
    found: list[Any] = [None] * count
    square = squared_factor(output.factor) if isinstance(output, FeatureGram) else None
    if square is not None:
        smooth = [index for index in range(count) if known[index].offsets is None]
        sums = problem.spread_factors(workers).map(
            _squared_from_factor, (problem, square), smooth, "Tests"
        )
        for index, value in zip(smooth, list(sums)):
            found[index] = value
    rough = [index for index in range(count) if found[index] is None]
    if rough:
        check_work(problem.size, 0, len(rough) + 2)
        grams = [_centred_input(problem, index, known[index]) for index in rough]
        workers = problem.spread(workers)
        totals = total(_squared_tile, (grams, output), problem.size, workers, "Tests", len(rough))
        for index, value in zip(rough, totals):
            found[index] = value
    return np.array(found)


def _centred_input(problem: Problem, index: int, known: Moments) -> Gram:
    gram = problem.inputs[index]
    if known.offsets is not None:
        return gram.shifted(known.offsets)
    # Centring takes twice the offset off the diagonal.
    return gram.shifted((gram.diagonal() - known.diagonal) / 2)


def _squared_from_factor(shared: tuple[Problem, Array], index: int) -> float | None:
    problem, output = shared
    factor = problem.factor(problem.inputs[index])
    square = None if factor is None else squared_factor(factor)
    return None if square is None else _product_sum(square, output)


def _squared_tile(shared: tuple[list[Gram], Gram], tile: Tile) -> Array:
    grams, output = shared
    target = output.block(*tile)
    sums = []
    for gram in grams:
        block = gram.block(*tile)
        block *= target
        sums.append(np.vdot(block, block))
    return np.array(sums)
