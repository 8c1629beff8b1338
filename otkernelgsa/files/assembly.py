"""From the columns of one table or two to the inputs and outputs of a study."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.checks import listing
from ..diagnostics.log import report
from ..samples.inactive import with_placeholders
from ..samples.table import Table, column_names
from .columns import Column
from .computed import computed_columns
from .selection import (
    Key,
    doubt_output,
    doubt_spellings,
    is_pattern,
    keep_by_default,
    locate,
    names_an_identifier,
)
from .sources import Source

_ASK_IGNORE = "the option ignore (--ignore)"


@contextlib.contextmanager
def naming(*titles: str) -> Iterator[None]:
    """Start the errors of a block with the files that they are about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In {' and '.join(titles)}, {error}") from None


@dataclasses.dataclass(frozen=True)
class Side:
    """One file among those of a study, with the names of its columns."""

    title: str
    source: Source
    names: list[str]

    @classmethod
    def of(cls, title: str, source: Source, prefix: str) -> Side:
        header = source.header or [f"{prefix}{i}" for i in range(source.width)]
        return cls(title, source, [name or f"column{i}" for i, name in enumerate(header)])

    def locate(self, argument: str, keys: Sequence[Key]) -> list[int]:
        with naming(self.title):
            return locate(argument, keys, self.names, bool(self.source.header))

    def has(self, key: Key) -> bool:
        try:
            return isinstance(key, str) and not key.isdigit() and bool(self.locate("", [key]))
        except ValueError:
            return False

    def is_unnamed(self, position: int) -> bool:
        return self.source.header is not None and not self.source.header[position]

    def choose(self, argument: str, keys: dict[str, list[Key]], taken: list[int]) -> list[int]:
        """Return the columns given, or all. Patterns pass over those ignored or `taken`."""
        ignored = self.locate("ignore", keys["ignore"])
        given = keys.get(argument, ["*"])
        named = self.locate(argument, [key for key in given if not is_pattern(key, self.names)])
        with naming(self.title):
            for position in set(named) & {*ignored, *taken}:
                roles = "an input and as an output" if position in taken else "ignored too"
                raise ValueError(f"column {self.names[position]!r} is given as {roles}.")
        default = self.source.roles.get(argument, range(len(self.names)))
        found = self.locate(argument, given) if argument in keys else default
        return [position for position in found if position not in {*ignored, *taken}]

    def read(
        self, inputs: list[int], outputs: list[int], labels: list[Key]
    ) -> tuple[dict[int, Column], Array]:
        distinct, labeled = (
            column_names(self.names, len(self.names), "X"),
            self.locate("labels", labels),
        )
        columns = {i: Column(distinct[i], i in labeled, i in outputs) for i in inputs + outputs}
        if renamed := [distinct[i] for i in columns if distinct[i] != self.names[i]]:
            report("shared-name", names=renamed)
        with naming(self.title):
            return columns, self.source.fill(list(distinct), columns)


@dataclasses.dataclass(frozen=True)
class FileRuns:
    """The runs that some files hold. `side` is the file of the inputs."""

    side: Side
    inputs: Table
    outputs: Table
    #: The key of each run, if they have one.
    keys: Sequence[Any] = ()
    #: The inputs of the runs that have no result yet.
    pending: Table | None = None
    #: The greatest number that a key gives to a run, finished or not.
    last: int | None = None
    #: Where the inputs were taken to be all the other columns: whether the outputs come last.
    outputs_last: bool | None = None


def from_one(side: Side, keys: dict[str, list[Key]], key_columns: list[int]) -> FileRuns:
    """Return the inputs and the outputs that one table holds."""
    named = [key for key in keys.get("inputs", ()) if not is_pattern(key, side.names)]
    outputs = side.choose("outputs", keys, side.locate("inputs", named) + key_columns)
    inputs = side.choose("inputs", keys, outputs + key_columns)
    columns, lines = side.read(inputs, outputs, keys["labels"])
    guessed = "inputs" not in keys and not side.source.roles
    with naming(side.title):
        y = output_table([columns.pop(i) for i in outputs])
        x = input_table(side, columns, guessed, y, lines)
    at_end = 2 * sum(outputs) >= len(outputs) * (len(side.names) - 1)
    return FileRuns(side, x, y, outputs_last=at_end if guessed else None)


def share_out(
    keys: dict[str, list[Key]], first: Side, others: Sequence[Side]
) -> list[dict[str, list[Key]]]:
    """Return what is asked of the file of inputs, then of each other: the names that it has."""
    left, *right = (dict(keys) for _ in (first, *others))
    for argument in ("ignore", "labels"):
        for side, own in zip(others, right):
            own[argument] = [key for key in keys[argument] if side.has(key)]
        elsewhere = [key for own in right for key in own[argument]]
        left[argument] = [key for key in keys[argument] if first.has(key) or key not in elsewhere]
    return [left, *right]


