"""Subsets of inputs, given by position or by name."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

from .checks import brief, listing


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
