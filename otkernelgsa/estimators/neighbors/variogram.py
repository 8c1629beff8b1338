"""From D between neighbours to D between rows that share their inputs: a variogram's nugget."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ..estimate import Estimate

#: The prior slope of D / D_∅ in the learnt distance, and its standard deviation.
_SLOPE, _SLOPE_DEVIATION = Estimate(0.5), 0.3
#: The bias that intervals allow for, as a share of the extrapolation.
_ALLOWANCE = 0.25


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


class Variogram(NamedTuple):
    """The partners of some of `size` rows, with h and D / D_∅, each of shape (ranks, rows)."""

    size: int
    rows: Array
    partners: Array
    distances: Array
    values: Array
    #: The rows that count for Var γ_k.
    support: int

    def intercept(self, prior: Estimate = _SLOPE) -> Estimate:
        """Return a in γ_k = a + b h_k, fitted to the means of each rank k with a prior on b.

        b = (Σ (h_k - mean h) γ_k + λ prior) / (Σ (h_k - mean h)² + λ), λ = Var γ_k / Var prior.
        With λ = 0 this is the Gamma test of Stefánsson, Končar and Jones (1997).
        """
        h, gammas = self.distances.mean(axis=1), self.values.mean(axis=1)
        distance, scatter = h.mean(), self.values - self.values.mean(axis=0)
        ridge = np.vdot(scatter, scatter) / (scatter.size * self.support * _SLOPE_DEVIATION**2)
        gains = h - distance
        gains /= gains @ gains + ridge + 1e-18
        shrinkage = 1.0 - gains @ h
        slope = gains @ gammas + shrinkage * prior.value
        terms, weights = self.values - slope * self.distances, 1.0 / len(h) - distance * gains
        fit = pair_mean(terms, self.rows, self.partners, self.size, weights)
        influence = fit.influence - shrinkage * distance * prior.influence
        return Estimate(float(gammas.mean() - slope * distance), influence)


class Calibration:
    """The variogram of all the inputs of an output without noise, whose nugget must be 0."""

    def __init__(self, full: Variogram) -> None:
        self.distance, self.level = full.distances.mean() + 1e-18, full.values.mean()
        slope = self.level / self.distance
        terms = full.values - slope * full.distances
        scatter = pair_mean(terms, full.rows, full.partners, full.size)
        self.slope = Estimate(slope, scatter.influence / self.distance)
        self.curvature = full.intercept(self.slope)

    def nugget(self, variogram: Variogram) -> Estimate:
        """Return a_A - (h_A / h)² a, where h and a are the mean distance and intercept of all.

        What a line misses grows as h². The prior slope is γ / h of all the inputs, times
        (1 - γ_A) / (1 - γ), since distance can spoil only what the subset explains.
        """
        ratio = variogram.distances.mean() / self.distance
        prior = self.slope * (self._explained(variogram) / max(ratio, 1.0))
        return variogram.intercept(prior) - self.curvature * min(ratio, 1.0) ** 2

    def _explained(self, variogram: Variogram) -> float:
        return float(min(max(1.0 - variogram.values.mean(), 0.0) / max(1.0 - self.level, 1e-9), 1))


def nugget(variogram: Variogram, calibration: Calibration | None) -> Estimate:
    """Return D_A / D_∅. Its bias is a share of the extrapolation, or of itself if that is less."""
    found = calibration.nugget(variogram) if calibration else variogram.intercept()
    step = min(abs(variogram.values.mean() - found.value), max(found.value, 0.0))
    return dataclasses.replace(found, bias=_ALLOWANCE * step)
