"""From the columns of some files to the inputs and outputs of a study.

One table, two whose rows match, and results in parts are all joined by the key of each row. In a
file that has no key, that is the number of the row.
"""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.checks import listing
from ..diagnostics.log import report, runs_in_words
from ..samples.inactive import with_placeholders
from ..samples.labeled import LabeledSample
from ..samples.table import Table, read_table
from .columns import Column, is_empty
from .computed import computed_columns
from .opening import placing
from .selection import Selection, doubt_labels, keep_by_default, may_number_runs
from .sources import Source

#: The numbers or the labels of each column, by name.
Columns = dict[str, Array]

#: An input that is written again may be rounded to three digits.
_ROUNDING = 5e-3


def as_table(columns: Columns) -> Table:
    return read_table(LabeledSample(columns), "the files")


@dataclasses.dataclass(frozen=True)
class FileRuns:
    """The runs that have a result, in the order of the file of inputs, which is `source`."""

    source: Source
    inputs: Columns
    outputs: Columns
    #: The key of each run, if they have one.
    keys: Sequence[Any]
    #: The inputs of the runs that have no result yet.
    pending: Columns
    #: The greatest number that a key gives to a run, finished or not.
    last: int
    #: Where the inputs were taken to be all the other columns: whether the outputs come last.
    outputs_last: bool | None

    def named_in_order(self, names: list[str]) -> FileRuns:
        """Give the `names` of some laws to columns with no header, unless they are X0, X1..."""
        file, upper = self.source, {name.upper() for name in names}
        free = [c for c in file.columns if c.name in file.other_names() - {*self.outputs}]
        if file.has_header or {"X0"} & {*self.inputs} <= upper <= {c.name for c in free}:
            return self
        free = free if len(free) == len(names) else [c for c in free if c.name in self.inputs]
        if len(free) != len(names):
            raise ValueError(
                f"In {file.title}, {len(free)} inputs with no header cannot take {len(names)} laws "
                "in order: give each input one law, or add a header."
            )
        new = dict(zip((column.name for column in free), names))
        for i, column in enumerate(file.columns):
            file.names[i] = column.name = new.get(column.name, column.name)
        inputs, pending = ({new[n]: x[n] for n in x} for x in (self.inputs, self.pending))
        return dataclasses.replace(self, inputs=inputs, pending=pending)

    def doubt_computed(self, inputs: Columns) -> None:
        """Warn of the columns, among some of the inputs, that look like outputs."""
        if self.outputs_last is None or not inputs:
            return
        names = [list(inputs)[j] for j in computed_columns(as_table(inputs), self.outputs_last)]
        if names := [name for name in names if not may_number_runs(name)]:
            report("computed-columns", names=names, several=len(names) > 1)


class _Part(NamedTuple):
    """One column of one file, and what it holds."""

    file: Source
    column: Column
    values: Array


_Parts = dict[str, list[_Part]]


