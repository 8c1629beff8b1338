"""Separator, header and first row of a table, found from the first lines of its file."""

from __future__ import annotations

import collections
import contextlib
import csv
import dataclasses
import itertools
import re

from ..diagnostics.log import report
from .cells import (
    SEPARATORS,
    clean,
    excerpt,
    is_comment,
    is_number,
    is_word,
    split_line,
    split_rows,
)
from .opening import Lines
from .selection import is_pattern, matching, names_an_identifier

_DECLARATION = re.compile(r'"?sep=([;,\t| ])"?[;,\s]*', re.I)
_SPLIT_BADLY = re.compile(r"[;,\t]|^[\d.+-]+ +[\d.+-]+$")
_INTEGER = re.compile(r"-?[0-9]+")
#: What announces the names in a comment, as ``#COLUMN_NAMES:`` does in Uranie's files.
_NAMES_KEY = re.compile(
    r"\s*#+\s*(?:col(?:umn)?[ _]?names?|columns|names|fields|variables|header)\s*[:=]", re.I
)
#: Anything in brackets, or symbols: no word of five letters, except those of a few units.
_UNIT = re.compile(
    r"[\[(].*[\])]|(?:(?i:degree|hour|minute|second|meter|metre|month|year|kelvin|percent|"
    r"cycle|tonne|unitless|dimensionless)s?|[^\W\d_]{1,4}(?![^\W\d_])|[\W\d_])*"
)
_ASK_SEPARATOR = "give the option separator (--separator)"


@dataclasses.dataclass(frozen=True)
class Layout:
    """How to read the rows of a file."""

    separator: str
    width: int
    first_line: int
    header: list[str] | None
    single_spaces: bool  # Cells are one space apart, so that a second one is an empty cell.
    repeatable: bool  # The header cannot be a run, so that a later copy of it opens a batch.
    preamble: set[str]  # The lines of titles and units, which such a batch may repeat too.


@dataclasses.dataclass(frozen=True)
class _Row:
    number: int
    end: int
    line: str
    cells: list[str]
    numbers: set[int]

    @property
    def filled(self) -> set[int]:
        return {i for i, cell in enumerate(self.cells) if cell}


