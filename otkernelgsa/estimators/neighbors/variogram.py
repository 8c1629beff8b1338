"""From D between neighbours to D between rows that share their inputs: a variogram's nugget."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.estimate import Estimate
from ...diagnostics.log import report

#: The prior slope of D / D_∅ in the learnt distance, and its standard deviation.
_SLOPE, _SLOPE_DEVIATION = Estimate(0.5), 0.3
#: The bias that intervals allow for, as a share of the extrapolation.
_ALLOWANCE = 0.25
#: Neighbours are far from this D / D_∅ to the nearest row, or from this intercept. With noise D
#: says nothing of distance, so h to the nearest row is judged.
_FAR, _FAR_INTERCEPT, _FAR_DISTANCE = 0.5, 0.4, 0.25
#: The least share of the output that is reported as noise.
_NOISE = 0.1


def pair_mean(
    terms: Array, rows: Array, partners: Array, size: int, weights: Any = None
) -> Estimate:
    """Return Σ_k weight_k mean_i term_ki over the k-th partners of `rows`. Weights sum to 1.

    A row moves its own pairs, and what those that chose it add to the mean of their row.
    """
    weights = np.full(len(terms), 1.0 / len(terms)) if weights is None else weights
    means, own = terms.mean(axis=1), terms.mean(axis=0)
    own -= means.mean()
    residuals = terms - own
    residuals -= means[:, None]
    own += weights @ residuals
    residuals *= weights[:, None]
    influence = np.bincount(partners.ravel(), residuals.ravel(), size)
    influence[rows] += own
    return Estimate(float(weights @ means), influence / len(rows))


class Variogram:
    """The partners of some of `size` rows, with h and D / D_∅, each of shape (ranks, rows).

    Along a curve, `values` have a last axis of steps, and the estimates no error.
    """

    def __init__(
        self, size: int, rows: Array, partners: Array, distances: Array, values: Array, support: int
    ) -> None:
        """Average each rank. `support` is the number of rows that count for Var γ_k."""
        self.size, self.rows, self.partners = size, rows, partners
        self.distances, self.values = distances, values
        self._h, self._gammas = distances.mean(axis=1), np.einsum("ki...->k...", values) / len(rows)
        self.distance, self.level = self._h.mean(), self._gammas.mean(axis=0)
        scatter = values - values.mean(axis=0)
        variance = np.einsum("ki...,ki...->...", scatter, scatter) / (distances.size * support)
        self._ridge = variance / _SLOPE_DEVIATION**2 + 1e-18

    def intercept(self, prior: Estimate = _SLOPE) -> Estimate:
        """Return a in γ_k = a + b h_k, fitted to the means of each rank k with a prior on b.

        b = (Σ (h_k - mean h) γ_k + λ prior) / (Σ (h_k - mean h)² + λ), λ = Var γ_k / Var prior.
        With λ = 0 this is the Gamma test of Stefánsson, Končar and Jones (1997).
        """
        gaps = self._h - self.distance
        squares = gaps @ gaps + self._ridge
        slope = (gaps @ self._gammas + self._ridge * prior.value) / squares
        value = self.level - slope * self.distance
        if self.values.ndim > 2:
            return Estimate(value)
        influence = self.influence(slope, 1.0 / len(gaps) - self.distance * gaps / squares)
        return Estimate(value, influence - self._ridge / squares * self.distance * prior.influence)

    def influence(self, slope: Any, weights: Any = None) -> Any:
        """Return the influence of each row on Σ_k weight_k (γ_k - slope h_k)."""
        terms = self.values - slope * self.distances
        return pair_mean(terms, self.rows, self.partners, self.size, weights).influence


class Calibration:
    """The variogram of all the inputs of an output without noise, whose nugget must be 0."""

    def __init__(self, full: Variogram) -> None:
        self.distance, self.level = full.distance + 1e-18, full.level
        slope = self.level / self.distance
        self.slope = Estimate(
            slope, 0.0 if np.ndim(slope) else full.influence(slope) / self.distance
        )
        self.curvature = full.intercept(self.slope)

    def nugget(self, variogram: Variogram) -> Estimate:
        """Return a_A - (h_A / h)² a, where h and a are the mean distance and intercept of all.

        What a line misses grows as h². The prior slope is γ / h of all the inputs, times
        (1 - γ_A) / (1 - γ), since distance can spoil only what the subset explains.
        """
        ratio = variogram.distance / self.distance
        prior = self.slope * (self._explained(variogram) / max(ratio, 1.0))
        return Estimate.sum(
            [(variogram.intercept(prior), 1.0), (self.curvature, -(min(ratio, 1.0) ** 2))]
        )

    def _explained(self, variogram: Variogram) -> Any:
        share = np.maximum(1.0 - variogram.level, 0.0) / np.maximum(1.0 - self.level, 1e-9)
        return np.minimum(share, 1.0)


def nugget(variogram: Variogram, calibration: Calibration | None) -> Estimate:
    """Return D_A / D_∅. Its bias is a share of the extrapolation, or of itself if that is less."""
    found = calibration.nugget(variogram) if calibration else variogram.intercept()
    step = np.minimum(abs(variogram.level - found.value), np.maximum(found.value, 0.0))
    return Estimate(found.value, found.influence, bias=_ALLOWANCE * step)


def check_neighbors(full: Variogram, distance: float, whole: bool, noise: bool) -> None:
    """Judge a result from the largest mean h to a nearest row, among the subsets that it used.

    `whole` tells whether it took the closed index of all the inputs as 1.
    """
    left, nearest, own = full.intercept(), full.values[0].mean(), full.distances[0].mean()
    # Subsets whose partners are much closer than those of the full set hardly depend on it.
    depends = distance > 0.5 * own
    if noise:
        if distance > _FAR_DISTANCE:
            report("far-noisy-neighbours", size=full.size)
    # A curve that is steep near 0 also leaves an intercept, but one that shrinks with h.
    elif (whole or depends) and left.value - 3 * left.standard_error - 2 * own > _NOISE:
        report("unstated-noise", size=full.size, share=min(left.value, 1.0))
    elif depends and (nearest > _FAR or left.value > _FAR_INTERCEPT):
        report("far-neighbours", size=full.size, share=min(nearest, 1.0))
