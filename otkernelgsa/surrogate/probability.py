"""The probability of an event in a surrogate, under its law or under a changed one."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array
from ..common.randomness import stream
from ..estimators.probability import (
    Count,
    Probability,
    clopper_pearson,
    share_of_runs,
    weighted_share,
)
from ..metamodels.selection import EXACT
from ..studies.study import Study
from .errors import SURE, Shortfall, of_probability
from .events import EventQuadrature, OutOfReach
from .outputs import residuals_near
from .quadrature import Chances, Quadrature
from .resolution import largest_share
from .shortfall import gaps_of, is_poor, shortfall
from .surrogate import Surrogate

_ANY = Probability(0.5, 0.0, 1.0)


def event_probability(quadrature: Quadrature, lack: Shortfall, level: float) -> Probability:
    """Return the probability under the law that the runs stand for, or theirs if they refute it.

    Weighted runs say nothing of where their own law never goes, and so refute no exact fit.
    """
    surrogate, study = quadrature.surrogate, quadrature.surrogate.study
    flags, weights = study.runs.outputs.values[:, 0], study.weights
    if study.drawn.any():
        count, sure = (_counted(study, p) for p in (level, SURE))
        bound = count
    else:
        count = sure = _ANY
        if weights is not None and weights @ flags and not _is_exact(surrogate):
            flags, weights = flags[weights > 0], weights[weights > 0]
            count, sure = (weighted_share(flags, weights, p) for p in (level, SURE))
        # Such runs bound it as half as many drawn ones would, where they cover the law.
        beyond = largest_share(gaps_of(quadrature))
        bound = _as_counted(quadrature.chances.estimate, study.runs.size // 2, beyond, level)
    found = _on_either_side(quadrature.chances, lack, bound, level)
    is_refuted = misses_the_event(quadrature, lack) or not sure.low <= found.value <= sure.high
    return count if is_refuted and count is not _ANY else found


def _is_exact(surrogate: Surrogate) -> bool:
    return surrogate.loss(surrogate.values, surrogate.fit.predictions) <= EXACT


def _counted(study: Study, level: float) -> Probability:
    """Count the runs drawn from the law. Those that failures cut out may lie on either side."""
    flags = study.runs.outputs.values[study.drawn, 0]
    value, low, high = share_of_runs(flags, study.structure, level)
    lost = 1.0 - len(flags) / study.counted.sum() if study.is_cut else 0.0
    return Count(value, low * (1 - lost), high * (1 - lost) + lost)


def changed_probability(
    old: Quadrature, lack: Shortfall, changed: Surrogate, beyond: float, level: float, effort: float
) -> Probability:
    """Return the probability under a `changed` law, of which a share lies `beyond` the runs.

    No run was drawn from that law. Its bound is what a count of as many would leave in doubt.
    """
    size = int(changed.study.drawn.sum()) or len(changed.values) // 2
    if misses_the_event(old, lack):
        values = with_residuals(changed, changed.whole.draw(Quadrature(changed).probe()))
        return _as_counted(float(changed.metric.seen(values).values.mean()), size, beyond, level)
    try:
        if old.is_in_event:
            sampled = old.chances.values[0] * (not old.chances.bound)
            # An eighth of the points of the indices gives a probability to about 2%.
            new: Quadrature = EventQuadrature(changed, effort / 8, sampled)
        else:
            new = Quadrature(changed, effort)
    except OutOfReach:
        return _of_a_constant(changed, beyond)
    chances = new.chances
    if isinstance(old, EventQuadrature) and isinstance(new, EventQuadrature):
        chances = _by_acceptance_ratio(old, new)
    count = _as_counted(chances.estimate, size, beyond, level)
    return _on_either_side(chances, shortfall(new), count, level)


def misses_the_event(quadrature: Quadrature, lack: Shortfall) -> bool:
    """Tell whether enough runs of a sample lie in an event to show that the fit misses it."""
    surrogate = quadrature.surrogate
    shown = surrogate.study.is_sample and surrogate.has_both_sides and not surrogate.whole.noise
    return shown and quadrature.is_in_event and is_poor(quadrature, lack)


def with_residuals(surrogate: Surrogate, values: Array) -> Array:
    """Add residuals to outputs. A poor fit is too smooth, which lowers a tail."""
    generator, predictions = stream(surrogate.plan.seed, "residuals"), surrogate.fit.predictions
    return np.asarray(values + residuals_near(values, surrogate.residuals, predictions, generator))


def _as_counted(estimate: float, size: int, beyond: float, level: float) -> Probability:
    """Return the doubt that a count of `size` runs would leave, and a share `beyond` the runs."""
    value, low, high = clopper_pearson(estimate, size, level)
    return Probability(value, max(low - beyond, 0.0), min(high + beyond, 1.0))


def _on_either_side(
    chances: Chances, lack: Shortfall, count: Probability, level: float
) -> Probability:
    """Return the probability of the event from the chances of its rarer side.

    Errors are those of the rarer side. One that the metamodel never reaches has only a bound.
    """
    count = count if chances.is_event else count.complement()
    found = of_probability(chances.values, chances.integration, lack, count, level)
    found = found._replace(value=0.0, low=0.0) if chances.bound else found
    return found if chances.is_event else found.complement()


def _by_acceptance_ratio(old: EventQuadrature, new: EventQuadrature) -> Chances:
    """Return the new chances from their ratio to the old, if that is surer (Bennett, 1976).

    It is, where most points that lie in either event lie in both.
    """
    former, chances = old.chances, new.chances
    if chances.is_event != former.is_event or chances.bound or former.bound:
        return chances
    stay, stayed = _are_inside(old, new), _are_inside(new, old)
    variance = sum((1 - s.mean() + 1 / len(s)) / (s.sum() or 1e-9) for s in (stay, stayed))
    if variance >= chances.integration + former.integration:
        return chances
    factor = former.values[0] * stay.mean() / stayed.mean() / chances.values[0]
    return chances._replace(
        values=chances.values * factor, integration=former.integration + variance
    )


def _are_inside(source: EventQuadrature, other: EventQuadrature) -> Array:
    """Flag the starts of one law's event that lie in the event under the other law."""
    starts = source.starts()[0]
    starts = starts[:: len(starts) // len(other.probe()) + 1]
    return other.border.holds(other.emulators[0].draw(starts))


def _of_a_constant(surrogate: Surrogate, beyond: float) -> Probability:
    """Return the probability of the event for an output that no longer varies.

    Where the output no longer varies, its side is sure unless some residual would change it.
    """
    value = surrogate.whole.draw(Quadrature(surrogate).probe(64))[:1]
    flags = surrogate.metric.seen(np.vstack([value, value + surrogate.residuals])).values[:, 0]
    return Probability(float(flags[0]), flags.min() * (1 - beyond), max(flags.max(), beyond))
