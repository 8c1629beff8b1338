"""The public function that reads a design."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array
from ..common.checks import brief, check_choice, listing
from ..common.doubts import warn
from ..samples.labeled import LabeledSample
from ..samples.table import Table, column_names
from .body import read_body
from .columns import Column, check_decimal_marks
from .decoding import TextFile, open_text
from .layout import find_layout
from .rows import SEPARATORS
from .selection import doubt_spellings, keep_by_default, locate, read_keys

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def importDesign(
    path: str | os.PathLike[str],
    outputs: str | int | Sequence[str | int],
    inputs: str | int | Sequence[str | int] | None = None,
    *,
    labels: str | int | Sequence[str | int] = (),
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[ot.Sample | LabeledSample, ot.Sample | LabeledSample]:
    """Read the inputs and outputs of a study from a CSV file, one run a row.

    The separator, decimal mark, encoding and header are found from the file. Where they are
    ambiguous, the error names the option that settles them. Titles above the header, empty rows
    and lines that start with ``#`` are skipped. Columns of text are labels.

    Parameters
    ----------
    path : str or path-like
        A text file, no larger than the ``ot.ResourceMap`` key ``ImportDesign-MaximumMegabytes``.
    outputs : str, int or sequence of them
        The output columns, by name or by position from 0. Digits that are no column's name are a
        position. Without a header, the columns are named X0, X1, and so on.
    inputs : str, int or sequence of them, optional
        The input columns. By default, all the others: one that looks like an identifier then
        gives a warning, and is left out if it is text.
    labels : str, int or sequence of them, optional
        Columns that hold classes, though some or all of their cells are numbers.
    separator : {",", ";", "|", "tab", "space"}, optional
        What separates cells. "space" stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark. The other one may then set thousands apart.
    encoding : str, optional
        By default UTF-8, UTF-16 or Windows-1252, whichever the file is in.

    Returns
    -------
    inputSample, outputSample : ot.Sample or LabeledSample
        A :class:`LabeledSample` where there are labels. An output that is empty, ``nan`` or a
        spreadsheet error such as ``#N/A`` is NaN, or None among labels: the option `failedRuns`
        of the algorithms handles it. Only such a run may lack an input.

    Raises
    ------
    ValueError
        If a column is not found, the file is ambiguous, a row has the wrong length, or a selected
        column has a bad cell. The message gives the line and the column.
    OSError
        If the file cannot be read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import otkernelgsa as otk
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "runs.csv")
    ...     _ = path.write_text("load;steel;stress\\n1,5;S235;20,5\\n2,5;S355;#N/A\\n")
    ...     X, Y = otk.importDesign(path, "stress")
    >>> X[1]
    [2.5, 'S355']
    >>> print(Y.getDescription(), Y[0, 0], Y[1, 0])
    [stress] 20.5 nan
    """
    if not isinstance(path, (str, os.PathLike)):
        raise TypeError(f"path must be a string or a path, found {brief(path)}.")
    keys = {"outputs": read_keys("outputs", outputs), "labels": read_keys("labels", labels)}
    if inputs is not None:
        keys["inputs"] = read_keys("inputs", inputs)
    for argument in ("outputs", "inputs"):
        if keys.get(argument) == []:
            raise ValueError(f"{argument} must give at least one column, found none.")
    if separator is not None:
        check_choice("separator", separator, [*SEPARATORS, *_SEPARATOR_NAMES])
        separator = _SEPARATOR_NAMES.get(separator, separator)
    if decimal is not None:
        check_choice("decimal", decimal, [".", ","])
    if encoding is not None and not isinstance(encoding, str):
        raise TypeError(f"encoding must be a name such as 'cp1252', found {brief(encoding)}.")
    path = os.fsdecode(path)
    try:
        return _read(open_text(path, encoding), keys, separator, decimal)
    except ValueError as error:
        raise ValueError(f"In {path!r}, {error}") from None


def _read(
    file: TextFile, keys: dict[str, list[str | int]], separator: str | None, decimal: str | None
) -> tuple[Any, Any]:
    given = [key for group in keys.values() for key in group]
    wanted = {key for key in given if isinstance(key, str) and key}
    layout = find_layout(file, separator, wanted)
    header = layout.header or [f"X{i}" for i in range(layout.width)]
    names = [name or f"column{i}" for i, name in enumerate(header)]
    found = {a: locate(a, group, names, bool(layout.header)) for a, group in keys.items()}
    outputs = found["outputs"]
    inputs = found.get("inputs", sorted(set(range(layout.width)) - set(outputs)))
    for position in set(inputs) & set(outputs):
        raise ValueError(f"column {names[position]!r} is given as an input and as an output.")

    distinct = column_names(names, len(names), "X")
    columns = {i: Column(distinct[i], decimal, i in found["labels"]) for i in inputs + outputs}
    if renamed := [repr(distinct[i]) for i in columns if distinct[i] != names[i]]:
        warn(f"Columns that share a name are told apart by their position: {listing(renamed)}.")
    lines = read_body(file, layout, distinct, columns)
    if faults := [fault for column in columns.values() if (fault := column.finish(lines))]:
        raise ValueError("{}, {}.".format(*min(faults, key=lambda fault: fault[0].line)))
    if decimal is None:
        check_decimal_marks(list(columns.values()), layout.decimal_marks, layout.separator)

    if "inputs" not in found:
        blank = {i for i in inputs if not header[i]}
        empty = {i for i in inputs if not layout.header and np.isnan(columns[i].values).all()}
        inputs = [i for i in inputs if keep_by_default(columns[i], i in blank or i in empty)]
    if not inputs:
        raise ValueError(f"no column is left for the inputs among {listing(map(repr, names))}.")
    for i in inputs + outputs:
        if not columns[i].labeled:
            doubt_spellings(columns[i])
    x, y = (_table([columns.pop(i) for i in group]) for group in (inputs, outputs))
    _check_inputs(x, y, lines)
    return x.export(), y.export()


def _table(columns: list[Column]) -> Table:
    levels = {i: column.levels for i, column in enumerate(columns) if column.levels is not None}
    values = np.column_stack([column.values for column in columns])
    return Table(values, tuple(column.name for column in columns), levels)


def _check_inputs(x: Table, y: Table, lines: Array) -> None:
    for row in np.flatnonzero(x.failed() & ~y.failed())[:1]:
        column = int(np.argmin(np.isfinite(x.values[row])))
        state = "has no value" if np.isnan(x.values[row, column]) else "is infinite"
        raise ValueError(
            f"line {lines[row]}, column {x.names[column]!r}, {state} though the run has its "
            "output: correct the cell, or leave the column out with the option inputs (--input)."
        )
