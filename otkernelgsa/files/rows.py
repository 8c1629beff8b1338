"""From lines to rows of cells."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator

from .cells import SPREADSHEET_ERROR, clean

SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces", ",": "commas"}
_COMMENT = re.compile(rf"\s*(?!(?i:{SPREADSHEET_ERROR})(?:[\s,;|]|$))#")


def is_comment(line: str) -> bool:
    """Recognise a line that starts with #, unless that opens a value such as #N/A."""
    return bool(_COMMENT.match(line))


def split_line(line: str, separator: str, following: Iterator[tuple[int, str]]) -> list[str]:
    """Return the cells of a row, drawing on `following` while a quote is open."""
    if '"' not in line:
        return line.split() if separator == " " else line.rstrip("\n").split(separator)
    if separator == " ":
        line = line.replace("\t", " ").strip() + "\n"
    elif '" ' in line:
        line = re.sub(rf'" +(?=[{separator}]|$)', '"', line)
    lines = itertools.chain([line], (text for _, text in following))
    return next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))


def split_rows(
    lines: Iterator[tuple[int, str]], separator: str
) -> Iterator[tuple[int, str, list[str] | None]]:
    """Yield the number, first line and cells of each row. A comment has None for cells."""
    for number, line in lines:
        if "#" in line and is_comment(line):
            yield number, line, None
            continue
        try:
            cells = split_line(line, separator, lines)
        except csv.Error:
            raise ValueError(
                f"line {number} has a quote that is not closed at the end of its cell: "
                f"{excerpt(line)}."
            ) from None
        if any(map(str.strip, cells)):
            yield number, line, cells


def is_repeated_header(cells: list[str], header: list[str]) -> bool:
    """Recognise the header of a batch that was pasted on. A proposed one calls its key run."""
    first = clean(cells[0].lstrip("\ufeff").strip('"'))
    if first != header[0] and (first != "run" or len(header) == 1):
        return False
    return [*map(clean, cells[1:]), *[""] * len(header)][: len(header) - 1] == header[1:]


def excerpt(text: str) -> str:
    """Quote the start of some text on one line."""
    text = text.strip()
    return repr(text if len(text) <= 50 else text[:47] + "...")
