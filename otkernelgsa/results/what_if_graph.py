"""The law of an output before and after a change, drawn as an ``ot.Graph``."""

from __future__ import annotations

import numpy as np
import openturns as ot

from .graphs import cloud, line, name_rows, new_graph
from .quantities import COLORS, printable, shortened
from .record import BAND, Effect

_LEGENDS, _COLORS = ("Unchanged", "What if"), (COLORS[-1], COLORS[0])


def draw_laws(title: str, *laws: Effect) -> ot.Graph:
    x, y = printable(laws[0].input), printable(laws[0].output)
    if set(laws[0].curves) == set(BAND):
        y += " (median, 10% and 90%)"
    graph = new_graph(shortened(title, 120), *((y, "") if laws[0].labeled else (x, y)))
    for number, (law, legend, color) in enumerate(zip(laws, _LEGENDS, _COLORS)):
        for name, values in law.curves.items():
            if law.labeled:
                rows = np.arange(len(values), 0.0, -1) + 0.1 - 0.2 * number
                graph.add(cloud(values, rows, color, "fcircle", legend))
            elif name in BAND and name != "median":
                graph.add(line(law.places, values, color, "dashed"))
            else:
                curve = line(law.places, values, color, legend=legend)
                curve.setLineWidth(2.0)
                graph.add(curve)
    if laws[0].labeled:
        name_rows(graph, laws[0].places, 0.0, 1.0)
    return graph
