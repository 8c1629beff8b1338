"""What a result says of an event: its probability, where the runs have looked, and its modes."""

from __future__ import annotations

import dataclasses
import itertools

import numpy as np

from ..analyses.base import Analysis
from ..analyses.metamodel import MetamodelAnalysis
from ..analyses.path import probability, run
from ..common.arrays import Array
from ..common.checks import listing
from ..estimators.probability import Count, Probability, clopper_pearson
from ..laws.marginals import cdf_sides
from ..results.record import MODE_LIMITS, Mode, Record
from ..studies.study import Study

#: Two totals above this no longer tell which input matters more.
_SATURATED = 0.75


def event_settings(analysis: Analysis, level: float) -> dict[str, str]:
    """Return in words the event with its probability, how far the runs go, and those that fail."""
    plan, target = analysis.plan, analysis.plan.campaign.target
    assert target is not None
    study, found = run(plan), probability(plan, level)
    # Predictions are no runs.
    inside = int((study.runs.outputs if analysis.study.filled else analysis.outputs).values.sum())
    words = {
        "Event": f"{target.describe(study.runs.raw)}, probability {_chance(found)}, {inside} "
        f"run{'s' * (inside != 1)} inside",
        "Probability": "It comes from a count of the runs that lie in the event."
        if isinstance(found, Count)
        else "It comes from the metamodel, under the law of the inputs.",
        "Tails": _tails(study, min(found.value, 1.0 - found.value)),
    }
    if study.failures_depend_on_inputs:
        words["Failed runs"] = _failures(study, found, level)
    return words


def _chance(found: Probability) -> str:
    """Write a probability with its interval, or its bound if one side is never reached."""
    value, low, high = (f"{x:.{3 if x < 0.999 else 12}g}" for x in found)
    if found.value in (0.0, 1.0) and low != high:
        return f"over {low}" if found.value else f"under {high}"
    return value if low == high else f"{value} [{low}, {high}]"


def _tails(study: Study, rarer: float) -> str:
    """Say how much of each input's law lies beyond the runs, and where that outweighs the event."""
    from scipy.special import ndtri

    inputs, law = study.runs.inputs, study.plan.law
    if law is None or not inputs.numbers:
        return "With no stated law of numbers, nothing tells what lies beyond the runs."
    tails = {}
    for column in inputs.numbers:
        ends = np.array([inputs.values[:, column].min(), inputs.values[:, column].max()])
        below, up_to = cdf_sides(law.marginals[column], ends)
        name = study.plan.names[column]
        tails.update({f"{name} < {ends[0]:.4g}": below[0], f"{name} > {ends[1]:.4g}": 1 - up_to[1]})
    ranked = sorted(tails, key=tails.__getitem__, reverse=True)
    unreached, most = [tail for tail in ranked if tails[tail] > rarer], tails[ranked[0]]
    if most <= 0:
        return "The runs reach both ends of every input."
    words = (
        f"The runs go out {-ndtri(most):.1f} normal deviations or more in each tail of each input, "
        f"which leaves at most {most:.1g} of the law beyond them."
    )
    if unreached:
        words += (
            f" No run reaches these tails, each likelier than the event: {listing(unreached, 8)}."
        )
    return words


def _failures(study: Study, event: Probability, level: float) -> str:
    """Count the runs of the law that fail, and those that fail or lie in the event."""
    target, rows = study.plan.campaign.target, np.flatnonzero(study.counted)
    if target is None or not len(rows):
        return 'They depend on the inputs. These runs cannot be counted: see target="failed".'
    flags = target(target.watched(study.runs.returned.take(rows))).values
    fails, either = (
        clopper_pearson(k.mean(), len(rows), level) for k in (np.isnan(flags), flags != 0)
    )
    either = Probability(*np.maximum(either, event if study.plan.law else 0.0))
    return (
        f"A run fails with probability {_chance(fails)}. If such runs count as the event, its "
        f"probability is {_chance(either)}."
    )


def _limits_by_mode(analysis: MetamodelAnalysis, points: Array) -> dict[str, str]:
    """Say which limits of a system are passed at the likeliest point of each mode."""
    target, surrogate = analysis.plan.campaign.target, analysis.surrogate
    limits = target.limits.leaves if target and target.limits and not surrogate.classes else []
    if target is None or not (limits[1:] and len(points)):
        return {}
    words = [dataclasses.replace(target, limits=x).describe(surrogate.metric.form) for x in limits]
    outputs = surrogate.whole.metamodel(points)
    passed = np.transpose([x.holds(outputs) for x in limits])
    each = (" and ".join(itertools.compress(words, flags)) or "no limit" for flags in passed)
    return {MODE_LIMITS: " ".join(f"Mode {k} fails by {text}." for k, text in enumerate(each, 1))}


def with_modes(record: Record, analysis: Analysis) -> Record:
    """Add the modes of an event and, where its totals are all near 1, its Shapley effects."""
    if not (isinstance(analysis, MetamodelAnalysis) and analysis.plan.is_event):
        return record
    if not analysis.plan.curves:
        modes, points = analysis.modes()
        values = np.transpose([points.column(c) for c in range(points.dimension)]).tolist()
        found = [
            Mode(mode.share, mode.reliability, dict(zip(points.names, own)))
            for mode, own in zip(modes, values)
        ]
        method = {**record.method, **_limits_by_mode(analysis, points.values)}
        record = dataclasses.replace(record, modes=found, method=method)
    if not record.mmd and np.sum(np.array(record.values.get("totalOrder", [])) > _SATURATED) > 1:
        key, level = "shapleyEffects", record.confidenceLevel
        record = dataclasses.replace(
            record,
            values={**record.values, key: analysis.values(key).tolist()},
            intervals={**record.intervals, key: analysis.intervals(key, level).tolist()},
        )
    return record