class _Join:
    """The distinct keys of the files of inputs, and the run that each row of a file stands for."""

    def __init__(self, designs: list[Source], files: list[Source]) -> None:
        self.keys = list(dict.fromkeys(key for file in designs for key in file.keys))
        places = dict(zip(self.keys, range(len(self.keys))))
        self.runs = {file: np.array([places.get(key, -1) for key in file.keys]) for file in files}
        for file, runs in self.runs.items():
            if file.key is None and len(runs) != len(places):
                raise ValueError(
                    f"In {_titles(files)}, there are {len(places)} and {len(runs)} runs, but the "
                    "rows must match. Empty rows do not count: write nan for a failed run, or give "
                    "both files a column that numbers the runs."
                )
            if strays := np.flatnonzero(runs < 0).tolist():
                raise ValueError(
                    f"In {file.title}, line {file.lines[strays[0]]}, there are results but no "
                    f"inputs for {runs_in_words([file.keys[row] for row in strays])}: add the "
                    "missing design to the file of inputs, which comes first, or remove those "
                    f"rows. If {file.names[file.key or 0]!r} is no key, see --key and --output."
                )

    def lines(self, parts: list[_Part], run: int) -> list[tuple[str, int]]:
        """Return the file and the line of each row that stands for a run."""
        return [(f.title, line) for f, _, _ in parts for line in f.lines[self.runs[f] == run]]

    def merged(self, parts: list[_Part], what: str) -> Array:
        """Return one column with a row for each run."""
        labelled = [part.file for part in parts if part.values.dtype == object]
        whole = np.full(len(self.keys), np.nan, object if labelled else float)
        for file, column, values in parts:
            if values.dtype != whole.dtype and not is_empty(values).all():
                raise ValueError(
                    f"Column {column.name!r} holds numbers in {file.title} and text in "
                    f"{labelled[0].title}: write nan for a failed run or, if these are classes, "
                    "name the column in the option labels (--labels)."
                )
            whole[self.runs[file]] = values
        for file, _, values in parts:
            for run in self.runs[file][_differ(values, whole[self.runs[file]])]:
                where = [f"line {line} of {title}" for title, line in self.lines(parts, run)]
                raise ValueError(
                    f"Run {self.keys[run]} has two different {what}, on {listing(where, 4)}: keep "
                    "one, or give each run a key of its own."
                )
        return whole

    def is_copy(self, own: Array, parts: list[_Part]) -> bool:
        """Tell whether the results repeat an input, and warn of the runs where they do not."""
        wrong, count = list[int](), 0
        for part in parts:
            if part.file.key is None:
                _check_order(own, part)
            given = ~is_empty(part.values)
            runs, again = self.runs[part.file][given], part.values[given]
            if own.dtype == again.dtype == float and len(again):
                same = np.isclose(again, own[runs], _ROUNDING, _ROUNDING * np.ptp(again))
            else:
                same = again == own[runs]
            wrong, count = wrong + runs[~same].tolist(), count + len(runs)
        if wrong:
            keys = [self.keys[run] for run in sorted(set(wrong))]
            report("other-inputs", name=parts[0].column.name, keys=keys)
        return 2 * len(wrong) <= count

    def finished(self, outputs: _Parts) -> Array:
        """Flag the runs that have a row for each output, and warn of the others."""
        given = np.zeros((len(outputs), len(self.keys)), bool)
        for flags, parts in zip(given, outputs.values()):
            flags[np.concatenate([self.runs[part.file] for part in parts])] = True
        done = np.asarray(given.all(axis=0))
        partly = [name for name, flags in zip(outputs, given) if (flags & ~done).any()]
        if not done.any():
            raise ValueError(
                f"no run has all of {listing(map(repr, partly))}: name the columns alike in each "
                "file, or choose among them with the option outputs (--output)."
            )
        if waiting := [self.keys[run] for run in np.flatnonzero(~done)]:
            report("waiting-runs", count=len(waiting), size=len(done), keys=waiting, partly=partly)
        return done


def assemble(files: list[Source], asked: Selection) -> FileRuns:
    """Join the file of inputs, which comes first, and the others. A lone file holds both."""
    first = files[0]
    # A further file with the columns of the first holds more inputs.
    designs = [file for file in files if file.other_names() == first.other_names()]
    designs = designs if len(designs) < len(files) else [first]
    results = [file for file in files if file not in designs] or [first]
    join = _Join(designs, files)
    chosen, x_parts, y_parts, copies = _read_parts(designs, results, asked)
    x = {name: join.merged(parts, "inputs") for name, parts in x_parts.items()}
    for name, parts in copies.items():
        if join.is_copy(x[name], parts):
            y_parts.pop(parts[0].column.name, None)
    y = {name: join.merged(parts, "results") for name, parts in y_parts.items()}
    if "outputs" not in asked and not first.study:
        y = {n: y[n] for n in y if keep_by_default(y_parts[n][0].column, y[n], "output")}
    with placing(f"In {_titles(results)}"):
        if not y:
            raise ValueError("no column is left for the outputs.")
        done = join.finished({name: y_parts[name] for name in y})
    for name, values in y.items():
        doubt_labels(y_parts[name][0].column, values, "output")
    guessed = "inputs" not in asked and not first.study
    x = {c.name: x[c.name] for c in chosen if _keep_input(first, c, x[c.name], guessed)}
    if not x:
        names = listing(map(repr, first.names))
        raise ValueError(f"In {first.title}, no column is left for the inputs among {names}.")
    filled = with_placeholders(as_table(x))[0]
    for run in np.flatnonzero(filled.failed() & ~as_table(y).failed()).tolist():
        name = filled.names[np.argmin(np.isfinite(filled.values[run]))]
        title, line = join.lines(x_parts[name], run)[0]
        state = "has no value" if is_empty(x[name])[run] else "is infinite"
        raise ValueError(
            f"In {title}, line {line}, column {name!r}, {state} though the run has its output: "
            "correct the cell, or leave the column out with the option ignore (--ignore)."
        )
    places = [i for i, column in enumerate(first.columns) if column.name in y]
    at_end = 2 * sum(places) >= len(places) * (len(first.columns) - 1)
    return FileRuns(
        first,
        inputs={name: values[done] for name, values in x.items()},
        outputs={name: values[done] for name, values in y.items()},
        keys=() if first.key is None else [join.keys[run] for run in np.flatnonzero(done)],
        pending={name: values[~done] for name, values in x.items()},
        last=max((key for key in join.keys if isinstance(key, int)), default=len(done)),
        outputs_last=at_end if guessed and len(files) == 1 else None,
    )


