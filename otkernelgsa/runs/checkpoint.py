"""The file that keeps finished model runs.

It is text, and only grows. The first line is a JSON header with the format, its version, a digest
of the design and a record of the study. Each later line is a CRC-32 in hexadecimal, a space and a
JSON record: of runs, of a point that killed its worker, of chosen points, or of the study as it
changed. A line that a kill cut short fails its CRC and is passed over. Format 1 has records of runs
only, format 2 no chosen points, and format 3 no durations.
"""

from __future__ import annotations

import contextlib
import io
import json
import math
import os
import re
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ..common import locks
from ..common.arrays import Array
from ..common.paths import located, sync, sync_name
from .batches import Batch

_FORMAT, _VERSION = "otkernelgsa-checkpoint", 4


class Checkpoint:
    """What a file held when it was last read or written, and a way to add to it."""

    def __init__(self, path: str) -> None:
        self.name, self.path = str(path), located(path)
        self._file: IO[bytes] | None = None
        self._reservations = 0
        self._forget()

    def _forget(self) -> None:
        self.studies: list[dict[str, Any]] = []
        #: By batch: the rows that the file holds, and the errors of those that killed a worker.
        self.rows: dict[str, set[int]] = {}
        self.fatal: dict[str, dict[int, str]] = {}
        #: The batch, rows, inputs and outputs of the records that were read, until they are used.
        self.runs: list[tuple[str, Array, Array, Array]] = []
        #: The points that were chosen from earlier runs, by the number of those.
        self.chosen: dict[int, Array] = {}
        #: How long one run took, as last recorded.
        self.seconds = math.inf
        self._header, self._stamp = b"", (0, 0, 0)

    def __reduce__(self) -> tuple[Any, ...]:
        return Checkpoint, (self.path,)

    def refusal(self, problem: str) -> ValueError:
        return ValueError(f"checkpoint {self.name} {problem}; the file is left untouched.")

    def read(self) -> None:
        """Read the file, unless it is as this object last saw it."""
        if self._file is None and not os.path.exists(self.path):
            self._forget()
            return
        if self._file is None and locks.is_held(self.path):
            raise self._in_use()
        # Some file systems let only the descriptor that holds the lock read.
        with contextlib.nullcontext(self._file) if self._file else self._open("rb") as file:
            if (stamp := _stamp(file)) == self._stamp:
                return
            self._forget()
            file.seek(0)
            with open(file.fileno(), "rb", closefd=False) as lines:
                if lines.peek():
                    self._read_header(lines)
                for line in lines:
                    self._read_record(line)
            self._stamp = stamp

    def _read_header(self, lines: io.BufferedReader) -> None:
        try:
            # The first line of another kind of file may fill the memory.
            line = lines.readline() if _FORMAT.encode() in lines.peek() else b""
            header: Any = json.loads(line)
            known = header["format"] == _FORMAT
        except (ValueError, KeyError, TypeError):
            known = False
        if not known:
            raise self.refusal(
                "is not a checkpoint, or its first line is damaged. Give another file name"
            )
        if header.get("version") not in range(1, _VERSION + 1):
            raise self.refusal(
                f"has the newer format version {header.get('version')}. Upgrade otkernelgsa"
            )
        if not header.get("design"):
            raise self.refusal("names no design: it is damaged, or from a newer release")
        self._header = line
        self.studies = [header["study"]] if "study" in header else []

    def _read_record(self, line: bytes) -> None:
        checksum, _, text = line.rstrip().partition(b" ")
        if text and checksum == b"%08x" % zlib.crc32(text):
            self._note(record := json.loads(text))
            if "outputs" in record:
                rows, inputs, outputs = (np.array(record[k]) for k in ("rows", "inputs", "outputs"))
                self.runs.append((record["batch"], rows, inputs, outputs))

    def _note(self, record: dict[str, Any]) -> None:
        """Take account of a record that was just read or written."""
        if "study" in record:
            self.studies.append(record["study"])
            if record["study"]["accepted"]:
                # The new model may bear the points that killed the old one.
                self.fatal.clear()
        elif "chosen" in record:
            self.chosen[record["start"]] = np.array(record["chosen"])
        elif "fatal" in record:
            self.fatal.setdefault(record["batch"], {})[record["row"]] = record["fatal"]
        else:
            self.rows.setdefault(record["batch"], set()).update(record["rows"])
            self.seconds = record.get("seconds") or self.seconds

    @contextlib.contextmanager
    def reserved(self) -> Iterator[None]:
        """Keep until the end of the block any lock that `lock` takes in it."""
        self._reservations += 1
        try:
            yield
        finally:
            self._reservations -= 1
            if not self._reservations and self._file is not None:
                self._file = None
                locks.release(self.path)

    def lock(self) -> None:
        """Become the one writer of the file, creating it if need be."""
        assert self._reservations
        if self._file is not None:
            return
        file = self._open("r+b")
        if not locks.acquire(self.path, file):
            file.close()
            raise self._in_use()
        self._file = file

    def _in_use(self) -> ValueError:
        return self.refusal(
            "is in use by another script or algorithm. Wait until that one ends, or give another "
            "file name"
        )

    def _open(self, mode: str) -> IO[bytes]:
        if os.path.exists(self.path) and not os.path.isfile(self.path):
            raise OSError(f"Cannot use the checkpoint {self.name}: it is not a regular file.")
        verb, flags = ("read", 0) if mode == "rb" else ("write", os.O_CREAT)
        with self._explained(verb):
            return open(self.path, mode, 0, opener=lambda p, f: os.open(p, f | flags, 0o666))

    @contextlib.contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise type(error)(
                f"Cannot {verb} the checkpoint {self.name}: {error.strerror or error}. Finished "
                "runs stay in this algorithm: mend that or call setCheckpoint, then run it again."
            ) from error

    def add_study(self, study: dict[str, Any]) -> None:
        """Add a record of the study. It begins an empty file."""
        assert self._file is not None
        if self._header:
            self.add(study=study)
            return
        header = {"format": _FORMAT, "version": _VERSION, "design": study["design"], "study": study}
        line = json.dumps(header).encode() + b"\n"
        with self._explained("write"):
            try:
                _write(self._file, 0, line)
            except BaseException:
                self._file.truncate(0)
                raise
        sync_name(self.path)
        self.read()

    def add_runs(self, batch: Batch, rows: Array, seconds: float = 0.0) -> None:
        inputs, outputs = batch.points[rows].tolist(), batch.values[rows].tolist()
        record = {"batch": batch.digest, "rows": rows.tolist()}
        self.add(**record, inputs=inputs, outputs=outputs, seconds=seconds)

    def add(self, **record: Any) -> None:
        """Add a record to a file that is locked and begun."""
        file, text = self._file, json.dumps(record, separators=(",", ":")).encode()
        assert file is not None
        with self._explained("write"):
            if not os.fstat(file.fileno()).st_nlink:
                raise FileNotFoundError("it was deleted or replaced")
            # An older file takes the present version: the one byte that is ever written over.
            raised = re.sub(rb'("version": *)\d', rb"\g<1>%d" % _VERSION, self._header, count=1)
            if raised != self._header:
                _write(file, 0, raised)
                self._header = raised
            end = file.seek(-1, os.SEEK_END) + 1
            start = b"" if file.read(1) == b"\n" else b"\n"
            _write(file, end, b"%s%08x %s\n" % (start, zlib.crc32(text), text))
        self._note(record)
        self._stamp = _stamp(file)


def _stamp(file: IO[bytes]) -> tuple[int, int, int]:
    """Return numbers that change when a file is written or replaced."""
    status = os.fstat(file.fileno())
    return status.st_ino, status.st_size, status.st_mtime_ns


def _write(file: IO[bytes], position: int, data: bytes) -> None:
    """Write, and wait until the data is on the disk."""
    file.seek(position)
    while data:
        data = data[file.write(data) :]
    sync(file.fileno())
