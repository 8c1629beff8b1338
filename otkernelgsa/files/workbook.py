"""The sheets of an Excel workbook, exported as CSV so that one reader serves both."""

from __future__ import annotations

import contextlib
import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ..common.checks import import_extra, listing
from .opening import Lines, check_size, text_lines
from .selection import only_or_named

#: The first bytes of a workbook, as of any zip archive.
ZIP = b"PK\x03\x04"
# openpyxl reports this setting as true where it is absent.
_ON_LOAD = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


class Workbook:
    def __init__(self, content: bytes) -> None:
        with _damage():
            archive = zipfile.ZipFile(io.BytesIO(content))
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise ValueError(
                "the content is a zip archive (ods, npz) but no xlsx workbook: save the table as "
                "CSV, xlsx or npy."
            )
        check_size(sum(member.file_size for member in archive.infolist()))
        with _damage():
            books = [name for name in archive.namelist() if name.endswith("/workbook.xml")]
            # The workbook asks to be computed when it is opened.
            self._stale = any(_ON_LOAD.search(archive.read(name)) for name in books)
        self._content, self._pages = content, _pages(content, data_only=True)
        self.titles = [page.title for page in self._pages]

    def lines(self, sheet: str | int | None, padded: bool = False) -> Lines:
        """Return a sheet with commas, all the digits of each number, and a line for each row.

        If `padded`, the number 9.807 is written 9.8070, whose point cannot set thousands apart.
        """
        by_position = {str(position): title for position, title in enumerate(self.titles)}
        sheet = sheet if sheet in self.titles else by_position.get(str(sheet), sheet)
        position = only_or_named("sheet", sheet, self.titles)
        rows, blanks, zeros, size = [], set(), set(), 0
        for cells in _rows(self._pages[position]):
            texts = [_text(cell.value, padded) for cell in cells]
            blanks |= {cell.coordinate for cell in cells if _is_stored_blank(cell)}
            zeros |= {cell.coordinate for cell in cells if self._stale and cell.value == 0}
            while texts and not texts[-1]:
                texts.pop()
            rows.append(texts)
            check_size(size := size + len(",".join(texts)))
        if blanks or zeros:
            _refuse_formulas(_pages(self._content, data_only=False)[position], blanks, zeros)
        text, width = io.StringIO(), max(map(len, rows), default=0)
        check_size(size + width * sum(map(bool, rows)))
        csv.writer(text).writerows(row and row + [""] * (width - len(row)) for row in rows)
        return text_lines(text.getvalue().encode(), "utf-8")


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


def _pages(content: bytes, data_only: bool) -> Any:
    """Return the sheets, with the stored results of their formulas or else with the formulas."""
    load = import_extra("openpyxl", "excel").load_workbook
    with _damage():
        book = load(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)
    return book.worksheets


def _rows(page: Any) -> Iterator[Any]:
    # Some programs state a wrong extent, which would cut the table.
    page.reset_dimensions()
    with _damage():
        yield from page.iter_rows()


def _text(value: Any, padded: bool) -> str:
    if padded and isinstance(value, float):
        return re.sub(r"\.\d{3}$", r"\g<0>0", str(value))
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
    return "" if value is None else str(value)


def _is_stored_blank(cell: Any) -> bool:
    """Recognise a cell with no value. A formula whose result is the empty text has another type."""
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")


def _refuse_formulas(page: Any, blanks: set[str], zeros: set[str]) -> None:
    """Refuse formulas that have no stored result.

    A script can write formulas that nothing has computed, with no result or with 0 for all.
    """
    cells = [cell for row in _rows(page) for cell in row if cell.data_type == "f"]
    computed = {cell.column for cell in cells if cell.coordinate not in zeros}
    found = [c.coordinate for c in cells if c.coordinate in blanks or c.column not in computed]
    if found:
        raise ValueError(
            f"the formulas in {listing(found, 3)} have no stored result: open the workbook in a "
            "spreadsheet and save it."
        )
