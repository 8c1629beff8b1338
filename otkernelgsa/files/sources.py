"""The table of one file, whatever its format: its names, and its columns on demand."""

from __future__ import annotations

import dataclasses
import io
import re
import tokenize
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.checks import brief, check_choice
from ..diagnostics.log import report
from ..samples.table import column_names
from .body import read_body
from .cells import SEPARATORS, is_number, proves_decimal
from .columns import Cell, Column, read_columns
from .layout import Layout, find_layout
from .opening import Lines, placing, read_content, text_lines, title_of
from .persalys import PersalysStudy, SavedRuns
from .selection import Key, Selection, is_pattern, locate
from .study_file import StudyFile, is_xml
from .workbook import ZIP, Workbook

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_SUMMARY = re.compile(
    r"(?:grand |sub-?)?(?:totals?|totaux|sum|somme|summe|gesamt|mean|average|moyenne|mittelwert)"
    r"(?: général)? ?:?",
    re.I,
)


@dataclasses.dataclass
class Dialect:
    """What the user says of the files."""

    separator: str | None
    decimal: str | None
    encoding: str | None
    design: str | None

    def __post_init__(self) -> None:
        if self.separator is not None:
            check_choice("separator", self.separator, [*SEPARATORS, *_SEPARATOR_NAMES])
            self.separator = _SEPARATOR_NAMES.get(self.separator, self.separator)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, [".", ","])
        for argument, value in ("encoding", self.encoding), ("design", self.design):
            if value is not None and not isinstance(value, str):
                raise TypeError(f"{argument} must be a name, found {brief(value)}.")


class Source:
    """One file among those of a study. With no header, `prefix` starts the column names."""

    #: The user's decimal mark, and the one that holds where the columns that are read prove none.
    decimal: str | None = "."
    usual_marks: set[str] = set()
    is_workbook = is_text = False
    study: SavedRuns | None = None
    #: The position of the column that names the runs, if any.
    key: int | None = None

    def __init__(
        self,
        title: str,
        header: list[str] | None,
        prefix: str,
        contents: list[Any],
        lines: Any = None,
    ) -> None:
        self.title, self.has_header = title, bool(header)
        header = header or [f"{prefix}{i}" for i in range(len(contents))]
        self.names = [name or f"column{i}" for i, name in enumerate(header)]
        self.lines: Array = np.arange(1, len(contents[0]) + 1) if lines is None else lines
        #: What the key column holds or, with no key, the number of each row.
        self.keys: Sequence[Any] = range(1, len(self.lines) + 1)
        distinct = column_names(self.names, len(self.names), prefix)
        self.columns = [
            Column(name, content, self.lines, unnamed=not given)
            for name, content, given in zip(distinct, contents, header)
        ]

    def other_names(self) -> set[str]:
        """Return the names of the columns, except that of the key."""
        return {name for i, name in enumerate(self.names) if i != self.key}

    def locate(self, argument: str, keys: Iterable[Key]) -> list[int]:
        with placing(f"In {self.title}"):
            return locate(argument, keys, self.names, self.has_header)

    def has(self, key: Key) -> bool:
        """Tell whether a name or a pattern fits some column."""
        try:
            return not str(key).isdigit() and bool(self.locate("", [key]))
        except ValueError:
            return False

    def named(self, argument: str, asked: Selection) -> list[int]:
        """Return the columns that an argument gives one by one, and not by a pattern."""
        plain = [key for key in asked.get(argument, ()) if not is_pattern(key, self.names)]
        return self.locate(argument, plain)

    def mark(self, asked: Selection, results: list[Source] | None) -> None:
        """Flag the columns to ignore and to label, among the names that this file has.

        A file of inputs is given the files of `results`, and also takes what none of them has.
        """

        def is_own(key: Key) -> bool:
            return self.has(key) or (results is not None and not any(f.has(key) for f in results))

        self._ignored = self.locate("ignore", filter(is_own, asked.get("ignore", ())))
        for position in self.locate("labels", filter(is_own, asked.get("labels", ()))):
            self.columns[position].labeled = True

    def choose(self, argument: str, asked: Selection, taken: list[int]) -> list[int]:
        """Return the columns given, or all. Patterns skip the key and any ignored or `taken`."""
        left_out = {self.key, *self._ignored, *taken}
        for position in filter(left_out.__contains__, self.named(argument, asked)):
            role = "an input and as an output" if position in taken else "ignored too"
            role = "an input or an output, but it is the key" if position == self.key else role
            raise ValueError(
                f"In {self.title}, column {self.names[position]!r} is given as {role}."
            )
        own = getattr(self.study, argument, self.names)
        default = [i for i, name in enumerate(self.names) if self.study is None or name in own]
        found = self.locate(argument, asked[argument]) if argument in asked else default
        return [position for position in found if position not in left_out]

    def read(self, inputs: list[int], outputs: list[int]) -> dict[int, Array]:
        """Return the numbers or the labels of some columns, by position."""
        columns = {i: self.columns[i] for i in inputs + outputs}
        if renamed := [
            column.name for i, column in columns.items() if column.name != self.names[i]
        ]:
            report("shared-name", names=renamed)
        with placing(f"In {self.title}"):
            results = {columns[i] for i in outputs}
            values = read_columns([*columns.values()], results, self.decimal, self.usual_marks)
        return dict(zip(columns, values))


