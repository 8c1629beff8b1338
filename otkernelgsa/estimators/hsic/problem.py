"""The Gram matrices of one HSIC analysis, and the weight that the output gives each pair."""

from __future__ import annotations

import copy
import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ...common.arrays import FEW_LEVELS, Array
from ...gram.cache import is_dear, stored
from ...gram.expansion import Expansion
from ...gram.lowrank import centred_expansion, centred_factor, factor_workers
from ...gram.matrix import FeatureGram, Gram
from ...gram.tiles import TILE, Tile, multiply
from ...gram.work import check_work, pair_work, sweep_cost
from ...parallel.workers import Workers


@dataclasses.dataclass(frozen=True)
class PairWeights:
    """The matrix W for which a statistic is Σ K(i, j) W(i, j)."""

    gram: Gram
    scale: float
    #: Whether the diagonal is zero, as in a U statistic.
    hollow: bool

    def tile(self, tile: Tile) -> Array:
        block = self.gram.block(*tile)
        block *= self.scale
        if self.hollow and tile[0] == tile[1]:
            np.fill_diagonal(block, 0.0)
        return block


class Problem:
    """Input and output Gram matrices on the same runs, with optional weights of mean 1."""

    def __init__(self, inputs: Sequence[Gram], output: Gram, weights: Array | None = None) -> None:
        self.inputs, self.output, self.weights = list(inputs), output, weights
        self.size = output.size
        self._centred: Gram | None = None

    def take(self, rows: Array) -> Problem:
        weights = None if self.weights is None else self.weights[rows]
        return Problem([gram.take(rows) for gram in self.inputs], self.output.take(rows), weights)

    def of_inputs(self, chosen: Sequence[int]) -> Problem:
        """Return the problem of some inputs, with what is known of the output."""
        problem = copy.copy(self)
        problem.inputs = [self.inputs[index] for index in chosen]
        return problem

    def stored(self, workers: Workers, share: float = 1.0) -> Problem:
        """Return the problem with its dear matrices in memory, within a share of the budget."""
        dear = sum(map(is_dear, (*self.inputs, self.output)))
        if not dear:
            return self
        share /= dear
        inputs = [stored(gram, workers, share) for gram in self.inputs]
        # Features are centred first, since stored entries would have lost digits to their means.
        plain = not self.output.costly and self.output.features() is not None
        output = self.output if plain else stored(self.output, workers, share)
        problem = Problem(inputs, output, self.weights)
        if plain and (factor := self.factor(output)) is not None:
            centred = stored(FeatureGram(factor), workers, share)
            if not isinstance(centred, FeatureGram):
                problem._centred, problem.output_factor = centred, None
        return problem

    def check_work(self, passes: float, block_size: int = 0, outputs: int = 1) -> None:
        """Refuse a sweep of hours, in which the output is evaluated so many times."""
        pairs = pair_work(self.size, block_size, 1)
        cost = sweep_cost(self.inputs, pairs) + outputs * sweep_cost([self.output], pairs * outputs)
        check_work(self.size, block_size, passes, cost)

    def spread(self, workers: Workers) -> Workers:
        for gram in (*self.inputs, self.output):
            workers = gram.spread(workers)
        return workers

    def spread_factors(self, workers: Workers) -> Workers:
        return factor_workers(self.spread(workers), self.size)

    def centred_output(self, workers: Workers) -> Gram:
        """Return the output's matrix with zero weighted row sums: a factor, if it has one."""
        if self._centred is None:
            factor = self.output_factor
            if factor is None:
                if self.output.expansion() is None:
                    self.check_work(len(self.inputs) + 2)
                self._centred = self._shifted_output(workers)
            else:
                self._centred = FeatureGram(factor)
        return self._centred

    def _shifted_output(self, workers: Workers) -> Gram:
        weights = self.unit_weights()
        means = multiply(self.output, weights, workers) / self.size
        return self.output.shifted(means - weights @ means / (2 * self.size))

    def unit_weights(self) -> Array:
        return np.ones(self.size) if self.weights is None else self.weights

    @functools.cached_property
    def output_factor(self) -> Array | None:
        """The factor, with each run's entries side by side: tests and sums reorder them."""
        factor = self.factor(self.output)
        return None if factor is None else np.asfortranarray(factor)

    def output_expansion(self) -> Expansion | None:
        """Return the centred output as a factor, or else as a semiseparable expansion."""
        if self.output_factor is not None:
            return Expansion.of_factors(self.output_factor, self.output_factor)
        return centred_expansion(self.output, self.unit_weights())

    def expansion(self, gram: Gram) -> Expansion | None:
        """Return a centred input as a semiseparable expansion, or else as a factor."""
        rough = centred_expansion(gram, self.unit_weights())
        # On a few distinct values a factor is found at once, and beats running sums.
        if rough is not None and rough.decays[0].line.count_values() > FEW_LEVELS:
            return rough
        factor = self.factor(gram)
        return rough if factor is None else Expansion.of_factors(factor, factor)

    def factor(self, gram: Gram) -> Array | None:
        """Return a low-rank factor of `gram`, centred under the weights."""
        factor = centred_factor(gram)
        if factor is not None and self.weights is not None:
            factor -= (factor @ self.weights / self.size)[:, None]
        return factor

    def pair_weights(self, unbiased: bool, published: bool, workers: Workers) -> PairWeights:
        n = self.size
        if published:
            return PairWeights(self.output, 1 / (n * (n - unbiased)), unbiased)
        # One tile of plain values is quicker to evaluate twice than to factor.
        direct = n <= TILE and not is_dear(self.output) and self.output.features() is None
        centred = self._shifted_output(workers) if direct else self.centred_output(workers)
        if not unbiased:
            return PairWeights(centred, 1 / n**2, False)
        # Off the diagonal, the rows of a centred matrix sum to minus its diagonal.
        sums = -centred.diagonal()
        offsets = sums / (n - 2) - sums.sum() / (2 * (n - 1) * (n - 2))
        return PairWeights(centred.shifted(offsets), 1 / (n * (n - 3)), True)
