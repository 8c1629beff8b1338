"""HSIC-ANOVA indices and HSIC-Shapley effects: ratios of sums, their intervals and doubts."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.compiled import REPAYING_WORK
from ...common.estimate import Estimate, jackknife_influence
from ...diagnostics.log import report
from . import anova
from .anova import Terms, pair_sums, row_shares, weighted_sums
from .problem import Blocks

#: From this many blocks on, their spread gives the interval.
_MANY_BLOCKS = 8
#: Default blocks must be more, so that the noise of their spread widens intervals by 3.5% only.
_MANY_DEFAULT_BLOCKS = 400

#: The U statistics over all pairs of some players, with the influence of each run.
#:
#: Each ANOVA kernel is a sum of some players' own kernels k_l and of products of several. The k_l
#: make most of the noise of blocks, and their statistics over all pairs take near-linear time.
MainEffects = dict[int, Estimate]


class Shares(NamedTuple):
    """Indices, the HSIC of all players by which they are divided, and a way to their errors."""

    values: Array
    normalization: float
    estimates: Callable[[], list[Estimate]]


def first_and_total_terms(count: int) -> Terms:
    linear = np.vstack([np.eye(count), np.eye(count), np.ones(count)])
    return Terms(anova.totals, count + 2, linear)


def shapley_terms(count: int, pairs: float = 0.0) -> Terms:
    """Return the terms for a sum over so many pairs, compiled if that is long."""
    linear = np.vstack([np.eye(count), np.ones(count)])
    passes = count * (count + 5) / 4 + 2
    long = pairs * passes >= REPAYING_WORK
    return Terms(anova.compiled_shapley if long else anova.shapley, passes, linear)


def subset_terms(members: frozenset[int], count: int) -> Terms:
    inside = np.isin(np.arange(count), list(members))
    linear = np.vstack([inside, inside * (len(members) == 1), inside, np.ones(count)])
    return Terms(functools.partial(anova.subset, tuple(sorted(members))), count + 2, linear)


def ratios(
    blocks: Blocks, terms: Terms, unbiased: bool, published: bool, main: MainEffects, chosen: bool
) -> Shares:
    """Return the statistics of some terms, divided by that of all players together.

    With `main` effects over all pairs, the blocks only give the rest of each term. The blocks may
    have been `chosen` by default.
    """
    found = np.array(blocks.each(weighted_sums, terms, unbiased, published)).T
    by_block = terms.of_indices(found[:-2], main)
    sums = by_block @ blocks.shares + terms.linear[:, list(main)] @ [e.value for e in main.values()]
    variance, diagonal = found[-2] @ blocks.shares**2, found[-1] @ blocks.shares
    _check_normalization(np.r_[sums, variance, diagonal], 0.0 if published else variance**0.5)
    many = len(blocks.parts) >= (_MANY_DEFAULT_BLOCKS if chosen else _MANY_BLOCKS)
    values, spread = sums[:-1] / sums[-1], by_block if many and unbiased and not published else None
    estimates = functools.partial(_estimates, values, blocks, terms, main, spread)
    return Shares(values, float(sums[-1]), estimates)


def _estimates(
    values: Array, blocks: Blocks, terms: Terms, main: MainEffects, by_block: Array | None
) -> list[Estimate]:
    """Return the values with the errors of the centred U statistic.

    The independent units are the blocks, if its sums are given `by_block`, and else the rows.
    A V statistic or a published form is off by its distance from that statistic, which is its bias.
    """
    order = np.concatenate(blocks.rows)
    if by_block is None:
        rows = [terms.of_indices(some, main) for some in blocks.each(row_shares, terms)]
        sums, starts = blocks.average([some.sum(axis=1) for some in rows]), np.arange(len(order))
        influences = np.hstack(
            [2 * share * (r - r.mean(axis=1)[:, None]) for share, r in zip(blocks.shares, rows)]
        )
    else:
        sums, starts = by_block @ blocks.shares, np.cumsum([0, *map(len, blocks.rows[:-1])])
        influences = Estimate.mean(by_block.T).influence.T
    for player, effect in main.items():
        sums += terms.linear[:, player] * effect.value
        own = np.add.reduceat(effect.influence[order], starts)
        influences += np.outer(terms.linear[:, player], own)
    *parts, whole = map(Estimate, sums, influences)
    return [
        Estimate(float(value), ratio.influence, bias=abs(value - ratio.value), quadratic=True)
        for value, ratio in zip(values, (part / whole for part in parts))
    ]


def second_order_sums(blocks: Blocks, unbiased: bool, published: bool) -> Array:
    """Return the interaction statistics of the pairs of players, with a zero diagonal."""
    sums = blocks.average(blocks.each(pair_sums, unbiased, published))
    np.fill_diagonal(sums, 0.0)
    return np.asarray(0.5 * (sums + sums.T))


def _check_normalization(sums: Array, noise: float) -> None:
    normalization, _, diagonal = sums[-3:]
    if not np.isfinite(sums).all():
        raise ValueError(
            "The product of the input kernels overflows. Use kernels of smaller amplitude, or "
            "screen the inputs first with getR2HSICIndices and getPValuesGamma."
        )
    if normalization == 0:
        raise ValueError(
            "The HSIC of all inputs together is zero, so no index is defined. Check that some "
            "input varies, and that the output kernel's scale suits the output."
        )
    if normalization < 2 * noise:
        report("weak-hsic", value=normalization, noise=noise)
    elif diagonal > 0.5 * normalization:
        report("heavy-diagonal", share=diagonal / normalization)


def debiased(whole: Array, replicates: Array) -> Array:
    """Quenouille's K θ - (K - 1) mean θₖ, from K estimates that each lack one fold."""
    return np.asarray(whole + (len(replicates) - 1) * (whole - replicates.mean(axis=0)))


def jackknifed(whole: Shares, replicates: Array) -> Shares:
    """Return the shares on rows that come in families, from replicates that each lack a fold.

    Pairs within G families add a bias in 1 / G, which a jackknife over families removes.
    """
    values = debiased(whole.values, replicates)
    estimates = [
        Estimate(float(value), jackknife_influence(own), quadratic=True)
        for value, own in zip(values, replicates.T)
    ]
    return Shares(values, whole.normalization, estimates.copy)


def widened(unbiased: Shares, biased: Array) -> list[Estimate]:
    """Return the shares of the U statistic, with intervals that reach those of the V statistic.

    On a balanced design the U statistic is too low, and the V statistic exact or too high.
    """
    return [
        dataclasses.replace(estimate, sides=(max(-gap, 0.0), max(gap, 0.0)))
        for estimate, gap in zip(unbiased.estimates(), (biased - unbiased.values).tolist())
    ]
