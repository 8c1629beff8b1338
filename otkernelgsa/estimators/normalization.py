"""The MMD normalisation: the mean dissimilarity D between independent runs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..common.arrays import TESTED_ROWS, Array
from ..common.estimate import Estimate
from ..common.randomness import stream
from ..diagnostics.log import is_reported, report
from ..gram.lowrank import centred_factor
from ..gram.matrix import Gram
from ..gram.tiles import multiply
from ..kernels.steps import Steps
from ..parallel.workers import Workers

#: On many rows with no low-rank factor, and for costly kernels, a run meets twice so many others.
_SHIFTS = 32
#: The relative error of the normalisation that marks an output ruled by about 16 rows or fewer,
#: among enough rows for that to be the output's doing.
_FEW, _ENOUGH = 0.25, 100


def mean_dissimilarities(gram: Gram, seed: int, workers: Workers) -> Array:
    """Return the mean D between each run and the others, in near-linear time."""
    size = gram.size
    few = size <= 4 * _SHIFTS
    shifts = size - 1 if few else _SHIFTS
    if isinstance(gram, Steps):
        means, known = gram.exact_means()
        if not known.all():
            order = stream(seed, "steps").permutation(size)
            means[:, ~known] = shifted_means(gram.at(~known).dissimilarity, order, shifts)
        return means
    factor = None if few and gram.costly else centred_factor(gram)
    if factor is not None:
        norms = np.einsum("ri,ri->i", factor, factor)
        return np.asarray(0.5 * (norms + norms.mean()) * size / (size - 1))
    if size <= TESTED_ROWS and not gram.costly:
        diagonal = gram.diagonal()
        sums = 0.5 * (size * diagonal + diagonal.sum()) - multiply(gram, np.ones(size), workers)
        return np.asarray(sums / (size - 1))
    return shifted_means(
        gram.dissimilarity, stream(seed, "normalization").permutation(size), shifts
    )


def shifted_means(between: Callable[[Array, Array], Array], order: Array, shifts: int) -> Array:
    """Return each unit's mean over its pairs with the next and the last `shifts`, round `order`.

    That is an incomplete U statistic (Blom, 1976).
    """
    sums: Any = 0.0
    for shift in range(1, shifts + 1):
        values = between(order, np.roll(order, shift))
        sums += values
        sums += np.roll(values, -shift, axis=0)
    return np.asarray(sums[np.argsort(order)] / (2 * shifts))


def normalization(means: Array, published: bool = False) -> Estimate:
    """Return E D from the mean D of each independent unit: a V statistic if `published`."""
    estimate = check_normalization(Estimate.mean(means))
    # Each unit stands on both sides of a pair, which doubles its influence.
    both_sides = Estimate(estimate.value, 2.0 * estimate.influence)
    return both_sides * (1.0 - 1.0 / len(means)) if published else both_sides


def ruled_by_few(spread: Estimate) -> Any:
    """Warn, and return True, if too few rows make up the normalisation to share it out."""
    size = len(spread.influence)
    few = (size >= _ENOUGH) & (spread.standard_error > _FEW * spread.value)
    if few.any() and not is_reported("rare-class", "few-rows"):
        report("few-rows", size=size)
    return few


def check_normalization(estimate: Estimate) -> Estimate:
    """Refuse a normalisation of 0. At one step among others, make every index 0 there."""
    if np.ndim(estimate.value):
        return Estimate(np.where(estimate.value > 0, estimate.value, np.inf), estimate.influence)
    if not estimate.value > 0:
        raise ValueError(
            "The output kernel sees no difference between the runs, so no index is defined. "
            "Check that it is positive semi-definite and that its scale suits the output."
        )
    return estimate
