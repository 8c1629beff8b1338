"""What a figure shows, whatever draws it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

#: The styles of OpenTURNS' lines, and a bold one.
LINES = ("solid", "bold", "dashed", "dotted")
GREY = "#999999"


class Mark(NamedTuple):
    #: One of `LINES` or of OpenTURNS' styles of points, "area" for the inside of one outline, or
    #: "triangles" for the cells of a mesh, whose corners come three by three.
    style: str
    x: Any
    y: Any
    color: str
    legend: str = ""


@dataclasses.dataclass(frozen=True)
class Figure:
    title: str
    x_title: str
    y_title: str
    marks: list[Mark]
    #: Names that take the place of the vertical axis. They stand at the `heights`.
    rows: Sequence[str] = ()
    #: What each axis must show. By default it shows all the marks.
    x_range: Sequence[float] = ()
    y_range: Sequence[float] = ()
    #: The axis that is logarithmic, if any: "x" or "y".
    logarithmic: str = ""

    def limits(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Return the ends of the two axes, with a margin: as logarithms, if the axis is so."""
        x = self.x_range or np.concatenate([mark.x for mark in self.marks])
        y = self.y_range or np.concatenate([mark.y for mark in self.marks])
        across = _with_margin(np.log10(x) if self.logarithmic == "x" else x)
        upward = _with_margin(np.log10(y) if self.logarithmic == "y" else y)
        return across, (0.4, len(self.rows) + 0.6) if self.rows else upward


def heights(count: int) -> Any:
    """Return the height of each of so many rows: the first is at the top, and the last at 1."""
    return np.arange(count, 0.0, -1)


def side_by_side(count: int, number: int, among: int) -> Any:
    """Return the `heights` of the series `number`, where each row holds `among` of them."""
    return heights(count) - 0.6 * ((number + 0.5) / among - 0.5)


def _with_margin(values: Any) -> tuple[float, float]:
    low, high = float(np.min(values)), float(np.max(values))
    margin = 0.04 * (high - low) if high - low > 1e-12 * abs(high) else abs(low) or 1.0
    return low - margin, high + margin
