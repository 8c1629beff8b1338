"""The columns that the user names, and doubts about those taken by default."""

from __future__ import annotations

import collections
import numbers
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common.checks import brief, listing
from ..common.doubts import warn
from .cells import clean
from .columns import Column

_IDENTIFIER = re.compile(
    r"(?:^|[\W_])(?:id|idx|index|indice|run|no|nr|num|numéro|number|row|case|cas|sample|sim|"
    r"simulation|trial|essai|job|iter|iteration|unnamed|seed)(?:$|[\W_\d])|^n°|^#$",
    re.I,
)
_ASK_INPUTS = "list the inputs with the option inputs (--input)"


def read_keys(argument: str, value: Any) -> list[str | int]:
    """Return the names and positions in an argument."""
    if isinstance(value, (str, bytes, set, frozenset, dict)) or not np.iterable(value):
        value = [value]
    keys: list[str | int] = []
    for key in value:
        if isinstance(key, bool) or not isinstance(key, (str, numbers.Integral)):
            raise TypeError(
                f"{argument} must be a column name, a position or a sequence of them, "
                f"found {brief(key)}."
            )
        keys.append(clean(key) if isinstance(key, str) else int(key))
    return keys


def locate(argument: str, keys: list[str | int], names: Sequence[str], headed: bool) -> list[int]:
    """Return the positions of columns. A name goes before a position written as digits."""
    positions = [_position(key, names, headed) for key in keys]
    for position, count in collections.Counter(positions).items():
        if count > 1:
            raise ValueError(f"column {names[position]!r} is given twice in {argument}.")
    return positions


def _position(key: str | int, names: Sequence[str], headed: bool) -> int:
    matches = [i for i, name in enumerate(names) if name == key]
    if not matches and re.fullmatch("[0-9]{1,9}", str(key)) and int(key) < len(names):
        return int(key)
    if not matches and isinstance(key, str):
        matches = [i for i, name in enumerate(names) if name.casefold() == key.casefold()]
        if len(matches) == 1:
            warn(f"There is no column {key!r}: {names[matches[0]]!r} is read in its place.")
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


def keep_by_default(column: Column, unnamed: bool) -> bool:
    """Tell whether a column that the user did not list is an input, and warn of identifiers."""
    values = column.values[~np.isnan(column.values)]
    if unnamed and not len(values):
        return False
    if len(values) < 2 or (values != np.rint(values)).any():
        return True
    distinct = len(np.unique(values))
    if column.levels is not None and not column.labeled and distinct == len(values) > 2:
        warn(
            f"Column {column.name!r} has another text in each row, like an identifier, and is "
            f"left out. To choose, {_ASK_INPUTS}."
        )
        return False
    telling = unnamed or bool(_IDENTIFIER.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", column.name)))
    if column.levels is not None:
        doubtful = distinct > max(0.5 * len(values), 10)
    else:
        consecutive = distinct > 3 and values.max() - values.min() == distinct - 1
        rising = distinct > 9 and bool((np.diff(values) > 0).all())
        doubtful = distinct == len(values) and (telling or consecutive or rising)
        # Appended batches and restarted runs repeat some numbers.
        doubtful |= telling and distinct > max(0.2 * len(values), 10)
    if doubtful:
        warn(
            f"Column {column.name!r} looks like a run number or an identifier, but is taken for "
            f"an input. To leave it out or to confirm it, {_ASK_INPUTS}."
        )
    return True


def doubt_spellings(column: Column) -> None:
    """Warn of labels that are probably one class typed in two ways."""
    seen: dict[str, str] = {}
    for label in map(str, column.levels or ()):
        other = seen.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if other != label:
            warn(
                f"Column {column.name!r} holds {other!r} and {label!r}, which count as two "
                "classes. Spell them alike or, to confirm, use the option labels (--labels)."
            )
            return
