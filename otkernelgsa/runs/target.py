"""What is analysed of an output: whether it lies in a domain, or a filter of it."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array, to_sample
from ..common.checks import brief
from ..samples.data import NUMBERS, Data, read_data
from ..samples.table import column_names

DOMAINS = (ot.Domain, ot.DomainImplementation)
ON_POINTS = (ot.Function, ot.FunctionImplementation)
_ON_FIELDS = (ot.FieldToPointFunction, ot.FieldFunction)
FAILED = "failed"


def check_function(argument: str, function: Any) -> Any:
    if not callable(function) and not isinstance(function, DOMAINS):
        raise TypeError(
            f"{argument} must be an ot.Function, an ot.Domain or a Python function of one run, "
            f"found {brief(function)}."
        )
    return function


def detached(function: Any) -> Any:
    """Return a filter that later changes to the user's OpenTURNS object do not reach."""
    if isinstance(function, DOMAINS + _ON_FIELDS):
        return type(function)(function)
    if isinstance(function, (ot.Evaluation, ot.EvaluationImplementation)):
        return ot.Function(ot.FunctionImplementation(function))
    # An ot.Function copies its implementation when it is changed.
    return ot.Function(function) if isinstance(function, ON_POINTS) else function


def _check_takes(argument: str, function: Any, outputs: Data, remedy: str) -> None:
    """Refuse outputs that are not points of an OpenTURNS domain or function."""
    is_domain = isinstance(function, DOMAINS)
    wanted = function.getDimension() if is_domain else function.getInputDimension()
    width = math.prod(outputs.values.shape[1:])
    if outputs.kind != NUMBERS or width != wanted:
        found = f"dimension {width}" if outputs.kind == NUMBERS else outputs.kind
        raise ValueError(
            f"{argument} takes points of dimension {wanted}, but the output has {found}. {remedy}."
        )


def apply_filter(argument: str, function: Any, outputs: Data) -> Data:
    if isinstance(function, DOMAINS + ON_POINTS):
        remedy = "For labels and objects, give a Python function of one run"
        _check_takes(argument, function, outputs, remedy)
        sample = to_sample(outputs.values, outputs.names)
        is_domain = isinstance(function, DOMAINS)
        values = np.array(function.contains(sample), float) if is_domain else function(sample)
    elif isinstance(function, _ON_FIELDS):
        values = function(outputs.export())
    else:
        scalar = outputs.values.shape[1:] == (1,)
        values = [
            function(run) for run in (outputs.values[:, 0] if scalar else outputs.values.copy())
        ]
        if all(isinstance(value, (bool, np.bool_)) for value in values):
            values = np.array(values, float)
    result = read_data(values, f"The values of {argument}")
    result.check_finite(f"{argument} gives", "Make it finite on every output")
    return result


@dataclasses.dataclass(frozen=True)
class Target:
    """Maps outputs to what is analysed of them. Failed runs stay failed."""

    function: Any
    #: How many times ``getMarginal`` had taken the output apart when the target was set.
    depth: int = 0
    #: The user's words for it, such as ">95%", if any.
    text: str = ""

    @property
    def of_failures(self) -> bool:
        return self.text == FAILED

    @property
    def level(self) -> float | None:
        """The level of the quantile which is its threshold, until `at` gives its value."""
        waiting = self.text.endswith("%") and not np.isfinite(_bounds(self.function)).any()
        return float(self.text[1:-1]) / 100 if waiting else None

    def at(self, threshold: float) -> Target:
        side = (threshold, math.inf) if self.text[0] == ">" else (-math.inf, threshold)
        return dataclasses.replace(self, function=strictly_between(*side))

    def margins(self, points: Array, units: Array) -> Array | None:
        """Return how far outputs lie outside an interval or a level set: negative inside it."""
        domain = self.function
        if self.is_interval:
            low, high = _bounds(domain)
            return np.asarray((np.maximum(low - points, points - high) / units).max(axis=1))
        if not isinstance(domain, ot.LevelSet):
            return None
        gaps = to_array(domain.getFunction()(to_sample(points)))[:, 0] - domain.getLevel()
        return gaps if domain.getOperator()(0.0, 1.0) else -gaps

    @property
    def is_event(self) -> bool:
        return isinstance(self.function, DOMAINS)

    @property
    def is_interval(self) -> bool:
        return isinstance(self.function, ot.Interval)

    def __call__(self, outputs: Data) -> Data:
        function, names = self.function, self._names(outputs)
        values, worked = np.full((len(outputs), len(names)), np.nan), ~outputs.failed()
        if self.is_interval:
            points, (low, high) = outputs.numbers(""), _bounds(function)
            values[worked, 0] = ((low <= points) & (points <= high))[worked].all(axis=1)
        elif worked.any():
            function = ot.IndicatorFunction(function) if self.is_event else function
            values[worked] = apply_filter("target", function, outputs.take(worked)).numbers("")
        return Data(values, NUMBERS, names)

    def describe(self, names: tuple[str, ...]) -> str:
        """Say what is analysed, in terms of the outputs `names`."""
        if self.of_failures:
            return "the run fails"
        if self.text:
            low, high = _bounds(self.function)
            ends = (low[0], -np.inf) if self.text[0] == ">" else (high[0], np.inf)
            return f"{names[0]} {self.text[0]} {np.nextafter(*ends) + 0.0:.6g}"
        if self.is_interval and len(names) == self.function.getDimension():
            conditions = map(_condition, names, *_bounds(self.function))
            return " and ".join(filter(None, conditions))
        words = " ".join(str(self.function).split())[:80]
        return f"{', '.join(names[:3])} in {words}" if self.is_event else words

    def _names(self, outputs: Data) -> tuple[str, ...]:
        """Return the names of the result, having checked that the target takes these outputs."""
        function = self.function
        remedy = "Give a target of that dimension, or call setTarget on getMarginal(j)"
        _check_takes("target", function, outputs, remedy)
        if self.is_event:
            return (", ".join(outputs.names[:3]) or "Y",)
        return column_names(function.getOutputDescription(), function.getOutputDimension(), "Y")


