"""The few calls that differ in OpenTURNS 1.20, on which Debian builds Persalys.

The declared minimum is 1.25. Nothing here changes ``openturns`` itself.
"""

from __future__ import annotations

from typing import Any

import openturns as ot

JointDistribution = getattr(ot, "JointDistribution", None) or ot.ComposedDistribution
BlockIndependentCopula = getattr(ot, "BlockIndependentCopula", None) or ot.ComposedCopula


def core_of(joint: Any) -> Any:
    return joint.getCore() if hasattr(joint, "getCore") else joint.getCopula()


def shape_of(elliptical: Any) -> Any:
    """Return the matrix R of a normal or Student law."""
    return elliptical.getR() if hasattr(elliptical, "getR") else elliptical.getCorrelation()


def centre_of(elliptical: Any) -> Any:
    return elliptical.getMu() if hasattr(elliptical, "getR") else elliptical.getMean()


def place_legend(graph: ot.Graph, position: str, corner: list[float]) -> None:
    """Put the `position` of the legend at a `corner` of the axes. In 1.20 it stays inside them."""
    if hasattr(graph, "setLegendCorner"):
        graph.setLegendPosition(position)
        graph.setLegendCorner(corner)
    else:
        graph.setLegendPosition("topright" if corner[1] else "bottomright")
