"""Checks of arguments, whose errors name the argument and what was found."""

from __future__ import annotations

import importlib
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any


def check_choice(name: str, value: Any, choices: Sequence[str]) -> str:
    """Return `value`, which must be one of the strings `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be one of {', '.join(map(repr, choices))}, found {value!r}.")


def check_integer(name: str, value: Any, minimum: int) -> int:
    """Return `value`, which must be an integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, found {brief(value)}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, found {value}.")
    return int(value)


def check_between(name: str, value: Any, low: float = 0.0, high: float = math.inf) -> float:
    """Return `value`, which must be a number strictly between `low` and `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, found {brief(value)}.")
    if not low < float(value) < high:
        raise ValueError(f"{name} must lie strictly between {low:g} and {high:g}, found {value}.")
    return float(value)


def check_flag(name: str, value: Any) -> bool:
    """Return `value`, which must be True or False."""
    if type(value).__name__ not in ("bool", "bool_"):
        raise TypeError(f"{name} must be True or False, found {brief(value)}.")
    return bool(value)


def import_extra(module: str, extra: str) -> Any:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, which comes with the extra '{extra}': "
            f"pip install 'otkernelgsa[{extra}]'."
        ) from error


def brief(value: Any) -> str:
    """Describe a wrong argument in a few words."""
    if value is None or isinstance(value, (str, numbers.Number)):
        return repr(value)[:60]
    if isinstance(value, type):
        return f"the class {value.__name__} without its parentheses"
    return f"an object of type {type(value).__name__}"


def listing(items: Iterable[Any], most: int = 10) -> str:
    """Join the first few items with commas."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (", ..." if len(words) > most else "")


def printable(text: str) -> str:
    """Spell out line ends and control characters, so that a name stays one line of text."""
    return "".join(c if c.isprintable() or c in "\xa0\u3000" else ascii(c)[1:-1] for c in text)


class Alias(str):
    """The model's name for an input, which still answers to the default name of its law."""

    default: str

    @classmethod
    def of(cls, name: str, default: str) -> Alias:
        alias = cls(name)
        alias.default = default
        return alias


def position_of(name: str, names: Sequence[str]) -> int | None:
    for known in names, [getattr(other, "default", None) for other in names]:
        if name in known:
            return known.index(name)
    return None


def read_subset(argument: str, members: Any, names: Sequence[str]) -> list[int]:
    """Return the positions of `members`: one position or name, or a sequence of them."""
    if isinstance(members, (str, numbers.Integral)):
        members = [members]
    try:
        items = list(members)
    except TypeError:
        raise TypeError(
            f"{argument} must list positions or names, found {brief(members)}."
        ) from None
    positions = []
    for item in items:
        if isinstance(item, str):
            name, item = item, position_of(item, names)
            if item is None:
                raise ValueError(f"{argument} names {name!r}; the inputs are {listing(names, 30)}.")
        if isinstance(item, bool) or not isinstance(item, numbers.Integral):
            raise TypeError(f"{argument} must list positions or names, found {brief(item)}.")
        position = int(item)
        if not 0 <= position < len(names):
            raise ValueError(
                f"{argument} holds index {item}, out of the range from 0 to {len(names) - 1}."
            )
        if position in positions:
            raise ValueError(f"{argument} repeats input {names[position]}: list each input once.")
        positions.append(position)
    return positions


def connected(items: Iterable[int], links: Iterable[Sequence[int]]) -> list[list[int]]:
    """Return the parts that some sets of `items` join, each sorted."""
    parts = {item: [item] for item in items}
    for first, second in ((link[0], other) for link in links for other in link[1:]):
        if parts[first] is not parts[second]:
            merged = parts[first] + parts[second]
            parts.update(dict.fromkeys(merged, merged))
    return sorted(sorted(part) for item, part in parts.items() if item == part[0])
