"""From a path, a pipe or a gzip archive to bytes, and from bytes to numbered lines."""

from __future__ import annotations

import contextlib
import gzip
import io
import math
import os
import pathlib
import sys
import zlib
from collections.abc import Iterator
from typing import Any

from ..common.settings import setting

#: The number and the text of each line, with any line end as LF.
Lines = list[tuple[int, str]]

_LIMIT = "ImportDesign-MaximumMegabytes"
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_NO_TEXT = (
    "the file is binary or damaged, or in another encoding. Save the table as CSV in UTF-8 if it "
    "is xls, HDF5, PDF, compressed twice or under a password, or give the option encoding "
    "(--encoding)"
)


def title_of(path: Any) -> str:
    """Return what messages call a file."""
    return "standard input" if path == "-" else repr(os.fsdecode(path))


@contextlib.contextmanager
def placing(place: str) -> Iterator[None]:
    """Start the errors of a block with the file or the line that they are about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}, {error}") from None


def check_size(size: int, subject: str = "the content, once unpacked,") -> None:
    if size > setting(_LIMIT) * 2**20:
        raise ValueError(
            f"{subject} is over the limit of {setting(_LIMIT)} MB set by the ResourceMap key "
            f"{_LIMIT}."
        )


def read_content(path: Any) -> bytes:
    """Return the unpacked content of a file, or of standard input for "-"."""
    file = pathlib.Path(os.fsdecode(path))
    if path == "-":
        if sys.stdin is None:
            raise OSError("Standard input is closed: give the path of a file.")
        content = _within_limit(getattr(sys.stdin, "buffer", sys.stdin))
    elif file.exists() and not (file.is_file() or file.is_fifo()):
        raise OSError(f"{title_of(path)} is a directory or a device: give the path of a file.")
    else:
        check_size(os.path.getsize(path), "the content")
        with open(path, "rb") as stream:
            content = _within_limit(stream)
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        return _within_limit(gzip.open(io.BytesIO(content)))
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"the gzip archive is damaged ({error}): make it again.") from None


def _within_limit(stream: Any) -> bytes:
    """Read a stream, which is refused as soon as it passes the limit."""
    content = io.BytesIO()
    while chunk := stream.read(2**20):
        content.write(chunk.encode() if isinstance(chunk, str) else chunk)
        check_size(content.tell())
    return content.getvalue()


def _likeliest_encoding(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # A table is no prose: its symbols rule no encoding out, nor may they rank UTF-8 down.
    if not (matches := from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf)):
        raise ValueError(f"the content is no text: {_NO_TEXT}.")
    return max(matches, key=lambda m: m.encoding == "utf_8" and 0 not in content).encoding


def text_lines(content: bytes, encoding: str | None = None) -> Lines:
    """Return the lines of a text, in the `encoding` given or else in its likeliest one."""
    encoding = _likeliest_encoding(content) if encoding is None else encoding
    try:
        stream = io.TextIOWrapper(io.BytesIO(content), encoding)
        lines = [(1, stream.readline().lstrip("\ufeff")), *enumerate(stream, 2)]
    except (UnicodeError, LookupError) as error:
        raise ValueError(f"the content is not valid {encoding} ({error}): {_NO_TEXT}.") from None
    for number, line in lines:
        if "\0" in line:
            raise ValueError(f"line {number} holds a NUL character: {_NO_TEXT}.")
    return lines
