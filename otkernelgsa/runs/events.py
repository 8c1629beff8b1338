"""An event of OpenTURNS, as a law, one model, and a target on the outputs of that model."""

from __future__ import annotations

import dataclasses
import functools
import io
import math
import pickle
import types
from collections.abc import Hashable
from typing import Any

import openturns as ot

from .composed import class_of, unmerged
from .limits import Limit, Limits, joined, limits_of
from .object_graph import take_apart
from .target import detached

_SYSTEMS = {"UnionEvent": "or", "IntersectionEvent": "and"}


def read_event(event: ot.RandomVector) -> tuple[ot.Distribution, ot.Function, Any]:
    """Return the law, the model and the target. That of a system is its limits, in words."""
    if class_of(event := unmerged(event)) not in _SYSTEMS:
        return read_single(event)
    outputs = _Outputs()
    limits = outputs.limits(event)
    model, places = outputs.model()
    placed = limits.mapped(lambda limit: dataclasses.replace(limit, column=places[limit.column]))
    assert placed is not None
    return outputs.law, model, placed.words(list(model.getOutputDescription()), exact=True)


def read_single(event: ot.RandomVector) -> tuple[ot.Distribution, ot.Function, Any]:
    """Return the law, the function and the domain of a threshold event or of a domain event."""
    kind = class_of(event)
    if kind not in ("ThresholdEventImplementation", "DomainEvent"):
        raise TypeError(
            "event must be an ot.ThresholdEvent, an ot.DomainEvent, or a union or an intersection "
            f"of those, found a {kind}. Give (distribution, size, model) and target= instead."
        )
    model, vector = event.getFunction(), event.getAntecedent()
    while vector.isComposite():
        model, vector = ot.ComposedFunction(model, vector.getFunction()), vector.getAntecedent()
    if class_of(vector) != "UsualRandomVector":
        # The getDistribution() of others is missing, or lacks their random parameters.
        raise TypeError(
            "event must rest on an ot.RandomVector of a distribution, found a "
            f"{class_of(vector)}. Give one ot.Distribution, with any random parameter as an input."
        )
    domain = event.getDomain() if kind == "DomainEvent" else _side(event)
    return vector.getDistribution(), model, domain


def _side(event: ot.RandomVector) -> ot.Interval:
    """Return the values of a threshold event. Its own domain forgets whether it is strict."""
    threshold, operator = float(event.getThreshold()), event.getOperator()
    below, at, above = (operator(value, 0.0) for value in (-1.0, 0.0, 1.0))
    bound = threshold if at else math.nextafter(threshold, math.inf if above else -math.inf)
    return ot.Interval([bound - below], [bound + above], [not below], [not above])


class _Outputs:
    """The distinct outputs that the events of a system limit, each as a chain of functions."""

    def __init__(self) -> None:
        self.law: ot.Distribution = None
        self._chains: dict[tuple[Hashable, ...], list[ot.Function]] = {}
        self._names: list[str] = []

    def limits(self, event: ot.RandomVector) -> Limits:
        """Take in the outputs of an event, and return its limits on them."""
        if word := _SYSTEMS.get(class_of(event := unmerged(event))):
            return joined(
                word, list(map(self.limits, event.getImplementation().getEventCollection()))
            )
        self.law, function, domain = read_single(event)
        inner = domain.getImplementation() if isinstance(domain, ot.Domain) else domain
        limits = limits_of(inner)
        if found := limits and limits.mapped(functools.partial(self._placed, function)):
            return found
        raise TypeError(
            "The events of a system must be thresholds or intervals, found a "
            f"{inner.getClassName()}. Give its function a threshold, in an ot.ThresholdEvent."
        )

    def _placed(self, function: ot.Function, limit: Limit) -> Limit:
        chain = [*_steps(function), _selection(function, [limit.column])]
        key = tuple(map(_identity, chain))
        if key not in self._chains:
            self._chains[key], name = chain, function.getOutputDescription()[limit.column]
            self._names.append(f"{name}_{len(self._names)}" if name in self._names else name)
        return dataclasses.replace(limit, column=list(self._chains).index(key))

    def model(self) -> tuple[ot.Function, list[int]]:
        """Return a function that runs each shared one once, and the column of each output in it."""
        keys, parts, order = list(self._chains), [], list[int]()
        for first in dict.fromkeys(key[0] for key in keys):
            sharing = [k for k, key in enumerate(keys) if key[0] == first]
            chains = [self._chains[keys[k]] for k in sharing]
            ends = [functools.reduce(ot.ComposedFunction, chain[:0:-1]) for chain in chains]
            parts.append(ot.ComposedFunction(ot.AggregatedFunction(ends), chains[0][0]))
            order += sharing
        model = ot.Function(ot.AggregatedFunction(parts))
        model.setInputDescription(parts[0].getInputDescription())
        model.setOutputDescription([self._names[k] for k in order])
        return model, [order.index(k) for k in range(len(order))]


def _steps(function: ot.Function) -> list[ot.Function]:
    """Take marginals and compositions apart, into the functions that act in turn."""
    kind = repr(function.getEvaluation()).split(None, 1)[0]
    if kind not in ("class=MarginalEvaluation", "class=ComposedEvaluation"):
        return [function]
    own = function.getEvaluation().getImplementation()
    if kind == "class=ComposedEvaluation":
        sides = own.getRightEvaluation(), own.getLeftEvaluation()
        return [step for side in sides for step in _steps(detached(side))]
    whole = ot.Function(own.getEvaluation().get())
    return [*_steps(whole), _selection(whole, own.getIndices())]


def _selection(function: ot.Function, columns: Any) -> ot.Function:
    return ot.IdentityFunction(function.getOutputDimension()).getMarginal(columns)


def _identity(function: ot.Function) -> Hashable:
    """Return what is equal for copies of one function: its formulas and its Python objects."""
    whole = take_apart(function)
    return whole.digest(), *(_state(part.python) for part in whole.walk() if part.python)


def _state(item: object) -> Hashable:
    """Return the state of an object, with code standing for itself. OpenTURNS copies objects."""

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: object) -> int | None:
            return id(part) if isinstance(part, (type, types.FunctionType)) else None

    try:
        Pickler(file := io.BytesIO()).dump(item)
    except Exception:
        # It is taken for another function, which only costs runs.
        return object()
    return file.getvalue()
