"""The effect of an input, drawn as an ``ot.Graph``."""

from __future__ import annotations

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_sample
from .graphs import cloud, line, name_rows, new_graph, painted
from .quantities import COLORS, printable
from .record import BAND, CHANCE, Effect

#: The most runs of a drawing of slices.
DRAWN_RUNS = 2000
_RUNS, _BAND, _BAND_NAME = "#a0a0a0", "#c4dff0", "10% to 90%"


def draw_effect(effect: Effect, origin: str) -> ot.Graph:
    """Draw the output against the input. Labels get a row each, so that they can be read."""
    source, output = printable(effect.input), printable(effect.output)
    axis = "Share of the runs" if effect.classes else output
    axis = "Chance of the event" if CHANCE in effect.curves else axis
    title = f"Effect of {source} on {output} ({origin})"
    graph = new_graph(title, *((axis, "") if effect.labeled else (source, axis)))
    if effect.classes:
        _add_shares(graph, effect)
    elif effect.labeled:
        _add_rows(graph, effect)
    else:
        _add_band(graph, effect)
    return graph


def _add_band(graph: ot.Graph, effect: Effect) -> None:
    low, median, high = (effect.curves[name] for name in BAND)
    x, y = np.transpose(effect.runs)
    graph.add(_area([*effect.places, *effect.places[::-1]], [*low, *high[::-1]], _BAND_NAME))
    graph.add(cloud(x, y, _RUNS, "dot", "Runs"))
    middle = line(effect.places, median, COLORS[0], legend="Median")
    middle.setLineWidth(2.5)
    graph.add(middle)


def _add_rows(graph: ot.Graph, effect: Effect) -> None:
    low, median, high = (effect.curves[name] for name in BAND)
    rows = np.arange(len(median), 0.0, -1)
    for row, start, stop in zip(rows, low, high):
        heights = row + np.array([-0.35, -0.35, 0.35, 0.35])
        graph.add(_area([start, stop, stop, start], heights, _BAND_NAME * bool(row == 1)))
    slices, values = np.transpose(effect.runs)
    # Multiples of the golden ratio spread the runs over their row, with no random draw.
    heights = rows[slices.astype(int)] + 0.5 * (np.arange(len(values)) * 0.618034 % 1.0 - 0.5)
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


def _area(x: list[float], y: Array | list[float], legend: str) -> ot.Polygon:
    corners = np.column_stack([x, y])
    area = ot.Polygon(to_sample(np.vstack([corners, corners[:1]])))
    area.setEdgeColor(_BAND)
    return painted(area, _BAND, legend)
