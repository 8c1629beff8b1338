"""Quantities by input, drawn as an ``ot.Graph``."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_sample
from ..common.settings import setting
from .quantities import P_VALUES, TITLES, shortened

_STYLES = (("#0072b2", "fcircle"), ("#d55e00", "fsquare"))
_LONGEST_NAME = 26
#: The axes of a figure of default size hold about this many letters of size 1, across and up.
_LETTERS_ACROSS, _LETTERS_UP = 56, 46


def draw(
    title: str, names: Sequence[str], values: dict[str, Array], intervals: dict[str, Array]
) -> ot.Graph:
    """Draw one or two quantities side by side for each input, with its name above them."""
    ranked = list(values)[-1]
    shown = _shown(-values[ranked] if ranked in P_VALUES else values[ranked])
    if len(shown) < len(names):
        title += f" (the {len(shown)} strongest of {len(names)} inputs)"
    places = np.arange(1.0, len(shown) + 1)
    label = "p-value" if ranked in P_VALUES else TITLES[ranked] if len(values) == 1 else "Index"
    graph = ot.Graph(_literal(title), "Inputs", label, True)
    graph.setGrid(False)
    graph.setTickLocation(ot.GraphImplementation.TICKY)
    level = 0.05 if ranked in P_VALUES else 0.0
    graph.add(_line([[0.3, level], [len(shown) + 0.7, level]], "#888888", "dashed"))
    reach = [np.zeros(len(shown))]
    for number, (key, (color, marker)) in enumerate(zip(values, _STYLES)):
        x = places + 0.3 * (number - (len(values) - 1) / 2)
        bounds = intervals[key][shown] if key in intervals else np.empty((0, 2))
        for place, (low, high) in zip(x, bounds):
            graph.add(_line([[place, low], [place, high]], color, "solid"))
        cloud = ot.Cloud(to_sample(np.column_stack([x, values[key][shown]])))
        cloud.setColor(color)
        cloud.setPointStyle(marker if len(shown) <= 20 else "bullet")
        cloud.setLegend(TITLES[key] if len(values) > 1 else "")
        graph.add(cloud)
        reach += [values[key][shown], *bounds.T] if len(bounds) else [values[key][shown]]
    legend = len(values) > 1
    _add_names(graph, [names[index] for index in shown], np.array(reach), level, legend)
    if legend:
        graph.setLegendPosition("upper right")
    return graph


def _shown(strength: Array) -> Array:
    most = max(int(setting("KernelSensitivity-MaximumDrawnInputs")), 1)
    return np.sort(np.argsort(-strength, kind="stable")[:most])


def _line(points: list[list[float]], color: str, style: str) -> ot.Curve:
    curve = ot.Curve(to_sample(np.array(points)))
    curve.setColor(color)
    curve.setLineStyle(style)
    return curve


def _add_names(graph: ot.Graph, names: list[str], reach: Array, level: float, legend: bool) -> None:
    """Write each name above its marks, upright if names would touch, and make room for them."""
    count = len(names)
    width = _LETTERS_ACROSS // count - 1
    upright = width < 10 and max(map(len, names)) > width
    if upright:
        size = min(max(30 / count, 0.6), 0.85)
        labels = [shortened(name, _LONGEST_NAME) for name in names]
        lengths = size * np.array([len(label) for label in labels])
    else:
        size = 1.0
        lines = [textwrap.wrap(shortened(name, 3 * width), width) for name in names]
        labels, lengths = ["\n".join(some) for some in lines], 2.0 * np.array([*map(len, lines)])
    low, tops = float(reach.min()), reach.max(axis=0)
    span = max(float(tops.max()), level * 1.1) - low or 1.0
    # The share of the height that each name takes, with its margins and the legend above it.
    room = 0.05 + lengths / _LETTERS_UP + 0.15 * legend * (np.arange(1, count + 1) > 0.65 * count)
    height = max(float(((tops - low + 0.04 * span) / (1 - room)).max()), 1.05 * span)
    anchors = to_sample(np.column_stack([np.arange(1.0, count + 1), tops + 0.02 * height]))
    # A position turns with its text.
    text = ot.Text(anchors, [_literal(label) for label in labels], "right" if upright else "top")
    text.setColor("black")
    text.setTextSize(size)
    text.setRotation(90.0 * upright)
    graph.add(text)
    bottom = low - 0.04 * span
    graph.setBoundingBox(ot.Interval([0.3, bottom], [count + 0.7, bottom + height]))


def _literal(text: str) -> str:
    """Matplotlib would read what stands between two dollar signs as a formula."""
    return text.replace("$", r"\$") if text.count("$") > 1 else text
