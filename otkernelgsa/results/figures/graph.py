"""A figure as an ``ot.Graph``."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

import numpy as np
import openturns as ot

from ...common.arrays import to_sample
from ...common.checks import printable
from ...common.old_openturns import place_legend
from ..quantities import width
from .figure import LINES, Figure, Mark, heights

#: In a figure of default size, at text size 1: the lines that the axes hold, the letters that
#: names may take beside them, and the letters of a line of the title.
_LINES, _LETTERS, _TITLE = 22, 38, 62


def to_graph(figure: Figure) -> ot.Graph:
    """Draw a figure as an ``ot.Graph``.

    A legend outside the axes also makes the viewer leave room for the names of rows.
    """
    titles = "\n".join(_title_lines(printable(figure.title))), figure.x_title, figure.y_title
    graph = ot.Graph(_literal(titles[0]), *(_literal(printable(t)) for t in titles[1:]), True)
    graph.setGrid(False)
    place_legend(graph, "upper left", [1.0, 1.0])
    graph.setLegendFontSize(9)
    for mark in figure.marks:
        for drawable in _drawables(mark):
            graph.add(drawable)
    (left, right), (low, high) = figure.limits()
    across = np.array([left - 0.026 * (right - left), left, right])
    if figure.logarithmic == "x":
        across = 10**across
        graph.setLogScale(ot.GraphImplementation.LOGX)
    if figure.logarithmic == "y":
        low, high = 10**low, 10**high
        graph.setLogScale(ot.GraphImplementation.LOGY)
    if figure.rows:
        graph.add(_row_names([printable(name) for name in figure.rows], across[0]))
        graph.setTickLocation(ot.GraphImplementation.TICKX)
        graph.setIntegerYTick(True)
    graph.setBoundingBox(ot.Interval([across[1], low], [across[2], high]))
    return graph


def _drawables(mark: Mark) -> Iterator[ot.Drawable]:
    points = np.column_stack([mark.x, mark.y])
    if mark.style == "triangles":
        yield ot.PolygonArray(to_sample(points), 3, [mark.color] * (len(points) // 3))
        # An array of polygons has no entry in the legend: its first one stands for it.
        points = points[:3]
    if mark.style in ("area", "triangles"):
        drawable = ot.Polygon(to_sample(np.vstack([points, points[:1]])))
        drawable.setEdgeColor(mark.color)
    elif mark.style in LINES:
        drawable = ot.Curve(to_sample(points))
        drawable.setLineStyle("solid" if mark.style == "bold" else mark.style)
        drawable.setLineWidth(2.0 if mark.style == "bold" else 1.0)
    else:
        drawable = ot.Cloud(to_sample(points))
        drawable.setPointStyle(mark.style)
    drawable.setColor(mark.color)
    # Matplotlib leaves out of the legend a name that starts with an underscore.
    legend = " " * mark.legend.startswith("_") + printable(mark.legend)
    drawable.setLegend(_literal("\n".join(textwrap.wrap(legend, 28))))
    yield drawable


def _title_lines(title: str) -> list[str]:
    head, bracket, facts = title.rpartition(" (")
    parts = [title] if len(title) <= _TITLE or not bracket else [head, "(" + facts]
    if len(parts[-1]) > _TITLE:
        parts[-1:] = parts[-1].replace("): ", "):\n").split("\n")
    return [some for part in parts for some in textwrap.wrap(part, _TITLE)]


def _row_names(labels: list[str], x: float) -> ot.Text:
    """Return names that end at `x`, left of the axes, in a size at which none touches another."""
    count, longest = len(labels), max(map(width, labels))
    size = min(1.0, _LINES / count)
    if size * longest > 1.6 * _LETTERS and count < _LINES:
        size = min(0.8, size)
        letters = max(int(_LETTERS / size), -(-longest // int(_LINES / size / count)) + 5)
        labels, longest = [textwrap.fill(label, letters) for label in labels], letters
    anchors = np.column_stack([np.full(count, x), heights(count)])
    text = ot.Text(to_sample(anchors), list(map(_literal, labels)), "left")
    text.setColor("black")
    text.setTextSize(min(size, _LETTERS / max(longest, 1)))
    return text


def _literal(text: str) -> str:
    """Escape dollar signs, between which Matplotlib would read a formula."""
    return text.replace("$", r"\$")
