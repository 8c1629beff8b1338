"""The public function that reads a design."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Collection, Sequence
from typing import Any, Union

import openturns as ot

from ..common.checks import brief, check_choice
from ..samples.labeled import LabeledSample
from .assembly import FileRuns, Side, doubt_computed, from_one, from_two, naming
from .cells import SEPARATORS
from .joining import from_keyed, with_keys
from .keys import Keys, check_keys, given_keys, own_keys, shared_keys
from .opening import Scratch
from .selection import Key, read_keys
from .sources import Dialect, StudySource, open_source

Path = Union[str, "os.PathLike[str]"]

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def importDesign(
    path: Path | Sequence[Path],
    outputs: Key | Sequence[Key] | None = None,
    inputs: Key | Sequence[Key] | None = None,
    *,
    labels: Key | Sequence[Key] = (),
    ignore: Key | Sequence[Key] = (),
    key: Key | None = None,
    design: str | None = None,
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
    path : str or path-like, or a sequence of them
        A CSV, ``.npy`` or ``.xlsx`` file, compressed by gzip or not, a Persalys study, or "-" for
        standard input. Of several files, the first holds the inputs and the others the outputs,
        joined by `key`. A file may unpack to no more than the ``ot.ResourceMap`` key
        ``ImportDesign-MaximumMegabytes``.
    outputs : str, int or sequence of them
        The output columns, by name, by a pattern such as ``T_*``, or by position from 0. Digits
        that are no column's name are a position. Without a header, the columns are named X0, X1,
        and so on. By default, those of a study, or all the columns of the files of outputs, which
        without a header are Y0, Y1...
    inputs : str, int or sequence of them, optional
        The input columns. By default, all the others: one that looks like an identifier then
        gives a warning, and is left out if it is text.
    labels : str, int or sequence of them, optional
        Columns that hold classes, though some or all of their cells are numbers.
    ignore : str, int or sequence of them, optional
        Columns to leave out.
    key : str or int, optional
        The column that names the runs, which is never an input. By default, the one that the files
        share; two files that share none are matched row by row. Runs come in the order of the
        inputs, and those with no result yet are left out with a warning.
    design : str, optional
        The design or data model of a Persalys study that has several. Its constants are left out,
        and its failed points come last, with NaN for outputs.
    sheet : str or int, optional
        The sheet of a workbook that has several. With several files, it may be one for each.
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
    runs = read_runs(
        path, outputs, inputs, labels, ignore, key, design, sheet, separator, decimal, encoding
    )
    check_design(runs, design)
    doubt_computed(runs)
    return runs.inputs.export(), runs.outputs.export()


def check_design(runs: FileRuns, design: str | None) -> None:
    if design is not None and not isinstance(runs.side.source, StudySource):
        raise ValueError(
            f"The option design (--design) is for Persalys studies: {runs.side.title} is none."
        )


def read_runs(
    path: Any,
    outputs: Any,
    inputs: Any,
    labels: Any,
    ignore: Any,
    key: Any,
    design: Any,
    sheet: Any,
    separator: Any,
    decimal: Any,
    encoding: Any,
    stated: Collection[str] | None = None,
) -> FileRuns:
    """Do as `importDesign`. Given the names of `stated` inputs, a lone table has a default key."""
    paths = list(path) if isinstance(path, (list, tuple)) and path else [path]
    for item in paths:
        if not isinstance(item, (str, os.PathLike)):
            raise TypeError(
                f"path must be a string, a path or a sequence of them, found {brief(item)}."
            )
    if paths.count("-") > 1:
        raise ValueError("Standard input can stand for only one of the files.")
    keys = {"labels": read_keys("labels", labels), "ignore": read_keys("ignore", ignore)}
    for argument, value in ("outputs", outputs), ("inputs", inputs), ("key", key):
        if value is not None:
            keys[argument] = read_keys(argument, value)
    if len(keys.get("key", [0])) != 1:
        raise ValueError(f"key must give one column, found {len(keys['key'])}.")
    if design is not None and not isinstance(design, str):
        raise TypeError(f"design must be a name, found {brief(design)}.")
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
        roles = ["both"] if len(paths) == 1 else ["X", *["Y"] * len(paths)]
        sides = [
            _open(item, Dialect(separator, decimal, encoding, name, design), keys, role, scratch)
            for item, name, role in zip(paths, sheets, roles)
        ]
        studies = [side.title for side in sides if isinstance(side.source, StudySource)]
        if studies and len(sides) > 1:
            raise ValueError(f"{studies[0]} holds both inputs and outputs: give it alone.")
        if sheet is not None and not any(side.source.is_workbook for side in sides):
            raise ValueError(
                f"The option sheet (--sheet) is for workbooks: {sides[0].title} is none."
            )
        return _assembled(sides, keys, stated)


def _assembled(
    sides: list[Side], asked: dict[str, list[Key]], stated: Collection[str] | None
) -> FileRuns:
    first, listed = sides[0], [*asked.get("inputs", ()), *asked.get("outputs", ())]
    if len(sides) == 1 and "outputs" not in asked and not first.source.roles:
        raise TypeError(
            "Name the output with the option outputs (--output), or give a second file of outputs."
        )
    used = {key for key in (*listed, *(stated or ())) if isinstance(key, str)}
    places = [key for key in asked.get("inputs", ()) if str(key).isdigit()]
    used |= {first.names[i] for i in first.locate("inputs", places)}
    found: list[Keys] | None = None
    if "key" in asked:
        found = given_keys(sides, asked["key"][0])
    elif len(sides) > 1:
        found = shared_keys(sides, used)
    elif stated is not None and not first.source.roles:
        found = own_keys(first, used)
    for side, keys in zip(sides, found or ()):
        check_keys(side, keys, listed)
    if len(sides) == 1:
        runs = from_one(first, asked, [keys.position for keys in found or ()])
        return with_keys(runs, found[0]) if found else runs
    if found:
        return from_keyed(sides, found, asked)
    if len(sides) > 2:
        raise ValueError(
            "Several files of outputs are joined to the inputs by a column that names the runs: "
            "give each file one of the same name, or name it with the option key (--key)."
        )
    return from_two(first, sides[1], asked)


def name_and_title(path: Any) -> tuple[str | None, str]:
    """Return the name of a file, None for standard input, and what messages call it."""
    name = None if path == "-" else os.fsdecode(path)
    return name, "standard input" if name is None else repr(name)


def _sheets(sheet: Any, count: int) -> Sequence[Key | None]:
    sheets = [None] if sheet is None else read_keys("sheet", sheet, str)
    if len(sheets) not in (1, count):
        raise ValueError(f"The option sheet (--sheet) gives {len(sheets)} for {count} file(s).")
    return [*sheets] * (count // len(sheets))


def _open(
    path: Any, dialect: Dialect, keys: dict[str, list[Key]], role: str, scratch: Scratch
) -> Side:
    """Open a file that holds the inputs "X", the outputs "Y", or "both"."""
    name, title = name_and_title(path)
    elsewhere = {"X": "outputs", "Y": "inputs"}.get(role)
    given = [key for argument, some in keys.items() if argument != elsewhere for key in some]
    wanted = {key for key in given if isinstance(key, str) and key}
    with naming(title):
        source = open_source(name, dialect, wanted, 1 + (role == "both"), scratch)
    return Side.of(title, source, "Y" if role == "Y" else "X")
