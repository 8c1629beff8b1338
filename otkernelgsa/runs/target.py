"""What is analysed of an output: whether it lies in a domain, or a filter of it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array, to_sample
from ..common.checks import brief
from ..samples.data import NUMBERS, Data, read_data
from ..samples.table import column_names
from .limits import Limit, Limits, limits_of, read_limits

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
    if isinstance(function, ot.DomainComplement):
        # In OpenTURNS 1.25, its own class would build its complement, and not a copy.
        return ot.Domain(function)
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

    #: The user's words, domain or function.
    given: Any
    #: How many times ``getMarginal`` had taken the output apart when the target was set.
    depth: int = 0
    #: The event as limits on the columns of `watched`, if it is made of some. Words give them `on`
    #: the outputs that they name.
    limits: Limits | None = None
    #: The component that words name in each of those columns, and 1 or -1 if it is the greatest or
    #: the least value of a curve or of a field, or else 0.
    columns: tuple[tuple[int, int], ...] = ()

    @property
    def of_failures(self) -> bool:
        return isinstance(self.given, str) and self.given == FAILED

    @property
    def is_event(self) -> bool:
        return isinstance(self.given, (str, *DOMAINS))

    @property
    def is_plain(self) -> bool:
        """Whether `limits` tell the event exactly. Those of a union of domains have 16 digits."""
        return bool(self.limits) and isinstance(self.given, (str, ot.Interval))

    @property
    def waiting(self) -> list[Limit]:
        """The limits at a quantile that `at` has not yet given."""
        return (
            [limit for limit in self.limits.leaves if math.isnan(limit.value)]
            if self.limits
            else []
        )

    def on(self, outputs: Data) -> Target:
        """Return the target with its words read, having refused outputs that it cannot take."""
        if self.of_failures or self.columns:
            return self
        if not isinstance(self.given, str):
            remedy = "Give a target of that dimension, or call setTarget on getMarginal(j)"
            _check_takes("target", self.given, outputs, remedy)
            return self
        if outputs.kind != NUMBERS or (outputs.mesh is None and outputs.values.ndim > 2):
            found = outputs.kind if outputs.kind != NUMBERS else "samples or matrices"
            raise ValueError(
                f"Limits such as {brief(self.given)} are for numbers, curves or fields, but the "
                f"output has {found}. Analyse a number that sums it up."
            )
        limits = read_limits(self.given, _names(outputs))
        keys = {x: (x.column, x.side * (outputs.mesh is not None)) for x in limits.leaves}
        columns = sorted(set(keys.values()))
        placed = limits.mapped(lambda x: dataclasses.replace(x, column=columns.index(keys[x])))
        return dataclasses.replace(self, limits=placed, columns=tuple(columns))

    def watched(self, outputs: Data) -> Data:
        """Return what the limits bear on, which is what a metamodel fits."""
        if self.of_failures:
            return Data(outputs.failed()[:, None] + 0.0, names=(FAILED,))
        if not self.columns:
            return outputs
        steps = outputs.values[:, None] if outputs.mesh is None else outputs.values
        found = [
            steps[..., j].min(1) if side < 0 else steps[..., j].max(1) for j, side in self.columns
        ]
        names = tuple(("", "max ", "min ")[side] + _names(outputs)[j] for j, side in self.columns)
        return Data(np.where(outputs.failed(), np.nan, found).T.copy(), names=names)

    def at(self, quantile: Callable[[int, float], float]) -> Target:
        """Return the target whose limits at a level have the `quantile` of their column."""

        def settled(limit: Limit) -> Limit:
            value = limit.value if limit.level is None else quantile(limit.column, limit.level)
            return dataclasses.replace(limit, value=value)

        return dataclasses.replace(self, limits=self.limits and self.limits.mapped(settled))

    def limited(self, outputs: Data) -> list[int]:
        """Return the components of the `outputs` that have limits of their own."""
        if self.columns:
            return sorted({component for component, _ in self.columns})
        apart = self.limits and not self.of_failures and outputs.values.ndim == 2
        return (
            sorted({limit.column for limit in self.limits.leaves}) if self.limits and apart else []
        )

    def of_components(self, part: Sequence[int], outputs: Data) -> Target | None:
        """Return the limits on some components of the `outputs` alone, if there are any."""

        def kept(limit: Limit) -> Limit | None:
            column = self.columns[limit.column][0] if self.columns else limit.column
            return dataclasses.replace(limit, column=part.index(column)) if column in part else None

        limits = self.limits and self.limits.mapped(kept)
        names = _names(outputs.component(tuple(part)))
        return Target(limits.words(names, exact=True), self.depth + 1) if limits else None

    def margins(self, points: Array, units: Array) -> Array | None:
        """Return how far outputs lie outside limits or a level set: negative inside."""
        domain = self.given
        if self.limits:
            return self.limits.margins(points, units)
        if not isinstance(domain, ot.LevelSet):
            return None
        gaps = to_array(domain.getFunction()(to_sample(points)))[:, 0] - domain.getLevel()
        return gaps if domain.getOperator()(0.0, 1.0) else -gaps

    def __call__(self, watched: Data) -> Data:
        function = self.given
        names: tuple[str, ...] = (", ".join(watched.names[:3]) or "Y",)
        if not self.is_event:
            names = column_names(
                function.getOutputDescription(), function.getOutputDimension(), "Y"
            )
        values, worked = np.full((len(watched), len(names)), np.nan), ~watched.failed()
        if self.limits and self.is_plain:
            values[worked, 0] = self.limits.holds(watched.numbers(""))[worked]
        elif worked.any():
            function = ot.IndicatorFunction(function) if self.is_event else function
            values[worked] = apply_filter("target", function, watched.take(worked)).numbers("")
        return Data(values, NUMBERS, names)

    def describe(self, watched: Data) -> str:
        """Say what is analysed."""
        names = _names(watched)
        if self.of_failures:
            return "the run fails"
        if self.limits and watched.values.ndim == 2:
            return self.limits.words(names)
        words = " ".join(str(self.given).split())[:80]
        return f"{', '.join(names[:3])} in {words}" if self.is_event else words


def _names(outputs: Data) -> tuple[str, ...]:
    return outputs.names or column_names((), outputs.dimension, "Y")


def read_target(target: Any) -> Target:
    if isinstance(target, str):
        text = target.strip()
        return Target(text, limits=Limit(0, ">", 0.5) if text == FAILED else None)
    if not isinstance(target, DOMAINS + ON_POINTS):
        remedy = " Give an event as the first argument: (event, size)." * isinstance(
            target, ot.RandomVector
        )
        raise TypeError(
            "target must be an ot.Domain, such as an ot.Interval or an ot.LevelSet, an "
            f'ot.Function of the output, or words such as ">95%", found {brief(target)}.{remedy}'
        )
    inner = target.getImplementation() if isinstance(target, ot.Domain) else target
    given = detached(inner if isinstance(inner, (ot.Interval, ot.LevelSet)) else target)
    return Target(given, limits=limits_of(given) if isinstance(given, DOMAINS) else None)
