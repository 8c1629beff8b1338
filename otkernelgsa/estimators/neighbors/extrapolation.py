"""From D between neighbours to D between rows that share their inputs exactly."""

from __future__ import annotations

import dataclasses

import numpy as np

from ...common.arrays import Array
from .pairs import Pairs
from .readings import Reading

#: The usual slope of D / normalisation in the learnt distance, and how far a slope strays from
#: the one expected.
_SLOPE, _STRAY = 0.5, 0.3
#: The bias allowed for, as a share of the correction that nothing checks.
_ALLOWANCE = 0.25


@dataclasses.dataclass(frozen=True)
class Line:
    """The mean D of each rank of partners, fitted against its mean distance."""

    #: D at distance 0, if the slope expected is 0.
    intercept: Reading
    #: The mean distance of all partners.
    reach: float
    #: The weight of the expected slope in the fitted one.
    trust: float


def extrapolated(pairs: Pairs, spread: float) -> Reading:
    """Return D at distance 0, knowing nothing but that it levels off between distant rows."""
    line = _fit(pairs, pairs.squares / (1.0 + pairs.squares), spread)
    value = line.intercept.value - line.trust * _SLOPE * spread * line.reach
    return dataclasses.replace(line.intercept, value=value, doubt=_ALLOWANCE * line.reach * spread)


class Calibration:
    """The partners on all the inputs of a model without noise, whose true reading is 0."""

    def __init__(self, pairs: Pairs, spread: float) -> None:
        self.spread = spread
        self.line = _fit(pairs, pairs.squares, spread)
        count, value = len(pairs.values), float(pairs.values.mean())
        residuals = pairs.values - pairs.squares * (value / (self.line.reach or 1.0))
        self.mean = Reading(value, _influence(pairs, residuals, np.full(count, 1.0 / count)))
        #: The mean D to the nearest partner, and what D would seem to be at distance 0.
        self.nearest, self.floor = float(pairs.values[0].mean()), extrapolated(pairs, spread)

    def read(self, pairs: Pairs) -> Reading:
        """Return D at distance 0, expecting the slope and the curvature of the full set.

        What a line leaves grows as the square of the reach. A subset that lacks only weak inputs
        has the partners of the full set, so nearly all of its bias and of its noise cancels.
        """
        line, full, mean = _fit(pairs, pairs.squares, self.spread), self.line, self.mean
        ratio = min(line.reach / full.reach, 1.0) if full.reach > 0 else 0.0
        # Distance can only spoil the part of the output that the subset explains.
        explained, most = self.spread - float(pairs.values.mean()), self.spread - mean.value
        room = min(max(explained / most, 0.0), 1.0) if most > 0 else 1.0
        of_line, of_mean = ratio**2, line.trust * ratio * room - full.trust * ratio**2
        own, error = line.intercept, full.intercept
        value = own.value - of_line * error.value - of_mean * mean.value
        influence = own.influence - of_line * error.influence - of_mean * mean.influence
        # The full set is a poor guide to a subset whose partners are closer, or that leaves much
        # unexplained: a label output, for one, is rough in all the inputs and smooth in fewer.
        closer = mean.value * ratio * (1.0 - ratio)
        unlike = min(max(value, 0.0) / mean.value, 1.0) if mean.value > 0 else 0.0
        doubt = _ALLOWANCE * max(closer, 2.0 * unlike * of_line * abs(error.value))
        return Reading(value, influence, doubt, own.gap)


def _fit(pairs: Pairs, distances: Array, spread: float) -> Line:
    count, size = pairs.values.shape
    means, reaches = pairs.values.mean(axis=1), distances.mean(axis=1)
    reach = float(reaches.mean())
    centred = reaches - reach
    scatter = pairs.values - means[:, None]
    scatter -= scatter.mean(axis=0)
    # A free slope adds more noise than it removes bias where partners are close. Where they are
    # far, it is the slope of a curve that has levelled off.
    ridge = float(np.mean((scatter / spread) ** 2)) / (size * _STRAY**2) + reach**4 + 1e-18
    slopes = centred / (centred @ centred + ridge)
    weights = 1.0 / count - reach * slopes
    trust = 1.0 - float(slopes @ centred)
    slope = slopes @ means + trust * _SLOPE * spread
    influence = _influence(pairs, pairs.values - slope * distances, weights)
    intercept = Reading(float(weights @ means), influence, gap=float(pairs.squares[0].mean()))
    return Line(intercept, reach, trust)


def _influence(pairs: Pairs, terms: Array, weights: Array) -> Array:
    """Return each row's influence on a weighted sum of the means of each rank."""
    size = terms.shape[1]
    residuals = terms - terms.mean(axis=1, keepdims=True)
    own = residuals.mean(axis=0)
    residuals -= own
    residuals *= weights[:, None]
    # A row moves its own pairs, and those of the rows that chose it.
    chosen = np.bincount(pairs.partners.ravel(), residuals.ravel(), size)
    return np.asarray((own + residuals.sum(axis=0) + chosen) / size)
