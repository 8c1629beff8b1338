"""HSIC statistics under permutations of the runs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...common.arrays import IN_CACHE, IN_MEMORY, Array, half_triangle, spans
from ...common.compiled import REPAYING_WORK
from ...gram.expansion import Expansion, product_sum
from ...gram.matrix import Gram
from ...gram.tiles import TILE, Tile, strips, total
from ...gram.work import pair_work
from ...parallel.channels import Task
from ...parallel.workers import Workers
from .anova import others_product
from .moments import FACTOR, SEMISEPARABLE, Moments, forms_pay
from .problem import PairWeights, Problem

#: The rows of a chunk.
_CHUNK = 16
#: Up to this size the output fits in a cache.
_DENSE_ROWS = 2048
#: Permutations that repay the expansion of an input.
_FEWEST_ORDERS = 8


def permuted_sums(times: Array, vectors: Array, orders: Array) -> Array:
    """Return Σ min(t_i, t_j) g_i·g_j for each order of the rows g of `vectors`, which sum to 0.

    That is ∫ |Σ_{t_i ≤ t} g_i|² dt.
    """
    by_time = np.pad(np.argsort(times), (0, -len(times) % _CHUNK), "edge")
    gaps = np.diff(times[by_time], append=times[by_time[-1]])
    # The k-th rows of all chunks come together: adding such layers is thrice as fast as cumsum.
    by_time, gaps = by_time.reshape(-1, _CHUNK).T, gaps.reshape(-1, _CHUNK).T.ravel()
    sums = []
    for chunk in np.array_split(
        orders, min(1 + len(orders) * vectors.size // IN_CACHE, len(orders))
    ):
        running = vectors.take(chunk.T[by_time], axis=0)
        running[0, 1:] += running.sum(axis=0)[:-1].cumsum(axis=0)
        for before, layer in zip(running, running[1:]):
            layer += before
        squares = gaps @ np.square(running, out=running).reshape(len(gaps), -1)
        sums.append(squares.reshape(len(chunk), -1).sum(axis=1))
    return np.concatenate(sums)


def permuted_cross(
    problem: Problem, workers: Workers, known: list[Moments], orders: Array
) -> Array:
    """Return Σ K∘L for each permutation of the output, with its weights, and each input."""
    routes: dict[Any, list[int]] = {}
    for index, (gram, item) in enumerate(zip(problem.inputs, known)):
        routes.setdefault(_route(problem, gram, item.form, known[-1].form), []).append(index)
    sums = np.empty((len(orders), len(problem.inputs)))
    for route, chosen in routes.items():
        sums[:, chosen] = route(problem.of_inputs(chosen), workers, orders)
    return sums


def _route(problem: Problem, gram: Gram, form: str, output_form: str) -> Any:
    quick, factor = forms_pay(problem.size, form, output_form), problem.output_factor
    brownian = gram.brownian_times() is not None and form != FACTOR
    terms = 0 if factor is None else len(problem.inputs) * len(factor)
    # A term of a running sum costs about as much as a pair that strips pick, once for all inputs.
    if brownian and terms and (quick or 2 * terms < problem.size):
        return _by_running_sums
    if not quick:
        return _by_tiles
    return _by_expansions if SEMISEPARABLE in (form, output_form) else _by_factors


def _by_tiles(problem: Problem, workers: Workers, orders: Array) -> Array:
    output = problem.centred_output(workers)
    passes = len(orders) * (1 + len(problem.inputs) / 8)
    problem.check_work(passes, outputs=len(orders))
    if problem.size <= _DENSE_ROWS:
        return _by_strips(problem, workers, orders)
    shared, workers = (problem.inputs, output, problem.weights, orders), problem.spread(workers)
    return np.asarray(total(_cross_tile, shared, problem.size, workers, "Permutations", passes))


def _by_strips(problem: Problem, workers: Workers, orders: Array) -> Array:
    """Return the permuted sums of a small output, which is formed once and then picked from."""
    size, weights = problem.size, problem.unit_weights()
    output = problem.centred_output(workers).square(slice(None)) * np.outer(weights, weights)
    height = min(max(IN_MEMORY // (size * len(problem.inputs)), 1), -(-size // 16), 32)
    shared = problem.inputs, output, orders
    sums = problem.spread(workers).map(_cross_strip, shared, spans(size, height), "Permutations")
    return np.asarray(sum(sums))


def _cross_strip(shared: tuple[list[Gram], Array, Array], rows: slice) -> Array:
    grams, output, orders = shared
    size, sums = len(output), np.zeros((len(orders), len(grams)))
    stack = np.stack([gram.block(rows, slice(rows.start, size)) for gram in grams], axis=1)
    # Pairs beyond the square on the diagonal stand for their mirror images too.
    stack[:, :, len(stack) :] *= 2.0
    count = -(-orders.size // IN_CACHE)
    for some, chunk in zip(np.array_split(sums, count), np.array_split(orders, count)):
        places = chunk[:, rows.start :] + size * np.arange(len(chunk))[:, None]
        for firsts, values in zip(chunk[:, rows].T, stack):
            some += output.take(firsts, axis=0).take(places, mode="clip") @ values.T
    return sums


def _by_factors(problem: Problem, workers: Workers, orders: Array) -> Array:
    target = np.ascontiguousarray((problem.output_factor * problem.unit_weights()).T)
    step, sums = max(IN_MEMORY // (32 * problem.size), 1), []
    for start in range(0, len(problem.inputs), step):
        factors: list[Any] = [problem.factor(gram) for gram in problem.inputs[start : start + step]]
        owners = np.repeat(np.eye(len(factors)), [len(factor) for factor in factors], axis=0)
        job = np.concatenate(factors), target
        tasks = np.array_split(orders, min(len(orders), 1 + orders.size * len(factors) // IN_CACHE))
        squares = list(workers.map(_cross_factors, job, tasks, "Permutations"))
        sums.append(np.concatenate(squares) @ owners)
    return np.hstack(sums)


def _by_running_sums(problem: Problem, workers: Workers, orders: Array) -> Array:
    target = np.ascontiguousarray((problem.output_factor * problem.unit_weights()).T)
    step = max(IN_MEMORY // target.size, _FEWEST_ORDERS)
    workers = problem.spread_factors(workers) if target.size > IN_CACHE else problem.spread(workers)
    return _each_input(_cross_running_sums, problem, workers, target, orders, step)


def _cross_running_sums(shared: tuple[Problem, Array, Array], task: tuple[int, slice]) -> Array:
    problem, target, orders = shared
    times: Any = problem.inputs[task[0]].brownian_times()
    return permuted_sums(times, target, orders[task[1]])


def _by_expansions(problem: Problem, workers: Workers, orders: Array) -> Array:
    output: Any = problem.output_expansion()
    step = max(IN_CACHE // problem.size, _FEWEST_ORDERS)
    output, workers = output.weighted(problem.weights), problem.spread_factors(workers)
    return _each_input(_cross_expansions, problem, workers, output, orders, step)


def _each_input(
    function: Task, problem: Problem, workers: Workers, output: Any, orders: Array, step: int
) -> Array:
    """Gather the sums of tasks that each take one input and `step` permutations."""
    inputs = range(len(problem.inputs))
    tasks = [(index, span) for index in inputs for span in spans(len(orders), step)]
    sums = workers.map(function, (problem, output, orders), tasks, "Permutations")
    return np.concatenate(list(sums)).reshape(len(inputs), -1).T


def _cross_expansions(shared: tuple[Problem, Expansion, Array], task: tuple[int, slice]) -> Array:
    problem, output, orders = shared
    matrix: Any = problem.expansion(problem.inputs[task[0]])
    if matrix.decays:
        return np.array([product_sum(matrix, output.take(order)) for order in orders[task[1]]])
    # A factor is quicker to permute than a semiseparable matrix, which would be sorted again.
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
    passes = len(orders) * len(chosen) + len(problem.inputs)
    weights = problem.pair_weights(unbiased, False, workers)
    long = pair_work(problem.size, 0, passes) >= REPAYING_WORK
    shared = problem.inputs, weights, orders, list(chosen), long
    # Two tiles a side would leave most of the work to one thread.
    workers, side = problem.spread(workers), min(max(-(-problem.size // 4), TILE // 4), TILE)
    sums = total(_totals_tile, shared, problem.size, workers, "Permutations", passes, side)
    return np.asarray(sums)


def _totals_tile(
    shared: tuple[list[Gram], PairWeights, Array, list[int], bool], tile: Tile
) -> Array:
    inputs, pair_weights, orders, chosen, long = shared
    weights = pair_weights.tile(tile)
    if tile[0] == tile[1]:
        weights *= 2 * half_triangle(len(weights))
    products = [others_product(stack)[chosen] for _, stack in strips(inputs, tile)]
    rest = np.concatenate(products, axis=1)
    rest *= weights
    rows, columns = orders[:, tile[0]], orders[:, tile[1]]
    sums = [inputs[i].weighted_sums(rows, columns, own, long) for i, own in zip(chosen, rest)]
    return np.array(sums).T
