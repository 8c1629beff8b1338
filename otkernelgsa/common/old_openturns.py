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


def check_nugget(model: Any) -> None:
    """Refuse a nugget that would be ignored, unless it is no more than the default one."""
    is_product = model.getClassName() == "ProductCovarianceModel"
    if is_product and not hasattr(ot, "JointDistribution") and model.getNuggetFactor() > 1e-12:
        raise ValueError(
            f"OpenTURNS {ot.__version__} ignores the nugget of a ProductCovarianceModel: set "
            "it on the factors, or use OpenTURNS 1.25 or later."
        )
