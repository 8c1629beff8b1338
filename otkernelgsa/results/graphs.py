"""Quantities by input, drawn as an ``ot.Graph``."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_sample
from ..common.settings import setting
from .quantities import P_VALUES, TITLES, shortened

_STYLES = (("#0072b2", "fcircle"), ("#d55e00", "fsquare"))
_LONGEST_NAME = 30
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
    _add_names(graph, [names[index] for index in shown], np.array(reach), level)
    if len(values) > 1:
        graph.setLegendPosition("upper left")
        graph.setLegendCorner([1.0, 1.0])
    return graph


def _shown(strength: Array) -> Array:
    most = max(int(setting("KernelSensitivity-MaximumDrawnInputs")), 1)
    return np.sort(np.argsort(-strength, kind="stable")[:most])


def _line(points: list[list[float]], color: str, style: str) -> ot.Curve:
    curve = ot.Curve(to_sample(np.array(points)))
    curve.setColor(color)
    curve.setLineStyle(style)
    return curve


def _add_names(graph: ot.Graph, names: list[str], reach: Array, level: float) -> None:
    """Write each name above its marks, upright if names would touch, and make room for them."""
    labels = [shortened(name, _LONGEST_NAME) for name in names]
    count, lengths = len(labels), np.array([len(label) for label in labels])
    upright = (lengths.max() + 1) * count > _LETTERS_ACROSS
    size = min(max(30 / count, 0.6), 0.85) if upright else 1.0
    low, tops = float(reach.min()), np.maximum(reach.max(axis=0), level)
    span = float(tops.max() - low) or 1.0
    # The share of the height that each name takes, with its margins.
    room = 0.05 + (size * lengths / _LETTERS_UP if upright else 0.05)
    height = max(float(((tops - low + 0.04 * span) / (1 - room)).max()), span)
    anchors = np.column_stack([np.arange(1.0, count + 1), tops + 0.02 * height])
    text = ot.Text(to_sample(anchors), [_literal(label) for label in labels], "top")
    text.setColor("black")
    text.setTextSize(size)
    text.setRotation(90.0 * upright)
    graph.add(text)
    bottom = low - 0.04 * span
    graph.setBoundingBox(ot.Interval([0.3, bottom], [count + 0.7, bottom + height]))


def _literal(text: str) -> str:
    """Matplotlib would read what stands between two dollar signs as a formula."""
    return text.replace("$", r"\$") if text.count("$") > 1 else text
