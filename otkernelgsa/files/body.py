"""The rows of a table of text, turned into columns."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

import numpy as np

from ..common.arrays import IN_CACHE, Array
from ..diagnostics.log import report
from .cells import SEPARATORS, excerpt, is_number, is_repeated_header, split_rows
from .layout import Layout
from .opening import Lines

_REMARK = re.compile(r"# |#[A-Za-z_]+:")


def read_body(lines: Lines, layout: Layout) -> tuple[list[list[str]], Array]:
    """Return the cells of each column, and the line of each row.

    A string for each cell would take several times the memory of the file. So a column comes in
    blocks of cells, joined by NUL, which no text holds.
    """
    width, numbers, cells = layout.width, [], list[str]()
    columns: list[list[str]] = [[] for _ in range(width)]
    rows = _rows(lines, layout)
    # A block stays in the cache, where a string takes the room of eight floats.
    while True:
        for number, row in itertools.islice(rows, max(IN_CACHE // (8 * width), 100)):
            numbers.append(number)
            cells += row
        if not cells:
            break
        for position, column in enumerate(columns):
            column.append("\0".join(cells[position::width]))
        cells.clear()
    if not numbers:
        raise ValueError("there is a header but no rows of data.")
    return columns, np.array(numbers)


def _rows(lines: Lines, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Yield the line and the cells of each row of data, all of one width."""
    separator, width = layout.separator, layout.width
    hidden, header = [], layout.header if layout.repeatable else None
    # Rows that open with a number are spared the comparison with the header.
    plain = set("-0123456789") - {text[:1] for text in (*layout.preamble, *(header or ())[:1])}
    for number, line, cells in split_rows(iter(lines[layout.first_line - 1 :]), separator):
        if cells is None:
            parts = line.split(None if separator == " " else separator)
            if len(parts) >= width and parts[0].strip() != "#" and not _REMARK.match(line):
                hidden += [number] if any(is_number(part.strip()) for part in parts) else []
            continue
        if header and line[0] not in plain:
            is_title = line.strip().lstrip("\ufeff") in layout.preamble
            if is_title or is_repeated_header(cells, header):
                continue
        if len(cells) != width:
            cells = _fit(number, line, cells, layout)
        # Two stray quotes, such as ditto marks, would make one row of several.
        if '"' in line and any("\n" in c and c.count(separator) >= width - 1 for c in cells):
            raise ValueError(f"line {number} opens a quote that takes in the next row: close it.")
        yield number, cells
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
