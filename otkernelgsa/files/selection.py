"""The columns that the user names, and doubts about those taken by default."""

from __future__ import annotations

import collections
import fnmatch
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Union

import numpy as np

from ..common.arrays import Array
from ..common.checks import brief, listing
from ..diagnostics.log import report
from .cells import clean
from .columns import Column, is_empty

_IDENTIFIER = re.compile(
    r"(?:^|[\W_])(?:id|idx|index|indice|run|no|nr|num|numéro|number|row|case|cas|sample|sim|"
    r"simulation|trial|essai|job|iter|iteration|unnamed|seed)(?:$|[\W_\d])|^n°|^#$",
    re.I,
)

#: A column: its name, a pattern of names, or its position.
Key = Union[str, int]
#: The columns given as "inputs", "outputs", "key", "labels" and "ignore", for those that are given.
Selection = dict[str, list[Key]]


def read_selection(**arguments: Any) -> Selection:
    asked = {name: read_keys(name, value) for name, value in arguments.items() if value is not None}
    for argument in "outputs", "inputs":
        if asked.get(argument) == []:
            raise ValueError(f"{argument} must give at least one column, found none.")
    return asked


def read_keys(argument: str, value: Any, tidy: Callable[[str], str] = clean) -> list[Key]:
    """Return the names and positions in an argument."""
    if isinstance(value, (str, bytes, set, frozenset, dict)) or not np.iterable(value):
        value = [value]
    keys: list[Key] = []
    for key in value:
        if isinstance(key, bool) or not isinstance(key, (str, numbers.Integral)):
            raise TypeError(
                f"{argument} must be a name, a position or a sequence of them, found {brief(key)}."
            )
        keys.append(tidy(key) if isinstance(key, str) else int(key))
    return keys


def is_pattern(key: Key, names: Sequence[str]) -> bool:
    return isinstance(key, str) and key not in names and bool(re.search(r"[*?]|\[.+\]", key))


def matching(pattern: str, names: Sequence[str]) -> list[int]:
    """Return the names that fit a shell pattern. Brackets are first tried as text, as in units."""
    for form in pattern.replace("[", "[[]"), pattern:
        if found := [i for i, name in enumerate(names) if fnmatch.fnmatchcase(name, form)]:
            return found
    return []


def locate(argument: str, keys: Iterable[Key], names: Sequence[str], headed: bool) -> list[int]:
    """Return the positions of columns. A name goes before a pattern, and before a position."""
    positions, named = [], []
    for key in keys:
        found = matching(str(key), names) if is_pattern(key, names) else []
        if not found:
            found = [_position(key, names, headed)]
            named += found
        positions += found
    for position, count in collections.Counter(named).items():
        if count > 1:
            raise ValueError(f"column {names[position]!r} is given twice in {argument}.")
    return list(dict.fromkeys(positions))


def _position(key: str | int, names: Sequence[str], headed: bool) -> int:
    matches = [i for i, name in enumerate(names) if name == key]
    if not matches and re.fullmatch("[0-9]{1,9}", str(key)) and int(key) < len(names):
        return int(key)
    if not matches and isinstance(key, str):
        folded = key.casefold().removeprefix("%")
        matches = [i for i, name in enumerate(names) if name.casefold() in (folded, f"%{folded}")]
        if len(matches) == 1:
            report("other-case", asked=key, name=names[matches[0]])
    if len(matches) > 1:
        raise ValueError(
            f"the name {key!r} fits the columns at positions {listing(matches)}: "
            "rename them, or give a position."
        )
    if not matches:
        raise ValueError(
            f"there is no column {key!r}: {'' if headed else 'no header was found, so '}"
            f"the columns are {listing(map(repr, names), 250)} (positions 0 to {len(names) - 1})."
        )
    return matches[0]


def only_or_named(option: str, name: Key | None, names: Sequence[str]) -> int:
    """Return the position of the sheet or of the design that is named, or of the only one."""
    if name is None and len(names) == 1:
        return 0
    if name not in names:
        problem = (
            f"there are several {option}s" if name is None else f"there is no {option} {name!r}"
        )
        raise ValueError(
            f"{problem}: with the option {option} (--{option}), choose among "
            f"{listing(map(repr, names), 250)}."
        )
    return names.index(name)


def check_design(design: str | None, known: Sequence[str] = ()) -> None:
    """Refuse the name of a design that would be passed over, since none of the files has it."""
    if design not in (None, *known):
        remedy = f"choose among {listing(map(repr, known), 250)}" if known else "leave it out"
        raise ValueError(
            f"The option design (--design) is for Persalys studies that hold {design!r}: {remedy}."
        )


def names_an_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", name)))


def may_number_runs(name: str) -> bool:
    """Recognise the name of an identifier, or the blank one of the index that pandas writes."""
    return name == "column0" or names_an_identifier(name)


def keep_by_default(column: Column, values: Array, role: str) -> bool:
    """Tell whether to keep an "input" or "output" that is not listed, and warn of identifiers."""
    values, has_labels = values[~is_empty(values)], values.dtype == object
    if column.unnamed and not len(values):
        return False
    if len(values) < 2 or (not has_labels and (values != np.rint(values)).any()):
        return True
    distinct = len(set(values.tolist()))
    if has_labels and not column.labeled and distinct == len(values) > 2:
        report("text-identifier", name=column.name, role=role)
        return False
    telling = column.unnamed or names_an_identifier(column.name)
    if has_labels:
        doubtful = distinct > max(0.5 * len(values), 10)
    else:
        consecutive = distinct > 3 and values.max() - values.min() == distinct - 1
        rising = distinct > 9 and bool((np.diff(values) > 0).all())
        doubtful = distinct == len(values) and (telling or consecutive or rising)
        # Appended batches and restarted runs repeat some numbers.
        doubtful |= telling and distinct > max(0.2 * len(values), 10)
    if doubtful:
        report("identifier", name=column.name, role=role)
    return True


def doubt_labels(column: Column, values: Array, role: str) -> None:
    """Warn of an output NA, and of labels that are probably one class typed in two ways."""
    if column.labeled or values.dtype != object:
        return
    labels, seen = dict.fromkeys(values[~is_empty(values)]), dict[str, str]()
    if role == "output" and "NA" in labels:
        report("class-na", name=column.name)
    for label in map(str, labels):
        other = seen.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if other != label:
            report("spellings", name=column.name, first=other, second=label)
            return
