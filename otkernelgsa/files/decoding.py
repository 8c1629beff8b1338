"""From the bytes of a file to numbered lines."""

from __future__ import annotations

import codecs
import dataclasses
import itertools
import re
from collections.abc import Iterator

from .unpacking import first_bytes

_REMEDY = "save the file as UTF-8, or give the option encoding (--encoding)"
# UTF-32 comes first, since its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or an xlsx one under a password",
    b"\x1f\x8b": "compressed twice",
    b"\x89HDF": "an HDF5 file",
    b"%PDF-": "a PDF document",
}
# Any bytes pass for Windows-1252. Other scripts show there as long runs of accented letters,
# and UTF-8 as a lead byte followed by a symbol.
_NOT_WESTERN = re.compile("[^\x00-\x7f\xa0]{4}|[ÂÃ][^\x00-\x7f\xc0-\xff]|â€")


@dataclasses.dataclass(frozen=True)
class TextFile:
    """A file that is known to decode."""

    path: str
    encoding: str

    def lines(self, first: int = 1) -> Iterator[tuple[int, str]]:
        """Yield the number and text of each line from `first` on, with any line end as LF."""
        with open(self.path, encoding=self.encoding, errors="replace") as stream:
            if first == 1:
                yield 1, stream.readline().lstrip("\ufeff")
                yield from enumerate(stream, 2)
            else:
                yield from enumerate(itertools.islice(stream, first - 1, None), first)

    def find(self, pattern: str | re.Pattern[str]) -> int:
        """Return the number of the first line that holds a pattern, or 0."""
        search = re.compile(pattern).search
        return next((number for number, line in self.lines() if search(line)), 0)


def open_text(path: str, encoding: str | None) -> TextFile:
    """Check that a file is text, and find its encoding."""
    start = _first_bytes(path)
    declared = encoding or _evident_encoding(start)
    file = TextFile(path, declared or "utf-8")
    if _decodes(file):
        return file
    try:
        line = file.find("\ufffd")
    except UnicodeError:  # UTF-16 was asked for, and the file does not start with its mark
        line = 1
    if declared:
        raise ValueError(f"line {line} is not valid {declared} text: {_REMEDY}.")
    file = TextFile(path, "cp1252")
    if b"\0" in start:
        raise ValueError("the content is binary, not text: save the table as CSV.")
    if not _decodes(file) or file.find(_NOT_WESTERN):
        raise ValueError(
            f"line {line} is not UTF-8, and the file does not look like Windows-1252: {_REMEDY}."
        )
    return file


def _first_bytes(path: str) -> bytes:
    start = first_bytes(path, 4096)
    for signature, kind in _BINARY.items():
        if start.startswith(signature):
            raise ValueError(f"the content is {kind}, not text: save the table as CSV.")
    return start


def _evident_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each digit.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.3 * len(start) and min(even, odd) < 0.02 * len(start):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decodes(file: TextFile) -> bool:
    try:
        with open(file.path, encoding=file.encoding) as stream:
            has_nul = any("\0" in block for block in iter(lambda: stream.read(2**20), ""))
    except UnicodeError:
        return False
    except LookupError:
        raise ValueError(
            f"the option encoding (--encoding) is {file.encoding!r}, which is no text encoding: "
            "give one such as 'utf-8' or 'cp1252'."
        ) from None
    if has_nul:
        line = file.find("\0")
        raise ValueError(
            f"line {line} holds a NUL character: the file is binary, damaged, "
            f"or not in the encoding {file.encoding}."
        )
    return True
