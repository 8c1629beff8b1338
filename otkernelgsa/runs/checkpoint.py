"""The file that keeps finished model runs.

It is text, and only grows. The first line is a JSON header with the format, its version, a digest
of the design and a record of the study. Each later line is a CRC-32 in hexadecimal, a space and a
JSON record: of runs, of a point that killed its worker, of chosen points, or of the study as it
changed. A line that a kill cut short fails its CRC and is passed over. Format 1 has records of runs
only, format 2 no chosen points, and format 3 no durations.
"""

from __future__ import annotations

import contextlib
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

_FORMAT, _VERSION = "otkernelgsa-checkpoint", 4
_LONGEST_HEADER = 2**24


class Checkpoint:
    """What a file holds, as far as it was read, and a way to add to it."""

    def __init__(self, path: str) -> None:
        self.name, self.path = str(path), located(path)
        self._file: IO[bytes] | None = None
        self._reservations = 0
        self._forget()

    def _forget(self) -> None:
        #: The digest of the header, or nothing for a file that is not begun.
        self.design = ""
        self.studies: list[dict[str, Any]] = []
        #: By batch: the rows that the file holds, and their outputs until they are taken.
        self.rows: dict[str, set[int]] = {}
        self.outputs: dict[str, list[tuple[Array, Array]]] = {}
        self.fatal: dict[str, dict[int, str]] = {}
        #: The points that were chosen from earlier runs, by the number of those.
        self.chosen: dict[int, Array] = {}
        #: How long one run took, as last recorded.
        self.seconds = math.inf
        self._header, self._end, self._inode = b"", 0, 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Checkpoint, (self.path,)

    def refusal(self, problem: str) -> ValueError:
        return ValueError(f"checkpoint {self.name} {problem}; the file is left untouched.")

    def read(self) -> None:
        """Read what was added since the last time."""
        for record in self._records(resume=True):
            if "study" in record:
                self._note(record["study"])
            elif "chosen" in record:
                self.chosen[record["start"]] = np.array(record["chosen"])
            elif "fatal" in record:
                self.fatal.setdefault(record["batch"], {})[record["row"]] = record["fatal"]
            else:
                self.rows.setdefault(record["batch"], set()).update(record["rows"])
                self.seconds = record.get("seconds") or self.seconds
                runs = np.array(record["rows"]), np.array(record["outputs"])
                self.outputs.setdefault(record["batch"], []).append(runs)

    def saved_runs(self) -> Iterator[tuple[Array, Array]]:
        """Yield the inputs and the outputs of each record of runs."""
        for record in self._records(resume=False):
            if "outputs" in record:
                yield np.array(record["inputs"]), np.array(record["outputs"])

    def _records(self, resume: bool) -> Iterator[dict[str, Any]]:
        if self._file is None and not os.path.exists(self.path):
            self._forget()
            return
        with contextlib.ExitStack() as stack:
            if self._file is None and locks.is_held(self.path):
                raise self._in_use()
            file = self._file or stack.enter_context(self._open("rb"))
            status = os.fstat(file.fileno())
            if status.st_ino != self._inode or status.st_size < self._end:
                self._forget()
            self._inode = status.st_ino
            reader = stack.enter_context(open(file.fileno(), "rb", closefd=False))
            reader.seek(0)
            header = reader.readline(_LONGEST_HEADER)
            if not header:
                return
            self._read_header(header)
            reader.seek(max(self._end * resume, len(header)))
            for line in reader:
                checksum, _, text = line.rstrip().partition(b" ")
                whole = bool(text) and checksum == b"%08x" % zlib.crc32(text)
                # A last line that is cut may be one that another script is writing.
                if resume and (whole or line.endswith(b"\n")):
                    self._end = reader.tell()
                if whole:
                    yield json.loads(text)

    def _read_header(self, line: bytes) -> None:
        try:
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
        if line != self._header:
            inode = self._inode
            self._forget()
            self._header, self._inode, self.design = line, inode, header["design"]
            self.studies = [header["study"]] if "study" in header else []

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
            explained = type(error)(
                f"Cannot {verb} the checkpoint {self.name}: {error.strerror or error}. Finished "
                "runs stay in this algorithm: mend that or call setCheckpoint, then run it again."
            )
            raise explained from error

    def add_study(self, design: str, study: dict[str, Any]) -> None:
        """Add a record of the study. It begins an empty file."""
        assert self._file is not None
        if self._header:
            self._append({"study": study})
        else:
            header = {"format": _FORMAT, "version": _VERSION, "design": design, "study": study}
            line = json.dumps(header).encode() + b"\n"
            with self._explained("write"):
                try:
                    self._end = self._write(0, line)
                except BaseException:
                    self._file.truncate(0)
                    raise
            sync_name(self.path)
            self._header, self.design = line, design
        self._note(study)

    def add_chosen(self, start: int, points: Array) -> None:
        self._append({"start": start, "chosen": points.tolist()})
        self.chosen[start] = points

    def _note(self, study: dict[str, Any]) -> None:
        self.studies.append(study)
        if study["accepted"]:
            # The new model may bear the points that killed the old one.
            self.fatal.clear()

    def add_runs(
        self, batch: str, rows: Array, inputs: Array, outputs: Array, seconds: float = 0.0
    ) -> None:
        record = {"rows": rows.tolist(), "inputs": inputs.tolist(), "outputs": outputs.tolist()}
        self._append({"batch": batch, **record, "seconds": seconds})
        self.rows.setdefault(batch, set()).update(record["rows"])

    def add_fatal(self, batch: str, row: int, words: str) -> None:
        self._append({"batch": batch, "row": row, "fatal": words})
        self.fatal.setdefault(batch, {})[row] = words

    def _append(self, record: dict[str, Any]) -> None:
        assert self._file is not None
        text = json.dumps(record, separators=(",", ":")).encode()
        with self._explained("write"):
            if not os.fstat(self._file.fileno()).st_nlink:
                raise FileNotFoundError("it was deleted or replaced")
            # An older file takes the present version: the one byte that is ever written over.
            raised = re.sub(rb'("version": *)\d', rb"\g<1>%d" % _VERSION, self._header, count=1)
            if raised != self._header:
                self._write(0, raised)
                self._header = raised
            end = self._file.seek(-1, os.SEEK_END) + 1
            start = b"" if self._file.read(1) == b"\n" else b"\n"
            self._end = self._write(end, b"%s%08x %s\n" % (start, zlib.crc32(text), text))

    def _write(self, position: int, data: bytes) -> int:
        """Write, wait until the data is on the disk, and return where it ends."""
        assert self._file is not None
        self._file.seek(position)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]
        sync(self._file.fileno())
        return position + len(data)
