"""From D between neighbours to the mean D between rows that share their inputs exactly."""

from __future__ import annotations

import dataclasses

import numpy as np

from ...common.arrays import Array
from ...gram.matrix import Gram
from .pairs import Pairs

#: The usual slope of D / normalisation in the learnt distance, as the prior of the fit.
_PRIOR_SLOPE = 0.5


@dataclasses.dataclass(frozen=True)
class Reading:
    """A mean D, and each row's influence on it."""

    value: float
    influence: Array
    #: The share of the normalisation that the distance between partners accounts for.
    reach: float = 0.0
    #: The part of `reach` that nothing checks. Differences of readings cancel what they share.
    unchecked: float = 0.0


def extrapolated(pairs: Pairs, spread: float) -> Reading:
    """Fit the mean D of each rank against its mean distance, and read the line at distance 0."""
    count, size = pairs.values.shape
    means = pairs.values.mean(axis=1)
    # D levels off between distant rows, and so must the distance for the fit to be a line.
    reaches = np.mean(pairs.squares / (1.0 + 2.0 * pairs.squares), axis=1)
    reach = float(reaches.mean())
    residuals = pairs.values - means[:, None]
    own = residuals.mean(axis=0)
    residuals -= own
    # Where partners are close, a free slope would add more noise than it removes bias.
    ridge = np.mean((residuals / spread) ** 2) / (size * _PRIOR_SLOPE**2) + 1e-18
    centred = reaches - reach
    weights = 1.0 / count - reach * centred / (centred @ centred + ridge)
    # A row moves its own pairs, and those of the rows that chose it.
    residuals *= weights[:, None]
    chosen = np.bincount(pairs.partners.ravel(), residuals.ravel(), size)
    influence = (own + residuals.sum(axis=0) + chosen) / size
    return Reading(float(weights @ means), influence, reach, reach)


def controlled(reading: Reading, full: Reading) -> Reading:
    """Remove the error that a reading shares with `full`, whose true value is 0.

    What a line leaves grows as the square of the reach. A subset that lacks only weak inputs has
    the partners of the full set, so nearly all of its bias and of its noise cancels.
    """
    share = min(reading.reach / full.reach, 1.0) ** 2 if full.reach > 0 else 0.0
    return Reading(
        reading.value - share * full.value,
        reading.influence - share * full.influence,
        reading.reach,
        reading.reach * (1.0 - share),
    )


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
