"""The public function that reads a design."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Sequence
from typing import Any, Union

import openturns as ot

from ..common.checks import brief, check_choice
from ..samples.labeled import LabeledSample
from .assembly import Side, from_one, from_two, naming
from .rows import SEPARATORS
from .selection import Key, read_keys
from .sources import Dialect, open_source
from .unpacking import Scratch

Path = Union[str, "os.PathLike[str]"]

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def importDesign(
    path: Path | Sequence[Path],
    outputs: Key | Sequence[Key] | None = None,
    inputs: Key | Sequence[Key] | None = None,
    *,
    labels: Key | Sequence[Key] = (),
    ignore: Key | Sequence[Key] = (),
    sheet: Key | Sequence[Key] | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[ot.Sample | LabeledSample, ot.Sample | LabeledSample]:
    """Read the inputs and outputs of a study from a table, one run a row.

    The format, separator, decimal mark, encoding and header are found from the file. Where they
    are ambiguous, the error names the option that settles them. Titles above the header, units
    below it, empty rows and lines that start with ``#`` are skipped. Columns of text are labels.

    Parameters
    ----------
    path : str or path-like, or a pair of them
        A CSV, ``.npy`` or ``.xlsx`` file, compressed by gzip or not, or "-" for standard input.
        A pair holds the inputs, then the outputs, in matching rows. A file may unpack to no more
        than the ``ot.ResourceMap`` key ``ImportDesign-MaximumMegabytes``.
    outputs : str, int or sequence of them
        The output columns, by name, by a pattern such as ``T_*``, or by position from 0. Digits
        that are no column's name are a position. Without a header, the columns are named X0, X1,
        and so on. With two files, the default is all the second one, whose columns are Y0, Y1...
    inputs : str, int or sequence of them, optional
        The input columns. By default, all the others: one that looks like an identifier then
        gives a warning, and is left out if it is text.
    labels : str, int or sequence of them, optional
        Columns that hold classes, though some or all of their cells are numbers.
    ignore : str, int or sequence of them, optional
        Columns to leave out.
    sheet : str or int, optional
        The sheet of a workbook that has several. With two files, it may be a pair.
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
    paths = list(path) if isinstance(path, (list, tuple)) and len(path) == 2 else [path]
    for item in paths:
        if not isinstance(item, (str, os.PathLike)):
            raise TypeError(
                f"path must be a string, a path or a pair of them, found {brief(item)}."
            )
    if paths == ["-", "-"]:
        raise ValueError("Standard input can stand for only one of the two files.")
    keys = {"labels": read_keys("labels", labels), "ignore": read_keys("ignore", ignore)}
    if outputs is not None or len(paths) == 1:
        keys["outputs"] = read_keys("outputs", outputs)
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
    sheets = _sheets(sheet, len(paths))
    with contextlib.closing(Scratch()) as scratch:
        sides = [
            _open(item, Dialect(separator, decimal, encoding, name), keys, role, scratch)
            for item, name, role in zip(paths, sheets, ["both"] if len(paths) == 1 else ["X", "Y"])
        ]
        if sheet is not None and not any(side.source.is_workbook for side in sides):
            raise ValueError(
                f"The option sheet (--sheet) is for workbooks: {sides[0].title} is none."
            )
        x, y = from_one(sides[0], keys) if len(sides) == 1 else from_two(sides[0], sides[1], keys)
    return x.export(), y.export()


def _sheets(sheet: Any, count: int) -> Sequence[Key | None]:
    sheets = [None] if sheet is None else read_keys("sheet", sheet, str)
    if len(sheets) not in (1, count):
        raise ValueError(f"The option sheet (--sheet) gives {len(sheets)} for {count} file(s).")
    return [*sheets] * (count // len(sheets))


def _open(
    path: Any, dialect: Dialect, keys: dict[str, list[Key]], role: str, scratch: Scratch
) -> Side:
    """Open a file that holds the inputs "X", the outputs "Y", or "both"."""
    name = None if path == "-" else os.fsdecode(path)
    title = "standard input" if name is None else repr(name)
    elsewhere = {"X": "outputs", "Y": "inputs"}.get(role)
    given = [key for argument, some in keys.items() if argument != elsewhere for key in some]
    wanted = {key for key in given if isinstance(key, str) and key}
    with naming(title):
        source = open_source(name, dialect, wanted, 1 + (role == "both"), scratch)
    return Side.of(title, source, "Y" if role == "Y" else "X")
