"""Limits on outputs, joined by "or" and "and": read from words or from OpenTURNS' domains."""

from __future__ import annotations

import dataclasses
import math
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Union

import numpy as np
import openturns as ot

from ..common.arrays import Array
from ..common.checks import brief, listing
from ..diagnostics.log import option

_SIGNS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
_OPPOSITES = {">": "<=", ">=": "<", "<": ">=", "<=": ">", "or": "and", "and": "or"}
_MOST_BRACKETS = 50


@dataclasses.dataclass(frozen=True)
class Limit:
    column: int
    sign: str
    #: NaN while it waits for the quantile of order `level`.
    value: float
    level: float | None = None

    @property
    def side(self) -> int:
        """1 if high values pass the limit, and -1 if low ones do."""
        return 1 if ">" in self.sign else -1

    @property
    def leaves(self) -> list[Limit]:
        return [self]

    def holds(self, points: Array) -> Array:
        return np.asarray(_SIGNS[self.sign](points[:, self.column], self.value))

    def margins(self, points: Array, units: Array) -> Array:
        """Return how far each point is from passing, in the `units` of the columns."""
        return np.asarray(self.side * (self.value - points[:, self.column]) / units[self.column])

    def mapped(self, change: Callable[[Limit], Limit | None]) -> Limits | None:
        return change(self)

    def negated(self) -> Limit:
        return dataclasses.replace(self, sign=_OPPOSITES[self.sign])

    def words(self, names: Sequence[str], exact: bool = False) -> str:
        """Return the limit as a reader wants it or, if `exact`, as `read_limits` does."""
        given = repr(self.value + 0.0) if self.level is None else f"{100 * self.level!r}%"
        return f"{names[self.column]} {self.sign} {given if exact else f'{self.value + 0.0:.6g}'}"


@dataclasses.dataclass(frozen=True)
class System:
    """Limits of which one must be passed, if `word` is "or", or else all."""

    word: str
    parts: tuple[Limits, ...]

    @property
    def leaves(self) -> list[Limit]:
        return [leaf for part in self.parts for leaf in part.leaves]

    def holds(self, points: Array) -> Array:
        flags = [part.holds(points) for part in self.parts]
        return np.asarray((np.any if self.word == "or" else np.all)(flags, axis=0))

    def margins(self, points: Array, units: Array) -> Array:
        margins = [part.margins(points, units) for part in self.parts]
        return np.asarray((np.min if self.word == "or" else np.max)(margins, axis=0))

    def mapped(self, change: Callable[[Limit], Limit | None]) -> Limits | None:
        """Return the system with each limit changed, and without those that become None."""
        parts = [found for part in self.parts if (found := part.mapped(change))]
        return joined(self.word, parts) if parts else None

    def negated(self) -> System:
        return System(_OPPOSITES[self.word], tuple(part.negated() for part in self.parts))

    def words(self, names: Sequence[str], exact: bool = False) -> str:
        form = {Limit: "{}", System: "({})"}
        texts = (form[type(part)].format(part.words(names, exact)) for part in self.parts)
        return f" {self.word} ".join(texts)


Limits = Union[Limit, System]


def joined(word: str, parts: Sequence[Limits]) -> Limits:
    """Return some limits as one. A system inside one of the same word needs no brackets."""
    flat = [p.parts if isinstance(p, System) and p.word == word else (p,) for p in parts]
    return System(word, sum(flat, ())) if parts[1:] else parts[0]


def read_threshold(text: str) -> float | None:
    """Return the number in a value or in a quantile such as "95%", or None for anything else."""
    try:
        number = float(text.strip().removesuffix("%"))
    except ValueError:
        return None
    fit = 0 < number < 100 if text.strip().endswith("%") else math.isfinite(number)
    return number if fit else None


