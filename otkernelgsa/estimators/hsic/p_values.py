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
#: Gives, for a number of runs, a number of permutations.
Draw = Callable[[int, int], Array]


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


def _random_permutations(generator: np.random.Generator, size: int, count: int) -> Array:
    return np.array([generator.permutation(size) for _ in range(count)])


def exceedances(
    statistic: Statistic, draw: Draw, size: int, inputs: int, count: int, enough: int, ties: bool
) -> tuple[Array, Array]:
    """Count the permutations whose statistic is above the observed one, or else `ties` with it.

    An input takes `count` permutations, or stops at the one that makes `enough`. Return the
    counts, and the permutations that each input took.
    """
    reached, taken = np.zeros((2, inputs), dtype=int)
    while live := np.flatnonzero((reached < enough) & (taken < count)).tolist():
        done = int(taken.max())
        step = min(max(done, 2 * enough), max(4 * IN_MEMORY // size, 1), count - done)
        values = statistic(np.vstack([np.arange(size), draw(size, step)]).copy("C"), live)
        gaps, rounding = values[1:] - values[0], _TIE * np.abs(values).max(axis=0)
        running = reached[live] + np.cumsum(gaps >= -rounding if ties else gaps > rounding, axis=0)
        reached[live] = running[-1]
        taken[live] += 1 + (running[:-1] < enough).sum(axis=0)
    return reached, taken


def permutation_p_values(
    statistic: Statistic,
    generator: np.random.Generator,
    size: int,
    inputs: int,
    count: int,
    sequential: bool,
) -> Array:
    """Return (1 + #{permuted ≥ observed}) / (B + 1), which keeps the level of the test.

    So does the `sequential` test of Besag and Clifford (1991). There, an input stops at the
    permutation L that is the h-th to reach its observed statistic, with p = h / L.
    """
    draw = functools.partial(_random_permutations, generator)
    enough = _ENOUGH if sequential else count + 1
    reached, taken = exceedances(statistic, draw, size, inputs, count, enough, ties=True)
    return np.where(reached < enough, (1 + reached) / (count + 1), enough / taken)


def sequential_work(count: int, inputs: int) -> float:
    """Return the statistics that a sequential test takes if a single input matters.

    That one takes all B permutations, and each other h (1 + log(B / h)) on average.
    """
    inert = min(_ENOUGH * (1 + math.log(max(count / _ENOUGH, 1))), count)
    return count + (inputs - 1) * inert
