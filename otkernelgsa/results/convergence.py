"""Indices and their intervals against the number of runs, drawn as an ``ot.Graph``."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import openturns as ot

from ..common.arrays import Array
from .graphs import cloud, line, new_graph
from .quantities import TITLES

#: Okabe and Ito's colours, then Tol's: all apart for colour-blind readers. One for each input.
_COLORS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"),
    *("#56b4e9", "#000000", "#882255", "#999933", "#332288"),
)
#: Intervals are set side by side over this share of the axis.
_SPREAD = 0.035


def draw_convergence(
    title: str, key: str, names: Sequence[str], runs: Sequence[int], values: Array, bounds: Array
) -> ot.Graph:
    """Draw `values`, of shape (sizes, inputs), and `bounds`, which add the ends of an interval."""
    shown = np.sort(np.argsort(-values[-1], kind="stable")[: len(_COLORS)])
    title = f"Convergence of the {title}"
    if len(shown) < len(names):
        title += f" (the {len(shown)} strongest of {len(names)} inputs)"
    graph = new_graph(title, "Number of runs", TITLES[key])
    for place, (column, color) in enumerate(zip(shown, _COLORS)):
        # The intervals stand aside so as not to hide one another; the curves stay on the numbers.
        aside = np.array(runs) + _SPREAD * runs[-1] * ((place + 0.5) / len(shown) - 0.5)
        for x, (low, high) in zip(aside, bounds[:, column]):
            graph.add(line([x, x], [low, high], color))
        curve = line(runs, values[:, column], color, legend=names[column])
        curve.setLineWidth(2.0)
        graph.add(curve)
        graph.add(cloud(runs, values[:, column], color, "bullet"))
    graph.setBoundingBox(_frame(runs[-1], bounds[:, shown]))
    return graph


def _frame(runs: int, bounds: Array) -> ot.Interval:
    """Return the limits of the axes, which wild early intervals do not stretch."""
    low = min(max(float(bounds.min()), -0.5), float(bounds[-1].min()), 0.0)
    high = max(min(float(bounds.max()), 1.5), float(bounds[-1].max()))
    margin = 0.04 * (high - low or 1.0)
    return ot.Interval([0.0, low - margin], [runs * (1 + _SPREAD), high + margin])
