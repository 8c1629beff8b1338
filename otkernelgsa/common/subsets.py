"""Subsets of inputs, given by position or by name."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

from .checks import brief, listing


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
            if item not in names:
                raise ValueError(f"{argument} names {item!r}; the inputs are {listing(names, 30)}.")
            item = names.index(item)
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