class TextSource(Source):
    def __init__(
        self, title: str, prefix: str, lines: Lines, layout: Layout, decimal: str | None
    ) -> None:
        contents, numbers = read_body(lines, layout)
        # Dakota opens its header with %, which is part of each name in %C, %Mn.
        if (header := layout.header) and not any(name.startswith("%") for name in header[1:]):
            header = [re.sub(r"^%(?=\w)", "", header[0]), *header[1:]]
        super().__init__(title, header, prefix, contents, numbers)
        self.decimal = decimal
        self._lacks_line_end = not lines[numbers[-1] - 1][1].endswith("\n")
        head = [text.strip() for blocks in contents for text in blocks[0].split("\0")]
        self.usual_marks = {m for m in ".," if any(proves_decimal(text, m) for text in head)}
        if len(self.usual_marks) != 1:
            # Spreadsheets that write 1.234 for 1234 separate cells by semicolons or tabs.
            self.usual_marks = {"."} if layout.separator in ", " else set()

    def read(self, inputs: list[int], outputs: list[int]) -> dict[int, Array]:
        """Refuse a row of totals, and warn of a last number that lacks its line end and digits."""
        for column in self.columns:
            tail = [text.strip() for text in "\0".join(column.content[-2:]).split("\0")[-100:]]
            last = [Cell(n, column.name, t) for n, t in zip(self.lines[-5:], tail[-5:])]
            for cell in () if column.labeled else last:
                if _SUMMARY.fullmatch(cell.text) and tail.count(cell.text) == 1:
                    raise ValueError(
                        f"In {self.title}, {cell}, so the row seems to be a summary and not a run: "
                        "remove it or, if this is a class, name the column in the option labels "
                        "(--labels)."
                    )
        if self._lacks_line_end and len(self.columns) - 1 in inputs + outputs:
            lengths = [len(text.lstrip("+-")) for text in tail[:-1] if is_number(text)]
            if len(lengths) > 2 and min(lengths) > max(len(tail[-1].lstrip("+-")), 4):
                report("cut-short", cell=last[-1])
        return super().read(inputs, outputs)


def open_source(
    path: Any, sheet: Key | None, role: str, dialect: Dialect, asked: Selection
) -> Source:
    """Open a file whose `role` is to hold the "inputs", the "outputs", or "both".

    Its content tells its format, not its name.
    """
    title, prefix = title_of(path), "Y" if role == "outputs" else "X"
    with placing(f"In {title}"):
        content = read_content(path)
        if is_xml(content):
            study = PersalysStudy(StudyFile(content, path)).runs(dialect.design)
            saved = {**study.inputs, **study.outputs}
            source = Source(title, list(saved), prefix, list(saved.values()))
            source.study = study
            return source
        if content.startswith(b"\x93NUMPY"):
            array = _read_array(content)
            names = list(array.dtype.names or ())
            columns = [array[name] for name in names] or list(array.reshape(len(array), -1).T)
            return Source(title, names, prefix, columns)
        is_workbook = content.startswith(ZIP)
        lines = (
            Workbook(content).lines(sheet) if is_workbook else text_lines(content, dialect.encoding)
        )
        del content  # The lines and then the columns each take as much memory.
        separator = "," if is_workbook else dialect.separator
        elsewhere = {"inputs": "outputs", "outputs": "inputs"}.get(role)
        given = [key for argument, keys in asked.items() if argument != elsewhere for key in keys]
        wanted = {key for key in given if isinstance(key, str) and key}
        layout = find_layout(lines, separator, dialect.decimal, wanted, 1 + (role == "both"))
        source = TextSource(title, prefix, lines, layout, dialect.decimal)
        source.is_workbook, source.is_text = is_workbook, not is_workbook
        return source


def _read_array(content: bytes) -> Array:
    """Read an array with one run a row, or a structured one whose fields are the columns."""
    # A damaged header may state any shape.
    damages = ValueError, EOFError, OverflowError, MemoryError, SyntaxError, tokenize.TokenError
    try:
        array: Array = np.load(io.BytesIO(content), allow_pickle=False)
    except damages as error:
        raise ValueError(
            f"the NumPy file is damaged, or holds Python objects, which are not read ({error}"
            "): save an array of numbers or of text."
        ) from None
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"the array has the shape {array.shape}: give it one run a row.")
    return array
