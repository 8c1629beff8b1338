"""From a path, a pipe or a gzip archive to a plain file, and from its bytes to numbered lines."""

from __future__ import annotations

import dataclasses
import gzip
import itertools
import math
import os
import pathlib
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

from ..common.settings import setting

_LIMIT = "ImportDesign-MaximumMegabytes"
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_REMEDY = "save the table as CSV in UTF-8, or give the option encoding (--encoding)"
#: The first bytes of formats that users take for tables.
_BINARY = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or an xlsx one under a password",
    b"\x1f\x8b": "compressed twice",
    b"\x89HDF": "an HDF5 file",
    b"%PDF-": "a PDF document",
}


def check_size(size: int, content: str = "the content") -> None:
    if size > setting(_LIMIT) * 2**20:
        raise ValueError(
            f"{content} is over the limit of {setting(_LIMIT)} MB set by the ResourceMap key "
            f"{_LIMIT}."
        )


def first_bytes(path: str, count: int) -> bytes:
    with open(path, "rb") as stream:
        return stream.read(count)


def plain_file(path: str | None, scratch: Scratch) -> str:
    """Return a regular file with the unpacked content of `path`, or of standard input if None."""
    if path is None:
        if sys.stdin is None:
            raise OSError("Standard input is closed: give the path of a file.")
        path = scratch.write(_chunks(getattr(sys.stdin, "buffer", sys.stdin)), "the content")
    mode = os.stat(path).st_mode
    if stat.S_ISDIR(mode):
        raise IsADirectoryError(f"{path!r} is a directory: give the path of a CSV file.")
    if stat.S_ISFIFO(mode):
        with open(path, "rb") as pipe:
            path = scratch.write(_chunks(pipe), "the content")
    elif not stat.S_ISREG(mode):
        raise OSError(f"{path!r} is a device: save the design to a file first.")
    size = os.path.getsize(path)
    check_size(size, f"the content, of {size / 2**20:.1f} MB,")
    if first_bytes(path, 2) != b"\x1f\x8b":
        return path
    try:
        with gzip.open(path) as archive:
            return scratch.write(_chunks(archive), "the unpacked content")
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"the gzip archive is damaged ({error}): make it again.") from None


class Scratch:
    """Temporary files, removed by `close`. Reading a plain file needs none, nor a folder."""

    def __init__(self) -> None:
        self._paths: list[str] = []

    def write(self, chunks: Iterable[bytes], content: str) -> str:
        """Return a new file of the chunks, which are refused as soon as they pass the limit."""
        descriptor, path = tempfile.mkstemp(prefix="otkernelgsa-")
        self._paths.append(path)
        size = 0
        with open(descriptor, "wb") as file:
            for chunk in chunks:
                size += len(chunk)
                check_size(size, content)
                file.write(chunk)
        return path

    def close(self) -> None:
        while self._paths:
            os.remove(self._paths.pop())


def _chunks(stream: Any) -> Iterator[bytes]:
    while chunk := stream.read(2**20):
        yield chunk.encode() if isinstance(chunk, str) else chunk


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
