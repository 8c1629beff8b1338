"""The probability of an event once the law of the inputs has changed."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array
from ..probability import Probability
from .estimator import SimulatedEstimator
from .events import EventSampling, OutOfReach
from .reach import beyond_runs
from .sampling import Sampling
from .simulators import Simulator

#: A probability alone needs this share of the points of the indices, for an error of about 2%.
_EFFORT = 1 / 8


def changed_probability(
    former: SimulatedEstimator,
    simulators: list[Simulator],
    beyond: float,
    level: float,
    effort: float,
) -> Probability:
    """Return that of some changed `simulators`, a share `beyond` of whose law no run shows."""
    old, parts = former.sampling, (former.plan, former.fitted, simulators, former.comparison)
    if not isinstance(old, EventSampling):
        return Sampling(*parts, effort).chances.probability(level, former.unexplained, beyond, 1.0)
    try:
        new = EventSampling(*parts, effort * _EFFORT)
    except OutOfReach:
        return _of_a_constant(Sampling(*parts), beyond)
    chances = new.chances
    if chances.is_event == old.chances.is_event and not (chances.bound or old.chances.bound):
        # Of the points that lie in either event, most may lie in both. The ratio of the two
        # probabilities is then far surer than each: Bennett's (1976) acceptance ratio.
        stay, stayed = _are_inside(old, new), _are_inside(new, old)
        variance = sum((1 - s.mean() + 1 / len(s)) / (s.sum() or 1e-9) for s in (stay, stayed))
        if variance < chances.integration + old.chances.integration:
            factor = old.chances.values[0] * stay.mean() / stayed.mean() / chances.values[0]
            integration = old.chances.integration + variance
            chances = chances._replace(values=chances.values * factor, integration=integration)
    beyond = max(beyond, *(each.share for each in beyond_runs(new)), former.unresolved)
    return chances.probability(level, new.crossing, beyond, 1.0)


def _are_inside(source: EventSampling, other: EventSampling) -> Array:
    """Flag the starts of one law's event that lie in that of the other."""
    starts = source.starts()[0]
    starts = starts[:: len(starts) // len(other.probe()) + 1]
    return other.border.holds(other.simulators[0].draw(starts))


def _of_a_constant(sampling: Sampling, beyond: float) -> Probability:
    """Where the output no longer varies, its side is sure unless some residual would change it."""
    fitted, value = sampling.fitted, sampling.simulators[0].draw(sampling.probe(64))[:1]
    outputs = np.vstack([value, value + fitted.values - fitted.fit.predictions])
    flags = sampling.comparison.seen(outputs).values[:, 0].tolist()
    return Probability(flags[0], min(flags) * (1 - beyond), max(*flags, beyond))
