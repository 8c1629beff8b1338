"""HSIC-ANOVA indices and HSIC-Shapley effects: ratios of sums, their intervals and doubts."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Union

import numpy as np

from ...common.arrays import Array
from ...common.compiled import REPAYING_WORK
from ...common.estimate import Estimate, jackknife_influence
from ...diagnostics.log import report
from . import anova
from .anova import Terms, pair_sums, row_shares, weighted_sums
from .moments import Moments
from .problem import Blocks
from .single import statistic

#: From this many blocks on, their spread gives the interval.
_MANY_BLOCKS = 8
#: Default blocks must be more, so that the noise of their spread widens intervals by 3.5% only.
_MANY_DEFAULT_BLOCKS = 400


@dataclasses.dataclass(frozen=True)
class MainEffects:
    """The U statistics over all pairs of some players, and the influence of each run on them.

    Each ANOVA kernel is a sum of some players' own kernels k_l and of products of several. The k_l
    make most of the noise of blocks, and their statistics over all pairs take near-linear time.
    """

    players: list[int]
    values: Array
    _inputs: list[Moments]
    _output: Moments

    @classmethod
    def of(cls, known: Sequence[Moments | None]) -> MainEffects | None:
        """Take them from the moments of the players, then of the output."""
        *inputs, output = known
        found = {i: item for i, item in enumerate(inputs) if item and item.rows is not None}
        if output is None or not found:
            return None
        diagonal = output.diagonal
        values = [statistic(item.cross, item.diagonal, diagonal, True) for item in found.values()]
        return cls(list(found), np.array(values), list(found.values()), output)

    def influences(self) -> Iterator[Array]:
        """Yield, for each player, twice the deviations of the row sums of its statistic."""
        n = len(self._output.diagonal)
        for item in self._inputs:
            rows = item.rows - item.diagonal * self._output.diagonal
            yield 2 * (rows - rows.mean()) / (n * (n - 3))

    def part(self, kind: Terms, own: Array) -> Array:
        """Return what some quantity of these players, one row each, adds to each term."""
        return np.asarray(kind.linear[:, self.players] @ own)

    def rest(self, kind: Terms, sums: Array) -> Array:
        """Take that part off sums whose rows are those of ``kind.after_players()``."""
        return np.asarray(sums[-len(kind.linear) :] - self.part(kind, sums[self.players]))


def first_and_total_terms(count: int) -> Terms:
    linear = np.vstack([np.eye(count), np.eye(count), np.ones(count)])
    return Terms(anova.first_and_total, count + 2, linear)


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


def debiased(whole: Array, replicates: Array) -> Array:
    """Quenouille's K θ - (K - 1) mean θₖ, from K estimates that each lack one fold."""
    return np.asarray(whole + (len(replicates) - 1) * (whole - replicates.mean(axis=0)))


class Jackknifed:
    """Shares on rows that come in families.

    Pairs within G families add a bias in 1 / G, which a jackknife over families removes.
    """

    def __init__(self, whole: Ratios, replicates: Array) -> None:
        self.normalization, self._replicates = whole.normalization, replicates
        self.values = debiased(whole.values, replicates)

    def estimates(self) -> list[Estimate]:
        return [
            Estimate(float(value), jackknife_influence(replicates), quadratic=True)
            for value, replicates in zip(self.values, self._replicates.T)
        ]


class Widened:
    """Shares of the U statistic, whose intervals reach those of the V statistic.

    On a balanced design the U statistic is too low, and the V statistic exact or too high.
    """

    def __init__(self, whole: Ratios, others: Array) -> None:
        self._whole, self._others = whole, others
        self.normalization, self.values = whole.normalization, whole.values

    def estimates(self) -> list[Estimate]:
        gaps = self._others - self.values
        return [
            dataclasses.replace(estimate, sides=(max(-gap, 0.0), max(gap, 0.0)))
            for estimate, gap in zip(self._whole.estimates(), gaps.tolist())
        ]


Shares = Union[Ratios, Jackknifed, Widened]