def read_limits(text: str, names: Sequence[str]) -> Limits:
    """Read words such as "stress > 480 or sag > 95%", in which "and" binds before "or".

    The name of the only output may be left out. Nothing is evaluated.
    """
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    unnamed = "?" * (len(names) == 1)
    form = rf"(?:({known})\s*){unnamed}([<>]=?)\s*([-+.\w]+(?:\s*%)?)|(\w+|\S)"
    tokens = [("", "", "", ""), *reversed(re.findall(form, text))]

    def refusal(found: str) -> ValueError:
        name = names[0] + " " if names[1:] else ""
        return ValueError(
            f'{option("target")} must be "failed", or limits such as "{name}> 1100" or '
            f'"{name}< 5%" joined by or, and and brackets, but {brief(text)} has {found}. The '
            f"outputs are {listing(names, 30)}."
        )

    def series(word: str) -> Limits:
        parts = [series("and") if word == "or" else single()]
        while tokens[-1][3].lower() == word:
            tokens.pop()
            parts.append(series("and") if word == "or" else single())
        return joined(word, parts)

    def single() -> Limits:
        name, sign, threshold, other = tokens.pop()
        if other == "(":
            return closed(series("or"), ")")
        if not sign:
            raise refusal(f"{other!r} where a limit should be" if other else "a limit too few")
        if (number := read_threshold(threshold)) is None:
            raise refusal(f"{threshold!r} where a value or a quantile should be")
        column = names.index(name) if name else 0
        waits = threshold.endswith("%")
        return Limit(column, sign, math.nan, number / 100) if waits else Limit(column, sign, number)

    def closed(limits: Limits, end: str) -> Limits:
        if (found := "".join(tokens.pop())) != end:
            raise refusal(f"{found!r} after a limit" if found else "a bracket left open")
        return limits

    if text.count("(") > _MOST_BRACKETS:
        raise refusal(f"over {_MOST_BRACKETS} brackets")
    return closed(series("or"), "")


def limits_of(domain: ot.Domain | ot.DomainImplementation) -> Limits | None:
    """Return a domain that is made of intervals as limits, and None for any other."""
    if isinstance(domain, ot.Interval):
        ends = domain.getLowerBound(), domain.getUpperBound()
        return _of_interval(*ends, domain.getFiniteLowerBound(), domain.getFiniteUpperBound())
    # Only their repr shows the parts of unions, intersections and complements.
    interval = "Interval " + r".*?=\[(.*?)\]" * 4
    tokens = re.finditer(rf"class=(?:{interval}|(?!Domain )(\w+))|\]", repr(domain))
    try:
        return _next_domain(tokens)
    except LookupError:
        return None


def _next_domain(tokens: Iterator[re.Match[str]]) -> Limits | None:
    """Return the next domain of a repr, or None where a collection ends."""
    *bounds, kind = next(tokens).groups()
    if kind == "DomainComplement" and (inner := _next_domain(tokens)):
        return inner.negated()
    if kind:
        word = {"DomainUnion": "or", "DomainIntersection": "and"}[kind]
        return joined(word, list(iter(lambda: _next_domain(tokens), None)))
    if bounds[0] is None:
        return None
    if found := _of_interval(*([float(x) for x in text.split(",")] for text in bounds)):
        return found
    raise LookupError("An interval has no bound.")


def _of_interval(*bounds: Sequence[float]) -> Limits | None:
    """Take the lower ends, the upper ends, and flags on those of each that are finite."""
    limits = []
    for column, (low, high, has_low, has_high) in enumerate(zip(*bounds)):
        for end, finite, sign, way in (low, has_low, ">", -1), (high, has_high, "<", 1):
            # An end that is the float next to a round number stands for a strict inequality.
            outer = math.nextafter(end, way * math.inf)
            strict = len(repr(outer)) < len(repr(end))
            limit = Limit(column, sign, outer) if strict else Limit(column, sign + "=", end)
            limits += [limit] * bool(finite and math.isfinite(end))
    return joined("and", limits) if limits else None
