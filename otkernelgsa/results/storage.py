"""The JSON form of a result."""

from __future__ import annotations

import json
import sys
import typing
from collections.abc import Collection, Iterable, Iterator, Sized
from typing import Any, Union

from .quantities import SHARES, SUBSET_KINDS, TITLES
from .record import FIGURES, PURPOSES, SCALE_FACTORS, Effect, Fixable, Line, Mode, Record, Scenario

#: The keys that each version added. For an older file, they take the defaults of their fields.
_ADDED = {
    2: ("predictivity", "scales", "effects", "marginals", "omitted"),
    3: ("mmd", "probability"),
    4: ("laws", "fixable", "scenarios", "figures", "modelledEffects", "runs"),
    5: ("varianceShares",),
    6: ("modes",),
    7: ("event", "limits"),
}
_FORMAT, _VERSION = "otkernelgsa-result", max(_ADDED)
_PARTS = (Record, Effect, Fixable, Line, Mode, Scenario)
_FIELDS = {kind: typing.get_type_hints(kind) for kind in _PARTS}


def to_json(record: Record, name: str) -> str:
    """Return the text of the file, with one key a line."""
    content = {"format": _FORMAT, "version": _VERSION, "name": name, **vars(record)}
    write = json.JSONEncoder(allow_nan=False, default=vars).encode
    lines = (f' "{key}": {write(value)}' for key, value in content.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def from_json(text: str | bytes, origin: str) -> tuple[Record, str]:
    """Return the record and the name that `text` holds. `origin` names it in errors."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{origin} is damaged or is not JSON ({error}): save it again.") from None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise ValueError(f"{origin} is not a saved KernelSensitivityResult, or is damaged.")
    version: Any = content.get("version")
    if _is_count(version) and version > _VERSION:
        raise ValueError(
            f"{origin} has format version {version}, newer than the version {_VERSION} that this "
            "release reads: upgrade otkernelgsa."
        )
    if not (_is_count(version) and version >= 1 and isinstance(content.get("name"), str)):
        raise ValueError(f"{origin} is damaged: its version or its name is missing or wrong.")
    later = {key for since, keys in _ADDED.items() if since > version for key in keys}
    try:
        return _read(content, Record, "", later), content["name"]
    except _Damaged as entry:
        raise ValueError(f"{origin} is damaged: its entry {entry} is missing or wrong.") from None


class _Damaged(KeyError):
    """Names the entry of a file that is missing or wrong."""


def _read(value: Any, kind: Any, entry: str, later: Collection[str] = ()) -> Any:
    """Return the JSON value of an entry as a `kind`: `Record`, or the type of one of its fields.

    The keys that came `later` than the version of the file are not read.
    """
    outer, inner = typing.get_origin(kind), typing.get_args(kind)
    if outer is Union:
        return None if value is None else _read(value, inner[0], entry, later)
    if outer is list and isinstance(value, list):
        return [_read(item, inner[0], entry, later) for item in value]
    if outer is dict and isinstance(value, dict):
        # Other programs may sort the keys, and tables follow their order.
        keys = [key for key in TITLES if key in value and entry in ("values", "intervals")]
        return {key: _read(value[key], inner[1], entry, later) for key in (*keys, *value)}
    if kind in _FIELDS and isinstance(value, dict):
        fields = [(name, own) for name, own in _FIELDS[kind].items() if name not in later]
        part = kind(**{name: _read(value.get(name, ...), own, name, later) for name, own in fields})
        for name, holds in _rules(part):
            if not holds:
                raise _Damaged(name)
        return part
    is_right = {float: _is_number(value), int: _is_count(value), Any: True}
    if is_right.get(kind, type(value) is kind):
        return value
    raise _Damaged(entry)


def _rules(part: Any) -> Iterator[tuple[str, Any]]:
    """Yield the entries of a record or of one of its parts, each with whether it suits the others.

    A rule may rely on the rules before it.
    """
    if isinstance(part, Effect):
        labeled = all(isinstance(place, str) for place in part.places)
        yield "places", part.places and (labeled or all(map(_is_number, part.places)))
        yield "curves", set(map(len, part.curves.values())) == {len(part.places)}
        yield "curves", part.classes or part.is_band or not labeled
        yield "runs", _have_length(2, part.runs)
    elif isinstance(part, Line):
        yield "lines", _have_length(3, [part.unchanged, part.changed, part.difference or [0] * 3])
    elif isinstance(part, Mode):
        yield "point", all(type(x) in (str, bool) or _is_number(x) for x in part.point.values())
    elif isinstance(part, Record):
        yield from _record_rules(part)


def _record_rules(record: Record) -> Iterator[tuple[str, Any]]:
    count, inputs, bounds = len(record.inputs), range(len(record.inputs)), record.intervals.values()
    yield "confidenceLevel", 0 < record.confidenceLevel < 1
    yield "values", set(record.values) <= set(TITLES)
    yield "values", _have_length(count, record.values.values())
    yield "intervals", count and set(record.intervals) == SHARES.keys() & record.values != set()
    yield "intervals", _have_length(count, bounds) and all(map(_is_interval, sum(bounds, [])))
    matrix = record.secondOrder
    yield "secondOrder", matrix is None or _have_length(count, [matrix, *matrix])
    for subset in record.subsets:
        yield "subsets", len(subset) in (3, 4) and subset[0] in SUBSET_KINDS
        yield "subsets", set(_read(subset[1], list[int], "subsets")) <= set(inputs)
        ends = _read(subset[3:], list[list[float]], "subsets")
        yield "subsets", _is_number(subset[2]) and all(map(_is_interval, ends))
    yield "scales", set(record.scales) in (set(), set(SCALE_FACTORS))
    yield "scales", _have_length(count, record.scales.values())
    yield "effects", all(effect.classes or effect.is_band for effect in record.effects)
    for part in record.marginals:
        alone = part.outputs in [[name] for name in record.outputs] and not part.marginals
        yield "marginals", alone and part.inputs == record.inputs
    if (mmd := record.mmd) is not None:
        alone = not (mmd.mmd or mmd.marginals)
        yield "mmd", alone and mmd.inputs == record.inputs and mmd.predictivity is not None
    yield "probability", record.probability is None or len(record.probability) == 3
    yield "varianceShares", record.varianceShares is None or len(record.varianceShares) == count
    yield "modes", len({tuple(mode.point) for mode in record.modes or ()}) <= 1
    yield "laws", _have_length(2, record.laws)
    yield "fixable", all(len(x.total) == 3 and set(x.inputs) <= set(inputs) for x in record.fixable)
    yield "scenarios", all(scenario.purpose in PURPOSES for scenario in record.scenarios)
    yield "figures", set(record.figures) <= set(FIGURES)


def _have_length(length: int, items: Iterable[Sized]) -> bool:
    return all(len(item) == length for item in items)


def _is_interval(ends: list[float]) -> bool:
    return len(ends) == 2 and ends[0] <= ends[1]


def _is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max
