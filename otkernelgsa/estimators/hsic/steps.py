"""HSIC shares at many steps.

A statistic is Σ K(i, j) L(i, j) with one of the two matrices centred. Centring the inputs' terms K,
which all steps share, leaves one product with the output kernel L of each step.
``tests.benchmarks.fields_speed`` shows what that gains over one analysis for each step.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...gram.matrix import Gram
from ...gram.tiles import Tile, row_totals, strips, total
from ...kernels.steps import Steps
from ...parallel.workers import Workers
from .problem import Blocks, Problem

Function = Callable[[Array], list[Array]]


def hsic_steps(
    blocks: Blocks, function: Function, unbiased: bool, steps: Steps, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Return the shares, of shape (steps, terms), and flag steps whose HSIC is within its noise."""
    arguments = [(function, unbiased, steps.take(rows)) for rows in blocks.rows]
    sums, squares = zip(*blocks.each_with(_statistics, arguments))
    *terms, whole = blocks.average(list(sums))
    weights = np.sqrt(2 * blocks.average(list(squares), 2))
    # Where one run alone stands out, the U statistic is 0 but for rounding.
    whole = np.where(np.abs(whole) > 1e-12 * weights, whole, 0.0)
    noise = weights * np.sqrt(_centred_square(steps, generator))
    return np.transpose(terms / np.where(whole != 0, whole, np.inf)), whole <= 2 * noise


def _centred_square(steps: Steps, generator: np.random.Generator) -> Array:
    """Return the mean square of the centred L: E (D_ab - D_bc + D_cd - D_da)² / 4."""
    a = generator.permutation(steps.size)[:2000]
    b, c, d = (np.roll(a, shift) for shift in (1, 2, 3))
    between = steps.dissimilarity
    return np.square(between(a, b) - between(b, c) + between(c, d) - between(d, a)).mean(axis=0) / 4


def _statistics(
    problem: Problem, workers: Workers, function: Function, unbiased: bool, steps: Steps
) -> tuple[Array, float]:
    """Return the statistic of each term at each step, and the squared weights of the last term."""
    n, inputs, workers = problem.size, problem.inputs, problem.spread(workers)
    passes = len(inputs) + 2
    sums = row_totals(_row_sums, (inputs, function, unbiased), n, workers, "Steps", passes)
    rows, pairs = (n - 2, (n - 1) * (n - 2)) if unbiased else (n, n * n)
    offsets = sums / rows - sums.sum(axis=1, keepdims=True) / (2 * pairs)
    shared = inputs, function, unbiased, offsets, steps
    found = total(_products, shared, n, workers, "Steps", passes + steps.count)
    scale = n * (n - 3) if unbiased else n * n
    return found[:, :-1] / scale, found[-1, -1] / scale**2


def _terms(inputs: list[Gram], function: Function, tile: Tile) -> Iterator[tuple[slice, Array]]:
    """Yield a few rows of a tile at a time, with their values of shape (terms, rows, columns)."""
    for strip, stack in strips(inputs, tile):
        terms = np.concatenate(function(stack.reshape(len(inputs), -1)))
        yield strip, terms.reshape(-1, *stack.shape[1:])


def _hollow(terms: Array, strip: slice) -> None:
    terms[:, np.arange(terms.shape[1]), np.arange(strip.start, strip.stop)] = 0.0


def _row_sums(shared: tuple[list[Gram], Function, bool], tile: Tile) -> tuple[Array, Any]:
    inputs, function, unbiased = shared
    by_row, by_column = [], 0.0
    for strip, terms in _terms(inputs, function, tile):
        if unbiased and tile[0] == tile[1]:
            _hollow(terms, strip)
        by_row.append(terms.sum(axis=2))
        by_column += terms.sum(axis=1)
    return np.hstack(by_row), by_column


def _products(shared: tuple[list[Gram], Function, bool, Array, Steps], tile: Tile) -> Array:
    inputs, function, unbiased, offsets, steps = shared
    (rows, columns), diagonal = tile, tile[0] == tile[1]
    sums = np.zeros((len(offsets), steps.count + 1))
    others = steps.points[columns]
    for strip, terms in _terms(inputs, function, tile):
        terms -= offsets[:, rows][:, strip, None]
        terms -= offsets[:, None, columns]
        if unbiased and diagonal:
            _hollow(terms, strip)
        sums[-1, -1] += np.square(terms[-1]).sum()
        own = steps.points[rows][strip]
        if steps.linear:
            products = terms.reshape(-1, len(others)) @ others.reshape(len(others), -1)
            sums[:, :-1] += np.einsum("kitc,itc->kt", products.reshape(-1, *own.shape), own)
            continue
        for row, point in enumerate(own):
            # Of a tile on the diagonal, the upper half counts twice.
            start = (strip.start + row) * diagonal
            weights = terms[:, row, start:]
            weights[:, 1:] *= 1 + diagonal
            sums[:, :-1] += weights @ steps.closeness(others[start:], point)
    return sums
