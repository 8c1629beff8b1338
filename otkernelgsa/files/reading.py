"""The public function that reads a design."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from typing import Any, Union

import openturns as ot

from ..common.checks import brief
from ..samples.labeled import LabeledSample
from .assembly import FileRuns, as_table, assemble
from .keys import set_keys
from .selection import Key, Selection, check_design, read_keys, read_selection
from .sources import Dialect, open_source

Path = Union[str, "os.PathLike[str]"]


def importDesign(
    path: Path | Sequence[Path],
    outputs: Key | Sequence[Key] | None = None,
    inputs: Key | Sequence[Key] | None = None,
    *,
    labels: Key | Sequence[Key] = (),
    ignore: Key | Sequence[Key] = (),
    key: Key | Sequence[Key] | None = None,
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
    key : str, int or sequence of them, optional
        The column that names the runs, which is never an input, or one column for each file; the
        last serves the files that remain. By default, the columns that identify the same runs; two
        files that have none are matched row by row. Runs come in the order of the inputs, and those
        with no result yet are left out with a warning.
    design : str, optional
        The design or data model of a Persalys study that has several. Its constants are left out,
        and its failed points come last, with NaN for outputs. An output ``u`` of a field model has
        a column for each node of the mesh: ``u_0``, ``u_1``, and so on.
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
    asked = read_selection(outputs=outputs, inputs=inputs, labels=labels, ignore=ignore, key=key)
    runs = read_runs(path, sheet, asked, Dialect(separator, decimal, encoding, design))
    check_design(None if runs.source.study else design)
    runs.doubt_computed(runs.inputs)
    return as_table(runs.inputs).export(), as_table(runs.outputs).export()


def read_runs(
    path: Any, sheet: Any, asked: Selection, dialect: Dialect, stated: Collection[str] | None = None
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
    sheets = [None] if sheet is None else read_keys("sheet", sheet, str)
    if len(sheets) not in (1, len(paths)):
        raise ValueError(
            f"The option sheet (--sheet) gives {len(sheets)} for {len(paths)} file(s)."
        )
    roles = ["both"] if len(paths) == 1 else ["inputs", *["outputs"] * len(paths)]
    files = [open_source(*one, dialect, asked) for one in zip(paths, sheets * len(paths), roles)]
    if len(files) > 1 and (studies := [file.title for file in files if file.study]):
        raise ValueError(f"{studies[0]} holds both inputs and outputs: give it alone.")
    if sheet is not None and not any(file.is_workbook for file in files):
        raise ValueError(f"The option sheet (--sheet) is for workbooks: {files[0].title} is none.")
    if (dialect.separator or dialect.encoding) and not any(file.is_text for file in files):
        raise ValueError("--separator and --encoding are options for text: leave them out.")
    if len(files) == 1 and "outputs" not in asked and not files[0].study:
        raise TypeError(
            "Name the output with the option outputs (--output), or give a second file of outputs."
        )
    set_keys(files, asked, stated)
    return assemble(files, asked)