def _read_parts(
    designs: list[Source], results: list[Source], asked: Selection
) -> tuple[list[Column], _Parts, _Parts, _Parts]:
    """Return the chosen inputs, then the parts of the inputs, of the outputs, and of the copies.

    A copy is a column of results that has the name of an input.
    """
    first, by_default = designs[0], "outputs" not in asked
    for file in designs + results:
        file.mark(asked, results if file in designs else None)
    taken = first.named("inputs", asked) if first in results else []
    outputs = {file: file.choose("outputs", asked, taken) for file in results}
    inputs = first.choose("inputs", asked, outputs.get(first, []))
    known = {first.names[i] for i in inputs}
    known |= {name for name in first.other_names() if by_default or may_number_runs(name)}
    x, y, copies = (collections.defaultdict[str, list[_Part]](list) for _ in range(3))
    read = set(inputs)
    for file in (file for file in results if file is not first):
        # Beside a key, the index that pandas writes is no output and no copy.
        index = [0] if file.key is not None and file.columns[0].unnamed else []
        own = [i for i in outputs[file] if not (by_default and i in index)]
        again = [i for i, name in enumerate(file.names) if file.has_header and name in known]
        again = [i for i in again if i not in (file.key, *index) and (by_default or i not in own)]
        for i, values in file.read([], own + again).items():
            if i in own:
                y[file.columns[i].name].append(_Part(file, file.columns[i], values))
            if i in again:
                read.add(original := first.names.index(file.names[i]))
                copies[first.columns[original].name].append(_Part(file, file.columns[i], values))
    for file in designs:
        names = {_same_column(first, i, file): first.columns[i].name for i in sorted(read)}
        for i, values in file.read(list(names), outputs.get(file, [])).items():
            parts = x[names[i]] if i in names else y[file.columns[i].name]
            parts.append(_Part(file, file.columns[i], values))
    return [first.columns[i] for i in inputs], x, y, copies


def _same_column(first: Source, position: int, other: Source) -> int:
    return position if other.names == first.names else other.names.index(first.names[position])


def _keep_input(file: Source, column: Column, values: Array, by_default: bool) -> bool:
    if is_empty(values).all():
        if not by_default or (file.has_header and not column.unnamed):
            report("empty-column", name=column.name)
        return False
    if kept := not by_default or keep_by_default(column, values, "input"):
        doubt_labels(column, values, "input")
    return kept


def _check_order(own: Array, part: _Part) -> None:
    """Refuse a column of both files which shows that their rows do not match."""
    name, rows = part.column.name, np.flatnonzero(_differ(own, part.values))
    if len(rows) and (
        may_number_runs(name) or sorted(map(str, own)) == sorted(map(str, part.values))
    ):
        raise ValueError(
            f"In {part.file.title}, line {part.file.lines[rows[0]]}, column {name!r} differs from "
            f"run {rows[0] + 1} of the inputs, but rows are matched by position: name the column "
            "that tells the runs apart with the option key (--key), sort both files alike, or "
            "rename the column."
        )


def _differ(a: Array, b: Array) -> Array:
    return np.asarray((a != b) & ~(is_empty(a) & is_empty(b)))


def _titles(files: list[Source]) -> str:
    return " and ".join(file.title for file in files)
