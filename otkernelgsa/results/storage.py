"""The JSON form of a result."""

from __future__ import annotations

import copy
import dataclasses
import json
import sys
import typing
from collections.abc import Iterable, Iterator, Sized
from typing import Any, Union

from .quantities import SHARES, SUBSET_KINDS, TITLES
from .record import BAND, FIGURES, PURPOSES, SCALE_FACTORS, Effect, Fixable, Line, Record, Scenario

_FORMAT, _VERSION = "otkernelgsa-result", 5
#: The keys that each version added, as an older file lacks them.
_ADDED: dict[int, dict[str, Any]] = {
    2: {"predictivity": None, "scales": {}, "effects": [], "marginals": [], "omitted": {}},
    3: {"mmd": None, "probability": None},
    4: {"laws": [], "fixable": [], "scenarios": [], "figures": {}, "modelledEffects": False},
    5: {"varianceShares": None},
}
_FIELDS = {kind: typing.get_type_hints(kind) for kind in (Record, Effect, Fixable, Line, Scenario)}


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
    for later in range(version + 1, _VERSION + 1):
        content = _migrated(content, later)
    try:
        return _read(content, Record), content["name"]
    except _Damaged as entry:
        raise ValueError(f"{origin} is damaged: its entry {entry} is missing or wrong.") from None


def _migrated(content: Any, version: int) -> Any:
    """Add the keys of a version, here and in the parts. What is damaged is refused later."""
    if not isinstance(content, dict):
        return content
    content = {**content, **copy.deepcopy(_ADDED[version])}
    if isinstance(marginals := content.get("marginals"), list):
        content["marginals"] = [_migrated(marginal, version) for marginal in marginals]
    if version >= 4 and "mmd" in content:
        content["mmd"] = _migrated(content["mmd"], version)
    if version == 4 and isinstance(effects := content.get("effects"), list):
        content["effects"] = [{**e, "runs": []} if isinstance(e, dict) else e for e in effects]
    return content


class _Damaged(KeyError):
    """Names the entry of a file that is missing or wrong."""


def _read(value: Any, kind: Any, entry: str = "") -> Any:
    """Return a JSON value as the type that a field of `Record`, or of one of its parts, has."""
    outer, inner = typing.get_origin(kind) or kind, typing.get_args(kind)
    if outer is Union:
        return None if value is None else _read(value, inner[0], entry)
    if outer is list and isinstance(value, list):
        return [_read(item, inner[0], entry) for item in value]
    if outer is dict and isinstance(value, dict):
        # Other programs may sort the keys, and tables follow their order.
        keys = [key for key in TITLES if key in value and entry in ("values", "intervals")]
        return {key: _read(value[key], inner[1], entry) for key in (*keys, *value)}
    if dataclasses.is_dataclass(kind) and isinstance(value, dict):
        fields = _FIELDS[outer].items()
        part = outer(*(_read(value.get(name, ...), own, name) for name, own in fields))
        for name, holds in _rules(part):
            if not holds:
                raise _Damaged(name)
        return part
    if kind is Any or {float: _is_number, int: _is_count}.get(kind, lambda x: type(x) is kind)(
        value
    ):
        return value
    raise _Damaged(entry)


def _rules(part: Any) -> Iterator[tuple[str, Any]]:
    """Yield entries of a part, each with whether it suits the others. A rule may rely on those
    before it."""
    if isinstance(part, Effect):
        labeled = all(isinstance(place, str) for place in part.places)
        yield "places", part.places and (labeled or all(map(_is_number, part.places)))
        yield "curves", set(map(len, part.curves.values())) == {len(part.places)}
        yield "curves", not labeled or _has_band_or_shares(part)
        yield "runs", _have_length(2, part.runs)
    elif isinstance(part, Line):
        yield "lines", _have_length(3, [part.unchanged, part.changed, part.difference or [0] * 3])
    elif isinstance(part, Record):
        yield from _record_rules(part)


def _record_rules(record: Record) -> Iterator[tuple[str, Any]]:
    count, inputs, bounds = len(record.inputs), range(len(record.inputs)), record.intervals.values()
    yield "confidenceLevel", 0 < record.confidenceLevel < 1
    yield (
        "values",
        set(record.values) <= set(TITLES) and _have_length(count, record.values.values()),
    )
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
    yield "effects", all(map(_has_band_or_shares, record.effects))
    for part in record.marginals:
        alone = part.outputs in [[name] for name in record.outputs] and not part.marginals
        yield "marginals", alone and part.inputs == record.inputs
    if (mmd := record.mmd) is not None:
        alone = not (mmd.mmd or mmd.marginals)
        yield "mmd", alone and mmd.inputs == record.inputs and mmd.predictivity is not None
    yield "probability", record.probability is None or len(record.probability) == 3
    yield "varianceShares", record.varianceShares is None or len(record.varianceShares) == count
    yield "laws", _have_length(2, record.laws)
    yield "fixable", all(len(x.total) == 3 and set(x.inputs) <= set(inputs) for x in record.fixable)
    yield "scenarios", all(scenario.purpose in PURPOSES for scenario in record.scenarios)
    yield "figures", set(record.figures) <= set(FIGURES)


def _has_band_or_shares(effect: Effect) -> bool:
    return effect.classes or set(effect.curves) == set(BAND)


def _have_length(length: int, items: Iterable[Sized]) -> bool:
    return all(len(item) == length for item in items)


def _is_interval(ends: list[float]) -> bool:
    return len(ends) == 2 and ends[0] <= ends[1]


def _is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max
