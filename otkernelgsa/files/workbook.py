"""A sheet of an Excel workbook, exported as CSV so that one reader serves both."""

from __future__ import annotations

import contextlib
import datetime
import warnings
import zipfile
from collections.abc import Generator, Iterator
from typing import Any

from ..common.checks import import_extra, listing
from .unpacking import Scratch, check_size

_UNPACKED = "the unpacked content"


def export_sheet(path: str, sheet: str | int | None, scratch: Scratch) -> str:
    """Return a UTF-8 file with commas, all the digits of each number, and a line for each row."""
    _check_archive(path)
    rows, blanks, size = [], set(), 0
    with contextlib.closing(_rows(path, sheet, True)) as stored:
        for cells in stored:
            texts = [_text(cell.value) for cell in cells]
            blanks |= {cell.coordinate for cell in cells if _is_stored_blank(cell)}
            while texts and not texts[-1]:
                texts.pop()
            rows.append((",".join(texts).encode(), len(texts)))
            size += len(rows[-1][0]) + 1
            check_size(size, _UNPACKED)
    if blanks:
        _refuse_formulas(path, sheet, blanks)
    width = max((count for _, count in rows), default=0)
    lines = (text + b"," * (width - count) * bool(count) + b"\n" for text, count in rows)
    return scratch.write(lines, _UNPACKED)


def _check_archive(path: str) -> None:
    with _damage(), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise ValueError(
            "the content is a zip archive (ods, npz) but no xlsx workbook: save the table as "
            "CSV, xlsx or npy."
        )
    check_size(sum(member.file_size for member in members), _UNPACKED)


@contextlib.contextmanager
def _damage() -> Iterator[None]:
    """The libraries raise all kinds of errors on a damaged file, and warn of its styles."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except MemoryError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise ValueError(f"the xlsx workbook is damaged ({cause}): save it again.") from None


def _rows(path: str, sheet: str | int | None, values: bool) -> Generator[Any, None, None]:
    openpyxl = import_extra("openpyxl", "excel")
    with open(path, "rb") as file:
        with _damage():
            book = openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)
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
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    text = "" if value is None else str(value)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text


def _is_stored_blank(cell: Any) -> bool:
    """Recognise a cell with no value. A formula whose result is the empty text has another type."""
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")


def _refuse_formulas(path: str, sheet: str | int | None, blanks: set[str]) -> None:
    """A script can write formulas that nothing has computed: they would pass for empty cells."""
    cells = (cell for row in _rows(path, sheet, False) for cell in row if cell.data_type == "f")
    found = [cell.coordinate for cell in cells if cell.coordinate in blanks]
    if found:
        raise ValueError(
            f"the formulas in {listing(found, 3)} have no stored result: open the workbook in a "
            "spreadsheet and save it."
        )
