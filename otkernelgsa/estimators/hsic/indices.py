"""HSIC-ANOVA indices and HSIC-Shapley effects: ratios of sums, their intervals and doubts."""

from __future__ import annotations

import functools

import numpy as np

from ...common.arrays import Array
from ...common.doubts import warn
from ..estimate import Estimate
from . import terms
from .anova import Terms, pair_sums, row_shares, weighted_sums
from .blocks import Blocks

#: From this many blocks on, their spread gives the interval.
_MANY_BLOCKS = 8


def first_and_total_terms(count: int) -> Terms:
    return Terms(terms.first_and_total, count + 2)


def shapley_terms(count: int) -> Terms:
    return Terms(terms.shapley, count * (count + 5) / 4 + 2)


def subset_terms(members: frozenset[int], count: int) -> Terms:
    return Terms(functools.partial(terms.subset, tuple(sorted(members))), count + 2)


class Ratios:
    """The statistics of some terms, divided by that of all players together."""

    def __init__(self, blocks: Blocks, kind: Terms, unbiased: bool, published: bool) -> None:
        self._blocks, self._terms = blocks, kind
        self._plain_u = unbiased and not published
        self._by_block = blocks.each(weighted_sums, kind, unbiased, published)
        sums = blocks.average(self._by_block)
        self.normalization = float(sums[-3])
        noise = float(blocks.average(self._by_block, 2)[-2]) ** 0.5
        _check_normalization(sums, noise if not published else 0.0)
        self.values: Array = sums[:-3] / self.normalization

    def estimates(self) -> list[Estimate]:
        """Return the values with the errors of the centred U statistic.

        A V statistic or a published form is off by its distance from that one, which is its bias.
        """
        blocks = self._blocks
        if self._plain_u and len(blocks.parts) >= _MANY_BLOCKS:
            units = [Estimate.mean(sums) for sums in np.array(self._by_block)[:, :-2].T]
        else:
            influences, sums = [], []
            for share, rows in zip(blocks.shares, blocks.each(row_shares, self._terms)):
                influences.append(2 * share * (rows - rows.mean(axis=1, keepdims=True)))
                sums.append(rows.sum(axis=1))
            units = [Estimate(*unit) for unit in zip(blocks.average(sums), np.hstack(influences))]
        ratios = [unit / units[-1] for unit in units[:-1]]
        return [
            Estimate(float(value), ratio.influence, bias=abs(value - ratio.value), quadratic=True)
            for value, ratio in zip(self.values, ratios)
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
        warn(
            f"The HSIC of all inputs together ({normalization:.3g}) is within its noise "
            f"({noise:.3g}), so indices divided by it mean little. Add runs, or screen the inputs "
            "with getR2HSICIndices and getPValuesGamma and keep fewer."
        )
    elif diagonal > 0.5 * normalization:
        warn(
            f"The diagonal of the V statistic makes up {diagonal / normalization:.0%} of the "
            "normalisation and biases every index. Use estimatorType=ot.HSICUStat()."
        )
