"""Files of inputs and of outputs, in any order and in parts, joined by the key of their runs."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.checks import listing
from ..diagnostics.log import report, runs_in_words
from ..samples.table import Table
from .assembly import FileRuns, Side, input_table, naming, output_table, share_out
from .columns import Column
from .keys import Keys
from .selection import Key, keep_by_default

#: An input that is written again may be rounded to three digits.
_ROUNDING = 5e-3


class _Part(NamedTuple):
    """One column of one file, and the run that each of its rows stands for."""

    column: Column
    runs: Array
    title: str
    lines: Array


def from_keyed(
    sides: Sequence[Side], keys: Sequence[Keys], asked: dict[str, list[Key]]
) -> FileRuns:
    """Return the runs that have a result, in the order of the inputs."""
    files = list(zip(sides, keys))
    # A further file with the columns of the first holds more inputs.
    designs = [file for file in files if _other_names(*file) == _other_names(*files[0])]
    designs = designs if len(designs) < len(files) else files[:1]
    results = [file for file in files if not any(file is design for design in designs)]
    order = list(dict.fromkeys(key for _, some in designs for key in some.values))
    places = {key: place for place, key in enumerate(order)}
    first, first_keys = files[0]
    left, *right = share_out(asked, first, [side for side, _ in results])
    inputs = first.choose("inputs", left, [first_keys.position])
    by_default = "outputs" not in asked
    known = _other_names(*files[0]) if by_default else {first.names[i] for i in inputs}
    outputs, copies = _read_results(results, right, known, places)
    read = sorted({*inputs, *map(first.names.index, copies)})
    parts = [
        _parts(side, own, [_same_column(first, i, side) for i in read], left, places, False)
        for side, own in designs
    ]
    columns = {
        i: _merged(same, order, "inputs")[0]
        for i, same in zip(read, zip(*(some.values() for some in parts)))
    }
    for name, some in copies.items():
        if _is_copy(columns[first.names.index(name)], some, order):
            outputs.pop(name, None)
    merged = {name: _merged(some, order, "results") for name, some in outputs.items()}
    if by_default:
        merged = {name: pair for name, pair in merged.items() if keep_by_default(pair[0], False)}
    with naming(*(side.title for side, _ in results)):
        y = output_table([column for column, _ in merged.values()])
        done = _finished({name: given for name, (_, given) in merged.items()}, order)
    lines = np.empty(len(order), int)
    for _, own in designs:
        lines[[places[key] for key in own.values]] = own.lines
    with naming(*(side.title for side, _ in designs)):
        x = input_table(first, {i: columns[i] for i in inputs}, "inputs" not in asked, y, lines)
    named = [key for key, has_result in zip(order, done) if has_result]
    return FileRuns(first, x.take(done), y.take(done), named, x.take(~done), _last(order))


def _read_results(
    files: list[tuple[Side, Keys]],
    asked: list[dict[str, list[Key]]],
    known: set[str],
    places: dict[Any, int],
) -> tuple[dict[str, list[_Part]], dict[str, list[_Part]]]:
    """Return the parts of each output, and of each column that is named as a `known` input."""
    outputs: dict[str, list[_Part]] = {}
    copies: dict[str, list[_Part]] = {}
    for (side, keys), wanted in zip(files, asked):
        chosen, by_default = (
            side.choose("outputs", wanted, [keys.position]),
            "outputs" not in wanted,
        )
        again = [i for i, name in enumerate(side.names) if side.source.header and name in known]
        again = [i for i in again if i != keys.position and (by_default or i not in chosen)]
        for i, part in _parts(side, keys, sorted({*chosen, *again}), wanted, places, True).items():
            if i in again and not side.is_unnamed(i):
                copies.setdefault(side.names[i], []).append(part)
            if i in chosen and not (by_default and _is_spare(side, i, part, again)):
                outputs.setdefault(part.column.name, []).append(part)
    return outputs, copies


def with_keys(runs: FileRuns, keys: Keys) -> FileRuns:
    """Return the runs of a lone table, each key once."""
    order = list(dict.fromkeys(keys.values))
    places = {key: place for place, key in enumerate(order)}
    rows = np.array([places[key] for key in keys.values])
    firsts = np.unique(rows, return_index=True)[1]
    for table, what in (runs.inputs, "inputs"), (runs.outputs, "results"):
        for row in np.flatnonzero(_differ(table.values, table.values[firsts[rows]]).any(axis=1)):
            where = [f"line {keys.lines[i]} of {runs.side.title}" for i in (firsts[rows[row]], row)]
            raise _conflict(keys.values[row], what, where)
    x, y = runs.inputs.take(firsts), runs.outputs.take(firsts)
    return dataclasses.replace(runs, inputs=x, outputs=y, keys=order, last=_last(order))


def _last(keys: list[Any]) -> int:
    return max((key for key in keys if isinstance(key, int)), default=len(keys))


def _other_names(side: Side, keys: Keys) -> set[str]:
    return {name for i, name in enumerate(side.names) if i != keys.position}


def _same_column(first: Side, position: int, other: Side) -> int:
    return position if other.names == first.names else other.names.index(first.names[position])


def _is_spare(side: Side, position: int, part: _Part, again: list[int]) -> bool:
    """Recognise a column with no name that is empty, or the index that pandas writes."""
    empty = np.isnan(part.column.values).all()
    return side.is_unnamed(position) and bool(empty or position == 0 or position in again)


def _parts(
    side: Side,
    keys: Keys,
    positions: list[int],
    asked: dict[str, list[Key]],
    places: dict[Any, int],
    are_outputs: bool,
) -> dict[int, _Part]:
    if strays := [row for row, key in enumerate(keys.values) if key not in places]:
        raise ValueError(
            f"In {side.title}, line {keys.lines[strays[0]]}, there are results but no inputs for "
            f"{runs_in_words([keys.values[row] for row in strays])}: add the missing design to "
            "the file of inputs, which comes first, or remove those rows."
        )
    runs = np.array([places[key] for key in keys.values])
    roles = ([], positions) if are_outputs else (positions, [])
    columns, lines = side.read(*roles, asked["labels"])
    return {i: _Part(columns[i], runs, side.title, lines) for i in positions}


def _merged(parts: Sequence[_Part], keys: list[Any], what: str) -> tuple[Column, Array]:
    """Return one column with a row for each run, and flag the runs that some file gave."""
    model = parts[0].column
    whole = Column(model.name, model.labeled, model.output)
    labelled = [part for part in parts if part.column.levels is not None]
    levels = list(dict.fromkeys(label for part in labelled for label in part.column.levels or ()))
    whole.levels, whole.values = levels if labelled else None, np.full(len(keys), np.nan)
    given, coded = np.zeros(len(keys), bool), []
    for part in parts:
        if labelled and part.column.levels is None and not np.isnan(part.column.values).all():
            raise ValueError(
                f"Column {model.name!r} holds numbers in {part.title} and text in "
                f"{labelled[0].title}: write nan for a failed run or, if these are classes, name "
                "the column in the option labels (--labels)."
            )
        coded.append(_recoded(part.column, levels) if labelled else part.column.values)
        whole.values[part.runs], given[part.runs] = coded[-1], True
    for part, values in zip(parts, coded):
        for row in np.flatnonzero(_differ(values, whole.values[part.runs])):
            run = part.runs[row]
            where = [f"line {n} of {p.title}" for p in parts for n in p.lines[p.runs == run]]
            raise _conflict(keys[run], what, where)
    return whole, given


def _recoded(column: Column, levels: list[Any]) -> Array:
    codes = {label: float(code) for code, label in enumerate(levels)}
    table = np.array([*(codes[label] for label in column.levels or ()), np.nan])
    return np.asarray(table[np.nan_to_num(column.values, nan=-1).astype(int)])


def _differ(a: Array, b: Array) -> Array:
    return np.asarray((a != b) & ~(np.isnan(a) & np.isnan(b)))


def _conflict(key: Any, what: str, where: list[str]) -> ValueError:
    return ValueError(
        f"Run {key} has two different {what}, on {listing(where, 4)}: keep one, or give each run "
        "a key of its own."
    )


def _cells(column: Column) -> Array:
    levels = {} if column.levels is None else {0: column.levels}
    return Table(column.values[:, None], (column.name,), levels).column(0)


def _is_copy(own: Column, parts: list[_Part], keys: list[Any]) -> bool:
    """Tell whether the results repeat an input, and warn of the runs where they do not."""
    cells, wrong, count = _cells(own), list[int](), 0
    for part in parts:
        given = ~np.isnan(part.column.values)
        runs, again = part.runs[given], _cells(part.column)[given]
        if own.levels is None and part.column.levels is None:
            spread = np.ptp(again) if len(again) else 0.0
            same = np.isclose(again, cells[runs], _ROUNDING, _ROUNDING * spread)
        else:
            same = again.astype(object) == cells[runs].astype(object)
        wrong, count = wrong + runs[~same].tolist(), count + len(runs)
    if wrong:
        report("other-inputs", name=own.name, keys=[keys[run] for run in sorted(set(wrong))])
    return 2 * len(wrong) <= count


def _finished(given: dict[str, Array], keys: list[Any]) -> Array:
    """Flag the runs that have a row for each output, and warn of the others."""
    done = np.all(list(given.values()), axis=0)
    partly = [name for name, some in given.items() if (some & ~done).any()]
    if not done.any():
        raise ValueError(
            f"no run has all of {listing(map(repr, partly))}: name the columns alike in each file, "
            "or choose among them with the option outputs (--output)."
        )
    if waiting := [key for key, has_result in zip(keys, done) if not has_result]:
        report("waiting-runs", count=len(waiting), size=len(keys), keys=waiting, partly=partly)
    return np.asarray(done)
