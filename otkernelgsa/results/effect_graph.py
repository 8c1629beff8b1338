"""The effect of an input, drawn as an ``ot.Graph``."""

from __future__ import annotations

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_sample
from .effects import Scatter
from .graphs import cloud, line, name_rows, new_graph, painted
from .quantities import COLORS, printable
from .record import BAND, CHANCE, Effect

_MOST_POINTS = 2000
_RUNS, _BAND, _BAND_NAME = "#a0a0a0", "#c4dff0", "10% to 90%"


def draw_effect(runs: Scatter) -> ot.Graph:
    """Draw the output against the input. Labels get a row each, so that they can be read."""
    effect = runs.effect()
    source, output = printable(effect.input), printable(effect.output)
    title = f"Effect of {source} on {output} ({len(runs.x)} runs)"
    axis = "Share of the runs" if effect.classes else output
    graph = new_graph(title, *((axis, "") if effect.labeled else (source, axis)))
    if effect.classes:
        _add_shares(graph, effect)
    elif effect.labeled:
        _add_rows(graph, effect, runs)
    else:
        _add_band(graph, effect, runs)
    return graph


def draw_chance(effect: Effect) -> ot.Graph:
    """Draw the chance of an event against the input."""
    source, axis = printable(effect.input), "Chance of the event"
    title = f"Effect of {source} on {printable(effect.output)} (metamodel)"
    graph = new_graph(title, *((axis, "") if effect.labeled else (source, axis)))
    _add_shares(graph, effect)
    return graph


def _add_band(graph: ot.Graph, effect: Effect, runs: Scatter) -> None:
    low, median, high = (effect.curves[name] for name in BAND)
    x, y = _points(runs.x, runs.y)
    graph.add(_area([*effect.places, *effect.places[::-1]], [*low, *high[::-1]], _BAND_NAME))
    graph.add(cloud(x, y, _RUNS, "dot", "Runs"))
    middle = line(effect.places, median, COLORS[0], legend="Median")
    middle.setLineWidth(2.5)
    graph.add(middle)


def _add_rows(graph: ot.Graph, effect: Effect, runs: Scatter) -> None:
    low, median, high = (effect.curves[name] for name in BAND)
    rows = np.arange(len(median), 0.0, -1)
    for row, start, stop in zip(rows, low, high):
        heights = row + np.array([-0.35, -0.35, 0.35, 0.35])
        graph.add(_area([start, stop, stop, start], heights, _BAND_NAME * bool(row == 1)))
    heights, values = _points(rows[runs.slices], runs.y)
    # Multiples of the golden ratio spread the runs over their row, with no random draw.
    heights = heights + 0.5 * (np.arange(len(heights)) * 0.618034 % 1.0 - 0.5)
    graph.add(cloud(values, heights, _RUNS, "dot", "Runs"))
    graph.add(cloud(median, rows, COLORS[0], "fsquare", "Median"))
    name_rows(graph, effect.places, min(values.min(), *low), max(values.max(), *high))


def _add_shares(graph: ot.Graph, effect: Effect) -> None:
    rows = np.arange(len(effect.places), 0.0, -1)
    for number, ((name, shares), color) in enumerate(zip(effect.curves.items(), COLORS)):
        legend = f"{effect.output}: {name}"
        if effect.labeled:
            heights = rows - 0.6 * ((number + 0.5) / len(effect.curves) - 0.5)
            graph.add(cloud(shares, heights, color, "fcircle", legend))
        else:
            graph.add(line(effect.places, shares, color, legend=legend))
            graph.add(cloud(effect.places, shares, color, "fcircle"))
    if effect.labeled:
        name_rows(graph, effect.places, 0.0, max(effect.curves.get(CHANCE, [1.0])))


def _points(x: Array, y: Array) -> tuple[Array, Array]:
    """Return some of the runs, or of their replicates. A fixed stride could follow a grid."""
    kept = np.sort(np.random.default_rng(0).permutation(y.size)[:_MOST_POINTS])
    return x[kept // y.shape[1]], y.ravel()[kept]


def _area(x: list[float], y: Array | list[float], legend: str) -> ot.Polygon:
    corners = np.column_stack([x, y])
    area = ot.Polygon(to_sample(np.vstack([corners, corners[:1]])))
    area.setEdgeColor(_BAND)
    return painted(area, _BAND, legend)
