"""The rows of a table, read in blocks into its columns."""

from __future__ import annotations

import collections
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..common.arrays import Array
from ..diagnostics.log import report
from .cells import SEPARATORS, excerpt, is_number, is_repeated_header, split_rows
from .columns import Cell, Column
from .layout import Layout
from .opening import TextFile

_CHUNK_CELLS = 20000
_REMARK = re.compile(r"# |#[A-Za-z_]+:")
_SUMMARY = re.compile(
    r"(?:grand |sub-?)?(?:totals?|totaux|sum|somme|summe|gesamt|mean|average|moyenne|mittelwert)"
    r"(?: général)? ?:?",
    re.I,
)


def read_body(
    file: TextFile,
    layout: Layout,
    names: Sequence[str],
    columns: dict[int, Column],
    decimal: str | None,
) -> Array:
    """Fill the columns, given by position, and return the line of each row."""
    tail: collections.deque[tuple[int, str, list[str]]] = collections.deque(maxlen=100)
    height = max(_CHUNK_CELLS // layout.width, 100)
    numbers: list[Array] = []
    lines: list[int] = []
    cells: list[str] = []
    for column in columns.values():
        column.start(decimal)

    def flush() -> None:
        for position, column in columns.items():
            column.add(cells[position :: layout.width], lines)
        numbers.append(np.array(lines))
        lines.clear()
        cells.clear()

    for row in _rows(file, layout):
        if len(lines) == height:
            flush()
        tail.append(row)
        lines.append(row[0])
        cells.extend(row[2])
    if not lines:
        raise ValueError("there is a header but no rows of data.")
    flush()
    for position, name in enumerate(names):
        if position not in columns or not columns[position].labeled:
            _refuse_summary([Cell(line, name, row[position].strip()) for line, _, row in tail])
    if layout.width - 1 in columns and not tail[-1][1].endswith("\n"):
        _doubt_last_cell([Cell(line, names[-1], row[-1].strip()) for line, _, row in tail])
    return np.concatenate(numbers)


def _rows(file: TextFile, layout: Layout) -> Iterator[tuple[int, str, list[str]]]:
    """Yield the rows of data, all of one width."""
    separator, width = layout.separator, layout.width
    hidden, header = [], layout.header if layout.repeatable else None
    for number, line, cells in split_rows(file.lines(layout.first_line), separator):
        if cells is None:
            parts = line.split(None if separator == " " else separator)
            if len(parts) >= width and parts[0].strip() != "#" and not _REMARK.match(line):
                hidden += [number] if any(is_number(part.strip()) for part in parts) else []
            continue
        if header and (
            line.strip().lstrip("\ufeff") in layout.preamble or is_repeated_header(cells, header)
        ):
            continue
        if len(cells) != width:
            cells = _fit(number, line, cells, layout)
        # Two stray quotes, such as ditto marks, would make one row of several.
        if '"' in line and any("\n" in c and c.count(separator) >= width - 1 for c in cells):
            raise ValueError(f"line {number} opens a quote that takes in the next row: close it.")
        yield number, line, cells
    if hidden:
        report("commented-runs", lines=hidden)


def _fit(number: int, line: str, cells: list[str], layout: Layout) -> list[str]:
    if len(cells) > layout.width and not "".join(cells[layout.width :]).strip():
        return cells[: layout.width]
    if layout.separator == " " and layout.single_spaces and '"' not in line:
        spaced = line.rstrip("\n").split(" ")
        if len(spaced) == layout.width > len(cells):
            return spaced
    if len(cells) > layout.width:
        remedy = "quote cells that hold the separator"
    elif line.endswith("\n"):
        remedy = "complete the row, with nan for a failed run, or remove it"
    else:
        remedy = "the file seems cut short"
    raise ValueError(
        f"line {number}, {excerpt(line)}, has {len(cells)} cell{'s' * (len(cells) > 1)} between "
        f"{SEPARATORS[layout.separator]} where the table has {layout.width}: {remedy}."
    )


def _refuse_summary(tail: list[Cell]) -> None:
    """Refuse a row of totals, which a column of labels or an unread one would let through."""
    for cell in tail[-5:]:
        if _SUMMARY.fullmatch(cell.text) and [c.text for c in tail].count(cell.text) == 1:
            raise ValueError(
                f"{cell}, so the row seems to be a summary and not a run: remove it or, if this "
                "is a class, name the column in the option labels (--labels)."
            )


def _doubt_last_cell(tail: list[Cell]) -> None:
    """Warn of a last number that lacks both its line end and some of the usual digits."""
    *others, last = tail
    lengths = [len(cell.text.lstrip("+-")) for cell in others if is_number(cell.text)]
    if len(lengths) > 2 and min(lengths) > max(len(last.text.lstrip("+-")), 4):
        report("cut-short", cell=last)
