"""The key of a table: the column that names its runs."""

from __future__ import annotations

import itertools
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
    name: str
    values: list[Any]
    distinct_share: float

    @classmethod
    def of(cls, file: Source, position: int) -> _Keys:
        """Make one key of 7, 007 and 7.0, whatever else the column holds."""
        labels = file.columns[position].labels(file.decimal).tolist()
        labels = [as_class(label) if isinstance(label, str) else label for label in labels]
        values = [label if label == label else None for label in labels]
        return cls(position, file.names[position], values, len(set(values)) / len(values))

    def is_sure(self) -> bool:
        """Tell an identifier from whole numbers that may be an input or an output."""
        return may_number_runs(self.name) or any(isinstance(value, str) for value in self.values)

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
        if not 0 < len(names := asked["key"]) <= len(files):
            raise ValueError(f"The option key (--key) gives {len(names)} for {len(files)} file(s).")
        names = names + names[-1:] * len(files)
        found = [_Keys.of(file, file.locate("key", [name])[0]) for file, name in zip(files, names)]
    elif len(files) > 1:
        found = _best(_joins(files, used))
    elif stated is not None and not first.study:
        own = _candidates(first, {*used, *itertools.filterfalse(may_number_runs, first.names)})
        found = [keys for keys in own if keys.count_runs() and keys.distinct_share > 0.5]
        found = found if len(found) == 1 else []
    if len(files) > 2 and not found:
        raise ValueError(
            "Several files of outputs are joined to the inputs by a column that names the runs: "
            "give each file one, or name it with the option key (--key)."
        )
    for file, keys in zip(files, found):
        if None in keys.values:
            line, name = file.lines[keys.values.index(None)], keys.name
            raise ValueError(f"In {file.title}, line {line} has no key in {name!r}: fill it in.")
        file.key, file.keys = keys.position, keys.values


def _candidates(file: Source, used: Collection[str]) -> list[_Keys]:
    """Return the columns that are not `used` as inputs or outputs, and hold no fraction."""
    found = []
    for position, (name, column) in enumerate(zip(file.names, file.columns)):
        # Its first rows spare the reading of a long column of classes or of levels.
        is_level = len(file.lines) > 1000 and len({*itertools.islice(column.texts(), 1000)}) < 100
        numbers = (read_number(text.strip()) or 0 for text in column.texts())
        if name not in used and not is_level and not any(number % 1 > 0 for number in numbers):
            found.append(_Keys.of(file, position))
    return found


def _joins(files: Sequence[Source], used: Collection[str]) -> list[list[_Keys]]:
    """Return the ways to join the files, each with a key for each file.

    Keys of one name come first, then columns that hold the same runs under two names. Identifiers
    that do not match come last, so that their runs are refused and not matched by position.
    """
    # A lone column is an output, unless it has a name such as run.
    lone = [f.names[0] for f in files if len(f.names) == 1 and not may_number_runs(f.names[0])]
    own = [_candidates(file, {*used, *lone}) for file in files]
    shared = set.intersection(*({name.casefold() for name in file.names} for file in files))
    alike, apart = [], []
    for first, last in itertools.product(own[0], own[-1]):
        names = {first.name.casefold(), last.name.casefold()}
        between = [[k for k in each if k.name.casefold() in names][:1] for each in own[1:-1]]
        if len(keys := [first, *sum(between, []), last]) < len(files):
            continue
        if first.name == last.name or (len(names) == 1 and may_number_runs(first.name)):
            alike += [keys] if _is_key(keys, len(shared) == 1) else []
        elif _may_pair(first, last):
            apart.append(keys)
    matching = [keys for keys in apart if set(keys[-1].values) <= set(keys[0].values)]
    return alike or matching or [k for k in apart if k[0].is_sure() and k[-1].is_sure()]


def _may_pair(first: _Keys, last: _Keys) -> bool:
    """Tell whether columns of two names may be keys. One that is named like run may repeat some."""
    if any(k.distinct_share < (0.5 if may_number_runs(k.name) else 1) for k in (first, last)):
        return False
    # An unnamed index in the results may count their rows anew.
    is_anew = last.name == "column0" and last.values == list(range(len(last.values)))
    return not is_anew and (first.is_sure() or last.is_sure() or first.values != last.values)


def _best(joins: list[list[_Keys]]) -> list[_Keys]:
    """Return the key of each file, or none to match the rows by position."""
    # Prefer a name such as run. The blank one of pandas' index comes last: it may count anew.
    joins = [keys for keys in joins if keys[0].name != "column0"] or joins
    joins = [keys for keys in joins if may_number_runs(keys[0].name)] or joins
    joins = [keys for keys in joins if keys[0].count_runs()] or joins
    if len(joins) > 1 and not all(map(_are_aligned, joins)):
        names = dict.fromkeys(repr(each.name) for keys in joins for each in keys)
        raise ValueError(
            f"The columns {listing(names)} may each join the files: name the one that tells the "
            "runs apart, or one for each file, with the option key (--key)."
        )
    if not joins:
        return []
    first, *_, last = joins[0]
    if not (last.is_sure() or (first.name == last.name and first.count_runs())):
        report("guessed-key", name=last.name)
    return joins[0]


def _is_key(keys: list[_Keys], alone: bool) -> bool:
    """Tell a key that all the files have, `alone` or not, from an input that was written again."""
    own, named = keys[0], may_number_runs(keys[0].name)
    if _are_aligned(keys):
        return own.distinct_share == 1 and (alone or own.count_runs() or own.name == "column0")
    # A repeated row leaves a key a key, but a class or a level is none.
    distinct = own.distinct_share > 0.5 and (alone or own.count_runs())
    meets = bool(set(own.values) & {value for other in keys[1:] for value in other.values})
    return (named and (alone or distinct or own.distinct_share == 1)) or (distinct and meets)


def _are_aligned(keys: list[_Keys]) -> bool:
    return len(keys) == 2 and keys[0].values == keys[1].values
