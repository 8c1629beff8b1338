"""The key of a table: the column that names its runs."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from ..common.checks import listing
from ..diagnostics.log import report
from .cells import read_number
from .columns import as_class
from .selection import Selection, may_number_runs
from .sources import Source


class _Keys(NamedTuple):
    """A column that may be the key of its file, with None where it is empty."""

    position: int
    values: list[Any]

    @classmethod
    def of(cls, file: Source, position: int) -> _Keys:
        """Make one key of 7, 007 and 7.0, whatever else the column holds."""
        labels = file.columns[position].labels(file.decimal).tolist()
        labels = [as_class(label) if isinstance(label, str) else label for label in labels]
        return cls(position, [label if label == label else None for label in labels])

    @property
    def distinct_share(self) -> float:
        return len(set(self.values)) / len(self.values)

    def count_runs(self) -> bool:
        """Recognise text, or whole numbers that fill over half of their span."""
        numbers = {value for value in self.values if isinstance(value, int)}
        if any(isinstance(value, str) for value in self.values):
            return True
        return len(numbers) > 3 and max(numbers) - min(numbers) < 2 * len(numbers)


def set_keys(files: Sequence[Source], asked: Selection, stated: Collection[str] | None) -> None:
    """Give each file its key: the one that is asked for, or else the one that the files show.

    A lone table shows one only if the names of its `stated` inputs are given, even as none.
    """
    first, listed = files[0], [*asked.get("inputs", ()), *asked.get("outputs", ()), *(stated or ())]
    used = {key for key in listed if isinstance(key, str)}
    used |= {first.names[i] for i in first.named("inputs", asked)}
    found = []
    if "key" in asked:
        found = [_Keys.of(file, file.locate("key", asked["key"])[0]) for file in files]
    elif len(files) > 1:
        found = _shared_keys(files, used)
    elif stated is not None and not first.study:
        found = _own_keys(files, used)
    if len(files) > 2 and not found:
        raise ValueError(
            "Several files of outputs are joined to the inputs by a column that names the runs: "
            "give each file one of the same name, or name it with the option key (--key)."
        )
    for file, keys in zip(files, found):
        if None in keys.values:
            line, name = file.lines[keys.values.index(None)], file.names[keys.position]
            raise ValueError(f"In {file.title}, line {line} has no key in {name!r}: fill it in.")
        file.key, file.keys = keys


def _is_possible(file: Source, position: int, used: Collection[str]) -> bool:
    """Tell whether a column is neither `used` as an input or an output, nor holds any fraction."""
    numbers = (read_number(text.strip()) or 0 for text in file.columns[position].texts())
    return file.names[position] not in used and not any(number % 1 > 0 for number in numbers)


def _own_keys(files: Sequence[Source], used: Collection[str]) -> list[_Keys]:
    """Return, if each file has one, the column that its name and its cells show to be a key."""
    found: list[_Keys] = []
    for file in files:
        named = [i for i, name in enumerate(file.names) if may_number_runs(name)]
        own = [_Keys.of(file, i) for i in named if _is_possible(file, i, used)]
        own = [keys for keys in own if keys.count_runs() and keys.distinct_share > 0.5]
        if len(own) != 1:
            return []
        # An unnamed index in the results may count their rows anew.
        found, used = found + own, {*used, "column0"}
    return found


def _shared_keys(files: Sequence[Source], used: Collection[str]) -> list[_Keys]:
    """Return the keys of each file, from the column that they share, or none to match by position.

    Files may also share inputs that were written again. The columns `used` are known to be such.
    """
    first, folded = files[0], [[name.casefold() for name in file.names] for file in files]
    if not all(file.has_header for file in files):
        return []
    shared = [i for i, name in enumerate(folded[0]) if all(name in names for names in folded)]
    found: dict[str, list[_Keys]] = {}
    for i in shared:
        name = first.names[i]
        is_alike = may_number_runs(name) or all(name in file.names for file in files)
        if is_alike and _is_possible(first, i, used):
            keys = [_Keys.of(f, _position(f, name, names)) for f, names in zip(files, folded)]
            if _is_key(name, keys, len(shared) == 1):
                found[name] = keys
    if not found:
        return _own_keys(files, used)
    # Prefer a name such as run. The blank one of pandas' index comes last: it may count anew.
    names = [name for name in found if name != "column0"] or list(found)
    names = [name for name in names if may_number_runs(name)] or names
    names = [name for name in names if found[name][0].count_runs()] or names
    if len(names) > 1 and not all(_are_aligned(found[name]) for name in names):
        raise ValueError(
            f"The files share the columns {listing(map(repr, names))}: name the one that tells "
            "the runs apart with the option key (--key)."
        )
    if not found[names[0]][0].count_runs() and not may_number_runs(names[0]):
        report("guessed-key", name=names[0])
    return found[names[0]]


def _position(file: Source, name: str, folded: list[str]) -> int:
    return file.names.index(name) if name in file.names else folded.index(name.casefold())


def _is_key(name: str, keys: list[_Keys], alone: bool) -> bool:
    own, named = keys[0], may_number_runs(name)
    if _are_aligned(keys):
        return own.distinct_share == 1 and (alone or own.count_runs() or name == "column0")
    # A repeated row leaves a key a key, but a class or a level is none.
    distinct = own.distinct_share > 0.5 and (alone or own.count_runs())
    meets = bool(set(own.values) & {value for other in keys[1:] for value in other.values})
    return (named and (alone or distinct or own.distinct_share == 1)) or (distinct and meets)


def _are_aligned(keys: list[_Keys]) -> bool:
    return len(keys) == 2 and keys[0].values == keys[1].values
