"""Keeps NumPy's BLAS on one thread while we make many small matrix products.

Its threads wait for one another by spinning. Beside our own threads, or on a busy machine, that
makes sums over tiles more than ten times slower.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import sys
import threading
from collections.abc import Iterator
from typing import Any

_LOCK = threading.RLock()
#: For each block under way, the number of threads to give back when the last one ends.
_RESTORE: list[int] = []


@functools.cache
def controls() -> tuple[Any, Any] | None:
    """Return OpenBLAS' getter and setter of its threads, if NumPy's library shows them."""
    names = ("numpy._core._multiarray_umath", "numpy.core._multiarray_umath")
    for module in filter(None, map(sys.modules.get, names)):
        with contextlib.suppress(OSError):
            library = ctypes.CDLL(module.__file__)
            for form in ("scipy_{}64_", "{}64_", "scipy_{}", "{}"):
                symbols = [form.format(f"openblas_{verb}_num_threads") for verb in ("get", "set")]
                if all(hasattr(library, symbol) for symbol in symbols):
                    return getattr(library, symbols[0]), getattr(library, symbols[1])
    return None


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Use one BLAS thread in the block. Blocks may overlap, and end in any order."""
    get_threads, set_threads = controls() or (int, int)
    with _LOCK:
        _RESTORE.append(_RESTORE[0] if _RESTORE else get_threads())
        set_threads(1)
    try:
        yield
    finally:
        with _LOCK:
            count = _RESTORE.pop()
            if not _RESTORE:
                set_threads(count)
