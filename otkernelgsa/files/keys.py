"""The key of a table: the column that names its runs."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from ..common.arrays import Array
from ..common.checks import listing
from ..diagnostics.log import report
from .assembly import Side, may_number_runs, naming
from .cells import read_number
from .selection import Key

_ASK_KEY = "the option key (--key)"


class Keys(NamedTuple):
    """The key of each row of one file, None where it is empty, and the line of that row."""

    position: int
    values: list[Any]
    lines: Array

    @classmethod
    def of(cls, side: Side, position: int) -> Keys:
        columns, lines = side.read([position], [], [position])
        levels = [_same_key(level) for level in columns[position].levels or ()]
        codes = columns[position].values.tolist()
        return cls(position, [None if math.isnan(c) else levels[int(c)] for c in codes], lines)

    def are_distinct(self) -> bool:
        return len(set(self.values)) == len(self.values)

    def are_whole(self) -> bool:
        return not any(isinstance(value, float) for value in self.values)

    def count_runs(self) -> bool:
        """Recognise text, or whole numbers that fill over half of their span."""
        numbers = {value for value in self.values if isinstance(value, int)}
        if any(isinstance(value, str) for value in self.values):
            return True
        return len(numbers) > 3 and max(numbers) - min(numbers) < 2 * len(numbers)


def _same_key(level: Any) -> Any:
    """Make one key of 7, 007 and 7.0, whatever else a file holds."""
    if not isinstance(level, str):
        return level
    if level.isascii() and level.isdigit() and len(level) < 100:
        return int(level)
    number = read_number(level)
    return int(number) if number is not None and number.is_integer() and number < 2**53 else level


def given_keys(sides: Sequence[Side], key: Key) -> list[Keys]:
    return [Keys.of(side, side.locate("key", [key])[0]) for side in sides]


def own_keys(side: Side, used: Collection[str]) -> list[Keys] | None:
    """Return the one column of a lone table that both its name and its cells show to be a key."""
    found = [Keys.of(side, i) for i in _possible(side, used) if may_number_runs(side.names[i])]
    found = [keys for keys in found if keys.are_whole() and keys.count_runs()]
    found = [keys for keys in found if 2 * len(set(keys.values)) > len(keys.values)]
    return found if len(found) == 1 else None


def shared_keys(sides: Sequence[Side], used: Collection[str]) -> list[Keys] | None:
    """Return the keys of each file, from the column that they share, or None to match by position.

    Files may also share inputs that were written again. The columns `used` are known to be such.
    """
    first, folded = sides[0], [[name.casefold() for name in side.names] for side in sides]
    if not all(side.source.header for side in sides):
        return None
    shared = [i for i, name in enumerate(folded[0]) if all(name in names for names in folded)]
    found: dict[str, list[Keys]] = {}
    for i in sorted(set(shared).intersection(_possible(first, used))):
        name = first.names[i]
        if may_number_runs(name) or all(name in side.names for side in sides):
            keys = [Keys.of(s, _position(s, name, names)) for s, names in zip(sides, folded)]
            if _is_key(name, keys, len(shared) == 1):
                found[name] = keys
    if (best := _best(found)) is None:
        # Keys may be named apart. An unnamed index in the results may count their rows anew.
        own = [own_keys(first, used), *(own_keys(s, {*used, "column0"}) for s in sides[1:])]
        return [keys[0] for keys in own if keys] if all(own) else None
    if not found[best][0].count_runs() and not may_number_runs(best):
        report("guessed-key", name=best)
    return found[best]


def _possible(side: Side, used: Collection[str]) -> list[int]:
    fractional = side.source.fractional
    return [i for i, name in enumerate(side.names) if name not in used and i not in fractional]


def _position(side: Side, name: str, folded: list[str]) -> int:
    return side.names.index(name) if name in side.names else folded.index(name.casefold())


def _is_key(name: str, keys: list[Keys], alone: bool) -> bool:
    own, named = keys[0], may_number_runs(name)
    if not own.are_whole():
        return False
    if _are_aligned(keys):
        return own.are_distinct() and (alone or own.count_runs() or name == "column0")
    # A repeated row leaves a key a key, but a class or a level is none.
    distinct = 2 * len(set(own.values)) > len(own.values) and (alone or own.count_runs())
    meets = bool(set(own.values) & {value for other in keys[1:] for value in other.values})
    return (named and (alone or distinct or own.are_distinct())) or (distinct and meets)


def _are_aligned(keys: list[Keys]) -> bool:
    return len(keys) == 2 and keys[0].values == keys[1].values


def _best(found: dict[str, list[Keys]]) -> str | None:
    """Prefer a name such as run. The blank one of pandas' index comes last: it may count anew."""
    names = [name for name in found if name != "column0"] or list(found)
    names = [name for name in names if may_number_runs(name)] or names
    names = [name for name in names if found[name][0].count_runs()] or names
    if len(names) > 1 and not all(_are_aligned(found[name]) for name in names):
        raise ValueError(
            f"The files share the columns {listing(map(repr, names))}: name the one that tells "
            f"the runs apart with {_ASK_KEY}."
        )
    return names[0] if names else None


def check_keys(side: Side, keys: Keys, listed: list[Key]) -> None:
    name = side.names[keys.position]
    with naming(side.title):
        if name in listed:
            raise ValueError(
                f"column {name!r} is the key, so it is neither an input nor an output."
            )
        if None in keys.values:
            line = keys.lines[keys.values.index(None)]
            raise ValueError(f"line {line} has no key in column {name!r}: fill it in.")
