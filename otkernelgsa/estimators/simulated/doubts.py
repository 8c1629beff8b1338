"""Warnings about a metamodel: what its design cannot tell, a poor fit, an event too far."""

from __future__ import annotations

from collections.abc import Sequence

from ...common.checks import listing
from ...common.doubts import Cause, has_warned, warn
from ..probability import chance_words
from .estimator import SimulatedEstimator
from .events import EventEstimator
from .resolution import Unresolved

#: The unexplained share from which a fit is poor, for numbers, and for an event or classes.
_POOR, _POOR_EVENT = 0.3, 0.6
#: The share from which to warn of what all replicates miss alike, and of what a design cannot tell.
_BIASED, UNRESOLVED = 0.15, 0.1


def check_metamodel(estimator: SimulatedEstimator, unresolved: Sequence[Unresolved]) -> None:
    """Give one warning for each cause of wide intervals."""
    for sentence in [sentence for sentence, share in unresolved if share > UNRESOLVED]:
        warn(
            f"{sentence} The indices are those of the simplest model that fits, and their "
            "intervals are wide. Add runs from a random, LHS or low-discrepancy design of the law."
        )
    far = isinstance(estimator, EventEstimator) and _is_far(estimator)
    known = far or estimator.unresolved > UNRESOLVED or has_warned(Cause.FEW_ROWS)
    if is_poor(estimator) and not known:
        noisy = " If the output is noisy or has inputs that are not given, set noise=True."
        warn(
            f"The metamodel fits poorly (predictivity {estimator.predictivity:.2f}), so the "
            f"intervals are wide. Add runs.{noisy * (not estimator.noise)}"
        )


def is_poor(estimator: SimulatedEstimator) -> bool:
    share = estimator.unexplained
    if isinstance(estimator, EventEstimator):
        return share > _POOR_EVENT
    most = _POOR_EVENT if estimator.fitted.training.classes else _POOR
    return share > most or (share > _BIASED and share - estimator.variance > _BIASED)


def _is_far(event: EventEstimator) -> bool:
    """Warn, and return True, if the runs hardly reach the event."""
    size, count = len(event.fitted.values), event.comparison.informative_runs(event.fitted.values)
    if event.sampling.extrapolation:
        warn(
            f"The event, of probability {chance_words(event.sampling.chances)} in the metamodel, "
            f"lies beyond what the {size} runs support, with {count} across its border. That "
            "probability and the indices are extrapolated, and the intervals are wide. Add runs "
            "near it, by proposeRuns or addRuns(size, adaptive=True)."
        )
    elif event.simulators[0].law.rests_on_rows and not event.fitted.has_both_sides:
        remedy = "Add runs" if event.plan.law else "Give distribution, or add runs"
        warn(
            f"Only {count} of the {size} runs lie across the border of the event, so the table "
            f"hardly shows the tails of the inputs that lead to it. {remedy}."
        )
    else:
        return False
    return True


def check_steps(predictivities: dict[int, float]) -> None:
    """Warn of the steps of a curve that the metamodel fits poorly."""
    poor = [step for step, value in predictivities.items() if value < 1.0 - _POOR]
    if poor:
        warn(
            f"The metamodel fits {len(poor)} of the steps poorly ({listing(poor, 5)}), so the "
            "indices along the output are doubtful there. Analyse such a step alone, or add runs."
        )
