"""The number of our own threads, and of those of BLAS beside them."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

from ..common.settings import setting

_LOCK = threading.RLock()
#: One entry for each use under way, and the threads to give back to each library after the last.
_USES: list[None] = []
_HELD: dict[str, tuple[Any, int]] = {}


def thread_count() -> int:
    """Return ``KernelSensitivity-ThreadsNumber``, where 0 means the usable cores, up to 8."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return int(setting("KernelSensitivity-ThreadsNumber")) or min(cores, 8)


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS on one thread, if threadpoolctl is installed. Uses may end in any order.

    Its threads wait for one another by spinning. Beside our own threads, or on a busy machine,
    that makes many small products more than ten times slower.
    """
    with _LOCK:
        _USES.append(None)
        for library in _libraries("scipy.linalg" in sys.modules):
            if library.filepath not in _HELD:
                _HELD[library.filepath] = library, library.num_threads
                library.set_num_threads(1)
    try:
        yield
    finally:
        with _LOCK:
            _USES.pop()
            while _HELD and not _USES:
                library, count = _HELD.popitem()[1]
                library.set_num_threads(count)


@functools.cache
def _libraries(with_scipy: bool) -> list[Any]:
    """The search is slow, so it is repeated only once SciPy has loaded a BLAS of its own."""
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return []
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
