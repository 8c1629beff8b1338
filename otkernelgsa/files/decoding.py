"""From the bytes of a file to numbered lines."""

from __future__ import annotations

import dataclasses
import itertools
import math
import pathlib
from collections.abc import Iterator

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_REMEDY = "save the table as CSV in UTF-8, or give the option encoding (--encoding)"
#: The first bytes of formats that users take for tables.
_BINARY = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or an xlsx one under a password",
    b"\x1f\x8b": "compressed twice",
    b"\x89HDF": "an HDF5 file",
    b"%PDF-": "a PDF document",
}


@dataclasses.dataclass(frozen=True)
class TextFile:
    """A file that is known to decode."""

    path: str
    encoding: str

    def lines(self, first: int = 1) -> Iterator[tuple[int, str]]:
        """Yield the number and text of each line from `first` on, with any line end as LF."""
        with open(self.path, encoding=self.encoding) as stream:
            lines = itertools.chain([stream.readline().lstrip("\ufeff")], stream)
            yield from enumerate(itertools.islice(lines, first - 1, None), first)


def open_text(path: str, encoding: str | None) -> TextFile:
    """Check that a file is text, in the `encoding` given or else in the one that it seems to be."""
    data = pathlib.Path(path).read_bytes()
    for signature in filter(data.startswith, _BINARY):
        raise ValueError(f"the content is {_BINARY[signature]}, not text: save the table as CSV.")
    if encoding is None:
        from charset_normalizer import from_bytes

        # A table is no prose: its symbols rule no encoding out, nor may they rank UTF-8 down.
        if not (matches := from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf)):
            raise ValueError(f"the content is binary, or in an unusual encoding: {_REMEDY}.")
        encoding = max(matches, key=lambda m: m.encoding == "utf_8" and 0 not in data).encoding
    try:
        text = data.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise ValueError(f"the content is not valid {encoding} ({error}): {_REMEDY}.") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} holds a NUL character: the file is binary or damaged.")
    return TextFile(path, encoding)
