"""Designs in the unit cube: their extension, and the coordinates that are not sound."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common.arrays import IN_CACHE, Array, spans, to_array, to_sample
from ..common.randomness import open_uniforms

#: The cosines of each coordinate that are compared.
_HARMONICS = 4
#: In standard errors of a random sample: columns are kept until a mean passes the first, which is
#: about the reach of an interval. The errors of late columns add up with one sign, so from there
#: on a column must stay within the second, and do no worse than chance.
_UNSOUND, _SOUND = 2.0, 1.0
#: The relative step that finds the jump of a CDF, and the least jump that is taken for an atom.
_STEP, _ATOM = 1e-12, 1e-7


def latin_extension(before: Array, size: int, generator: np.random.Generator) -> Array:
    """Return `size` Latin points to follow `before`.

    Where the earlier points leave just `size` strata of the whole empty, as when an LHS is doubled,
    the new ones fill them and the whole is Latin (Sallaberry, Helton and Hora, 2008).
    """
    total = len(before) + size
    cube = open_uniforms(generator, size, before.shape[1])
    for old, new in zip(before.T, cube.T):
        empty = np.setdiff1d(np.arange(total), (old * total).astype(int))
        nested = len(empty) == size and total % max(len(before), 1) == 0
        strata, count = (empty, total) if nested else (np.arange(size), size)
        new[:] = (generator.permutation(strata) + new) / count
    return cube


def correlated_columns(cube: Array, lengths: Sequence[int]) -> list[int]:
    """Return the columns that are not uniform, or depend on an earlier column that is sound.

    With c_k(u) = √2 cos(k π u), the means of c_k(u) and of c_k(u) c_l(v) over n independent
    uniform points are 0, with the standard error 1 / √n. They are divided by k and by k l, as the
    coefficients of a function with a jump fall, and tested on the first n rows for all `lengths`.
    """
    dimension, orders = cube.shape[1], np.arange(1, _HARMONICS + 1)
    sums = np.zeros(dimension * _HARMONICS)
    products = np.zeros((len(sums), len(sums)))
    alone, together = np.zeros(dimension), np.zeros((dimension, dimension))
    for start, stop in zip([0, *lengths], lengths):
        for span in spans(stop - start, IN_CACHE // len(sums) + 1):
            rows = cube[start:stop][span, :, None]
            cosines = (np.cos(np.pi * orders * rows) * 2**0.5 / orders).reshape(len(rows), -1)
            sums += cosines.sum(axis=0)
            products += cosines.T @ cosines
        by_pair = np.abs(products).reshape(dimension, _HARMONICS, dimension, _HARMONICS)
        alone = np.maximum(alone, np.abs(sums).reshape(dimension, -1).max(axis=1) / stop**0.5)
        together = np.maximum(together, by_pair.max(axis=(1, 3)) / stop**0.5)
    worst = np.maximum(alone, np.triu(together, 1).max(axis=0))
    sound = list(itertools.takewhile(lambda column: worst[column] <= _UNSOUND, range(dimension)))
    for column in range(len(sound), dimension):
        if together[column, sound].max(initial=alone[column]) <= _SOUND:
            sound.append(column)
    return sorted(set(range(dimension)).difference(sound))


def marginal_levels(
    marginals: Sequence[Any], points: Array, generator: np.random.Generator | None
) -> Array:
    """Return F(x) - V P(X = x) for each column, which is uniform even where the law has atoms.

    V is uniform, or 0 without a `generator`.
    """
    levels = np.empty(points.shape)
    for column, (marginal, x) in enumerate(zip(marginals, points.T)):
        levels[:, column] = to_array(marginal.computeCDF(to_sample(x))).ravel()
        if generator is not None and not marginal.isContinuous():
            below = marginal.computeCDF(to_sample(x - _STEP * np.maximum(np.abs(x), 1.0)))
            jumps = levels[:, column] - to_array(below).ravel()
            levels[:, column] -= np.where(jumps > _ATOM, jumps, 0.0) * open_uniforms(
                generator, len(x)
            )
    return levels
