"""The Gram matrices of one HSIC analysis, the weight of each pair of runs, and blocks of runs."""

from __future__ import annotations

import copy
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...common.arrays import FEW_LEVELS, Array
from ...common.randomness import stream
from ...gram.cache import is_dear, stored
from ...gram.expansion import Expansion
from ...gram.lowrank import centred_expansion, centred_factor, factor_workers
from ...gram.matrix import FeatureGram, Gram
from ...gram.tiles import TILE, Tile, multiply
from ...gram.work import check_work, pair_work, sweep_cost
from ...parallel.workers import INLINE, Workers
from ...samples.table import MINIMUM_ROWS

#: Rows in the blocks of one task.
_TASK_ROWS = 2000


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
        if self._centred is None and self.output_factor is not None:
            self._centred = FeatureGram(self.output_factor)
        if self._centred is None:
            if self.output.expansion() is None:
                self.check_work(len(self.inputs) + 2)
            self._centred = self.centred(self.output, workers)
        return self._centred

    def centred(self, gram: Gram, workers: Workers) -> Gram:
        """Return a matrix less the offsets that make its weighted row sums zero."""
        weights = self.unit_weights()
        means = multiply(gram, weights, workers) / self.size
        return gram.shifted(means - weights @ means / (2 * self.size))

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
        centred = self.centred(self.output, workers) if direct else self.centred_output(workers)
        if not unbiased:
            return PairWeights(centred, 1 / n**2, False)
        # Off the diagonal, the rows of a centred matrix sum to minus its diagonal.
        sums = -centred.diagonal()
        offsets = sums / (n - 2) - sums.sum() / (2 * (n - 1) * (n - 2))
        return PairWeights(centred.shifted(offsets), 1 / (n * (n - 3)), True)


class Blocks:
    """A problem cut at random into blocks of at least `block_size` rows, or whole if it is 0."""

    def __init__(
        self,
        problem: Problem,
        block_size: int,
        seed: int,
        workers: Workers,
        rows: list[Array] | None = None,
    ) -> None:
        self.problem, self.size, self.workers = problem, problem.size, workers
        self._block_size, self._seed = block_size, seed
        self.rows = rows or _cut(self.size, block_size, seed)
        count = len(self.rows)
        if count == 1:
            self.parts = [problem.stored(workers)]
        else:
            problem.check_work(len(problem.inputs) + 1, block_size)
            self.parts = [problem.take(rows).stored(workers, 1 / count) for rows in self.rows]
        self.shares = np.array([len(rows) for rows in self.rows]) / self.size

    def within(self, kept: Array) -> Blocks:
        """Keep the flagged rows of each block. A jackknife would magnify the noise of a new cut."""
        places = np.cumsum(kept) - 1
        rows = [places[block[kept[block]]] for block in self.rows]
        same = rows if min(map(len, rows)) >= MINIMUM_ROWS else None
        problem = self.problem.take(np.flatnonzero(kept))
        return Blocks(problem, self._block_size, self._seed, self.workers, same)

    def each(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Return ``function(block, workers, *arguments)`` for each block."""
        return self.each_with(function, [arguments] * len(self.parts))

    def each_with(self, function: Callable[..., Any], arguments: list[Any]) -> list[Any]:
        """Apply a function to each block, with arguments of its own."""
        rows = len(self.rows[0])
        if len(self.parts) == 1 or rows > _TASK_ROWS:
            return [function(p, self.workers, *a) for p, a in zip(self.parts, arguments)]
        step = _TASK_ROWS // rows
        tasks = [(i, arguments[i : i + step]) for i in range(0, len(self.parts), step)]
        workers = self.parts[0].spread(self.workers)
        results = workers.map(_run_blocks, (function, self.parts), tasks, "HSIC blocks")
        return [result for some in results for result in some]

    def average(self, results: list[Any], power: int = 1) -> Array:
        """Return the mean of the blocks' results: a variance needs `power` 2."""
        return np.asarray(sum(share**power * part for share, part in zip(self.shares, results)))

    def restricted(self, orders: Array) -> list[Array]:
        """Turn permutations of all rows into permutations within each block."""
        if len(self.parts) == 1:
            return [orders]
        return [orders[:, rows].argsort(axis=1) for rows in self.rows]


def block_count(size: int, block_size: int) -> int:
    return max(size // block_size, 1) if block_size else 1


def _cut(size: int, block_size: int, seed: int) -> list[Array]:
    """Return the rows of each block, sorted so that the identity stays so in `restricted`."""
    count = block_count(size, block_size)
    if count == 1:
        return [np.arange(size)]
    return [
        np.sort(rows) for rows in np.array_split(stream(seed, "blocks").permutation(size), count)
    ]


def _run_blocks(shared: Any, task: tuple[int, list[Any]]) -> list[Any]:
    (function, parts), (start, arguments) = shared, task
    return [function(parts[start + i], INLINE, *given) for i, given in enumerate(arguments)]
