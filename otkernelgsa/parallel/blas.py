"""Keeps the BLAS of NumPy and of SciPy on one thread while we make many small matrix products.

Its threads wait for one another by spinning. Beside our own threads, or on a busy machine, that
makes sums over tiles more than ten times slower.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import importlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

_LOCK = threading.RLock()
#: The modules that link each library. SciPy's wheels have an OpenBLAS of their own.
_NUMPY = ("numpy._core._multiarray_umath", "numpy.core._multiarray_umath")
_SCIPY = ("scipy.linalg._flapack",)
#: For each library and each block under way, the threads to give back when the last one ends.
_RESTORE: dict[tuple[str, ...], list[int]] = {_NUMPY: [], _SCIPY: []}


@functools.cache
def controls(names: tuple[str, ...] = _NUMPY) -> tuple[Any, Any] | None:
    """Return OpenBLAS' getter and setter of its threads, if a loaded module shows them."""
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
    with _single_threaded(_NUMPY):
        yield


@contextlib.contextmanager
def single_threaded_lapack() -> Iterator[None]:
    """The same, for work that also calls SciPy's linear algebra."""
    importlib.import_module("scipy.linalg")
    with _single_threaded(_NUMPY), _single_threaded(_SCIPY):
        yield


@contextlib.contextmanager
def _single_threaded(names: tuple[str, ...]) -> Iterator[None]:
    (get_threads, set_threads), restore = controls(names) or (int, int), _RESTORE[names]
    with _LOCK:
        restore.append(restore[0] if restore else get_threads())
        set_threads(1)
    try:
        yield
    finally:
        with _LOCK:
            count = restore.pop()
            if not restore:
                set_threads(count)
