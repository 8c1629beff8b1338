"""How the output moves with one input: in a good metamodel, or else in slices of the runs."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..analyses.base import Analysis
from ..analyses.choice import planned
from ..analyses.metamodel import MetamodelAnalysis, good_fit
from ..analyses.path import analyse, run
from ..common.arrays import IN_MEMORY, Array, object_array
from ..diagnostics.log import report
from ..laws.marginals import probability
from ..results.effects import MOST_SLICES, axis_name, effect_of, slices_of
from ..results.figures.effects import effect_figure
from ..results.figures.figure import Figure
from ..results.findings import findings
from ..results.record import CHANCE, Effect, Record
from ..samples.data import LABELS, Data
from ..studies.plan import Plan
from ..surrogate.quadrature import Quadrature
from ..surrogate.surrogate import Surrogate

#: The points at each value of the input.
_POINTS = 2**9


def drawn_effect(plan: Plan, column: int) -> Figure:
    """Return the figure of ``drawEffect``. Runs need no analysis to be drawn."""
    effect, origin = None, "metamodel"
    if planned(plan).method is MetamodelAnalysis:
        effect = _modelled(analyse(plan), column)
    if effect is None:
        if plan.weighted:
            report("weighted-drawing")
        effect, origin = _observed(plan, column, most=2000), f"{len(run(plan).runs.inputs)} runs"
    return effect_figure(effect, f"Effect of {effect.input} on {effect.output} ({origin})")


def with_effects(record: Record, analysis: Analysis, most: int) -> Record:
    """Add the effects of the inputs that matter, or of the strongest if none is shown to."""
    plan, modelled = analysis.plan, bool(_inside_event(analysis) or good_fit(analysis))
    if not modelled and plan.weighted:
        return record.omitting("effects", "Chosen or weighted runs do not follow the law.")
    players = findings(record).leading or record.ranking()[: most if modelled else 1]
    columns = [column for player in players for column in plan.players.columns[player]][:most]
    try:
        effects = [_modelled(analysis, c) or _observed(plan, c, most=0) for c in columns]
    except ValueError as error:
        return record.omitting("effects", str(error))
    return dataclasses.replace(record, effects=effects, modelledEffects=modelled)


def _observed(plan: Plan, column: int, most: int) -> Effect:
    """Return the effect of an input in slices of the runs, with up to `most` of them."""
    inputs, outputs = run(plan).runs.inputs, run(plan).runs.outputs
    return effect_of(inputs, column, _named(plan, outputs), (inputs, outputs), most)


def _modelled(analysis: Analysis, column: int) -> Effect | None:
    """Return the effect of an input under the law, if a metamodel gives it."""
    plan, runs = analysis.plan, analysis.study.runs
    if (quadrature := _inside_event(analysis)) is not None:
        return _chances(quadrature, column, "Chance of the event")
    if (fit := good_fit(analysis)) is None:
        return None
    points, values = _simulated(fit.surrogate, column)
    inputs = dataclasses.replace(fit.surrogate.inputs, values=points)
    outputs = _named(plan, fit.surrogate.metric.seen(values))
    return effect_of(inputs, column, outputs, (runs.inputs, runs.outputs))


def _named(plan: Plan, outputs: Data) -> Data:
    """Give the two sides of an event their names."""
    if not plan.is_event:
        return outputs
    sides = object_array(["outside the event", "in the event"])
    return Data(sides[outputs.values[:, 0].astype(int)], LABELS, outputs.names)


def _inside_event(analysis: Analysis) -> Quadrature | None:
    quadrature = analysis.integration()[0] if isinstance(analysis, MetamodelAnalysis) else None
    return quadrature if quadrature and quadrature.is_in_event else None


def _simulated(surrogate: Surrogate, column: int) -> tuple[Array, Array]:
    """Return points at a few values of the input, and their outputs.

    The other inputs are drawn given it, from the same uniforms for each: the curves are smooth.
    """
    emulator, uniforms = surrogate.whole, Quadrature(surrogate).probe()
    law, count = emulator.law, surrogate.inputs.dimension
    states = law.states(uniforms[:, :-1])
    players = surrogate.plan.players
    if column in surrogate.inputs.curves or players.columns[players.owners[column]][1:]:
        # A curve or a group is kept only as a whole: slices of plain draws serve instead.
        points = law.points(states, [*emulator.inputs, column])
        return points, emulator(points, uniforms[:, -1])
    values = law.points(states, [column])[:, column]
    starts = np.unique(values, return_index=True)[1]
    if len(starts) > MOST_SLICES and column not in surrogate.inputs.levels:
        low, high = np.quantile(values, [0.01, 0.99])
        places = np.linspace(low, high, MOST_SLICES)
        starts = starts[np.unique(np.searchsorted(values[starts], places))]
    most = IN_MEMORY // (len(starts) * max(surrogate.values.shape[1], count))
    uniforms = uniforms[: min(_POINTS, max(most, 32))]
    rows, levels = np.repeat(starts, len(uniforms)), np.tile(uniforms, (len(starts), 1))
    kept = np.broadcast_to(np.arange(count) == column, (len(rows), count))
    points = law.points(law.redraw_each(states[rows], kept, levels[:, :-1]), emulator.inputs)
    points[:, column] = values[rows]
    return points, emulator(points, levels[:, -1])


def _chances(quadrature: Quadrature, column: int, output: str) -> Effect:
    """Return the chance of the event in slices of an input, by Bayes' rule.

    The probe follows the law, and the starts follow it inside the event. A stated marginal gives
    the mass of slices that the probe hardly reaches.
    """
    law, inputs, chances = quadrature.law, quadrature.surrogate.inputs, quadrature.chances
    probe = quadrature.probe()
    points = law.points(law.states(np.vstack([probe, quadrature.starts()[0]])[:, :-1]), [column])
    slices, places = slices_of(dataclasses.replace(inputs, values=points), column)
    parts = np.split(slices, [len(probe)])
    masses, inside = (np.bincount(part, minlength=len(places)) / len(part) for part in parts)
    masses = np.maximum(masses, 0.5 / len(probe))
    if law.known and column in inputs.numbers:
        marginal, x = law.known.marginals[column], np.unique(points[:, column])
        ends = np.array([points[slices == k, column].max() for k in range(len(places))])
        levels = np.r_[0.0, probability(marginal, ends)[:-1], 1.0]
        # Each slice stands at its median under the law.
        middles = np.searchsorted(probability(marginal, x), (levels[1:] + levels[:-1]) / 2)
        masses, places = np.maximum(np.diff(levels), 1e-16), x.take(middles, mode="clip").tolist()
    curve = np.minimum(chances.values[0] * inside / masses, 1.0)
    curves = {CHANCE: (curve if chances.is_event else 1.0 - curve).tolist()}
    return Effect(axis_name(inputs, column), output, places, curves, True)
