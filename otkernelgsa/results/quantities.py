"""The quantities that an analysis gives for each input, in the order of the tables."""

from __future__ import annotations

#: Shares of the output, each with a confidence interval.
SHARES = {"firstOrder": "First order", "totalOrder": "Total", "shapleyEffects": "Shapley effect"}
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


def format_value(key: str, value: float) -> str:
    """Write a number with the digits that its quantity deserves."""
    if key == "HSIC":
        return f"{value:.3e}"
    if key in P_VALUES:
        return f"{value:.4f}" if value >= 1e-4 else f"{value:.1e}"
    return f"{round(value, 4) + 0.0:.4f}"


def format_interval(key: str, bounds: list[float]) -> str:
    return "[{}, {}]".format(*(format_value(key, bound) for bound in bounds))


def printable(text: str) -> str:
    """Spell out line ends and control characters, so that a name stays one line of text."""
    return "".join(c if c.isprintable() or c == "\xa0" else ascii(c)[1:-1] for c in text)


def shortened(name: str, most: int) -> str:
    """Cut the middle out of a long name: its two ends tell it from its neighbours."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-((most - 1) // 2) :]}"
