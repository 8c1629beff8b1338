"""One writer for a file, among all processes and within this one.

A lock belongs to the open file. That of ``lockf`` belongs to the process, which loses it on closing
any descriptor of the file, as a copy does.
"""

from __future__ import annotations

import contextlib
import errno
import os
import sys
import time
from typing import IO

#: The files that this process has locked, which also serves where a file system has no locks.
_HELD: dict[str, IO[bytes]] = {}
#: Windows locks bytes against readers too, so the byte that is locked lies far past the end.
_BYTE = 2**31 - 2
#: The seconds for which a lock is awaited. It outlives a killed script by an instant if the model
#: was starting a program: until that one runs or dies, it shares the script's open files.
_PATIENCE = 2.0


def is_held(path: str) -> bool:
    """Tell whether this process has locked a file."""
    return path in _HELD


def acquire(path: str, file: IO[bytes]) -> bool:
    """Lock a file until `release` or the end of this process, and tell whether it was free."""
    if _HELD.setdefault(path, file) is not file:
        return False
    deadline, taken = time.monotonic() + _PATIENCE, False
    try:
        while not (taken := _take(file)) and time.monotonic() < deadline:
            time.sleep(0.02)
    finally:
        if not taken:
            del _HELD[path]
    return taken


def _take(file: IO[bytes]) -> bool:
    try:
        _set_lock(file, True)
    except OSError as error:
        # Wine sets no number. Other errors come from a file system without locks.
        return error.errno not in (errno.EACCES, errno.EAGAIN, 0)
    return True


def release(path: str) -> None:
    """Unlock a file and close it. A child that is just being forked may still have it open."""
    file = _HELD.pop(path, None)
    if file is not None:
        with file, contextlib.suppress(OSError):
            _set_lock(file, False)


def _set_lock(file: IO[bytes], locked: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        file.seek(_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)
        return
    import fcntl

    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if locked else fcntl.LOCK_UN)


def _leave_to_parent() -> None:
    """Close the locked files in a forked child.

    A forked worker shares our open files, and would keep their locks after we are killed.
    """
    while _HELD:
        _HELD.popitem()[1].close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_parent)
