"""Quantities by input, drawn as an ``ot.Graph``, and what all drawings share."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_sample
from ..common.old_openturns import place_legend
from ..common.settings import setting
from .quantities import COLORS, P_VALUES, TITLES, printable, width

#: In a figure of default size, at text size 1: the lines that the axes hold, the letters that
#: names may take beside them, and the letters of a line of the title.
_LINES, _LETTERS, _TITLE = 22, 38, 62
_RISK, _LEAST_P = 0.05, 1e-12


def draw(
    title: str, names: Sequence[str], values: dict[str, Array], intervals: dict[str, Array]
) -> ot.Graph:
    """Draw one or two quantities with a row for each input, the strongest at the top."""
    ranked = list(values)[-1]
    most = max(int(setting("KernelSensitivity-MaximumDrawnInputs")), 1)
    shown = np.argsort(values[ranked] * (1 if ranked in P_VALUES else -1), kind="stable")[:most]
    if len(shown) < len(names):
        title += f": the {len(shown)} strongest of {len(names)} inputs"
    if ranked in P_VALUES:
        return _p_values(
            title, [names[i] for i in shown], ranked, values[ranked][shown], len(names)
        )
    graph, rows = new_graph(title, "Index", ""), np.arange(len(shown), 0.0, -1)
    graph.add(line([0.0, 0.0], [0.4, len(shown) + 0.6], "#888888", "dashed"))
    reach = [np.zeros(len(shown))]
    for number, (key, color, marker) in enumerate(zip(values, COLORS, ("fcircle", "fsquare"))):
        heights = rows - 0.3 * (number - (len(values) - 1) / 2)
        bounds = intervals[key][shown] if key in intervals else np.empty((0, 2))
        for height, pair in zip(heights, bounds):
            graph.add(line(pair, [height, height], color))
        style = marker if len(shown) <= 15 else "bullet"
        graph.add(cloud(values[key][shown], heights, color, style, TITLES[key]))
        # One very wide interval must not squeeze every row: it is cut at the frame.
        reach += [values[key][shown], *bounds.clip(-1.0, 2.0).T[: 2 * len(bounds)]]
    ends = np.array(reach)
    name_rows(graph, [names[index] for index in shown], ends.min(), ends.max())
    if ends[:, -(len(shown) // 5 + 1) :].max() < (ends.min() + ends.max()) / 2:
        # The weakest inputs leave room for the legend.
        place_legend(graph, "lower right", [1.0, 0.0])
    return graph


def _p_values(title: str, names: list[str], key: str, values: Array, count: int) -> ot.Graph:
    """Draw some of `count` p-values, with the level that bounds the chance of any false alarm."""
    cut = f" (smaller ones stand at {_LEAST_P:g})" * bool(values.min() < _LEAST_P)
    graph, values = new_graph(title, f"p-value{cut}", ""), np.maximum(values, _LEAST_P)
    heights, shared = [0.4, len(names) + 0.6], _RISK / count
    graph.add(line([shared] * 2, heights, COLORS[1], "dashed", f"5% shared among {count}"))
    graph.add(line([_RISK] * 2, heights, "#888888", "dotted", "5%"))
    style = "fcircle" if len(names) <= 15 else "bullet"
    graph.add(cloud(values, np.arange(len(names), 0.0, -1), COLORS[0], style, TITLES[key]))
    graph.setLogScale(ot.GraphImplementation.LOGX)
    name_rows(graph, names, np.log(min(values.min(), shared)), 0.0, np.exp)
    return graph


def new_graph(title: str, x: str, y: str) -> ot.Graph:
    """Return empty axes. A legend outside them also makes the viewer leave room for row names."""
    graph = ot.Graph("\n".join(map(literal, _title_lines(title))), literal(x), literal(y), True)
    graph.setGrid(False)
    place_legend(graph, "upper left", [1.0, 1.0])
    graph.setLegendFontSize(9)
    return graph


def _title_lines(title: str) -> list[str]:
    head, bracket, facts = title.rpartition(" (")
    parts = [title] if len(title) <= _TITLE or not bracket else [head, "(" + facts]
    if len(parts[-1]) > _TITLE:
        parts[-1:] = parts[-1].replace("): ", "):\n").split("\n")
    return [some for part in parts for some in textwrap.wrap(part, _TITLE)]


def name_rows(
    graph: ot.Graph, names: list[str], low: float, high: float, axis: Any = float
) -> None:
    """Write names left of the axes, from the top down to the height 1, and set the frame.

    `axis` takes a place between `low` and `high` to its value.
    """
    count, margin = len(names), 0.04 * (high - low or 1.0)
    labels = [printable(name) for name in names]
    size = min(1.0, _LINES / count)
    longest = max(map(width, labels))
    if size * longest > 1.6 * _LETTERS and count < _LINES:
        size = min(0.8, size)
        letters = max(int(_LETTERS / size), -(-longest // int(_LINES / size / count)) + 5)
        labels, longest = [textwrap.fill(label, letters) for label in labels], letters
    anchors = np.column_stack([np.full(count, axis(low - 1.7 * margin)), np.arange(count, 0.0, -1)])
    text = ot.Text(to_sample(anchors), [literal(label) for label in labels], "left")
    text.setColor("black")
    text.setTextSize(min(size, _LETTERS / max(longest, 1)))
    graph.add(text)
    graph.setTickLocation(ot.GraphImplementation.TICKX)
    graph.setIntegerYTick(True)
    graph.setBoundingBox(ot.Interval([axis(low - margin), 0.4], [axis(high + margin), count + 0.6]))


def line(x: Any, y: Any, color: str, style: str = "solid", legend: str = "") -> ot.Curve:
    curve = ot.Curve(to_sample(np.column_stack([x, y])))
    curve.setLineStyle(style)
    return painted(curve, color, legend)


def cloud(x: Any, y: Any, color: str, style: str, legend: str = "") -> ot.Cloud:
    points = ot.Cloud(to_sample(np.column_stack([x, y])))
    points.setPointStyle(style)
    return painted(points, color, legend)


def painted(drawable: Any, color: str, legend: str) -> Any:
    drawable.setColor(color)
    # Matplotlib leaves out of the legend a name that starts with an underscore.
    legend = " " * legend.startswith("_") + legend
    drawable.setLegend("\n".join(map(literal, textwrap.wrap(printable(legend), 28))))
    return drawable


def literal(text: str) -> str:
    """Matplotlib would read what stands between two dollar signs as a formula."""
    return text.replace("$", r"\$")
