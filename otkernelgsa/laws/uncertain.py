"""The uncertain parameters of a law, and the change of that law that some values of them make."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import openturns as ot

from ..common.checks import brief, listing
from .changed import Change, Scaled
from .estimated import EstimatedLaw
from .marginals import FiniteLaw, implementation

MEAN, DEVIATION, VALUE = "mean", "deviation", "value"


class UncertainInput(NamedTuple):
    name: str
    column: int
    #: The law of each uncertain parameter, by its key.
    parameters: dict[str, ot.Distribution]
    #: The stated marginal, or the finite law of the runs.
    marginal: ot.Distribution

    def change(self, values: Mapping[str, float]) -> Change:
        """Return what becomes of the input where its parameters have these values."""
        if VALUE in values:
            return Scaled(values[VALUE])
        if values.keys() <= {MEAN, DEVIATION}:
            return self._moved(values)
        own = dict(zip(_own_keys(self.marginal), self.marginal.getParameter()), **values)
        marginal = ot.Distribution(self.marginal)
        try:
            marginal.setParameter(list(own.values()))
        except (TypeError, ValueError, RuntimeError) as error:
            raise self._impossible(values, str(error).rpartition(" : ")[2].strip(". \n")) from None
        return marginal

    def _moved(self, values: Mapping[str, float]) -> Scaled:
        mean, factor = self._moment("getMean"), 1.0
        if DEVIATION in values:
            if values[DEVIATION] < 0:
                raise self._impossible(values, "a deviation cannot be negative")
            factor = values[DEVIATION] / self._moment("getStandardDeviation")
        return Scaled(mean, factor, values.get(MEAN, mean) - mean)

    def _moment(self, getter: str) -> float:
        try:
            found = float(getattr(self.marginal, getter)()[0])
        except RuntimeError:
            found = math.inf
        if not math.isfinite(found) or (getter != "getMean" and not found):
            raise ValueError(
                f"The law of {self.name} has no finite mean, or no deviation to stretch: make one "
                f"of {listing([VALUE, *_own_keys(self.marginal)])} uncertain instead."
            )
        return found

    def _impossible(self, values: Mapping[str, float], reason: str) -> ValueError:
        drawn = ", ".join(f"{self.name}.{key} = {value:.4g}" for key, value in values.items())
        return ValueError(
            f"{drawn} makes no law ({reason}): give the uncertain parameters narrower or "
            "truncated laws."
        )


def read_uncertain(name: str, column: int, given: Any, law: EstimatedLaw) -> UncertainInput:
    """Check what the user gives for one input: the law of each of its uncertain parameters."""
    if not isinstance(given, Mapping) or not given:
        raise TypeError(
            f'uncertain must give {name} a dict such as {{"mean": ot.Uniform(9, 11)}}, found '
            f"{brief(given)}."
        )
    rows = ot.Sample(law.values[:, [column]])
    marginal = ot.Distribution(law.known.marginals[column] if law.known else FiniteLaw(rows))
    kinds: list[Sequence[str]] = [[MEAN, DEVIATION], [VALUE], _own_keys(marginal)]
    if not any(set(keys).issuperset(given) for keys in kinds):
        raise ValueError(
            f"{name} cannot have the uncertain {listing(map(repr, given))}. Take its parameters "
            f"from one of these sets: {'; '.join(', '.join(keys) for keys in kinds if keys)}."
        )
    for key, each in given.items():
        is_law = isinstance(each, (ot.Distribution, ot.DistributionImplementation))
        if not is_law or each.getDimension() != 1 or not _varies(each):
            raise TypeError(
                f"{name}.{key} must have a law of dimension 1 that is no constant, such as "
                f"Uniform(9, 11), found {brief(each)}."
            )
    laws = {key: ot.Distribution(each) for key, each in given.items()}
    return UncertainInput(name, column, laws, marginal)


def _varies(law: Any) -> bool:
    return bool(law.computeQuantile(0.001)[0] < law.computeQuantile(0.999)[0])


def _own_keys(marginal: ot.Distribution) -> list[str]:
    """Return the names of a marginal's parameters, if it has some that a name tells apart."""
    if isinstance(implementation(marginal), FiniteLaw):
        return []
    try:
        keys = [key.removesuffix("_0") for key in marginal.getParameterDescription()]
    except RuntimeError:
        return []
    return keys if len(set(keys)) == len(keys) else []