def strictly_between(low: float, high: float) -> ot.Interval:
    """Return the open interval between two numbers.

    An interval holds its ends, and those that are not finite only show in its flags.
    """
    ends = [math.nextafter(low, math.inf)], [math.nextafter(high, -math.inf)]
    return ot.Interval(*ends, [math.isfinite(low)], [math.isfinite(high)])


def read_threshold(text: str) -> float | None:
    """Return the number in a value or in a quantile such as "95%", or None for anything else."""
    try:
        number = float(text.strip().removesuffix("%"))
    except ValueError:
        return None
    fit = 0 < number < 100 if text.strip().endswith("%") else math.isfinite(number)
    return number if fit else None


def _read_words(text: str) -> Target:
    if text == FAILED:
        return Target(strictly_between(0.5, math.inf), text=text)
    number = read_threshold(text[1:]) if text.startswith(("<", ">")) else None
    if number is None:
        raise ValueError(
            f'target must be "failed", or > or < with a value or a quantile, such as ">1100" or '
            f'"<5%", found {brief(text)}. For other events, give an ot.Domain.'
        )
    target = Target(strictly_between(-math.inf, math.inf), text=text)
    return target if text.endswith("%") else target.at(number)


def read_target(target: Any) -> Target:
    if isinstance(target, str):
        return _read_words(target.strip())
    if not isinstance(target, DOMAINS + ON_POINTS):
        remedy = " Give an event as the first argument: (event, size)." * isinstance(
            target, ot.RandomVector
        )
        raise TypeError(
            "target must be an ot.Domain, such as an ot.Interval or an ot.LevelSet, an "
            f'ot.Function of the output, or words such as ">95%", found {brief(target)}.{remedy}'
        )
    inner = target.getImplementation() if isinstance(target, ot.Domain) else target
    return Target(detached(inner if isinstance(inner, (ot.Interval, ot.LevelSet)) else target))


def read_event(event: Any) -> tuple[ot.Distribution, ot.Function, Any]:
    """Return the law, the model and the domain of an event on a function of a random vector."""
    kind = _class_of(event)
    if kind not in ("ThresholdEventImplementation", "DomainEvent"):
        composed = "event.asComposedEvent(), or " * (kind in ("UnionEvent", "IntersectionEvent"))
        raise TypeError(
            f"event must be an ot.ThresholdEvent or an ot.DomainEvent, found a {kind}. Give "
            f"{composed}(distribution, size, model) and target= instead."
        )
    model, vector = event.getFunction(), event.getAntecedent()
    while vector.isComposite():
        model, vector = ot.ComposedFunction(model, vector.getFunction()), vector.getAntecedent()
    if _class_of(vector) != "UsualRandomVector":
        # The getDistribution() of others is missing, or lacks their random parameters.
        raise TypeError(
            "event must rest on an ot.RandomVector of a distribution, found a "
            f"{_class_of(vector)}. Give one ot.Distribution, with any random parameter as an input."
        )
    domain = event.getDomain() if kind == "DomainEvent" else _side(event)
    return vector.getDistribution(), model, domain


def _class_of(vector: ot.RandomVector) -> str:
    """Return the class of a random vector. ``getImplementation()`` is often a bare pointer."""
    return repr(vector).split(None, 2)[1].removeprefix("implementation=class=")


def _side(event: Any) -> ot.Interval:
    """Return the values of a threshold event. Its own domain forgets whether it is strict."""
    threshold, operator = float(event.getThreshold()), event.getOperator()
    below, at, above = (operator(value, 0.0) for value in (-1.0, 0.0, 1.0))
    bound = threshold if at else float(np.nextafter(threshold, np.inf if above else -np.inf))
    return ot.Interval([bound - below], [bound + above], [not below], [not above])


def _bounds(interval: ot.Interval) -> tuple[Array, Array]:
    finite = np.array([list(interval.getFiniteLowerBound()), list(interval.getFiniteUpperBound())])
    low, high = to_array(interval.getLowerBound()), to_array(interval.getUpperBound())
    return np.where(finite[0], low, -np.inf), np.where(finite[1], high, np.inf)


def _condition(name: str, low: float, high: float) -> str:
    """Word the condition that a value lies between two bounds.

    A bound that is the float next to a round number stands for a strict inequality.
    """

    def sign(bound: float, direction: float) -> tuple[str, str]:
        outer = float(np.nextafter(bound, direction))
        strict = len(repr(outer)) < len(repr(float(bound)))
        return "" if strict else "=", f"{(outer if strict else bound) + 0.0:.6g}"

    (with_low, least), (with_high, most) = sign(low, -np.inf), sign(high, np.inf)
    if np.isinf(high):
        return "" if np.isinf(low) else f"{name} >{with_low} {least}"
    return f"{least} <{with_low} " * bool(np.isfinite(low)) + f"{name} <{with_high} {most}"
