"""The HSIC of each input alone, and its tests of independence.

HSIC_l = tr(K_l H L H) / n², with H the centring matrix, or its unbiased form.

References
----------
Gretton et al. (2005), and (2008) for the asymptotic test; Song et al. (2012) for the U statistic.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...parallel.workers import Workers
from .gamma import Summary, gamma_tail, permutation_moments
from .moments import Moments, moments, squared_products, statistic
from .permutations import permuted_cross
from .problem import Blocks, Problem


def weighted_statistics(problem: Problem, workers: Workers) -> Array:
    """Return each input's HSIC with the output, then each input's and the output's own."""
    weights = np.asarray(problem.weights)
    blocks = (gram.square(slice(None)) for gram in (problem.output, *problem.inputs))
    output = next(blocks)
    target = _pair_weights(output, weights)
    cross, own = np.array(
        [
            ((block * target).sum(), (block * _pair_weights(block, weights)).sum())
            for block in blocks
        ]
    ).T
    return np.concatenate([cross, own, [(output * target).sum()]])


def weighted_permutations(
    problem: Problem, workers: Workers, orders: Array, chosen: Sequence[int]
) -> Array:
    """Return each chosen input's HSIC for each permutation of the output and its weights."""
    target = _pair_weights(problem.output.square(slice(None)), np.asarray(problem.weights))
    stack = np.array([problem.inputs[index].square(slice(None)).ravel() for index in chosen])
    return np.array([stack @ target[np.ix_(order, order)].ravel() for order in orders])


def _pair_weights(gram: Array, w: Array) -> Array:
    """Return W(i, j): mean of w_i w_j w_q w_r (L_ij - L_iq - L_jr + L_qr) over distinct runs."""
    n = len(w)
    hollow = gram - np.diag(gram.diagonal())
    column = w[:, None]
    others, squares = w.sum() - column - w, w @ w - column**2 - w**2
    rows, square_rows = hollow @ w, hollow @ w**2
    sides = others * (rows[:, None] - hollow * w) - (square_rows[:, None] - hollow * w**2)
    apart = w @ rows - 2 * (w * rows)[:, None] - 2 * w * rows + 2 * column * w * hollow
    weights = column * w * (hollow * (others**2 - squares) - sides - sides.T + apart)
    np.fill_diagonal(weights, 0.0)
    return np.asarray(weights / (n * (n - 1) * (n - 2) * (n - 3)))


class SingleInputs:
    """OpenTURNS' U or V statistic of each input. Over several blocks it must be `unbiased`.

    The moments of a single block may be `known` already.
    """

    def __init__(self, blocks: Blocks, unbiased: bool, known: list[Moments] | None = None) -> None:
        self._blocks, self._unbiased = blocks, unbiased
        self._weighted_u = unbiased and blocks.parts[0].weights is not None
        if self._weighted_u:
            by_block = blocks.each(weighted_statistics)
        else:
            self._moments = blocks.each(moments) if known is None else [known]
            by_block = [_statistics(known, unbiased) for known in self._moments]
        statistics = blocks.average(by_block)
        count = len(statistics) // 2
        self.indices: Array = statistics[:count]
        own = np.maximum(statistics[count:], 0.0)
        #: The bound on each index, which is zero for a constant input.
        self.bounds: Array = np.sqrt(own[:-1]) * np.sqrt(own[-1])

    @property
    def r2(self) -> Array:
        return np.asarray(self.indices / np.where(self.bounds > 0, self.bounds, np.inf))

    def asymptotic_p_values(self) -> Array:
        """Fit a Gamma law to the large-sample moments of Gretton et al. (2008)."""
        blocks = self._blocks
        if len(blocks.rows[-1]) < 6:
            raise ValueError(
                f"Asymptotic p-values need at least 6 rows, found {len(blocks.rows[-1])}: "
                "use getPValuesPermutation."
            )
        by_block = blocks.each_with(_asymptotic_moments, [(known,) for known in self._moments])
        mean, variance = blocks.average(by_block)[0], blocks.average(by_block, 2)[1]
        return gamma_tail(self.indices + mean * self._unbiased, mean, variance)

    def gamma_p_values(self) -> Array:
        """Fit a Gamma law to the exact moments of the V statistic over all permutations."""
        return pooled_gamma_tail(self._blocks, [_exact_moments(known) for known in self._moments])

    def permuted(self, orders: Array, chosen: Sequence[int]) -> Array:
        """Return the indices of the `chosen` inputs for each permutation of the output."""
        blocks = self._blocks
        within = blocks.restricted(orders)
        if self._weighted_u:
            return blocks.average(
                blocks.each_with(weighted_permutations, [(o, chosen) for o in within])
            )
        function = functools.partial(_permuted, chosen=chosen, unbiased=self._unbiased)
        return blocks.average(blocks.each_with(function, list(zip(self._moments, within))))


def pooled_gamma_tail(blocks: Blocks, by_block: list[Array]) -> Array:
    """Return p-values from each block's observed values, means and variances."""
    observed, mean, _ = blocks.average(by_block)
    return gamma_tail(observed, mean, blocks.average(by_block, 2)[2])


def _statistics(known: list[Moments], unbiased: bool) -> Array:
    output = known[-1].diagonal
    return np.array(
        [statistic(item.cross, item.diagonal, output, unbiased) for item in known[:-1]]
        + [statistic(item.own, item.diagonal, item.diagonal, unbiased) for item in known]
    )


def _permuted(
    problem: Problem,
    workers: Workers,
    known: list[Moments],
    orders: Array,
    chosen: Sequence[int],
    unbiased: bool,
) -> Array:
    known = [*(known[index] for index in chosen), known[-1]]
    cross = permuted_cross(problem.of_inputs(chosen), workers, known, orders).T
    output = known[-1].diagonal[orders] if unbiased else known[-1].diagonal
    pairs = zip(cross, known)
    return np.array([statistic(sums, item.diagonal, output, unbiased) for sums, item in pairs]).T


def _asymptotic_moments(problem: Problem, workers: Workers, known: list[Moments]) -> Array:
    n, output = problem.size, known[-1].diagonal
    # A centred trace over n - 1 is the mean on the diagonal less the mean off it.
    mean = np.array([item.diagonal.sum() for item in known[:-1]]) * output.sum() / (n - 1) ** 2 / n
    squares = squared_products(problem, workers, known)
    squares -= [np.square(item.diagonal * output).sum() for item in known[:-1]]
    factor = 2 * (n - 4) * (n - 5) / (n * (n - 1) * (n - 2) * (n - 3))
    return np.array([mean, factor * squares / (n * (n - 1))])


def _exact_moments(known: list[Moments]) -> Array:
    *inputs, output = (Summary.of(item.diagonal, 0.0, item.own) for item in known)
    rows = [(item.cross, *permutation_moments(a, output)) for item, a in zip(known, inputs)]
    return np.array(rows).T / float(output.size) ** np.array([[2], [2], [4]])
