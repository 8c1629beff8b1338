"""The table of a result, one row an input: as text and as CSV."""

from __future__ import annotations

import csv
import io
import textwrap
from collections.abc import Iterable

from ..common.checks import printable
from ..files.cells import as_text
from .quantities import INTERVALS, SHARES, TITLES, format_value, width
from .record import ACROSS_LAWS, FIRST_STUDY, LAW_RANKING, Record
from .scenarios import Rows, scenario_table

#: What a printed table shows, where the result has it.
MAIN_KEYS = (*SHARES, "R2HSIC", "pValuesGamma")


def cells(record: Record, keys: Iterable[str]) -> Rows:
    """Return the header, then the row of each input."""
    columns = [["Input", *map(printable, record.inputs)]]
    for key in (key for key in keys if key in record.values):
        columns.append([TITLES[key], *(format_value(key, value) for value in record.values[key])])
        if key in record.intervals:
            ends = ([format_value(key, end) for end in both] for both in record.intervals[key])
            intervals = (f"[{low}, {high}]" for low, high in ends)
            columns.append([f"{INTERVALS[key]} {record.interval_title}", *intervals])
    return [list(row) for row in zip(*columns)]


def text_table(record: Record, with_warnings: bool = True) -> str:
    """Return the table of the whole output, then that of each output that the record holds."""
    tables = [aligned(part.caption, cells(part, MAIN_KEYS)) for part in (record, *record.marginals)]
    tables += [aligned(*scenario_table(s, record.confidenceLevel)) for s in record.made("asked")]
    headings = ACROSS_LAWS, LAW_RANKING, FIRST_STUDY, "Dependence"
    notes = *map(record.method.get, headings), record.omitted.get("marginals")
    tables += [textwrap.fill(printable(note), 100) for note in notes if note]
    doubts = [
        textwrap.fill(f"Warning: {printable(warning)}", 100, subsequent_indent="  ")
        for warning in record.all_warnings() * with_warnings
    ]
    return "\n".join(["\n\n".join(tables), *doubts])


def aligned(caption: str, rows: Rows) -> str:
    """Return a table as text: names to the left, and the other columns to the right."""
    first, *others = (max(map(width, column)) for column in zip(*rows))
    lines = (
        "  ".join([name + " " * (first - width(name)), *map(str.rjust, numbers, others)])
        for name, *numbers in rows
    )
    return "\n".join([caption, *map(str.rstrip, lines)])


def csv_table(record: Record, separator: str = ",") -> str:
    """Return every quantity with all its digits. Those of one output end in ``[its name]``."""
    columns: list[list[object]] = [["input", *map(as_text, record.inputs)]]
    for part in (record, *record.marginals):
        output = "" if part is record else f"[{part.outputs[0]}]"
        for key, values in part.values.items():
            columns.append([key + output, *values])
            for end, bounds in zip(("Lower", "Upper"), zip(*part.intervals.get(key, ()))):
                columns.append([key + end + output, *bounds])
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=separator, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    )
    writer.writerows(zip(*columns))
    return text.getvalue()
