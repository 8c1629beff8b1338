"""The numbers and words of a finished analysis. `storage` reads a file by these types."""

# Python 3.9 cannot evaluate ``X | None``.
# ruff: noqa: UP045

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Optional

from ..common.checks import printable

#: The usual share under which inputs are negligible, and can be fixed.
TOLERANCE = 0.05
#: The factors of the output kernel's scale at which the ranking is checked.
SCALE_FACTORS = {"half": 0.5, "twice": 2.0}
#: The quantiles that show how an output of numbers moves with an input.
BAND = {"10%": 0.1, "median": 0.5, "90%": 0.9}
#: The one curve of an event's effect, where it comes from a metamodel.
CHANCE = "chance of the event"
#: The one curve of predictions against runs.
DIAGONAL = "exact"
#: The quantities of a what-if, besides its quantiles.
MEAN, DEVIATION, SHARE, PROBABILITY = "Mean", "Standard deviation", "Share", "Probability"
#: The findings of a study of the law, among the words on its method.
ACROSS_LAWS, LAW_RANKING, FIRST_STUDY = "Across the laws", "Ranking by law", "The first study"
#: The setting that names the limits which each mode passes.
MODE_LIMITS = "Limits by mode"
#: Why a what-if was made: by the user, to fix what can be, or to halve the spread of an input.
PURPOSES = ("asked", "fixed", "halved")
#: The drawings of a metamodel, besides the effects.
FIGURES = ("distribution", "validation", "along")


@dataclasses.dataclass(frozen=True)
class Effect:
    """How an output moves with an input, over slices of that input, or any drawing of curves."""

    input: str
    output: str
    #: The median input of each slice, or its label.
    places: list[Any]
    #: A value for each slice: the quantiles of `BAND`, or the share of each class.
    curves: dict[str, list[float]]
    classes: bool
    #: Some runs, each as its input, or the number of its slice among labels, and its output.
    runs: list[list[float]] = dataclasses.field(default_factory=list)
    #: The values along the axis of a density at which an event has its limits.
    limits: list[float] = dataclasses.field(default_factory=list)

    @property
    def labeled(self) -> bool:
        return isinstance(self.places[0], str)

    @property
    def is_band(self) -> bool:
        return not self.classes and set(self.curves) == set(BAND)

    def with_errors(self) -> list[Effect]:
        """Return this drawing and, if it has predictions against runs, that of their errors."""
        if DIAGONAL not in self.curves:
            return [self]
        zero, errors = {DIAGONAL: [0.0] * len(self.places)}, [[x, y - x] for x, y in self.runs]
        return [self, Effect(self.input, "Its error", self.places, zero, False, errors)]


@dataclasses.dataclass(frozen=True)
class Fixable:
    """Inputs whose joint total is under a tolerance."""

    tolerance: float
    inputs: list[int]
    #: That total or a bound on it, and the two ends of its interval.
    total: list[float]


@dataclasses.dataclass(frozen=True)
class Line:
    """One quantity of a what-if. Each figure is a value and the two ends of its interval."""

    output: str
    quantity: str
    unchanged: list[float]
    changed: list[float]
    #: A probability has none.
    difference: Optional[list[float]]


@dataclasses.dataclass(frozen=True)
class Scenario:
    purpose: str
    #: The changes in words, or the input whose spread is halved.
    changes: str
    lines: list[Line]
    warnings: list[str]


@dataclasses.dataclass(frozen=True)
class Mode:
    """One way into an event: its share of the probability, and its likeliest point."""

    share: float
    reliabilityIndex: float
    #: The number or the label of each input.
    point: dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Record:
    """A finished analysis as plain values. The fields are the keys of the JSON file."""

    analysis: str
    inputs: list[str]
    outputs: list[str]
    size: int
    droppedRuns: int
    confidenceLevel: float
    normalization: float
    values: dict[str, list[float]]
    intervals: dict[str, list[list[float]]]
    secondOrder: Optional[list[list[float]]]
    #: Each is ``[kind, inputs, value]`` and, if it has one, the interval.
    subsets: list[list[Any]]
    method: dict[str, str]
    warnings: list[str]
    versions: dict[str, str]
    predictivity: Optional[float] = None
    #: The shares that rank the inputs, at each of `SCALE_FACTORS`.
    scales: dict[str, list[float]] = dataclasses.field(default_factory=dict)
    effects: list[Effect] = dataclasses.field(default_factory=list)
    #: The analysis of each output alone.
    marginals: list[Record] = dataclasses.field(default_factory=list)
    #: Why all or part of "scales", "effects", "marginals" or "mmd" is missing.
    omitted: dict[str, str] = dataclasses.field(default_factory=dict)
    #: Beside HSIC indices, the MMD totals of the same runs, if a metamodel predicts them well.
    mmd: Optional[Record] = None
    #: The probability of the event, and the two ends of its interval.
    probability: Optional[list[float]] = None
    #: Each input with its stated law, then the copula, in words.
    laws: list[list[str]] = dataclasses.field(default_factory=list)
    fixable: list[Fixable] = dataclasses.field(default_factory=list)
    scenarios: list[Scenario] = dataclasses.field(default_factory=list)
    #: The drawings of each of `FIGURES`.
    figures: dict[str, list[Effect]] = dataclasses.field(default_factory=dict)
    #: Whether `effects` come from a metamodel.
    modelledEffects: bool = False
    #: Rough shares of the variance, of which a bounded kernel may see little.
    varianceShares: Optional[list[float]] = None
    #: The modes of the event, the likeliest first, if a metamodel has looked for them.
    modes: Optional[list[Mode]] = None
    #: The event in words, such as "stress > 480 or sag > 46".
    event: Optional[str] = None

    @property
    def is_hsic(self) -> bool:
        return self.analysis in ("HSIC indices", "HSIC-Shapley effects")

    @property
    def is_of_laws(self) -> bool:
        return ACROSS_LAWS in self.method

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
        """Return the warnings, then those that an output alone and the user's what-ifs add."""
        alone = [
            f"For {marginal.outputs[0]} alone: {warning}"
            for marginal in self.marginals
            for warning in marginal.warnings
            if warning not in self.warnings
        ]
        asked = [f"If {s.changes}: {text}" for s in self.made("asked") for text in s.warnings]
        return self.warnings + alone + asked

    def omitting(self, part: str, reason: str) -> Record:
        return dataclasses.replace(self, omitted={**self.omitted, part: reason})

    def made(self, purpose: str) -> list[Scenario]:
        return [scenario for scenario in self.scenarios if scenario.purpose == purpose]


def quantile_name(level: float) -> str:
    return f"{100 * level:g}% quantile"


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
