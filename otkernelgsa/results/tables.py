"""The table of a result, one row an input: as text and as CSV."""

from __future__ import annotations

import csv
import io
import textwrap
from collections.abc import Iterable

from .quantities import SHARES, TITLES, format_interval, format_value, printable
from .record import Record

#: What a printed table shows, where the result has it.
MAIN_KEYS = (*SHARES, "R2HSIC", "pValuesGamma")
#: A spreadsheet takes a cell that starts so for a formula.
_FORMULA_SIGNS = tuple("=+-@＝＋－＠")


def cells(record: Record, keys: Iterable[str]) -> list[list[str]]:
    """Return the header, then the row of each input."""
    columns = [["Input", *map(printable, record.inputs)]]
    for key in (key for key in keys if key in record.values):
        columns.append([TITLES[key], *(format_value(key, value) for value in record.values[key])])
        if key in record.intervals:
            intervals = (format_interval(key, bounds) for bounds in record.intervals[key])
            columns.append([record.interval_title, *intervals])
    return [list(row) for row in zip(*columns)]


def caption(record: Record) -> str:
    return printable(f"{record.heading} ({record.method.get('Estimator')}, n = {record.size})")


def text_table(record: Record, with_warnings: bool = True) -> str:
    rows = cells(record, MAIN_KEYS)
    first, *others = (max(map(len, column)) for column in zip(*rows))
    lines = ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in rows]
    doubts = [
        textwrap.fill(f"Warning: {printable(warning)}", 100, subsequent_indent="  ")
        for warning in record.warnings * with_warnings
    ]
    return "\n".join([caption(record), *lines, *doubts])


def csv_table(record: Record, separator: str = ",") -> str:
    """Return every quantity with all its digits."""
    columns: list[list[object]] = [["input", *map(_as_text, record.inputs)]]
    for key, values in record.values.items():
        columns.append([key, *values])
        for suffix, bounds in zip(("Lower", "Upper"), zip(*record.intervals.get(key, ()))):
            columns.append([key + suffix, *bounds])
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=separator, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    )
    writer.writerows(zip(*columns))
    return text.getvalue()


def _as_text(name: str) -> str:
    risky = name.lstrip().startswith(_FORMULA_SIGNS) or name.startswith(("\t", "\r", "\n"))
    return "'" * risky + name
