"""From lines to rows of cells, and what the text of a cell stands for."""

from __future__ import annotations

import csv
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from ..common.arrays import Array

SPREADSHEET_ERROR = r"#(?:N/[AD]|NV|N/B|[¡¿]?[A-Z][A-Z/0]+[!?])"
# Words that may be classes, such as None or NA, are missing only among numbers.
_NO_LABEL = re.compile(rf"|<NA>|(?i:[+-]?nan|err:\d+|{SPREADSHEET_ERROR})")
_NO_NUMBER = re.compile(
    r"n/?a|none|null|missing|[+-]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1[.,]#(?:ind|[qs]nan|inf)0*)", re.I
)
_INFINITY = re.compile(r"[+-]?inf(?:inity)?", re.I | re.A)
_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?", re.A)
# Fortran leaves out the letter of an exponent that has three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d?\.\d+)([+-]\d{3})", re.A)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ \xa0\u202f])\d{3}(?:\1\d{3})*(?:[.,]\d*)?", re.A)
_EITHER_WAY = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")
_DRESSED = re.compile(r"[^\w#]*\d(?:[\d\s.,'’_]*\d)?\D{0,8}\d?|[^:]*\d[.,]\d[^:]*")
#: A spreadsheet takes a cell that starts so for a formula, unless an apostrophe guards it.
FORMULA_SIGNS = tuple("=+-@＝＋－＠")
_GUARDED = tuple(f"'{sign}" for sign in FORMULA_SIGNS)
_TO_PYTHON = bytes.maketrans(b",dD", b".ee")
SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces", ",": "commas"}
_COMMENT = re.compile(rf"\s*(?!(?i:{SPREADSHEET_ERROR})(?:[\s,;|]|$))#")


def clean(cell: str) -> str:
    """Return text without outer spaces nor a guard, and with one spelling for each accent."""
    text = unicodedata.normalize("NFC", cell.strip())
    return text[1:] if text.startswith(_GUARDED) else text


def as_text(name: str) -> str:
    """Return a name that no spreadsheet takes for a formula. `clean` gives it back."""
    risky = name.lstrip().startswith(FORMULA_SIGNS) or name.startswith(("\t", "\r", "\n"))
    return "'" * risky + name


def read_number(text: str, decimal: str | None = None) -> float | None:
    """Return the number in a cell, or None. Without `decimal`, either mark is a decimal one."""
    text = text.replace("−", "-")
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped[1] != decimal and (decimal or grouped[1] not in "., "):
        whole, mark, fraction = text.partition(decimal or ("," if "," in text else "."))
        if grouped[1] in ".," and len(whole.rpartition(grouped[1])[2]) != 3:
            return None
        text = whole.replace(grouped[1], "") + mark + fraction
    if decimal and ("," if decimal == "." else ".") in text:
        return None
    if _NUMBER.fullmatch(text):
        return float(text.encode().translate(_TO_PYTHON))
    if bare := _BARE_EXPONENT.fullmatch(text):
        return float(f"{bare[1]}e{bare[2]}")
    return float(text) if _INFINITY.fullmatch(text) else None


def read_plain_numbers(block: str, decimal: str | None) -> Array | None:
    """Do as `read_number` for cells joined by NUL, or return None unless all are plain numbers."""
    joined = block.encode()
    if joined.translate(None, b"0123456789+-eEdD \0" + (decimal or ".,").encode()):
        return None
    try:
        return np.fromiter(map(float, joined.translate(_TO_PYTHON).split(b"\0")), float)
    except ValueError:
        return None


def is_number(text: str) -> bool:
    """Recognise a finite number, whatever its decimal and thousands marks."""
    value = read_number(text)
    return bool(_GROUPED.fullmatch(text)) if value is None else math.isfinite(value)


def is_missing_label(text: str) -> bool:
    return bool(_NO_LABEL.fullmatch(text))


def is_missing_number(text: str) -> bool:
    return bool(_NO_LABEL.fullmatch(text) or _NO_NUMBER.fullmatch(text))


def is_word(text: str) -> bool:
    """Recognise a cell that has no place in a column of numbers."""
    return not (is_number(text) or is_missing_number(text) or _INFINITY.fullmatch(text))


def is_dressed_number(text: str) -> bool:
    """Recognise a number with a unit, a currency, brackets or stray marks."""
    return len(text) < 60 and bool(_DRESSED.fullmatch(text))


def proves_decimal(text: str, mark: str) -> bool:
    """Tell whether a number holds `mark` where it cannot set thousands apart."""
    return mark in text and not _EITHER_WAY.fullmatch(text) and read_number(text) is not None


def possible_decimals(text: str) -> set[str]:
    """Return the decimal marks under which a cell is a number."""
    return {mark for mark in ".," if read_number(text, mark) is not None}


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
