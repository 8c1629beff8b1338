"""Permutations, and the p-values that they give."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import openturns as ot

from ...common.arrays import IN_MEMORY, Array, to_array

#: Statistics this close, relative to their size, are equal but for rounding.
_TIE = 1e-11
#: The exceedances that stop a sequential test. Its p-value then has a relative error of 1 / √20.
_ENOUGH = 20

#: Gives the statistics of some inputs, one column each, for permutations, one row each.
Statistic = Callable[[Array, Sequence[int]], Array]


def openturns_permutations(size: int, count: int) -> Array:
    """Draw the Fisher-Yates shuffles that OpenTURNS' HSIC estimators would draw now."""
    # IntegerGenerate takes the bits of a number of [1, 2), where Generate subtracts 1 from it.
    bits = (to_array(ot.RandomGenerator.Generate(count * (size - 1))) + 1.0).view(np.uint64)
    partners = bits.reshape(count, -1) % np.arange(size, 1, -1, dtype=np.uint64)
    # All shuffles take each step together: they are the columns of `orders`.
    orders = np.repeat(np.arange(size), count).reshape(size, count)
    flat = orders.reshape(-1)
    for last, places in zip(orders[::-1], partners.T.astype(np.intp) * count + np.arange(count)):
        chosen = flat[places]
        flat[places] = last
        last[:] = chosen
    return orders.T


def exceedances(
    statistic: Statistic, draw: Callable[[int, int], Array], size: int, inputs: int, count: int
) -> tuple[Array, Array]:
    """Count the permutations whose statistic is above the observed one, and those equal to it."""
    above = equal = np.zeros(inputs)
    step, everyone = max(4 * IN_MEMORY // size, 1), range(inputs)
    for start in range(0, count, step):
        signs = _compare(statistic(_after_identity(draw(size, min(step, count - start))), everyone))
        above, equal = above + (signs > 0).sum(axis=0), equal + (signs == 0).sum(axis=0)
    return above, equal


def permutation_p_values(
    statistic: Statistic, generator: np.random.Generator, size: int, inputs: int, count: int
) -> Array:
    """Return (1 + #{permuted ≥ observed}) / (B + 1), which keeps the level of the test."""
    above, equal = exceedances(statistic, functools.partial(_draw, generator), size, inputs, count)
    return np.asarray((1 + above + equal) / (count + 1))


def sequential_p_values(
    statistic: Statistic, generator: np.random.Generator, size: int, inputs: int, count: int
) -> Array:
    """Return the p-values of Besag and Clifford (1991), which keep the level of the test.

    An input stops at the permutation L that is the h-th to reach its observed statistic, with
    p = h / L. One that has only g < h of them after all B gets p = (1 + g) / (B + 1).
    """
    p_values, reached = np.empty(inputs), np.zeros(inputs, dtype=int)
    live, done = np.arange(inputs), 0
    while len(live) and done < count:
        step = min(max(done, 2 * _ENOUGH), max(4 * IN_MEMORY // size, 1), count - done)
        orders = _after_identity(_draw(generator, size, step))
        running = reached[live] + np.cumsum(_compare(statistic(orders, live.tolist())) >= 0, axis=0)
        stopped, reached[live] = running[-1] >= _ENOUGH, running[-1]
        p_values[live[stopped]] = _ENOUGH / (done + 1 + (running < _ENOUGH).sum(axis=0)[stopped])
        live, done = live[~stopped], done + step
    p_values[live] = (1 + reached[live]) / (count + 1)
    return p_values


def sequential_work(count: int, inputs: int) -> float:
    """Return the statistics that a sequential test takes if a single input matters.

    That one takes all B permutations, and each other h (1 + log(B / h)) on average.
    """
    inert = min(_ENOUGH * (1 + math.log(max(count / _ENOUGH, 1))), count)
    return count + (inputs - 1) * inert


def _draw(generator: np.random.Generator, size: int, count: int) -> Array:
    return np.array([generator.permutation(size) for _ in range(count)])


def _after_identity(orders: Array) -> Array:
    return np.ascontiguousarray(np.vstack([np.arange(orders.shape[1]), orders]))


def _compare(values: Array) -> Array:
    """Return the sign of each later row less the first, or 0 where only rounding parts them."""
    gaps, margin = values[1:] - values[0], _TIE * np.abs(values).max(axis=0)
    return np.asarray(np.sign(gaps) * (np.abs(gaps) > margin))
