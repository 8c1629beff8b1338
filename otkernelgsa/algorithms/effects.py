"""How the output moves with one input: in a good metamodel, or else in slices of the runs."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from ..common.arrays import Array, object_array
from ..estimators.simulated.events import EventSampling
from ..laws.marginals import probability
from ..results.effects import Scatter, axis_name, chances_in_slices, scatter
from ..results.record import CHANCE, Effect
from ..samples.data import LABELS, Data
from .analyses.base import Analysis
from .methods.simulated import Simulated

#: The values of the input, the points at each, and the most numbers in all their outputs.
_PLACES, _POINTS, _NUMBERS = 20, 2**9, 2**22


def runs_against(analysis: Analysis, column: int) -> Scatter:
    runs = analysis.study().runs
    return scatter(runs.inputs, column, _named(analysis, runs.outputs))


def modelled_effect(analysis: Analysis, column: int) -> Effect | None:
    """Return the effect of an input under the law, if a metamodel gives it."""
    if (sampling := event_sampling(analysis)) is not None:
        return _chances(sampling, column, analysis.plan.campaign.output_names()[0])
    method = analysis.good_metamodel()
    if method is None:
        return None
    inputs, values = _simulated(method, column)
    outputs, runs = _named(analysis, method.fitted.comparison.seen(values)), method.study.runs
    simulated = scatter(dataclasses.replace(method.fitted.inputs, values=inputs), column, outputs)
    return simulated.effect_over(runs.inputs, column, runs.outputs)


def _named(analysis: Analysis, outputs: Data) -> Data:
    """Give the two sides of an event their names."""
    if not analysis.plan.is_event:
        return outputs
    sides = object_array(["outside the event", "in the event"])
    return Data(sides[outputs.values[:, 0].astype(int)], LABELS, outputs.names)


def event_sampling(analysis: Analysis) -> EventSampling | None:
    if not analysis.plan.is_event or analysis.predictivity() is None:
        return None
    method = analysis.sample()
    sampling = method.estimator.sampling if isinstance(method, Simulated) else None
    return sampling if isinstance(sampling, EventSampling) else None


def _simulated(method: Simulated, column: int) -> tuple[Array, Array]:
    """Return points at a few values of the input, and their outputs.

    The other inputs are drawn given it, from the same uniforms for each: the curves are smooth.
    """
    simulator, uniforms = method.sampling.simulators[0], method.sampling.probe()
    law, count = simulator.law, method.fitted.inputs.dimension
    states = law.states(uniforms[:, :-1])
    players = method.plan.players
    if column in method.fitted.inputs.curves or players.columns[players.owners[column]][1:]:
        # A curve or a group is kept only as a whole: slices of plain draws serve instead.
        points = law.points(states, [*simulator.inputs, column])
        return points, simulator(points, uniforms[:, -1])
    values = law.points(states, [column])[:, column]
    starts = np.unique(values, return_index=True)[1]
    if len(starts) > _PLACES and column not in method.fitted.inputs.levels:
        low, high = np.quantile(values, [0.01, 0.99])
        places = np.linspace(low, high, _PLACES)
        starts = starts[np.unique(np.searchsorted(values[starts], places))]
    most = _NUMBERS // (len(starts) * max(method.fitted.values.shape[1], count))
    uniforms = uniforms[: min(_POINTS, max(most, 32))]
    slices, levels = (
        np.repeat(range(len(starts)), len(uniforms)),
        np.tile(uniforms, (len(starts), 1)),
    )
    kept = np.broadcast_to(np.arange(count) == column, (len(slices), count))
    points = simulator.points(law.redraw_each(states[starts[slices]], kept, levels[:, :-1]))
    points[:, column] = values[starts[slices]]
    return points, simulator(points, levels[:, -1])


def _chances(sampling: EventSampling, column: int, output: str) -> Effect:
    law, inputs, chances = sampling.law, sampling.fitted.inputs, sampling.chances
    drawn, cdf = sampling.probe(), None
    uniforms = np.vstack([drawn, sampling.starts()[0]])
    points = dataclasses.replace(inputs, values=law.points(law.states(uniforms[:, :-1]), [column]))
    if law.known and column in inputs.numbers:
        cdf = functools.partial(probability, law.known.marginals[column])
    places, curve = chances_in_slices(points, column, len(drawn), cdf, chances.values[0])
    curves = {CHANCE: (curve if chances.is_event else 1.0 - curve).tolist()}
    return Effect(axis_name(inputs, column), output, places, curves, True, [])
