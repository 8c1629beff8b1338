"""The JSON form of a result."""

from __future__ import annotations

import copy
import dataclasses
import json
import sys
from collections.abc import Callable
from typing import Any

from .quantities import SHARES, SUBSET_KINDS, TITLES
from .record import BAND, FIGURES, PURPOSES, SCALE_FACTORS, Effect, Fixable, Line, Record, Scenario

_FORMAT, _VERSION = "otkernelgsa-result", 4
#: The keys that each version added, as an older file lacks them.
_ADDED: dict[int, dict[str, Any]] = {
    2: {"predictivity": None, "scales": {}, "effects": [], "marginals": [], "omitted": {}},
    3: {"mmd": None, "probability": None},
    4: {"laws": [], "fixable": [], "scenarios": [], "figures": {}, "modelledEffects": False},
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
    for later in range(version + 1, _VERSION + 1):
        content = _migrated(content, later)
    return _read(content, origin), content["name"]


def _migrated(content: Any, version: int) -> Any:
    """Add the keys of a version, here and in the parts. What is damaged is refused later."""
    if not isinstance(content, dict):
        return content
    content = {**content, **copy.deepcopy(_ADDED[version])}
    if isinstance(marginals := content.get("marginals"), list):
        content["marginals"] = [_migrated(marginal, version) for marginal in marginals]
    if version == 4 and "mmd" in content:
        content["mmd"] = _migrated(content["mmd"], version)
    if version == 4 and _list(lambda effect: isinstance(effect, dict))(content.get("effects")):
        content["effects"] = [{**effect, "runs": []} for effect in content["effects"]]
    return content


def _read(content: dict[str, Any], origin: str) -> Record:
    _require(content, _checks(content), origin)
    fields = {field.name: content[field.name] for field in dataclasses.fields(Record)}
    # Other programs may sort the keys, and tables follow their order.
    for group in ("values", "intervals"):
        fields[group] = {key: fields[group][key] for key in TITLES if key in fields[group]}
    fields["effects"] = [Effect(**effect) for effect in content["effects"]]
    fields["marginals"] = [_read(marginal, origin) for marginal in content["marginals"]]
    fields["mmd"] = content["mmd"] and _read(content["mmd"], origin)
    fields["fixable"] = [Fixable(**each) for each in content["fixable"]]
    fields["scenarios"] = [
        Scenario(**{**each, "lines": [Line(**line) for line in each["lines"]]})
        for each in content["scenarios"]
    ]
    fields["figures"] = {
        name: [Effect(**each) for each in some] for name, some in content["figures"].items()
    }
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

    known = _list(lambda index: _is_count(index) and index < len(content["inputs"]))

    def is_subset(value: Any) -> bool:
        shaped = (
            isinstance(value, list) and len(value) in (3, 4) and all(map(is_interval, value[3:]))
        )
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
        "probability": lambda value: value is None or _is_figure(value),
        "laws": _list(lambda row: _list(_is_text)(row) and len(row) == 2),
        "fixable": _list(_object(tolerance=_is_number, inputs=known, total=_is_figure)),
        "scenarios": _list(_is_scenario),
        "figures": lambda value: _dict(_list(_is_drawing))(value) and set(value) <= set(FIGURES),
        "modelledEffects": lambda value: isinstance(value, bool),
    }


def _is_drawing(value: Any) -> bool:
    shaped = _object(
        input=_is_text,
        output=_is_text,
        places=lambda places: _list(_is_number)(places) or _list(_is_text)(places),
        curves=_dict(_list(_is_number)),
        classes=lambda flag: isinstance(flag, bool),
        runs=_list(lambda run: _list(_is_number)(run) and len(run) == 2),
    )
    return (
        shaped(value)
        and {len(curve) for curve in value["curves"].values()} == {len(value["places"])} != {0}
        and (_is_number(value["places"][0]) or _has_band_or_shares(value))
    )


def _is_effect(value: Any) -> bool:
    return _is_drawing(value) and _has_band_or_shares(value)


def _has_band_or_shares(value: Any) -> bool:
    return bool(value["classes"] or set(value["curves"]) == set(BAND))


def _is_scenario(value: Any) -> bool:
    is_line = _object(
        output=_is_text,
        quantity=_is_text,
        unchanged=_is_figure,
        changed=_is_figure,
        difference=lambda figure: figure is None or _is_figure(figure),
    )
    lines = _list(is_line)
    return _object(
        purpose=PURPOSES.__contains__, changes=_is_text, lines=lines, warnings=_list(_is_text)
    )(value)


def _is_figure(value: Any) -> bool:
    return _list(_is_number)(value) and len(value) == 3


def _object(**checks: _Check) -> _Check:
    return lambda value: (
        isinstance(value, dict)
        and set(value) == set(checks)
        and all(valid(value[key]) for key, valid in checks.items())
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
