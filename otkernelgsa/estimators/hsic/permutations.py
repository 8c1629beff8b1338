"""HSIC statistics under permutations of the runs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...common.arrays import Array, half_triangle
from ...gram.expansion import Expansion, product_sum
from ...gram.matrix import Gram
from ...gram.tiles import Tile, strips, total
from ...parallel.workers import Workers
from .moments import CHAINS, Moments, forms_pay
from .problem import PairWeights, Problem
from .terms import others_product

#: Entries of the input factors that meet the permuted output in one matrix product.
_FACTOR_ENTRIES = 2**24
#: Rows times inputs times permutations in one task.
_TASK = 2**18
#: Up to this size the output fits in a cache, and a strip of it has so many entries.
_DENSE_ROWS, _STRIP = 2048, 2**13
#: Permutations that repay the expansion of an input, or one matrix product.
_FEWEST_ORDERS = 8


def permuted_cross(
    problem: Problem, workers: Workers, known: list[Moments], orders: Array
) -> Array:
    """Return Σ K∘L for each permutation of the output, with its weights, and each input."""
    routes: dict[Any, list[int]] = {}
    for index, item in enumerate(known[:-1]):
        forms = item.form, known[-1].form
        quick = _by_chains if CHAINS in forms else _by_factors
        routes.setdefault(quick if forms_pay(problem.size, *forms) else _by_tiles, []).append(index)
    sums = np.empty((len(orders), len(problem.inputs)))
    for route, chosen in routes.items():
        sums[:, chosen] = route(problem.of_inputs(chosen), workers, orders)
    return sums


def _by_tiles(problem: Problem, workers: Workers, orders: Array) -> Array:
    output = problem.centred_output(workers)
    passes = len(orders) * (1 + len(problem.inputs) / 8)
    problem.check_work(passes, outputs=len(orders))
    if problem.size <= _DENSE_ROWS:
        return _by_strips(problem, workers, orders)
    shared, workers = (problem.inputs, output, problem.weights, orders), problem.spread(workers)
    return np.asarray(total(_cross_tile, shared, problem.size, workers, "Permutations", passes))


def _by_strips(problem: Problem, workers: Workers, orders: Array) -> Array:
    """A small output is formed once, so that a permutation only picks its entries."""
    size, weights = problem.size, problem.unit_weights()
    output = problem.centred_output(workers).square(slice(None)) * np.outer(weights, weights)
    height = min(_STRIP // size, -(-size // 4))
    tasks = [slice(start, min(start + height, size)) for start in range(0, size, height)]
    # With few inputs each step is so short that threads would wait for the interpreter.
    workers = problem.spread(workers if len(problem.inputs) >= 50 else workers.unthreaded())
    shared = problem.inputs, output, orders
    return np.asarray(sum(workers.map(_cross_strip, shared, tasks, "Permutations")))


def _cross_strip(shared: tuple[list[Gram], Array, Array], rows: slice) -> Array:
    grams, output, orders = shared
    columns = slice(rows.start, len(output))
    stack = np.array([gram.block(rows, columns) for gram in grams])
    # Pairs beyond the square on the diagonal stand for their mirror images too.
    stack[:, :, stack.shape[1] :] *= 2.0
    targets, sums = np.empty((_FEWEST_ORDERS, *stack.shape[1:])), []
    for start in range(0, len(orders), len(targets)):
        batch = orders[start : start + len(targets)]
        for target, order in zip(targets, batch):
            output.take(order[rows], axis=0).take(order[columns], axis=1, out=target, mode="clip")
        sums.append(targets[: len(batch)].reshape(len(batch), -1) @ stack.reshape(len(grams), -1).T)
    return np.concatenate(sums)


def _by_factors(problem: Problem, workers: Workers, orders: Array) -> Array:
    target = np.ascontiguousarray((problem.output_factor * problem.unit_weights()).T)
    step, sums = max(_FACTOR_ENTRIES // (32 * problem.size), 1), []
    for start in range(0, len(problem.inputs), step):
        factors: list[Any] = [problem.factor(gram) for gram in problem.inputs[start : start + step]]
        owners = np.repeat(np.eye(len(factors)), [len(factor) for factor in factors], axis=0)
        job = np.concatenate(factors), target
        tasks = np.array_split(orders, min(len(orders), 1 + orders.size * len(factors) // _TASK))
        squares = list(workers.map(_cross_factors, job, tasks, "Permutations"))
        sums.append(np.concatenate(squares) @ owners)
    return np.hstack(sums)


def _by_chains(problem: Problem, workers: Workers, orders: Array) -> Array:
    output: Any = problem.output_expansion()
    step = max(_TASK // problem.size, _FEWEST_ORDERS)
    starts, inputs = range(0, len(orders), step), range(len(problem.inputs))
    tasks = [(index, slice(start, start + step)) for index in inputs for start in starts]
    shared = problem, output.weighted(problem.weights), orders
    sums = problem.spread_factors(workers).map(_cross_chains, shared, tasks, "Permutations")
    return np.concatenate(list(sums)).reshape(len(inputs), -1).T


def _cross_chains(shared: tuple[Problem, Expansion, Array], task: tuple[int, slice]) -> Array:
    problem, output, orders = shared
    matrix: Any = problem.expansion(problem.inputs[task[0]])
    if matrix.chains:
        return np.array([product_sum(matrix, output.take(order)) for order in orders[task[1]]])
    # A factor is quicker to permute than a chain, which would be sorted again.
    inverses = orders[task[1]].argsort(axis=1)
    return np.array([product_sum(matrix.take(inverse), output) for inverse in inverses])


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
    if tile[0] == tile[1]:
        weights *= 2 * half_triangle(len(weights))
    products = [others_product(stack)[chosen] for _, stack in strips(inputs, tile)]
    rest = np.concatenate(products, axis=1)
    rest *= weights
    rows, columns = orders[:, tile[0]], orders[:, tile[1]]
    return np.array([inputs[i].weighted_sums(rows, columns, own) for i, own in zip(chosen, rest)]).T
