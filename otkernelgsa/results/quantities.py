"""The quantities that an analysis gives for each input, in the order of the tables."""

from __future__ import annotations

import html
import unicodedata

from ..allocations import ALLOCATIONS
from ..common.checks import printable

#: Shares of the output, each with a confidence interval.
SHARES = {key: allocation.title for key, allocation in ALLOCATIONS.items()}
INTERVALS = {key: allocation.short_title for key, allocation in ALLOCATIONS.items()}
#: Measures of dependence between one input and the output.
MEASURES = {"HSIC": "HSIC", "R2HSIC": "R2-HSIC"}
P_VALUES = {
    "pValuesGamma": "p Gamma",
    "pValuesAsymptotic": "p asymptotic",
    "pValuesPermutation": "p permutation",
    "pValuesSequential": "p sequential",
    "totalPValuesGamma": "Total p Gamma",
    "totalPValuesPermutation": "Total p permutation",
    "totalPValuesSequential": "Total p sequential",
}
TITLES = {**SHARES, **MEASURES, **P_VALUES}
SUBSET_KINDS = ("closed", "interaction", "total")
#: The palette of Okabe and Ito, which colour-blind readers can tell apart, with grey for yellow.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")


def format_value(key: str, value: float) -> str:
    """Write a number with the digits that its quantity deserves."""
    if key == "HSIC":
        return f"{value:.3e}"
    if key in P_VALUES:
        return f"{value:.4f}" if value >= 1e-4 else f"{value:.1e}"
    return f"{round(value, 4) + 0.0:.4f}"


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.095 else f"{round(100 * share, 1) + 0.0:.1f}%"


def shortened(name: str, most: int) -> str:
    """Cut the middle out of a long name: its two ends tell it from its neighbours."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-((most - 1) // 2) :]}"


def as_html(value: object) -> str:
    """Return HTML that shows a value as one line of plain text."""
    return html.escape(printable(str(value)))


def one_line(item: object, most: int = 200) -> str:
    """Return what an OpenTURNS object prints, with a mark where it is cut."""
    text = " ".join(str(item).split())
    return text if len(text) <= most else f"{text[:most]} …"


def width(text: str) -> int:
    """Count the cells of a terminal: two for an ideograph, none for a mark set on a letter."""
    return sum(
        2 if unicodedata.east_asian_width(c) in ("W", "F") else 1
        for c in unicodedata.normalize("NFC", text)
        if unicodedata.category(c) not in ("Mn", "Me")
    )
