"""The JSON form of a result."""

from __future__ import annotations

import copy
import dataclasses
import json
import sys
from collections.abc import Callable
from typing import Any

from .quantities import SHARES, SUBSET_KINDS, TITLES
from .record import BAND, SCALE_FACTORS, Effect, Record

_FORMAT, _VERSION = "otkernelgsa-result", 3
_ADDED_IN_2: dict[str, Any] = {
    "predictivity": None,
    "scales": {},
    "effects": [],
    "marginals": [],
    "omitted": {},
}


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
    _require(content, {"version": lambda value: _is_count(value) and value >= 1}, origin)
    _require(content, {"name": _is_text}, origin)
    if version == 1:
        content = {**content, **copy.deepcopy(_ADDED_IN_2)}
    if version < 3:
        content = _as_format_3(content)
    return _read(content, origin), content["name"]


def _as_format_3(content: Any) -> Any:
    """Add the keys of format 3, here and for each output alone."""
    if not isinstance(content, dict) or not isinstance(content.get("marginals"), list):
        return content
    marginals = list(map(_as_format_3, content["marginals"]))
    return {**content, "mmd": None, "probability": None, "marginals": marginals}


def _read(content: dict[str, Any], origin: str) -> Record:
    _require(content, _checks(content), origin)
    fields = {field.name: content[field.name] for field in dataclasses.fields(Record)}
    # Other programs may sort the keys, and tables follow their order.
    for group in ("values", "intervals"):
        fields[group] = {key: fields[group][key] for key in TITLES if key in fields[group]}
    fields["effects"] = [Effect(**effect) for effect in content["effects"]]
    fields["marginals"] = [_read(marginal, origin) for marginal in content["marginals"]]
    fields["mmd"] = content["mmd"] and _read(content["mmd"], origin)
    return Record(**fields)


def _require(content: dict[str, Any], checks: dict[str, _Check], origin: str) -> None:
    for key, valid in checks.items():
        if key not in content or not valid(content[key]):
            raise ValueError(f"{origin} is damaged: its entry {key!r} is missing or wrong.")


_Check = Callable[[Any], bool]


def _checks(content: dict[str, Any]) -> dict[str, _Check]:
    """Return the test of each entry. A test may rely on the entries before it."""

    def each_input(valid: _Check) -> _Check:
        return lambda value: _list(valid)(value) and len(value) == len(content["inputs"])

    def is_interval(value: Any) -> bool:
        return _list(_is_number)(value) and len(value) == 2 and value[0] <= value[1]

    def is_subset(value: Any) -> bool:
        known = _list(lambda index: _is_count(index) and index < len(content["inputs"]))
        shaped = isinstance(value, list) and len(value) == 3
        return shaped and value[0] in SUBSET_KINDS and known(value[1]) and _is_number(value[2])

    def are_intervals(value: Any) -> bool:
        shares = set(SHARES).intersection(content["values"])
        return _dict(each_input(is_interval))(value) and bool(shares) and set(value) == shares

    def are_scales(value: Any) -> bool:
        return _dict(each_input(_is_number))(value) and set(value) in (set(), set(SCALE_FACTORS))

    def is_marginal(value: Any) -> bool:
        return (
            isinstance(value, dict)
            and value.get("inputs") == content["inputs"]
            and value.get("outputs") in [[name] for name in content["outputs"]]
            and value.get("marginals") == []
        )

    def is_mmd(value: Any) -> bool:
        return (
            isinstance(value, dict)
            and value.get("inputs") == content["inputs"]
            and (value.get("mmd"), value.get("marginals")) == (None, [])
            and _is_number(value.get("predictivity"))
        )

    return {
        "analysis": _is_text,
        "inputs": lambda value: _list(_is_text)(value) and bool(value),
        "outputs": _list(_is_text),
        "size": _is_count,
        "droppedRuns": _is_count,
        "confidenceLevel": lambda value: _is_number(value) and 0 < value < 1,
        "normalization": _is_number,
        "values": lambda value: _dict(each_input(_is_number))(value) and set(value) <= set(TITLES),
        "intervals": are_intervals,
        "secondOrder": lambda value: value is None or each_input(each_input(_is_number))(value),
        "subsets": _list(is_subset),
        "method": _dict(_is_text),
        "warnings": _list(_is_text),
        "versions": _dict(_is_text),
        "predictivity": lambda value: value is None or _is_number(value),
        "scales": are_scales,
        "effects": _list(_is_effect),
        "marginals": _list(is_marginal),
        "omitted": _dict(_is_text),
        "mmd": lambda value: value is None or is_mmd(value),
        "probability": lambda value: (
            value is None or (_list(_is_number)(value) and len(value) == 3)
        ),
    }


def _is_effect(value: Any) -> bool:
    if not isinstance(value, dict) or set(value) != {f.name for f in dataclasses.fields(Effect)}:
        return False
    places, curves = value["places"], value["curves"]
    return (
        _is_text(value["input"])
        and _is_text(value["output"])
        and (_list(_is_number)(places) or _list(_is_text)(places))
        and _dict(_list(_is_number))(curves)
        and {len(curve) for curve in curves.values()} == {len(places)} != {0}
        and (value["classes"] is True or (value["classes"] is False and set(curves) == set(BAND)))
    )


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


def _list(valid: _Check) -> _Check:
    return lambda value: isinstance(value, list) and all(map(valid, value))


def _dict(valid: _Check) -> _Check:
    return lambda value: isinstance(value, dict) and all(map(valid, value.values()))