def from_two(first: Side, second: Side, keys: dict[str, list[Key]]) -> FileRuns:
    """Return the inputs of one table and the outputs of another, whose rows match."""
    left, right = share_out(keys, first, [second])
    inputs, outputs = first.choose("inputs", left, []), second.choose("outputs", right, [])
    shared = _shared(first, second, outputs if "outputs" not in keys else [])
    own, lines = first.read(sorted({*inputs, *shared.values()}), [], left["labels"])
    other, other_lines = second.read([], sorted({*outputs, *shared}), right["labels"])
    with naming(first.title, second.title):
        if len(lines) != len(other_lines):
            raise ValueError(
                f"there are {len(lines)} and {len(other_lines)} runs, but the rows must match. "
                "Empty rows do not count: write nan for a failed run, or give both files a column "
                "that numbers the runs."
            )
        copies = [j for j, i in shared.items() if _repeats(own[i], other[j], other_lines)]
    if "outputs" not in keys:
        outputs = [j for j in outputs if j not in copies]
        outputs = [j for j in outputs if keep_by_default(other[j], second.is_unnamed(j))]
    with naming(second.title):
        y = output_table([other[j] for j in outputs])
    with naming(first.title):
        x = input_table(first, {i: own[i] for i in inputs}, "inputs" not in keys, y, lines)
    return FileRuns(first, x, y)


def _shared(first: Side, second: Side, outputs: list[int]) -> dict[int, int]:
    """Pair the columns that both files name alike: run numbers, or inputs written again."""
    if not (first.source.header and second.source.header):
        return {}
    return {
        j: first.names.index(name)
        for j, name in enumerate(second.names)
        if name in first.names and (j in outputs or may_number_runs(name))
    }


def may_number_runs(name: str) -> bool:
    return name == "column0" or names_an_identifier(name)


def _repeats(own: Column, other: Column, lines: Array) -> bool:
    """Tell whether two columns are one, and refuse them if they show rows that do not match."""
    a, b = (
        np.array(column.levels + [""], str)[np.nan_to_num(column.values, nan=-1).astype(int)]
        if column.levels is not None
        else column.values.astype(str)
        for column in (own, other)
    )
    differing = np.flatnonzero(a != b)
    if len(differing) and (may_number_runs(own.name) or sorted(a) == sorted(b)):
        row = differing[0]
        raise ValueError(
            f"column {own.name!r} differs from run {row + 1} on (line {lines[row]} of the second), "
            "but rows are matched by position: name the column that tells the runs apart with "
            "the option key (--key), sort both files alike, or rename the column."
        )
    return not len(differing)


def output_table(columns: list[Column]) -> Table:
    if not columns:
        raise ValueError("no column is left for the outputs.")
    for column in columns:
        doubt_output(column)
    return _table(columns)


def input_table(
    side: Side, columns: dict[int, Column], by_default: bool, outputs: Table, lines: Array
) -> Table:
    kept = []
    for position, column in columns.items():
        unnamed = side.is_unnamed(position)
        if np.isnan(column.values).all():
            if not by_default or (side.source.header and not unnamed):
                report("empty-column", name=column.name)
        elif not by_default or keep_by_default(column, unnamed):
            kept.append(column)
    if not kept:
        raise ValueError(
            f"no column is left for the inputs among {listing(map(repr, side.names))}."
        )
    x = _table(kept)
    filled = with_placeholders(x)[0]
    for row in np.flatnonzero(filled.failed() & ~outputs.failed())[:1]:
        position = int(np.argmin(np.isfinite(filled.values[row])))
        state = "has no value" if np.isnan(x.values[row, position]) else "is infinite"
        raise ValueError(
            f"line {lines[row]}, column {x.names[position]!r}, {state} though the run has its "
            f"output: correct the cell, or leave the column out with {_ASK_IGNORE}."
        )
    return x


def _table(columns: list[Column]) -> Table:
    for column in columns:
        if not column.labeled:
            doubt_spellings(column)
    levels = {i: column.levels for i, column in enumerate(columns) if column.levels is not None}
    values = np.column_stack([column.values for column in columns])
    return Table(values, tuple(column.name for column in columns), levels)


def doubt_computed(runs: FileRuns) -> None:
    if runs.outputs_last is None:
        return
    names = [runs.inputs.names[j] for j in computed_columns(runs.inputs, runs.outputs_last)]
    if names := [name for name in names if not may_number_runs(name)]:
        report("computed-columns", names=names, several=len(names) > 1)
