"""A table on disk, whatever its format: its names, and its columns on demand."""

from __future__ import annotations

import abc
import dataclasses
import tokenize

import numpy as np

from ..common.arrays import Array
from .body import read_body
from .columns import Column, check_decimal_marks, evident_decimal
from .decoding import TextFile, open_text
from .layout import find_layout
from .unpacking import Scratch, first_bytes, plain_file
from .workbook import export_sheet


@dataclasses.dataclass(frozen=True)
class Dialect:
    """What the user said of a file."""

    separator: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | int | None


class Source(abc.ABC):
    header: list[str] | None
    width: int
    is_workbook = False

    @abc.abstractmethod
    def fill(self, names: list[str], columns: dict[int, Column]) -> Array:
        """Read the columns, given by position, and return the line of each row."""


def open_source(
    path: str | None, dialect: Dialect, wanted: set[str], fewest: int, scratch: Scratch
) -> Source:
    """Open a table of at least `fewest` columns. Its content tells its format, not its name."""
    path = plain_file(path, scratch)
    start = first_bytes(path, 6)
    if start == b"\x93NUMPY":
        return _ArraySource(path)
    if not start.startswith(b"PK\x03\x04"):
        return _TextSource(open_text(path, dialect.encoding), dialect, wanted, fewest)
    file = open_text(export_sheet(path, dialect.sheet, scratch), "utf-8")
    source = _TextSource(file, dataclasses.replace(dialect, separator=","), wanted, fewest)
    source.is_workbook = True
    return source


class _TextSource(Source):
    def __init__(self, file: TextFile, dialect: Dialect, wanted: set[str], fewest: int) -> None:
        self._file, self._decimal = file, dialect.decimal
        self._layout = find_layout(file, dialect.separator, dialect.decimal, wanted, fewest)
        self.header, self.width = self._layout.header, self._layout.width

    def fill(self, names: list[str], columns: dict[int, Column]) -> Array:
        layout, decimal, read = self._layout, self._decimal, list(columns.values())
        lines = read_body(self._file, layout, names, columns, decimal)
        if decimal is None and (decimal := evident_decimal(read)):
            lines = read_body(self._file, layout, names, columns, decimal)
        _finish(read, lines)
        if decimal is None:
            check_decimal_marks(read, layout.decimal_marks, layout.separator)
        return lines


class _ArraySource(Source):
    """A NumPy array with one run a row, or a structured one whose fields are the columns."""

    def __init__(self, path: str) -> None:
        try:
            # Mapping checks the stated shape against the file, and runs no pickle.
            array = np.array(np.load(path, mmap_mode="r", allow_pickle=False))
        except (ValueError, EOFError, OverflowError, SyntaxError, tokenize.TokenError) as error:
            raise ValueError(
                f"the NumPy file is damaged, or holds Python objects, which are not read ({error}"
                "): save an array of numbers or of text."
            ) from None
        self.header = None if array.dtype.names is None else list(array.dtype.names)
        if array.ndim not in (1, 2) or not array.size:
            raise ValueError(f"the array has the shape {array.shape}: give it one run a row.")
        self._columns = [array[name] for name in self.header or ()]
        self._columns = self._columns or list(array.reshape(len(array), -1).T)
        self.width = len(self._columns)

    def fill(self, names: list[str], columns: dict[int, Column]) -> Array:
        lines = np.arange(1, len(self._columns[0]) + 1)
        for position, column in columns.items():
            values = self._columns[position]
            if values.ndim > 1 or values.dtype.kind not in "fiubUS":
                raise ValueError(
                    f"column {column.name!r} holds {values.dtype} of shape {values.shape}: give "
                    "one real number or one label for each run."
                )
            column.start(".")
            if values.dtype.kind in "fiu" and not column.labeled:
                column.add_numbers(values.astype(float))
            else:
                column.add(values.astype(str).tolist(), lines.tolist())
        _finish(list(columns.values()), lines)
        return lines


def _finish(columns: list[Column], lines: Array) -> None:
    if faults := [fault for column in columns if (fault := column.finish(lines))]:
        raise ValueError("{}, {}.".format(*min(faults, key=lambda fault: fault[0].line)))
