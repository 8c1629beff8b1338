"""The file that keeps finished model runs.

It is text, and only grows. The first line is a JSON header with the format, its version and a
digest of the design. Each later line is a CRC-32 in hexadecimal, a space and a JSON record of
runs: the digest of their batch, their rows in it, their inputs and their outputs. A line that a
kill cut short fails its CRC and is passed over.
"""

from __future__ import annotations

import json
import os
import zlib
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.paths import write_atomically

_FORMAT, _VERSION = "otkernelgsa-checkpoint", 1


def open_checkpoint(path: str, design: str) -> list[tuple[str, Array, Array]]:
    """Start the file if need be, and return the batch, rows and outputs of each record."""
    if not os.path.exists(path) or os.path.getsize(path) == 0:
        header = {"format": _FORMAT, "version": _VERSION, "design": design}
        write_atomically(path, json.dumps(header) + "\n")
    records = []
    with open(path, "rb") as file:
        _check_header(path, file.readline(1000), design)
        for line in file:
            checksum, _, text = line.rstrip().partition(b" ")
            if text and checksum == b"%08x" % zlib.crc32(text):
                record = json.loads(text)
                records.append(
                    (record["batch"], np.array(record["rows"]), np.array(record["outputs"]))
                )
    return records


def append_runs(path: str, batch: str, rows: Array, inputs: Array, outputs: Array) -> None:
    """Add runs to the file, and wait until they are on the disk."""
    record = {"rows": rows.tolist(), "inputs": inputs.tolist(), "outputs": outputs.tolist()}
    text = json.dumps({"batch": batch, **record}, separators=(",", ":")).encode()
    with open(path, "r+b") as file:
        file.seek(-1, os.SEEK_END)
        start = b"" if file.read(1) == b"\n" else b"\n"
        file.write(b"%s%08x %s\n" % (start, zlib.crc32(text), text))
        file.flush()
        os.fsync(file.fileno())


def _check_header(path: str, line: bytes, design: str) -> None:
    try:
        header: Any = json.loads(line)
        known = header["format"] == _FORMAT
    except (ValueError, KeyError, TypeError):
        known = False
    if not known:
        problem = "is not a checkpoint, or its first line is damaged. Give another file name"
    elif header.get("version") != _VERSION:
        problem = f"has the newer format version {header.get('version')}. Upgrade otkernelgsa"
    elif header.get("design") != design:
        problem = (
            "comes from another design: the seed, size, distribution, method or model differs. "
            "Run the script that wrote it, or give another file name"
        )
    else:
        return
    raise ValueError(f"checkpoint {path} {problem}; the file is left untouched.")
