"""The cells of one column, gathered as numbers or as labels."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array
from .cells import (
    clean,
    excerpt,
    is_dressed_number,
    is_missing_label,
    is_missing_number,
    is_number,
    possible_decimals,
    proves_decimal,
    read_number,
    read_plain_numbers,
)

_ASK_DECIMAL = "give the decimal mark with the option decimal (--decimal)"
_ASK_LABELS = "if the column holds classes, name it in the option labels (--labels)"


class Cell(NamedTuple):
    line: int
    column: str
    text: str

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column!r}, holds {excerpt(self.text)}"


class Column:
    """Takes cells block by block, and keeps the text of words only."""

    def __init__(self, name: str, labeled: bool, output: bool) -> None:
        self.name, self.labeled, self.output = name, labeled, output

    def start(self, decimal: str | None) -> None:
        """Forget any cell read so far, and read the next ones with this decimal mark."""
        self.marks: dict[str, Cell] = {}  # The first number that holds a point, or a comma.
        self.proven: set[str] = set()
        self.values = np.empty(0)
        self.levels: list[Any] | None = None
        self._decimal = decimal
        self._numbers: list[Array] = []
        self._codes: list[Array] = []
        self._words: dict[str, int] = {}
        self._word_lines: list[int] = []

    def add(self, cells: list[str], lines: list[int]) -> None:
        numbers = None if self.labeled else read_plain_numbers(cells, self._decimal)
        # A view that takes no memory, for blocks without words.
        codes = np.broadcast_to(np.int32(-1), len(cells))
        if numbers is None:
            numbers, codes = self._read_each(cells, lines)
        self._numbers.append(numbers)
        self._codes.append(codes)
        joined = "".join(cells)
        for mark in {m for m in ".," if m in joined} - self.proven:
            for row in np.flatnonzero(~np.isnan(numbers)).tolist():
                if mark in cells[row] and mark not in self.marks:
                    self.marks[mark] = Cell(lines[row], self.name, cells[row])
                if proves_decimal(cells[row].strip(), mark):
                    self.proven.add(mark)
                    break

    def add_numbers(self, numbers: Array) -> None:
        self._numbers.append(numbers)
        self._codes.append(np.broadcast_to(np.int32(-1), len(numbers)))

    def grouped_numbers(self) -> list[str]:
        """Return the cells that are numbers only if some mark sets their thousands apart."""
        return [] if self.labeled else [word for word in self._words if is_number(word)]

    def _read_each(self, cells: list[str], lines: list[int]) -> tuple[Array, Array]:
        known: dict[str, tuple[float, int]] = {}
        for cell, line in zip(cells, lines):
            if cell in known:
                continue
            text = clean(cell)
            number = None if self.labeled else read_number(text, self._decimal)
            if number is not None:
                known[cell] = number, -1
            elif is_missing_label(text) or (self.output and text.lower() == "n/a"):
                known[cell] = np.nan, -1
            else:
                if text not in self._words:
                    self._words[text] = len(self._words)
                    self._word_lines.append(line)
                known[cell] = np.nan, self._words[text]
        numbers, codes = zip(*map(known.__getitem__, cells))
        return np.array(numbers), np.array(codes, dtype=np.int32)

    def finish(self, lines: Array) -> tuple[Cell, str] | None:
        """Set `values` and `levels`, or return the first bad cell and what is wrong with it."""
        self.values, codes = np.concatenate(self._numbers), np.concatenate(self._codes)
        self._numbers, self._codes = [], []
        words = [word for word in self._words if not is_missing_number(word)]
        if not self.labeled:
            if not words:
                return None
            if fault := self._fault(words, codes, lines):
                return fault
        self.levels = list(self._words)
        if self.labeled and all(is_number(word) for word in words):
            codes = self._number_levels(codes, set(words))
        self.values = np.where(codes < 0, np.nan, codes)
        return None

    def _fault(self, words: list[str], codes: Array, lines: Array) -> tuple[Cell, str] | None:
        numbers = np.flatnonzero(~np.isnan(self.values))
        dressed = [word for word in words if is_dressed_number(word)]
        if not len(numbers) and 2 * len(dressed) <= len(words):
            return None
        word = words[0] if len(numbers) else dressed[0]
        cell = Cell(self._word_lines[self._words[word]], self.name, word)
        if is_number(word):
            if self._decimal:
                return cell, f"which is not a number with the decimal mark {self._decimal!r}"
            return cell, f"which seems to have thousands marks: {_ASK_DECIMAL}"
        if 0 < len(numbers) < np.count_nonzero(codes >= 0):
            return cell, f"but line {lines[numbers[0]]} holds a number: {_ASK_LABELS}"
        return cell, f"which is not a number: correct or remove it or, {_ASK_LABELS}"

    def _number_levels(self, codes: Array, words: set[str]) -> Array:
        """Turn classes into numbers, so that 3 and 3.0 are one class."""
        levels: dict[Any, int] = {}
        recoded = []
        for word in self._words:
            value: Any = read_number(word, self._decimal) if word in words else None
            if value is not None and value.is_integer():
                value = int(word) if word.isdigit() and len(word) < 100 else int(value)
            level = word if value is None else value
            recoded.append(levels.setdefault(level, len(levels)) if word in words else -1)
        self.levels = list(levels)
        return np.asarray(np.array([*recoded, -1])[codes])


def evident_decimal(columns: list[Column]) -> str | None:
    """Return the one decimal mark under which numbers with thousands marks can be read, if any."""
    grouped = [word for column in columns for word in column.grouped_numbers()]
    marks = set(".,").intersection(*map(possible_decimals, grouped)) if grouped else set()
    if len(marks) == 2:
        # Spaces set thousands apart, so any point or comma marks decimals.
        marks = {mark for column in columns for mark in column.marks} or {"."}
    return marks.pop() if len(marks) == 1 else None


def check_decimal_marks(columns: list[Column], proven: set[str], separator: str) -> None:
    """Refuse numbers whose point or comma may set thousands apart."""
    marks = {
        mark: min(column.marks[mark] for column in columns if mark in column.marks)
        for mark in ".,"
        if any(mark in column.marks for column in columns)
    }
    if len(marks) == 2:
        raise ValueError(
            f"{marks[',']}, but {marks['.']}: write one decimal mark throughout or, "
            f"if the other sets thousands apart, {_ASK_DECIMAL}."
        )
    own = {mark for column in columns for mark in column.proven}
    # Other columns settle the matter only if they agree with one another.
    proven = own or (proven if len(proven) < 2 else set())
    # Spreadsheets that write 1.234 for 1234 separate cells by semicolons or tabs.
    if not proven and separator in ", ":
        proven = {"."}
    for mark in set(marks) - proven:
        raise ValueError(
            f"{marks[mark]}, where {mark!r} may mark decimals or thousands: {_ASK_DECIMAL}."
        )
