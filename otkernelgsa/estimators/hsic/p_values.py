"""Permutations, and the p-values that they give."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import openturns as ot

from ...common.arrays import Array, to_array

#: Entries of the permutations held at once.
_BATCH = 2**24
#: Statistics this close, relative to their size, are equal but for rounding.
_TIE = 1e-11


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
    statistic: Callable[[Array], Array], draw: Callable[[int, int], Array], size: int, count: int
) -> tuple[Array, Array]:
    """Count the permutations whose statistic is above the observed one, and those equal to it."""
    above = equal = np.zeros(1)
    step = max(_BATCH // size, 1)
    for start in range(0, count, step):
        orders = np.vstack([np.arange(size), draw(size, min(step, count - start))])
        values = statistic(np.ascontiguousarray(orders))
        gaps, margin = values[1:] - values[0], _TIE * np.abs(values).max(axis=0)
        above = above + (gaps > margin).sum(axis=0)
        equal = equal + (np.abs(gaps) <= margin).sum(axis=0)
    return above, equal


def permutation_p_values(
    statistic: Callable[[Array], Array], generator: np.random.Generator, size: int, count: int
) -> Array:
    """Return (1 + #{permuted ≥ observed}) / (B + 1), which keeps the level of the test."""

    def draw(size: int, count: int) -> Array:
        return np.array([generator.permutation(size) for _ in range(count)])

    above, equal = exceedances(statistic, draw, size, count)
    return np.asarray((1 + above + equal) / (count + 1))
