"""The MMD normalisation: the mean dissimilarity D between independent runs."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array
from ..common.doubts import Cause, has_warned, warn
from ..common.randomness import stream
from ..gram.lowrank import centred_factor
from ..gram.matrix import Gram
from ..gram.tiles import multiply
from ..parallel.workers import Workers
from .estimate import Estimate

#: Without a low-rank factor, all pairs serve up to this many rows.
_ALL_PAIRS = 5000
#: Beyond, and for costly kernels, each run meets twice this many random others.
_SHIFTS = 32
#: The relative error of the normalisation that marks an output ruled by about 16 rows or fewer,
#: among enough rows for that to be the output's doing.
_FEW, _ENOUGH = 0.25, 100


def mean_dissimilarities(gram: Gram, seed: int, workers: Workers) -> Array:
    """Return the mean D between each run and the others, in near-linear time."""
    size = gram.size
    few = size <= 4 * _SHIFTS
    factor = None if few and gram.costly else centred_factor(gram)
    if factor is not None:
        norms = np.einsum("ri,ri->i", factor, factor)
        return np.asarray(0.5 * (norms + norms.mean()) * size / (size - 1))
    if size <= _ALL_PAIRS and not gram.costly:
        diagonal = gram.diagonal()
        sums = 0.5 * (size * diagonal + diagonal.sum()) - multiply(gram, np.ones(size), workers)
        return np.asarray(sums / (size - 1))
    order = stream(seed, "normalization").permutation(size)
    shifts = range(1, size if few else _SHIFTS + 1)
    means = np.zeros(size)
    for shift in shifts:
        others = np.roll(order, shift)
        values = gram.dissimilarity(order, others) / (2 * len(shifts))
        means[order] += values
        means[others] += values
    return means


def normalization(means: Array, published: bool = False) -> Estimate:
    """Return E D from the mean D of each independent unit: a V statistic if `published`."""
    estimate = check_normalization(Estimate.mean(means))
    # Each unit stands on both sides of a pair, which doubles its influence.
    both_sides = Estimate(estimate.value, 2.0 * estimate.influence)
    return both_sides * (1.0 - 1.0 / len(means)) if published else both_sides


def few_rows(size: int) -> str:
    return f"A few of the {size} rows make up most of the output's spread"


def ruled_by_few(spread: Estimate) -> bool:
    """Warn, and return True, if too few rows make up the normalisation to share it out."""
    size = np.size(spread.influence)
    few = size >= _ENOUGH and spread.standard_error > _FEW * spread.value
    if few and not has_warned(Cause.FEW_ROWS):
        warn(
            f"{few_rows(size)}, as with a rare event or a long tail, so neither the indices nor "
            "their intervals can be trusted. Give more rows, or analyse the logarithm of an output "
            "with a long tail.",
            Cause.FEW_ROWS,
        )
    return bool(few)


def are_ruled_by_few(values: Array, influences: Array) -> Array:
    """Flag the same for many normalisations, from influences of shape (rows, normalisations)."""
    errors = np.sqrt(np.einsum("it,it->t", influences, influences))
    return np.asarray((errors > _FEW * values) & (len(influences) >= _ENOUGH))


def check_normalization(estimate: Estimate) -> Estimate:
    if not estimate.value > 0:
        raise ValueError(
            "The output kernel sees no difference between the runs, so no index is defined. "
            "Check that it is positive semi-definite and that its scale suits the output."
        )
    return estimate
