"""The numbers and words of a finished analysis."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from .quantities import printable

#: The factors of the output kernel's scale at which the ranking is checked.
SCALE_FACTORS = {"half": 0.5, "twice": 2.0}
#: The quantiles that show how an output of numbers moves with an input.
BAND = {"10%": 0.1, "median": 0.5, "90%": 0.9}
#: The one curve of an event's effect, where it comes from a metamodel.
CHANCE = "chance of the event"


@dataclasses.dataclass(frozen=True)
class Effect:
    """How an output moves with an input, over slices of that input."""

    input: str
    output: str
    #: The median input of each slice, or its label.
    places: list[Any]
    #: A value for each slice: the quantiles of `BAND`, or the share of each class.
    curves: dict[str, list[float]]
    classes: bool

    @property
    def labeled(self) -> bool:
        return isinstance(self.places[0], str)


@dataclasses.dataclass(frozen=True)
class Record:
    """Plain values only. The fields are the keys of the JSON file."""

    analysis: str
    inputs: list[str]
    outputs: list[str]
    size: int
    droppedRuns: int
    confidenceLevel: float
    normalization: float
    values: dict[str, list[float]]
    intervals: dict[str, list[list[float]]]
    secondOrder: list[list[float]] | None
    #: Each is ``[kind, inputs, value]``.
    subsets: list[list[Any]]
    method: dict[str, str]
    warnings: list[str]
    versions: dict[str, str]
    predictivity: float | None = None
    #: The shares that rank the inputs, at each of `SCALE_FACTORS`.
    scales: dict[str, list[float]] = dataclasses.field(default_factory=dict)
    effects: list[Effect] = dataclasses.field(default_factory=list)
    #: The analysis of each output alone.
    marginals: list[Record] = dataclasses.field(default_factory=list)
    #: Why all or part of "scales", "effects", "marginals" or "mmd" is missing.
    omitted: dict[str, str] = dataclasses.field(default_factory=dict)
    #: Beside HSIC indices, the MMD totals of the same runs, if a metamodel predicts them well.
    mmd: Record | None = None
    #: That of the event, and the two ends of its interval.
    probability: list[float] | None = None

    @property
    def is_hsic(self) -> bool:
        return self.analysis.startswith("HSIC")

    @property
    def caption(self) -> str:
        return caption(self.analysis, self.outputs, self.method, self.size)

    @property
    def interval_title(self) -> str:
        return f"{100 * self.confidenceLevel:g}% interval"

    @property
    def ranking_key(self) -> str:
        """The share that holds interactions too, if there is one."""
        return list(self.intervals)[-1]

    def ranking(self) -> list[int]:
        """Return the inputs from the most to the least influential."""
        return ranked(self.values[self.ranking_key])

    def all_warnings(self) -> list[str]:
        """Return the warnings, then those that an output alone adds to them."""
        return self.warnings + [
            f"For {marginal.outputs[0]} alone: {warning}"
            for marginal in self.marginals
            for warning in marginal.warnings
            if warning not in self.warnings
        ]


def ranked(shares: Sequence[float]) -> list[int]:
    return sorted(range(len(shares)), key=lambda index: -shares[index])


def caption(title: str, outputs: Sequence[str], method: Mapping[str, str], size: int) -> str:
    """Say in one line what was computed, of what, how, and from how many rows."""
    names = ", ".join(outputs[:3]) + ", ..." * (len(outputs) > 3)
    forms = {
        "Event": "event: {}",
        "Filter": "filter: {}",
        "Estimator": "{}",
        "Predictivity": "predictivity {}",
    }
    facts = [form.format(method[key]) for key, form in forms.items() if key in method]
    return printable(f"{title} of {names} ({', '.join([*facts, f'n = {size}'])})")
