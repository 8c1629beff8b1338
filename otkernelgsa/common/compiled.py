"""Twins of hot loops that Numba compiles, where the extra ``fast`` is installed."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from .settings import setting

#: Work of a few seconds, in kernel values, which repays the import of Numba.
REPAYING_WORK = 2e9


def compiled(loop: Callable[..., Any]) -> Callable[..., Any] | None:
    """Return a compiled loop, or None if its NumPy twin must serve."""
    return _compile(loop) if setting("KernelSensitivity-UseNumba") else None


@functools.cache
def _compile(loop: Callable[..., Any]) -> Any:
    try:
        import numba
    except (ImportError, OSError):
        return None
    if numba.config.DISABLE_JIT:
        return None
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    plain = numba.njit(loop, **options)
    try:
        current = numba.njit(loop, cache=True, **options)
    except (RuntimeError, OSError):
        # No folder can take the cache.
        return plain

    def call(*arguments: Any) -> Any:
        """Call the cached loop, or else the plain one.

        The cache is read and written at a call. A full disk or a damaged file raises there.
        """
        nonlocal current
        try:
            return current(*arguments)
        except Exception:
            current = plain
        return plain(*arguments)

    return call
