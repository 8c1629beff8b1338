"""HSIC statistics under permutations of the runs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...gram.matrix import FeatureGram, Gram
from ...gram.tiles import Tile, check_work, strips, total
from ...parallel.workers import Workers
from .moments import Moments
from .problem import PairWeights, Problem
from .terms import others_product

#: Entries of the input factors that meet the permuted output in one matrix product.
_FACTOR_ENTRIES = 2**24
#: Rows times inputs times permutations in one task.
_TASK = 2**18


def permuted_cross(
    problem: Problem, workers: Workers, known: list[Moments], orders: Array
) -> Array:
    """Return Σ K∘L for each permutation of the output, with its weights, and each input."""
    output = problem.centred_output(workers)
    sums = np.empty((len(orders), len(problem.inputs)))
    rough = [index for index, item in enumerate(known[:-1]) if item.offsets is not None]
    if rough:
        passes = len(orders) * (1 + len(rough) / 8)
        check_work(problem.size, 0, passes)
        shared = [problem.inputs[index] for index in rough], output, problem.weights, orders
        workers = problem.spread(workers)
        sums[:, rough] = total(_cross_tile, shared, problem.size, workers, "Permutations", passes)
    if isinstance(output, FeatureGram):
        target = output.factor if problem.weights is None else output.factor * problem.weights
        smooth = [index for index in range(len(problem.inputs)) if index not in rough]
        step = max(_FACTOR_ENTRIES // (32 * problem.size), 1)
        target = np.ascontiguousarray(target.T)
        for start in range(0, len(smooth), step):
            batch = smooth[start : start + step]
            factors: list[Any] = [problem.factor(problem.inputs[index]) for index in batch]
            owners = np.repeat(np.eye(len(batch)), [len(factor) for factor in factors], axis=0)
            job = np.concatenate(factors), target
            tasks = np.array_split(orders, min(len(orders), 1 + orders.size * len(batch) // _TASK))
            squares = list(workers.map(_cross_factors, job, tasks, "Permutations"))
            sums[:, batch] = np.concatenate(squares) @ owners
    return sums


def _cross_factors(shared: tuple[Array, Array], orders: Array) -> Array:
    stacked, target = shared
    products = (stacked @ target.take(order, axis=0) for order in orders)
    return np.array([np.square(product).sum(axis=1) for product in products])


def _cross_tile(shared: tuple[list[Gram], Gram, Array | None, Array], tile: Tile) -> Array:
    grams, output, weights, orders = shared
    stack = np.array([gram.block(*tile).ravel() for gram in grams])
    sums = []
    for order in orders:
        rows, columns = order[tile[0]], order[tile[1]]
        target = output.block(rows, columns)
        if weights is not None:
            target *= np.outer(weights[rows], weights[columns])
        sums.append(stack @ target.ravel())
    return np.array(sums)


def permuted_totals(
    problem: Problem, workers: Workers, unbiased: bool, orders: Array, chosen: Sequence[int]
) -> Array:
    """Return Σ W k_l Π_{m≠l} (1 + k_m) for each permutation of column l alone, and chosen l."""
    shared = problem.inputs, problem.pair_weights(unbiased, False, workers), orders, list(chosen)
    passes = len(orders) * len(chosen) + len(problem.inputs)
    workers = problem.spread(workers)
    return np.asarray(total(_totals_tile, shared, problem.size, workers, "Permutations", passes))


def _totals_tile(shared: tuple[list[Gram], PairWeights, Array, list[int]], tile: Tile) -> Array:
    inputs, pair_weights, orders, chosen = shared
    weights = pair_weights.tile(tile)
    products = [others_product(stack)[chosen] for _, stack in strips(inputs, tile)]
    rest, inputs = np.concatenate(products, axis=1), [inputs[index] for index in chosen]
    rest *= weights
    whole = slice(0, len(weights)), slice(len(weights), sum(weights.shape))
    sums = np.zeros((len(orders), len(inputs)))
    for sum_, order in zip(sums, orders):
        rows = np.concatenate([order[tile[0]], order[tile[1]]])
        for strip, stack in strips([gram.take(rows) for gram in inputs], whole):
            sum_ += (stack[:, :, None, :] @ rest[:, strip, :, None]).sum(axis=(1, 2, 3))
    return sums
