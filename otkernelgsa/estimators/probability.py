"""The probability of an event and its interval, from a metamodel or from the runs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array


class Probability(NamedTuple):
    value: float
    low: float
    high: float


class Chances(NamedTuple):
    """The probability of one side of an event under a metamodel, then under its replicates."""

    values: Array
    #: The relative variance of the integration.
    integration: float
    #: Whether that side is the event, and whether the first value is only an upper bound.
    is_event: bool = True
    bound: bool = False

    def probability(
        self, level: float, missed: float, unresolved: float, most: float
    ) -> Probability:
        """The interval is Student's on the log-odds, with the jackknife's variance.

        A metamodel that misses a share u of the indicator has a mass u p (1 - p) on the wrong side.
        If it is all on one side, the odds are off by a factor up to 1 + u: that is added. Where the
        runs leave a share `unresolved`, the ends move by that share towards 0 and towards `most`.
        """
        from scipy.special import expit, logit, stdtrit

        value, count = float(self.values[0]), len(self.values) - 1
        odds = logit(np.clip(self.values, value / 100, 1 - (1 - value) / 100))
        variance = (count - 1) * odds[1:].var() + self.integration / (1 - value) ** 2
        # The whole may have a region that none of its replicates has.
        variance += (odds[0] - odds[1:].mean()) ** 2
        half = np.hypot(stdtrit(count - 1, 0.5 + level / 2) * variance**0.5, np.log1p(missed))
        low, high = expit(odds[0] + np.array([-half, half])).tolist()
        found = Probability(
            0.0 if self.bound else value, low * (1 - unresolved), max(high, unresolved * most)
        )
        return (
            found if self.is_event else Probability(1 - found.value, 1 - found.high, 1 - found.low)
        )


def chance_words(chances: Chances) -> str:
    value = chances.values[0] if chances.is_event else 1.0 - chances.values[0]
    bound = ("under " if chances.is_event else "over ") if chances.bound else ""
    return f"{bound}{value:.{3 if value < 0.999 else 12}g}"


def share_of_runs(share: float, count: int, level: float) -> Probability:
    """Return the share of `count` independent runs, with Clopper and Pearson's (1934) interval."""
    from scipy.special import betaincinv

    inside, outside, tail = share * count, (1 - share) * count, (1 - level) / 2
    low = betaincinv(inside, outside + 1, tail) if inside else 0.0
    high = betaincinv(inside + 1, outside, 1 - tail) if outside else 1.0
    return Probability(share, float(low), float(high))