class _Head:
    """The first rows of a file, as one separator splits them."""

    def __init__(self, lines: Lines, separator: str) -> None:
        self.separator = separator
        self.rows: list[_Row] = []
        remaining = iter(lines)
        while True:
            # A badly quoted row is reported when the table is read, unless it is a title.
            with contextlib.suppress(ValueError):
                for number, line, cells in split_rows(remaining, separator):
                    if cells is not None:
                        end = number + sum(cell.count("\n") for cell in cells)
                        cells = [clean(cell) for cell in cells]
                        numbers = {i for i, cell in enumerate(cells) if is_number(cell)}
                        self.rows.append(_Row(number, end, line, cells, numbers))
                break
        body = [row for row in self.rows if row.numbers] or self.rows
        votes = collections.Counter(len(row.cells) for row in body + body + self.rows)
        length = max(votes, key=lambda n: (votes[n], n), default=0)
        self.body = [row for row in body if len(row.cells) == length]
        self.width = min(length, max((max(row.filled) + 1 for row in self.rows), default=0))
        # The first half may hold titles.
        typical = self.body[len(self.body) // 2 :]
        self.used = {i for row in typical for i in row.filled}
        self.numeric = {i for row in typical for i in row.numbers}
        first = next(itertools.chain(filter(self.is_run, self.rows), self.body), None)
        self.start = self.rows.index(first) if first else 0

    def is_run(self, row: _Row) -> bool:
        """Tell a row of data, even a damaged one, from a title or from a key and its value."""
        if len(row.filled) <= 2 < len(self.used) and is_word(row.cells[min(row.filled)]):
            return False
        words = sum(is_word(row.cells[i]) for i in self.numeric if i < len(row.cells))
        return len(row.numbers & self.numeric) > words

    def has_words_for_numbers(self, cells: list[str]) -> bool:
        return any(is_word(cells[i]) for i in self.numeric if i < len(cells))

    def fits(self, row: _Row) -> bool:
        """Tell whether a row spans the table, with a name for each column but the first."""
        return max(row.filled) < self.width and self.used - {0} <= row.filled

    def likelihood(self) -> tuple[bool, ...]:
        split_badly = sum(
            any(_SPLIT_BADLY.search(c) for c in row.cells if c[-1:] == "," or not is_number(c))
            for row in self.body
        )
        headed = any(
            len(row.cells) > 1 and not row.numbers and (self.fits(row) or self.has_row_names(row))
            for row in self.rows[: self.start if self.numeric else 1]
        )
        return self.width > 1, bool(self.numeric), headed, 2 * split_badly <= len(self.body)

    def has_row_names(self, header: _Row) -> bool:
        """Recognise R's write.table, whose header leaves out the column of row names."""
        names = [row.cells[0] for row in self.body]
        return (
            len(header.filled) == len(header.cells) == self.width - 1 > 1
            and not header.numbers
            and (self.separator != "," or self.body[-1].line.startswith('"'))
            and len(set(names)) == len(names)
            and all(name.isdigit() or is_word(name) for name in names)
        )


def find_layout(
    file: Lines, separator: str | None, decimal: str | None, wanted: set[str], fewest: int
) -> Layout:
    """Find how a file of `fewest` columns or more is laid out.

    The `wanted` column names and patterns tell a header from a title.
    """
    lines = _first_lines(file)
    if lines and (declared := _DECLARATION.fullmatch(lines[0][1])):
        separator, lines = separator or declared[1], lines[1:]
    head = _choose_separator(lines, separator)
    if fewest == 1 and separator is None:
        head = _single_column(lines, head, decimal) or head
    if head.width < fewest:
        raise ValueError(
            "only one column was found, and a design needs an input and an output: "
            f"check the file, or {_ASK_SEPARATOR}."
        )
    words = [cell for row in head.rows[: head.start + 1] for cell in row.cells if is_word(cell)]
    patterns = [key for key in wanted if is_pattern(key, words)]
    wanted = wanted | {words[i] for pattern in patterns for i in matching(pattern, words)}
    header, first_line = _header_and_first_line(head, lines, wanted)
    body = [row for row in head.body if row.number >= first_line]
    single_spaces = all(row.line.rstrip("\n") == " ".join(row.line.split()) for row in body)
    names = [name for name in header or () if is_word(name)]
    repeatable = bool(names and (head.numeric or any(map(names_an_identifier, names))))
    above = [row for row in head.rows if row.number < first_line and not head.is_run(row)]
    preamble = {row.line.strip() for row in above if repeatable}
    where = head.separator, head.width, first_line
    return Layout(*where, header, single_spaces, repeatable, preamble)


def _header_and_first_line(
    head: _Head, lines: Lines, wanted: set[str]
) -> tuple[list[str] | None, int]:
    # Digits too large for a position can only be a name.
    wanted = wanted - {str(position) for position in range(head.width)}
    found = _find_header(head, wanted)
    first = found or _first_run(head)
    above = [line for number, line in lines if number < first.number]
    commented = _commented_header(head, above, wanted)
    if found and not head.numeric and not wanted & set(found.cells):
        if commented:
            return commented, found.number
        report("header-of-text", line=found.number)
    if found:
        for row in head.rows:
            if row.number < found.number and (head.is_run(row) or 0 in row.numbers):
                report("title", line=row.number, text=excerpt(row.line))
        return (found.cells + [""] * head.width)[: head.width], _below_units(head, found)
    if len(first.cells) < head.width and first.line.startswith(" 0 1"):
        # Between spaces, the blank name that pandas gives to its index leaves no cell.
        first = dataclasses.replace(first, cells=["", *first.cells])
    if commented is None and _is_header_of_numbers(head, first, wanted):
        return first.cells[: head.width], first.end + 1
    # The comments just above belong to the table: one may be a run whose label starts with #.
    return commented, first.number - len(list(itertools.takewhile(is_comment, reversed(above))))


def _first_lines(file: Lines) -> Lines:
    lines, count, size = [], 0, 0
    for number, line in file:
        lines.append((number, line))
        if line.strip(" ,;\t\n") and not is_comment(line):
            count, size = count + 1, size + len(line)
        if count >= 200 or (count >= 10 and size > 20000):
            break
    if not count:
        raise ValueError("there is no table: the file is empty, or all its lines start with #.")
    return lines


def _choose_separator(lines: Lines, separator: str | None) -> _Head:
    text = "".join(line for _, line in lines)
    candidates = [separator] if separator else [s for s in SEPARATORS if s in text or s == " "]
    heads = [_Head(lines, candidate) for candidate in candidates]
    scores = {head: head.likelihood() for head in heads}
    best = max(heads, key=scores.__getitem__)
    if best.width < 2:
        return best
    rival = heads[-1]
    tied = rival is not best and rival.separator == "," and scores[rival] == scores[best]
    if tied and scores[best][-1]:
        raise ValueError(
            f"line {best.body[0].number}, {excerpt(best.body[0].line)}, may be split at "
            f"commas or at {SEPARATORS[best.separator]}: {_ASK_SEPARATOR}."
        )
    return best


def _single_column(lines: Lines, split: _Head, decimal: str | None) -> _Head | None:
    """Return the rows unsplit, if their spaces or commas stand within one label or one number."""
    whole = _Head(lines, ";")
    if whole.width != 1 or split.separator not in ", ":
        return None
    ragged = len({len(row.cells) for row in split.rows}) > 1
    if split.width < 2 or (split.separator == " " and ragged and not split.numeric):
        return whole
    runs = [row for row in whole.rows[whole.start :] if not is_word(row.cells[0])]
    headed = split.likelihood()[2]
    if headed or not whole.numeric or len(runs) < len(whole.rows) - whole.start:
        return None
    if whole.start == 0 and decimal is None:
        raise ValueError(
            f"line {runs[0].number}, {excerpt(runs[0].line)}, may be one number or several: give "
            f"the option decimal (--decimal) or else {_ASK_SEPARATOR}."
        )
    return whole if whole.start or decimal == split.separator else None


def _below_units(head: _Head, header: _Row) -> int:
    """Return the first line of data: rows of words between the header and the runs are units."""
    first = header.end + 1
    for row in (row for row in head.rows[: head.start] if row.number > header.number):
        cells = [row.cells[i] for i in head.numeric & row.filled]
        words = list(filter(is_word, cells))
        # 1 is the unit of a ratio, but only beside other units.
        allowed = {"n/a", "none", *["1"] * (len(words) > 1)}
        others = {cell.lower() for cell in cells if cell not in words}
        if not words or others - allowed or (len(set(words)) == 1 and _repeats_a_label(head, row)):
            break
        if not all(map(_UNIT.fullmatch, words)):
            if len(words) < 2:
                break
            report("units", line=row.number, text=excerpt(row.line))
        first = row.end + 1
    return first


def _repeats_a_label(head: _Head, row: _Row) -> bool:
    labels = {(i, row.cells[i]) for i in row.filled - head.numeric}
    return any(labels & set(enumerate(other.cells)) for other in head.body if other is not row)


def _find_header(head: _Head, wanted: set[str]) -> _Row | None:
    """Return the row of names among those above the first run."""
    if not head.numeric:
        return next((row for row in head.rows if head.fits(row)), head.rows[0])
    above = head.rows[: head.start]
    names = [row for row in above if not row.numbers and head.has_words_for_numbers(row.cells)]
    # After a header comes data: taking the first that fits lets a row of units be reported.
    full = [row for row in names if head.fits(row)]
    spanning = [row for row in above if max(row.filled) < head.width <= len(row.cells)]
    for row in full + spanning:
        if wanted & set(row.cells):
            return row
    if above and head.has_row_names(row := above[-1]) and (not full or wanted & set(row.cells)):
        if not head.body[-1].line.startswith('"'):
            report("row-names", line=row.number)
        return dataclasses.replace(row, cells=["", *row.cells])
    partial = [row for row in spanning if row in names and len(row.filled) > 1]
    # Titles that hold numbers may pass for runs.
    below = [
        row
        for row in head.rows[head.start :]
        if wanted & set(row.cells) and not row.numbers and head.has_words_for_numbers(row.cells)
    ]
    return next(iter(full + partial[-1:] + below), None)


def _first_run(head: _Head) -> _Row:
    """Return the first row of a table that has no plain header."""
    for row in head.rows[: head.start]:
        failed = len(row.filled) > 1 and not head.has_words_for_numbers(row.cells)
        if len(row.cells) >= head.width > max(row.filled) and (row.numbers or failed):
            return row
        if len(row.filled) > 1:
            raise ValueError(
                f"line {row.number}, {excerpt(row.line)}, has {len(row.cells)} cells, but the "
                f"rows below have {head.width} between {SEPARATORS[head.separator]}: quote cells "
                f"that hold the separator, start a title with #, or {_ASK_SEPARATOR}."
            )
        report("title", line=row.number, text=excerpt(row.line))
    return head.rows[head.start]


def _commented_header(head: _Head, above: list[str], wanted: set[str]) -> list[str] | None:
    """Return the names in a comment, which numpy.savetxt lets users separate as they like."""
    headers = []
    comments = list(filter(is_comment, reversed(above)))
    announced = [line[key.end() :] for line in comments if (key := _NAMES_KEY.match(line))]
    for line in announced + comments:
        for separator in ("|", head.separator, ",", ";", " "):
            with contextlib.suppress(csv.Error):
                cells = split_line(line.strip().lstrip("#").lstrip(" "), separator, iter(()))
                cells = [clean(cell) for cell in cells]
                spans = len(cells) >= head.width and not any(cells[head.width :])
                if spans and all(cells[1 : head.width]) and not any(map(is_number, cells)):
                    headers.append(cells[: head.width])
    named = [header for header in headers if wanted & set(header)]
    by_default_names = wanted and all(re.fullmatch(r"X\d+", name) for name in wanted)
    return next(iter(named if by_default_names else named + headers), None)


def _is_header_of_numbers(head: _Head, row: _Row, wanted: set[str]) -> bool:
    """Decide on a first row that holds numbers, which may be names all the same."""
    cells = row.cells[: head.width]
    where = f"{row.number}, {excerpt(row.line)},"
    if wanted & set(cells):
        return True
    if head.has_words_for_numbers(cells):
        raise ValueError(
            f"line {where} mixes text and numbers, so it is a header or a run with a bad cell: "
            "select a column by its name if it is a header, or else correct it."
        )
    others = [other for other in head.body if other.number > row.number]
    if not others or not all(_INTEGER.fullmatch(cell) for cell in cells[not cells[0] :]):
        return False
    counts = [cell for cell in cells if cell] == [str(i) for i in range(len(row.filled))]
    apart = not any(_INTEGER.fullmatch(other.cells[i]) for other in others for i in row.filled)
    if counts and (apart or not cells[0]):
        report("column-numbers", line=row.number, text=excerpt(row.line))
        return True
    if len(set(cells)) == len(cells) and ((apart and len(others) > 2) or (counts and cells[2:])):
        report("header-or-run", line=row.number, text=excerpt(row.line))
    return False
