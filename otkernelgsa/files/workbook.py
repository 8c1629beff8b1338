"""A sheet of an Excel workbook, exported as CSV so that one reader serves both."""

from __future__ import annotations

import contextlib
import datetime
import re
import warnings
import zipfile
from collections.abc import Generator, Iterator
from typing import Any

from ..common.checks import import_extra, listing
from .opening import Scratch, check_size

_UNPACKED = "the unpacked content"
# openpyxl reports this setting as true where it is absent.
_ON_LOAD = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


def export_sheet(path: str, sheet: str | int | None, scratch: Scratch) -> str:
    """Return a UTF-8 file with commas, all the digits of each number, and a line for each row."""
    stale = _check_archive(path)
    rows, blanks, zeros, size = [], set(), set(), 0
    with contextlib.closing(_rows(path, sheet, True)) as stored:
        for cells in stored:
            texts = [_text(cell.value) for cell in cells]
            blanks |= {cell.coordinate for cell in cells if _is_stored_blank(cell)}
            zeros |= {cell.coordinate for cell in cells if stale and cell.value == 0}
            while texts and not texts[-1]:
                texts.pop()
            rows.append((",".join(texts).encode(), len(texts)))
            size += len(rows[-1][0]) + 1
            check_size(size, _UNPACKED)
    if blanks or zeros:
        _refuse_formulas(path, sheet, blanks, zeros)
    width = max((count for _, count in rows), default=0)
    lines = (text + b"," * (width - count) * bool(count) + b"\n" for text, count in rows)
    return scratch.write(lines, _UNPACKED)


def sheet_titles(path: str) -> list[str]:
    _check_archive(path)
    with _book(path, True) as book:
        return [page.title for page in book.worksheets]


def _check_archive(path: str) -> bool:
    """Return whether the workbook asks to be computed when it is opened."""
    with _damage(), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise ValueError(
            "the content is a zip archive (ods, npz) but no xlsx workbook: save the table as "
            "CSV, xlsx or npy."
        )
    check_size(sum(member.file_size for member in members), _UNPACKED)
    with _damage(), zipfile.ZipFile(path) as archive:
        books = [name for name in archive.namelist() if name.endswith("/workbook.xml")]
        return any(_ON_LOAD.search(archive.read(name)) for name in books)


@contextlib.contextmanager
def _damage() -> Iterator[None]:
    """Turn any error of the block into one that says that the workbook is damaged.

    The libraries raise all kinds of errors on a damaged file, and warn of its styles.
    """
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except MemoryError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise ValueError(f"the xlsx workbook is damaged ({cause}): save it again.") from None


@contextlib.contextmanager
def _book(path: str, values: bool) -> Iterator[Any]:
    openpyxl = import_extra("openpyxl", "excel")
    with open(path, "rb") as file:
        with _damage():
            book = openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)
        yield book


def _rows(path: str, sheet: str | int | None, values: bool) -> Generator[Any, None, None]:
    with _book(path, values) as book:
        page = book.worksheets[_choose([page.title for page in book.worksheets], sheet)]
        # Some programs state a wrong extent, which would cut the table.
        page.reset_dimensions()
        with _damage():
            yield from page.iter_rows()


def _choose(titles: list[str], sheet: str | int | None) -> int:
    if sheet is None and len(titles) == 1:
        return 0
    if sheet in titles:
        return titles.index(str(sheet))
    if str(sheet) in map(str, range(len(titles))):
        return int(str(sheet))
    problem = "the workbook has several sheets" if sheet is None else f"there is no sheet {sheet!r}"
    raise ValueError(
        f"{problem}: with the option sheet (--sheet), choose among "
        f"{listing(map(repr, titles), 250)}."
    )


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    elif isinstance(value, datetime.datetime) and value < datetime.datetime(1900, 3, 1):
        # A duration of over a day, in a format of hours and minutes.
        value -= datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    elif isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    text = "" if value is None else str(value)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text


def _is_stored_blank(cell: Any) -> bool:
    """Recognise a cell with no value. A formula whose result is the empty text has another type."""
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")


def _refuse_formulas(path: str, sheet: str | int | None, blanks: set[str], zeros: set[str]) -> None:
    """Refuse formulas that have no stored result.

    A script can write formulas that nothing has computed, with no result or with 0 for all.
    """
    cells = [cell for row in _rows(path, sheet, False) for cell in row if cell.data_type == "f"]
    computed = {cell.column for cell in cells if cell.coordinate not in zeros}
    found = [c.coordinate for c in cells if c.coordinate in blanks or c.column not in computed]
    if found:
        raise ValueError(
            f"the formulas in {listing(found, 3)} have no stored result: open the workbook in a "
            "spreadsheet and save it."
        )
