"""How the output moves with one input: in a good metamodel, or else in slices of the runs."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from ..analyses.base import Analysis
from ..analyses.choice import planned
from ..analyses.metamodel import MetamodelAnalysis, good_fit
from ..analyses.path import analyse, run
from ..common.arrays import IN_MEMORY, Array, object_array
from ..diagnostics.log import report
from ..laws.marginals import probability
from ..results.effects import MOST_SLICES, Scatter, axis_name, chances_in_slices, scatter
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
        runs = _runs_against(plan, column)
        effect, origin = runs.effect(most=2000), f"{len(runs.x)} runs"
    return effect_figure(effect, f"Effect of {effect.input} on {effect.output} ({origin})")


def with_effects(record: Record, analysis: Analysis, most: int) -> Record:
    """Add the effects of the inputs that matter, or of the strongest if none is shown to."""
    plan, modelled = analysis.plan, bool(_inside_event(analysis) or good_fit(analysis))
    if not modelled and plan.weighted:
        return record.omitting("effects", "Chosen or weighted runs do not follow the law.")
    players = findings(record).strong or record.ranking()[: most if modelled else 1]
    columns = [column for player in players for column in plan.players.columns[player]][:most]
    try:
        effects = [_modelled(analysis, c) or _runs_against(plan, c).effect() for c in columns]
    except ValueError as error:
        return record.omitting("effects", str(error))
    return dataclasses.replace(record, effects=effects, modelledEffects=modelled)


def _runs_against(plan: Plan, column: int) -> Scatter:
    return scatter(run(plan).runs.inputs, column, _named(plan, run(plan).runs.outputs))


def _modelled(analysis: Analysis, column: int) -> Effect | None:
    """Return the effect of an input under the law, if a metamodel gives it."""
    plan, runs = analysis.plan, analysis.study.runs
    if (quadrature := _inside_event(analysis)) is not None:
        return _chances(quadrature, column, plan.campaign.output_names()[0])
    if (fit := good_fit(analysis)) is None:
        return None
    points, values = _simulated(fit.surrogate, column)
    inputs = dataclasses.replace(fit.surrogate.inputs, values=points)
    simulated = scatter(inputs, column, _named(plan, fit.surrogate.metric.seen(values)))
    return simulated.effect_over(runs.inputs, column, runs.outputs)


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
    slices, levels = (
        np.repeat(range(len(starts)), len(uniforms)),
        np.tile(uniforms, (len(starts), 1)),
    )
    kept = np.broadcast_to(np.arange(count) == column, (len(slices), count))
    points = law.points(
        law.redraw_each(states[starts[slices]], kept, levels[:, :-1]), emulator.inputs
    )
    points[:, column] = values[starts[slices]]
    return points, emulator(points, levels[:, -1])


def _chances(quadrature: Quadrature, column: int, output: str) -> Effect:
    law, inputs, chances = quadrature.law, quadrature.surrogate.inputs, quadrature.chances
    drawn, cdf = quadrature.probe(), None
    uniforms = np.vstack([drawn, quadrature.starts()[0]])
    points = dataclasses.replace(inputs, values=law.points(law.states(uniforms[:, :-1]), [column]))
    if law.known and column in inputs.numbers:
        cdf = functools.partial(probability, law.known.marginals[column])
    places, curve = chances_in_slices(points, column, len(drawn), cdf, chances.values[0])
    curves = {CHANCE: (curve if chances.is_event else 1.0 - curve).tolist()}
    return Effect(axis_name(inputs, column), output, places, curves, True, [])
