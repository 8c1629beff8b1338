"""The correlation of a normal copula that gives two laws a stated Spearman correlation.

Equal values share their mean rank. The rank of a discrete input is then a staircase in its normal
score Z. That of a continuous input, Φ(Z), is the mean of one step at 0 in (Z + W) / √2, for an
independent normal W. Two steps have a covariance whose derivative in the correlation is the normal
density at their corner (Plackett, 1954).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..common.arrays import Array, to_array

#: Ties take the share Σ p³ off the variance of ranks. Below this, it is lost in a stated figure.
_FEW_TIES = 1e-3


def normal_correlation(spearman: float, first: Any, second: Any) -> float:
    from scipy import integrate, optimize

    (a, rises_a, ties_a), (b, rises_b, ties_b) = _steps(first), _steps(second)
    if not (ties_a or ties_b):
        return float(2 * np.sin(np.pi * spearman / 6))
    scale = 1.0 if ties_a and ties_b else math.sqrt(0.5)
    deviations = math.sqrt((1 - ties_a) * (1 - ties_b)) / 12 or 1.0

    def density(angle: float) -> float:
        squares = ((a[:, None] - b * math.sin(angle)) / math.cos(angle)) ** 2 + b**2
        return float(rises_a @ np.exp(-squares / 2) @ rises_b / (2 * np.pi * deviations))

    def reached(correlation: float) -> float:
        return float(integrate.quad(density, 0.0, math.asin(scale * correlation))[0])

    if not (least := reached(-1.0)) < spearman < (most := reached(1.0)):
        raise ValueError(
            f"ties keep the rank correlation between {least:.3g} and {most:.3g}, so {spearman:g} "
            "cannot be reached: weaken it."
        )
    return float(optimize.brentq(lambda r: reached(r) - spearman, -1.0, 1.0))


def _steps(law: Any) -> tuple[Array, Array, float]:
    """Return the normal scores at which the rank rises, by how much, and the share of ties."""
    from scipy.special import ndtri

    chances = to_array(law.computePDF(law.getSupport().sort()) if law.isDiscrete() else []).ravel()
    if (ties := float(np.sum(chances**3))) < _FEW_TIES:
        return np.zeros(1), np.ones(1), 0.0
    levels = np.cumsum(chances)[:-1].clip(1e-15, 1 - 1e-15)
    return ndtri(levels), (chances[1:] + chances[:-1]) / 2, ties
