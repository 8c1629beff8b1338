"""From D between neighbours to the mean D between rows that share their inputs exactly."""

from __future__ import annotations

import dataclasses

import numpy as np

from ...common.arrays import Array
from ...gram.matrix import Gram
from .pairs import Pairs

#: The usual slope of D / normalisation in the learnt distance, and how far a slope strays from
#: the one expected.
_SLOPE, _STRAY = 0.5, 0.3
#: The bias allowed for, as a share of what the distance between partners adds to D.
_ALLOWANCE = 0.1


@dataclasses.dataclass(frozen=True)
class Reading:
    """A mean D, and each row's influence on it."""

    value: float
    influence: Array
    #: How large the bias may be. It is common to like subsets, so it cancels in differences.
    doubt: float = 0.0
    #: The mean squared distance to the nearest partner.
    gap: float = 0.0


@dataclasses.dataclass(frozen=True)
class Line:
    """The mean D of each rank of partners, fitted against its mean squared distance."""

    #: D at distance 0, if the slope expected is 0.
    intercept: Reading
    #: The mean distance of all partners.
    reach: float
    #: The weight of the expected slope in the fitted one.
    trust: float


def fit_line(pairs: Pairs, distances: Array, spread: float) -> Line:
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


def extrapolated(pairs: Pairs, spread: float) -> Reading:
    """Return D at distance 0, knowing nothing but that it levels off between distant rows."""
    line = fit_line(pairs, pairs.squares / (1.0 + pairs.squares), spread)
    value = line.intercept.value - line.trust * _SLOPE * spread * line.reach
    return dataclasses.replace(line.intercept, value=value, doubt=line.reach * spread)


@dataclasses.dataclass(frozen=True)
class Calibration:
    """The partners on all inputs of a model without noise, whose true reading is 0."""

    line: Line
    mean: Reading
    spread: float

    @classmethod
    def of(cls, pairs: Pairs, spread: float) -> Calibration:
        line = fit_line(pairs, pairs.squares, spread)
        count, value = len(pairs.values), float(pairs.values.mean())
        residuals = pairs.values - pairs.squares * (value / line.reach if line.reach else 0.0)
        influence = _influence(pairs, residuals, np.full(count, 1.0 / count))
        return cls(line, Reading(value, influence), spread)

    def read(self, pairs: Pairs) -> Reading:
        """Return D at distance 0, expecting the slope and the curvature of the full set.

        What a line leaves grows as the square of the reach. A subset that lacks only weak inputs
        has the partners of the full set, so nearly all of its bias and of its noise cancels.
        """
        line, full = fit_line(pairs, pairs.squares, self.spread), self.line
        ratio = min(line.reach / full.reach, 1.0) if full.reach > 0 else 0.0
        own, error, mean = line.intercept, full.intercept, self.mean
        # Distance can only spoil the part of the output that the subset explains.
        explained, most = self.spread - float(pairs.values.mean()), self.spread - mean.value
        room = min(max(explained / most, 0.0), 1.0) if most > 0 else 1.0
        of_line, of_mean = ratio**2, line.trust * ratio * room - full.trust * ratio**2
        return Reading(
            own.value - of_line * error.value - of_mean * mean.value,
            own.influence - of_line * error.influence - of_mean * mean.influence,
            mean.value * ratio * (1.0 - ratio),
            own.gap,
        )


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


def nearest_other(pairs: Pairs) -> Reading:
    """Return the paper's reading for closed indices: D to the nearest other row."""
    return _mean(pairs.values[0], pairs.partners[:1])


def within_triples(pairs: Pairs, gram: Gram) -> Reading:
    """Return the paper's reading for Shapley effects: D over the 3² pairs of 3 neighbours."""
    across = gram.dissimilarity(pairs.partners[0], pairs.partners[1])
    return _mean((pairs.values[0] + pairs.values[1] + across) * 2 / 9, pairs.partners[:2])


def _mean(terms: Array, partners: Array) -> Reading:
    centred = (terms - terms.mean()) / len(terms)
    chosen = sum(np.bincount(rank, centred, len(terms)) for rank in partners)
    return Reading(float(terms.mean()), centred + chosen / (len(partners) + 1))
