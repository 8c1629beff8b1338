"""Gaussian mixtures, with categorical columns if need be: fitted by EM, conditioned exactly.

Within a component, numbers are jointly Gaussian and each categorical column is independent of
all others (Hunt and Jorgensen, 1999). On normal scores, one component is the Gaussian copula;
more follow curved links and links to labels.

Markov chains propose from such a fit, so the last bits of `improved` are part of a seed's design.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common.arrays import IN_MEMORY, Array, row_patterns, spans

_COUNTS = (2, 3, 4, 6, 8, 12, 16)
#: The steps of EM on a table, and the gain in log-likelihood that ends them.
_STEPS, _GAIN = 25, 0.05
#: The weight of the prior on a table. A whole row would blur a tight link among 200 rows.
_PRIOR = 0.01
#: Added to variances, so that columns may determine one another.
RIDGE = 1e-10
#: From this many columns on, a matrix for each subset of each row would be too many.
WIDE = 16


class Mixture:
    """q(z, c) = Σ_k weights[k] N(z; means[k], covariances[k]) Π_j chances[j][k, c_j].

    States have the numbers z first, then the codes c of the categorical columns.
    """

    def __init__(
        self, weights: Array, means: Array, covariances: Array, chances: Sequence[Array] = ()
    ) -> None:
        self.weights, self.means, self.covariances = weights, means, covariances
        self.chances, self.factors = chances, np.linalg.cholesky(covariances)
        self._whiten = np.linalg.inv(self.factors)
        self._shifts = np.einsum("kij,kj->ki", self._whiten, means).reshape(-1, 1)
        scales = np.log(np.einsum("kii->ki", self.factors)) + 0.5 * np.log(2.0 * np.pi)
        self._constants = (np.log(weights) - scales.sum(axis=1))[:, None]

    def log_terms(self, states: Array) -> Array:
        """Return the logarithm of each term, of shape (components, rows)."""
        width = self.means.shape[1]
        white = self._whiten.reshape(self.means.size, width) @ states[:, :width].T
        white -= self._shifts
        white = white.reshape(*self.means.shape, len(states))
        terms = self._constants - 0.5 * np.einsum("kin,kin->kn", white, white)
        for chances, codes in zip(self.chances, states.T[width:]):
            terms += np.log(chances)[:, codes.astype(int)]
        return np.asarray(terms)

    def log_density(self, states: Array) -> Array:
        return log_sum(self.log_terms(states))

    def improved(
        self, states: Array, steps: int, prior: float = _PRIOR, gain: float = _GAIN
    ) -> Mixture:
        """Return the mixture after so many steps of EM, or after one that gains under `gain`."""
        mixture, before = self, -np.inf
        maximise = _Maximisation(states, [chances.shape[1] for chances in self.chances], prior)
        for _ in range(steps):
            terms = mixture.log_terms(states)
            densities = log_sum(terms)
            mixture = maximise(np.exp(terms - densities))
            if densities.sum() - before < gain:
                break
            before = densities.sum()
        return mixture

    def redraw(self, states: Array, kept: Array, uniforms: Array) -> Array:
        """Draw the columns that are not `kept` given the others, row by row.

        `uniforms` has one more column than `states`: it chooses the component.
        """
        step, drawn = max(IN_MEMORY // states.shape[1] ** 2, 1), np.empty(states.shape)
        parts: Any = spans(len(states), step)
        if states.shape[1] >= WIDE:
            parts = (rows for _, rows in row_patterns(kept))
        for rows in parts:
            drawn[rows] = self._redraw(states[rows], kept[rows], uniforms[rows])
        return drawn

    def _redraw(self, states: Array, kept: Array, uniforms: Array) -> Array:
        from scipy.special import ndtri

        width = self.means.shape[1]
        logs, precisions, which = self._log_densities(states, kept)
        chosen = _quantiles(np.exp(logs - logs.max(axis=0)).T, uniforms[:, -1])
        drawn = np.empty(states.shape)
        for component in np.unique(chosen):
            rows, covariance = np.flatnonzero(chosen == component), self.covariances[component]
            free = ndtri(uniforms[rows, :width]) @ self.factors[component].T
            free += self.means[component]
            # Kriging the gap to the kept values turns a free draw into a conditional one.
            gaps = states[rows, :width] - free
            pulls = _times(precisions[component], which[rows], gaps)
            drawn[rows, :width] = free + pulls @ covariance
        for column, chances in enumerate(self.chances, width):
            drawn[:, column] = _quantiles(chances[chosen], uniforms[:, column])
        return np.where(kept, states, drawn)

    def _log_densities(self, states: Array, kept: Array) -> tuple[Array, Array, Array]:
        """Return log(weight × density of the kept columns), of shape (components, rows).

        Also return the precision matrix of each pattern of kept numbers, and each row's pattern.
        """
        width = self.means.shape[1]
        keys = np.ascontiguousarray(
            np.packbits(np.c_[kept[:, :width], kept[:, :1] * False], axis=1)
        )
        _, first, which = np.unique(keys.view(f"V{keys.shape[1]}")[:, 0], True, True)
        patterns = kept[first, :width]
        both = patterns[:, :, None] & patterns[:, None, :]
        matrices = np.where(both, self.covariances[:, None], np.eye(width))
        precisions = np.linalg.inv(matrices) * both
        logs = np.log(self.weights)[:, None] - 0.5 * np.linalg.slogdet(matrices)[1][:, which]
        for line, mean, precision in zip(logs, self.means, precisions):
            gaps = states[:, :width] - mean
            pulls = _times(precision, which, gaps)
            line -= 0.5 * np.einsum("ri,ri->r", gaps, pulls)
        for column, chances in enumerate(self.chances, width):
            held = kept[:, column]
            logs[:, held] += np.log(chances)[:, states[held, column].astype(int)]
        return logs, precisions, which


class _Maximisation:
    """The M step. Each component also holds `prior` rows spread as all are: none can collapse."""

    def __init__(self, states: Array, levels: list[int], prior: float) -> None:
        self._prior, width = prior, states.shape[1] - len(levels)
        self._numbers = z = states[:, :width]
        self._products = (z[:, :, None] * z[:, None, :]).reshape(len(z), width**2)
        self._marks = [c[:, None] == np.arange(n) for c, n in zip(states.T[width:], levels)]

    def __call__(self, shares: Array) -> Mixture:
        """Return the parameters for the share of each row in each component."""
        masses, width = shares.sum(axis=1) + self._prior, self._numbers.shape[1]
        means, squares, *chances = (
            (shares @ values + self._prior * values.mean(axis=0)) / masses[:, None]
            for values in (self._numbers, self._products, *self._marks)
        )
        covariances = (
            squares.reshape(len(masses), width, width) - means[:, :, None] * means[:, None]
        )
        # A replicate that lacks some rows may have none of a level.
        chances = [np.maximum(table, 1e-300) for table in chances]
        return Mixture(masses / masses.sum(), means, covariances + RIDGE * np.eye(width), chances)


def fit_mixture(states: Array, levels: list[int]) -> Mixture:
    """Fit rows whose last columns have these numbers of `levels`. BIC chooses the components."""
    size, width = len(states), states.shape[1] - len(levels)
    each = 1 + width * (width + 3) // 2 + sum(levels) - len(levels)

    maximise = _Maximisation(states, levels, _PRIOR)

    def fitted(parts: Array) -> tuple[float, Mixture]:
        members = (np.unique(parts)[:, None] == parts) + 0.0
        mixture = maximise(members).improved(states, _STEPS)
        return len(members) * each * np.log(size) - 2.0 * mixture.log_density(states).sum(), mixture

    best, misses = fitted(np.zeros(size)), 0
    # Starts cut the rows along one column: those of most levels, then the first numbers.
    axes = [*(width + np.argsort(levels)[::-1][:2]), *range(min(width, 3))]
    ranks = [np.argsort(np.argsort(states[:, axis], kind="stable")) for axis in axes]
    starts = [[states[:, axis] for axis in axes if axis >= width]]
    starts += [
        [order * count // size for order in ranks] for count in _COUNTS if 2 * count * each < size
    ]
    for some in filter(None, starts):
        found = min(map(fitted, some), key=lambda pair: pair[0])
        best, misses = (found, 0) if found[0] < best[0] else (best, misses + 1)
        if misses == 2:
            break
    return best[1]


def _times(matrices: Array, which: Array, vectors: Array) -> Array:
    """Multiply each of `vectors` by its symmetric matrix."""
    one = len(matrices) == 1
    return np.asarray(
        vectors @ matrices[0] if one else np.einsum("rij,rj->ri", matrices[which], vectors)
    )


def log_sum(terms: Array) -> Array:
    """Return log Σ exp(terms) over the first axis."""
    largest = terms.max(axis=0)
    # Exponentials that underflow are slow.
    return np.asarray(largest + np.log(np.exp(np.maximum(terms - largest, -50.0)).sum(axis=0)))


def _quantiles(chances: Array, uniforms: Array) -> Array:
    """Choose an entry of each line of `chances`, which need not sum to 1."""
    ends = np.cumsum(chances, axis=1)
    return np.asarray(np.sum(ends[:, :-1] < (uniforms * ends[:, -1])[:, None], axis=1))
