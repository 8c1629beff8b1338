"""A table on disk, whatever its format: its names, and its columns on demand."""

from __future__ import annotations

import abc
import dataclasses
import tokenize
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..common.arrays import Array
from .body import read_body
from .columns import Column, check_decimal_marks, evident_decimal
from .layout import find_layout
from .opening import Scratch, TextFile, first_bytes, open_text, plain_file
from .persalys import PersalysStudy
from .stated_law import StatedLaw
from .study_file import StudyFile, is_xml
from .workbook import export_sheet


@dataclasses.dataclass(frozen=True)
class Dialect:
    """What the user said of a file."""

    separator: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | int | None
    design: str | None


class Source(abc.ABC):
    header: list[str] | None
    width: int
    is_workbook = False
    #: The columns that are seen at once to hold numbers that are not whole, and so are no key.
    fractional: Collection[int] = ()
    #: The positions of the "inputs" and the "outputs", where the file itself tells them.
    roles: Mapping[str, range] = {}
    #: The inputs that the file holds, but that are no columns since they never vary.
    constants: Sequence[str] = ()

    @abc.abstractmethod
    def fill(self, names: list[str], columns: dict[int, Column]) -> Array:
        """Read the columns, given by position, and return the line of each row."""


def open_source(
    path: str | None, dialect: Dialect, wanted: set[str], fewest: int, scratch: Scratch
) -> Source:
    """Open a table of at least `fewest` columns. Its content tells its format, not its name."""
    given, path = path, plain_file(path, scratch)
    if is_xml(path):
        return StudySource(PersalysStudy(StudyFile(path, given)), dialect.design)
    start = first_bytes(path, 6)
    if start == b"\x93NUMPY":
        return _ArraySource(*_read_array(path))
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
        self.fractional = self._layout.fractional

    def fill(self, names: list[str], columns: dict[int, Column]) -> Array:
        layout, decimal, read = self._layout, self._decimal, list(columns.values())
        lines = read_body(self._file, layout, names, columns, decimal)
        if decimal is None and (decimal := evident_decimal(read)):
            lines = read_body(self._file, layout, names, columns, decimal)
        _finish(read, lines)
        if decimal is None:
            check_decimal_marks(read, layout.decimal_marks, layout.separator)
        return lines


def _read_array(path: str) -> tuple[list[str] | None, list[Array]]:
    """Read an array with one run a row, or a structured one whose fields are the columns."""
    try:
        # Mapping checks the stated shape against the file, and runs no pickle.
        array = np.array(np.load(path, mmap_mode="r", allow_pickle=False))
    except (ValueError, EOFError, OverflowError, SyntaxError, tokenize.TokenError) as error:
        raise ValueError(
            f"the NumPy file is damaged, or holds Python objects, which are not read ({error}"
            "): save an array of numbers or of text."
        ) from None
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"the array has the shape {array.shape}: give it one run a row.")
    if array.dtype.names is None:
        return None, list(array.reshape(len(array), -1).T)
    return list(array.dtype.names), [array[name] for name in array.dtype.names]


class _ArraySource(Source):
    def __init__(self, header: list[str] | None, columns: list[Array]) -> None:
        self.header, self._columns, self.width = header, columns, len(columns)
        floats = [(i, values) for i, values in enumerate(columns) if values.dtype.kind == "f"]
        self.fractional = {i for i, values in floats if (values > np.floor(values)).any()}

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


class StudySource(_ArraySource):
    """One design of a Persalys study."""

    def __init__(self, study: PersalysStudy, name: str | None) -> None:
        if not study.exists():
            raise ValueError(
                "the content is a study of OpenTURNS, and not of Persalys: export its runs as CSV."
            )
        self._study, self._design = study, study.design(name)
        self.is_drawn = self._design.is_drawn
        self.random_inputs = list(study.random_inputs(self._design.model))
        inputs, outputs = study.runs(self._design)
        self.constants = [key for key, values in inputs.items() if (values == values[0]).all()]
        inputs = {key: values for key, values in inputs.items() if key not in self.constants}
        super().__init__([*inputs, *outputs], [*inputs.values(), *outputs.values()])
        self.roles = {"inputs": range(len(inputs)), "outputs": range(len(inputs), self.width)}

    def law(self) -> StatedLaw:
        assert self._design.model is not None
        return self._study.law(self._design.model)


def _finish(columns: list[Column], lines: Array) -> None:
    if faults := [fault for column in columns if (fault := column.finish(lines))]:
        raise ValueError("{}, {}.".format(*min(faults, key=lambda fault: fault[0].line)))
