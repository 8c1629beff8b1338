"""The cells of a column, read as numbers or as labels.

Numbers are an array of floats, and labels an array of objects. Both hold NaN for an empty cell.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array
from . import cells
from .cells import clean, is_missing_number, is_number, proves_decimal, read_number

_ASK_DECIMAL = "give the decimal mark with the option decimal (--decimal)"


def is_empty(values: Array) -> Array:
    """Flag NaN, among numbers or labels."""
    return np.asarray(values != values)


class Cell(NamedTuple):
    line: int
    column: str
    text: str

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column!r}, holds {cells.excerpt(self.text)}"


@dataclasses.dataclass(eq=False)
class Column:
    name: str
    #: The array of a binary file, or the blocks of text that `read_body` gives.
    content: Array | list[str]
    lines: Array
    #: Whether the header leaves it blank.
    unnamed: bool
    #: Whether the user says that it holds classes.
    labeled: bool = False

    def texts(self) -> Iterator[str]:
        if isinstance(self.content, list):
            return (text for block in self.content for text in block.split("\0"))
        if self.content.ndim > 1 or self.content.dtype.kind not in "fiubUS":
            raise ValueError(
                f"column {self.name!r} holds {self.content.dtype} of shape {self.content.shape}: "
                "give one real number or one label for each run."
            )
        return (str(value.astype(str)) for value in self.content)

    def cells(self, flags: Array) -> Iterator[Cell]:
        """Yield the cells of the rows that are flagged."""
        rows = itertools.compress(zip(self.lines, self.texts()), flags)
        return (Cell(line, self.name, clean(text)) for line, text in rows)

    def numbers(self, decimal: str | None) -> Array:
        """Return the number in each cell, or NaN where there is none."""
        read = functools.lru_cache(lambda text: read_number(clean(text), decimal))
        if isinstance(self.content, list):
            plain = ((cells.read_plain_numbers(block, decimal), block) for block in self.content)
            parts = [[*map(read, block.split("\0"))] if x is None else x for x, block in plain]
            return np.concatenate([np.array(part, float) for part in parts])
        is_numeric = self.content.ndim == 1 and self.content.dtype.kind in "fiu"
        return np.array(self.content if is_numeric else [*map(read, self.texts())], float)

    def labels(self, decimal: str | None, is_output: bool = False) -> Array:
        """Return the label in each cell. Where all are numbers, 3 and 3.0 are one class."""
        labels: dict[str, Any] = {text: clean(text) for text in set(self.texts())}
        numeric = all(is_number(word) or is_missing_number(word) for word in labels.values())
        is_missing = is_missing_number if numeric else cells.is_missing_label
        for text, word in labels.items():
            if is_missing(word) or (is_output and word.lower() == "n/a"):
                labels[text] = np.nan
            elif numeric:
                labels[text] = as_class(word, decimal)
        return np.array([labels[text] for text in self.texts()], object)


def as_class(word: str, decimal: str | None = None) -> Any:
    """Return the number in a word, as an exact integer if it is whole, or else the word."""
    if word.isascii() and word.isdigit() and len(word) < 100:
        return int(word)
    number = read_number(word, decimal)
    return word if number is None else int(number) if number.is_integer() else number


class _Reading:
    """A column under one decimal mark, or under either: its numbers, and its other words."""

    def __init__(self, column: Column, decimal: str | None) -> None:
        self.column, self.numbers = column, column.numbers(decimal)
        self.is_number = ~np.isnan(self.numbers)
        others = () if self.is_number.all() else itertools.compress(column.texts(), ~self.is_number)
        self.words = [w for w in map(clean, dict.fromkeys(others)) if not is_missing_number(w)]

    def marked(self, mark: str) -> Iterator[Cell]:
        """Yield the numbers that hold a point, or a comma."""
        if any(mark in block for block in self.column.content):
            yield from (cell for cell in self.column.cells(self.is_number) if mark in cell.text)

    def fault(self, decimal: str | None) -> tuple[Cell, str] | None:
        """Return the first bad cell and what is wrong with it, unless the words are labels."""
        dressed = list(filter(cells.is_dressed_number, self.words))
        lines = self.column.lines[self.is_number]
        if not self.words or (not len(lines) and 2 * len(dressed) <= len(self.words)):
            return None
        word = self.words[0] if len(lines) else dressed[0]
        cell = next(cell for cell in self.column.cells(~self.is_number) if cell.text == word)
        if is_number(word):
            if decimal:
                return cell, f"which is not a number with the decimal mark {decimal!r}"
            return cell, f"which seems to have thousands marks: {_ASK_DECIMAL}"
        beside = f", though line {lines[0]} holds a number" if len(lines) else ""
        return cell, (
            f"which is not a number{beside}: correct or remove it or, if the column holds "
            "classes, name it in the option labels (--labels)"
        )


def read_columns(
    columns: list[Column], outputs: Collection[Column], decimal: str | None, usual: set[str]
) -> list[Array]:
    """Return the numbers or the labels of some columns of one file.

    The `usual` decimal marks of the file hold where these columns prove none.
    """
    readings = [_Reading(column, decimal) for column in columns if not column.labeled]
    if decimal is None and (decimal := _evident_decimal(readings)):
        readings = [_Reading(reading.column, decimal) for reading in readings]
    if faults := [fault for reading in readings if (fault := reading.fault(decimal))]:
        raise ValueError("{}, {}.".format(*min(faults, key=lambda fault: fault[0].line)))
    if decimal is None:
        _check_decimal_marks(readings, usual)
    numbers = {reading.column: reading.numbers for reading in readings if not reading.words}
    return [numbers[c] if c in numbers else c.labels(decimal, c in outputs) for c in columns]


def _first_marks(readings: list[_Reading]) -> dict[str, Cell]:
    """Return the first number that holds a point and the first that holds a comma, if any."""
    firsts = {m: [cell for r in readings if (cell := next(r.marked(m), None))] for m in ".,"}
    return {mark: min(found) for mark, found in firsts.items() if found}


def _evident_decimal(readings: list[_Reading]) -> str | None:
    """Return the one decimal mark under which numbers with thousands marks can be read, if any."""
    grouped = [word for reading in readings for word in reading.words if is_number(word)]
    marks = set(".,").intersection(*map(cells.possible_decimals, grouped)) if grouped else set()
    if len(marks) == 2:
        # Spaces set thousands apart, so any point or comma marks decimals.
        marks = set(_first_marks(readings)) or {"."}
    return marks.pop() if len(marks) == 1 else None


def _check_decimal_marks(readings: list[_Reading], usual: set[str]) -> None:
    """Refuse numbers whose point or comma may set thousands apart."""
    marks = _first_marks(readings)
    if len(marks) == 2:
        raise ValueError(
            f"{marks[',']}, but {marks['.']}: write one decimal mark throughout or, "
            f"if the other sets thousands apart, {_ASK_DECIMAL}."
        )
    for mark in set(marks) - usual:
        if not any(proves_decimal(cell.text, mark) for r in readings for cell in r.marked(mark)):
            raise ValueError(
                f"{marks[mark]}, where {mark!r} may mark decimals or thousands: {_ASK_DECIMAL}."
            )
