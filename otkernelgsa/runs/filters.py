"""A user's filter, domain or function, applied to outputs."""

from __future__ import annotations

from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import to_sample
from ..common.checks import brief
from ..samples.data import NUMBERS, Data, read_data

DOMAINS = (ot.Domain, ot.DomainImplementation)
ON_POINTS = (ot.Function, ot.FunctionImplementation)
_ON_FIELDS = (ot.FieldToPointFunction, ot.FieldFunction)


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


def apply_filter(argument: str, function: Any, outputs: Data) -> Data:
    if isinstance(function, DOMAINS + ON_POINTS):
        is_domain = isinstance(function, DOMAINS)
        points = outputs.numbers(f"An OpenTURNS {argument}") if outputs.kind == NUMBERS else None
        wanted = function.getDimension() if is_domain else function.getInputDimension()
        if points is None or points.shape[1] != wanted:
            found = outputs.kind if points is None else f"dimension {points.shape[1]}"
            raise ValueError(
                f"{argument} takes points of dimension {wanted}, but the output has {found}. "
                "For labels and objects, give a Python function of one run."
            )
        sample = to_sample(points, outputs.names)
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
