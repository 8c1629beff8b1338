"""HSIC-ANOVA indices and HSIC-Shapley effects: ratios of sums, their intervals and doubts."""

from __future__ import annotations

import functools

import numpy as np

from ...common.arrays import Array
from ...common.compiled import REPAYING_WORK
from ...common.estimate import Estimate
from ...diagnostics.log import report
from . import terms
from .anova import Terms, pair_sums, row_shares, weighted_sums
from .blocks import Blocks
from .main_effects import MainEffects

#: From this many blocks on, their spread gives the interval.
_MANY_BLOCKS = 8
#: Default blocks must be more, so that the noise of their spread widens intervals by 3.5% only.
_MANY_DEFAULT_BLOCKS = 400


def first_and_total_terms(count: int) -> Terms:
    linear = np.vstack([np.eye(count), np.eye(count), np.ones(count)])
    return Terms(terms.first_and_total, count + 2, linear)


def shapley_terms(count: int, pairs: float = 0.0) -> Terms:
    """Return the terms for a sum over so many pairs, compiled if that is long."""
    linear = np.vstack([np.eye(count), np.ones(count)])
    passes = count * (count + 5) / 4 + 2
    long = pairs * passes >= REPAYING_WORK
    return Terms(terms.compiled_shapley if long else terms.shapley, passes, linear)


def subset_terms(members: frozenset[int], count: int) -> Terms:
    inside = np.isin(np.arange(count), list(members))
    linear = np.vstack([inside, inside * (len(members) == 1), inside, np.ones(count)])
    return Terms(functools.partial(terms.subset, tuple(sorted(members))), count + 2, linear)


class Ratios:
    """The statistics of some terms, divided by that of all players together.

    With `main` effects over all pairs, the blocks only give the rest of each term. The blocks may
    have been `chosen` by default.
    """

    def __init__(
        self,
        blocks: Blocks,
        kind: Terms,
        unbiased: bool,
        published: bool,
        main: MainEffects | None = None,
        chosen: bool = False,
    ) -> None:
        self._fewest = _MANY_DEFAULT_BLOCKS if chosen else _MANY_BLOCKS
        self._blocks, self._main = blocks, main
        self._terms = kind if main is None else kind.after_players()
        self._plain_u = unbiased and not published
        by_block = np.array(blocks.each(weighted_sums, self._terms, unbiased, published))
        self._by_block = self._rest(by_block[:, :-2].T)
        self._common = 0.0 if main is None else main.part(kind, main.values)
        sums = self._by_block @ blocks.shares + self._common
        variance, diagonal = blocks.shares**2 @ by_block[:, -2], blocks.shares @ by_block[:, -1]
        self.normalization = float(sums[-1])
        _check_normalization(np.r_[sums, variance, diagonal], 0.0 if published else variance**0.5)
        self.values: Array = sums[:-1] / self.normalization

    def estimates(self) -> list[Estimate]:
        """Return the values with the errors of the centred U statistic.

        A V statistic or a published form is off by its distance from that one, which is its bias.
        """
        by_blocks = self._plain_u and len(self._blocks.parts) >= self._fewest
        sums, influences = self._units_of_blocks() if by_blocks else self._units_of_rows()
        if self._main is not None:
            order, sizes = np.concatenate(self._blocks.rows), list(map(len, self._blocks.rows))
            starts = np.cumsum([0, *sizes[:-1]]) if by_blocks else np.arange(len(order))
            own = [np.add.reduceat(rows[order], starts) for rows in self._main.influences()]
            influences += self._main.part(self._terms, np.array(own))
        units = [Estimate(*unit) for unit in zip(sums + self._common, influences)]
        ratios = [unit / units[-1] for unit in units[:-1]]
        return [
            Estimate(float(value), ratio.influence, bias=abs(value - ratio.value), quadratic=True)
            for value, ratio in zip(self.values, ratios)
        ]

    def _units_of_blocks(self) -> tuple[Array, Array]:
        means = [Estimate.mean(sums) for sums in self._by_block]
        return self._by_block @ self._blocks.shares, np.array([mean.influence for mean in means])

    def _units_of_rows(self) -> tuple[Array, Array]:
        blocks, influences, sums = self._blocks, [], []
        for share, rows in zip(
            blocks.shares, map(self._rest, blocks.each(row_shares, self._terms))
        ):
            influences.append(2 * share * (rows - rows.mean(axis=1, keepdims=True)))
            sums.append(rows.sum(axis=1))
        return blocks.average(sums), np.hstack(influences)

    def _rest(self, sums: Array) -> Array:
        return sums if self._main is None else self._main.rest(self._terms, sums)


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
