"""Files that are written whole or not at all, and that outlast a power cut."""

from __future__ import annotations

import contextlib
import os
import shutil
import sys
import uuid
from typing import Any

from .checks import brief


class _Anchored(str):
    """A path as it was given, which remembers where it led then."""

    absolute: str


def check_path(name: str, path: Any) -> str:
    """Return `path`, which must be a string or a path object, as a string."""
    if not isinstance(path, (str, os.PathLike)):
        raise TypeError(f"{name} must be a file name, found {brief(path)}.")
    anchored = _Anchored(os.fsdecode(path))
    anchored.absolute = located(path)
    return anchored


def located(path: Any) -> str:
    """Return the absolute path. One from `check_path` ignores a later ``os.chdir``."""
    return path.absolute if isinstance(path, _Anchored) else os.path.realpath(os.fsdecode(path))


def sync(descriptor: int) -> None:
    """Wait until what was written is on the disk. On macOS, ``fsync`` leaves it in the drive."""
    if sys.platform == "darwin":
        import fcntl

        # Some file systems lack that call.
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_name(path: str) -> None:
    """Put the name of a new file on the disk, where the system lets a folder be synced."""
    with contextlib.suppress(OSError):
        folder = os.open(os.path.dirname(path), os.O_RDONLY)
        try:
            sync(folder)
        finally:
            os.close(folder)


def write_atomically(path: Any, text: str) -> None:
    """Write UTF-8 text beside `path`, then move it there: a failure leaves the old file."""
    path = check_path("path", path)
    target = located(path)
    if os.path.exists(target) and not os.path.isfile(target):
        raise OSError(f"Cannot write {path}: it is not a regular file.")
    temporary = os.path.join(os.path.dirname(target), f".{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as file:
            file.write(text.encode())
            file.flush()
            sync(file.fileno())
        if os.path.exists(target):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
        sync_name(target)
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        if os.path.exists(temporary):
            os.remove(temporary)
