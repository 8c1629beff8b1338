"""Gaussian mixtures, from which Markov chains and importance sampling propose their points.

Chains propose from a fit by EM, so the last bits of `improved` are part of a seed's design.
"""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array

#: Added to variances, so that columns may determine one another.
RIDGE = 1e-10


class Mixture:
    """q(z) = Σ_k weights[k] N(z; means[k], covariances[k])."""

    def __init__(self, weights: Array, means: Array, covariances: Array) -> None:
        self.weights, self.means, self.covariances = weights, means, covariances
        self.factors = np.linalg.cholesky(covariances)
        self._whiten = np.linalg.inv(self.factors)
        self._shifts = np.einsum("kij,kj->ki", self._whiten, means).reshape(-1, 1)
        scales = np.log(np.einsum("kii->ki", self.factors)) + 0.5 * np.log(2.0 * np.pi)
        self._constants = (np.log(weights) - scales.sum(axis=1))[:, None]

    def log_terms(self, states: Array) -> Array:
        """Return the logarithm of each term, of shape (components, rows)."""
        white = self._whiten.reshape(self.means.size, -1) @ states.T
        white -= self._shifts
        white = white.reshape(*self.means.shape, len(states))
        return np.asarray(self._constants - 0.5 * np.einsum("kin,kin->kn", white, white))

    def log_density(self, states: Array) -> Array:
        return log_sum(self.log_terms(states))

    def improved(self, states: Array, steps: int) -> Mixture:
        """Return the mixture after so many steps of EM.

        Each component also holds one row that is spread as all the rows are: none can collapse.
        """
        mixture, width = self, states.shape[1]
        products = (states[:, :, None] * states[:, None, :]).reshape(len(states), width**2)
        for _ in range(steps):
            terms = mixture.log_terms(states)
            shares = np.exp(terms - log_sum(terms))
            masses = shares.sum(axis=1) + 1.0
            means, squares = (
                (shares @ values + values.mean(axis=0)) / masses[:, None]
                for values in (states, products)
            )
            covariances = squares.reshape(-1, width, width) - means[:, :, None] * means[:, None]
            mixture = Mixture(masses / masses.sum(), means, covariances + RIDGE * np.eye(width))
        return mixture


def log_sum(terms: Array) -> Array:
    """Return log Σ exp(terms) over the first axis."""
    largest = terms.max(axis=0)
    # Exponentials that underflow are slow.
    return np.asarray(largest + np.log(np.exp(np.maximum(terms - largest, -50.0)).sum(axis=0)))
