"""Warnings about a metamodel: what its design cannot tell, a poor fit, an event too far."""

from __future__ import annotations

from collections.abc import Sequence

from ...common.checks import listing
from ...common.doubts import Cause, has_warned, warn
from .indices import MetamodelEstimator

#: The unexplained share from which a fit is poor, for an output and for an event.
_POOR, _POOR_EVENT = 0.3, 0.6
#: The share from which to warn of what all replicates miss alike, or the design cannot tell.
_UNSEEN = 0.2


def check_metamodel(
    estimator: MetamodelEstimator, blind_spots: Sequence[tuple[str, float]]
) -> None:
    """Give one warning for each cause of wide intervals."""
    size, event = len(estimator.emulation.values), estimator.event
    count = estimator.comparison.informative_runs(estimator.emulation.values) if event else size
    for sentence in [sentence for sentence, share in blind_spots if share > _UNSEEN]:
        warn(
            f"{sentence} The indices are those of the simplest model that fits, and their "
            "intervals are wide. Add runs from a random, LHS or low-discrepancy design."
        )
    if event is not None and event.beyond:
        warn(
            f"The event, of probability {event.chance} in the metamodel, lies beyond what the "
            f"{size} runs support, with {count} across its border. That probability and the "
            "indices are extrapolated, and the intervals are wide. Add runs near it, as "
            "ot.ImportanceSamplingExperiment does."
        )
        return
    if (
        event is not None
        and estimator.simulators[0].law.known is None
        and not estimator.emulation.is_judged
    ):
        warn(
            f"Only {count} of the {size} runs lie across the border of the event, so the table "
            "hardly shows the tails of the inputs that lead to it. Give distribution, or add runs."
        )
        return
    poor = estimator.unexplained > (_POOR if event is None else _POOR_EVENT)
    poor |= event is None and estimator.steadily_unexplained > _UNSEEN
    if poor and estimator.blind <= _UNSEEN and not has_warned(Cause.FEW_ROWS):
        noisy = " If the output is noisy or has inputs that are not given, set noise=True."
        warn(
            f"The metamodel fits poorly (predictivity {estimator.predictivity:.2f}), so the "
            f"intervals are wide. Add runs.{noisy * (not estimator.noise)}"
        )


def check_steps(predictivities: dict[int, float]) -> None:
    """Warn of the steps of a curve that the metamodel fits poorly."""
    poor = [step for step, value in predictivities.items() if value < 1.0 - _POOR]
    if poor:
        warn(
            f"The metamodel fits {len(poor)} of the steps poorly ({listing(poor, 5)}), so the "
            "indices along the output are doubtful there. Analyse such a step alone, or add runs."
        )
