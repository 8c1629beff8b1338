"""HSIC shares at many steps.

A statistic is Σ K(i, j) L(i, j) with one of the two matrices centred. Centring the inputs' terms K,
which all steps share, leaves one product with the output kernel L of each step.
``tests.benchmarks.fields_speed`` shows what that gains over one analysis for each step.
"""

from __future__ import annotations

import functools

import numpy as np

from ...common.arrays import Array
from ...gram.matrix import Gram, zero_gram
from ...gram.tiles import Tile, strips, total
from ...kernels.steps import Steps
from ...parallel.workers import Workers
from .anova import Terms, clear_diagonal, row_sums
from .problem import Blocks, PairWeights, Problem


def hsic_steps(
    blocks: Blocks, kind: Terms, unbiased: bool, steps: Steps, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Return the shares, of shape (steps, terms), and flag steps whose HSIC is within its noise."""
    arguments = [(kind, unbiased, steps.take(rows)) for rows in blocks.rows]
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
    problem: Problem, workers: Workers, kind: Terms, unbiased: bool, steps: Steps
) -> tuple[Array, float]:
    """Return the statistic of each term at each step, and the squared weights of the last term."""
    n, passes = problem.size, len(problem.inputs) + 2
    no_output = PairWeights(zero_gram(n), 1.0, unbiased)
    sums = row_sums(problem, workers, functools.partial(_terms, kind), no_output, "Steps", passes)
    rows, pairs = (n - 2, (n - 1) * (n - 2)) if unbiased else (n, n * n)
    offsets = sums / rows - sums.sum(axis=1, keepdims=True) / (2 * pairs)
    shared = problem.inputs, kind, unbiased, offsets, steps
    found = total(_products, shared, n, problem.spread(workers), "Steps", passes + steps.count)
    scale = n * (n - 3) if unbiased else n * n
    return found[:, :-1] / scale, found[-1, -1] / scale**2


def _terms(kind: Terms, k: Array, weights: object = None) -> list[Array]:
    """Return the terms of the indices as one array. The weights of the pairs play no part."""
    return [np.concatenate(kind(k))[-len(kind.linear) :]]


def _products(shared: tuple[list[Gram], Terms, bool, Array, Steps], tile: Tile) -> Array:
    inputs, kind, unbiased, offsets, steps = shared
    (rows, columns), diagonal = tile, tile[0] == tile[1]
    sums = np.zeros((len(offsets), steps.count + 1))
    others = steps.points[columns]
    for strip, stack in strips(inputs, tile):
        terms = _terms(kind, stack.reshape(len(inputs), -1))[0].reshape(-1, *stack.shape[1:])
        terms -= offsets[:, rows][:, strip, None]
        terms -= offsets[:, None, columns]
        if unbiased:
            clear_diagonal(terms, tile, strip)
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
