"""From a path, a pipe or a gzip archive to a plain file within the limit on size."""

from __future__ import annotations

import gzip
import os
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

from ..common.settings import setting

_LIMIT = "ImportDesign-MaximumMegabytes"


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
