"""Warnings about estimates, and their record for the result."""

from __future__ import annotations

import contextlib
import contextvars
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_RECORD: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("record", default=None)


class KernelSensitivityWarning(UserWarning):
    """An estimate, or the data behind it, is doubtful."""


def warn(message: str) -> None:
    """Warn at the user's own line, unless the current record already holds the message."""
    record = _RECORD.get()
    if record is not None and message in record:
        return
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, KernelSensitivityWarning, stacklevel=level)
    if record is not None:
        record.append(message)


def has_said(start: str) -> bool:
    """Tell whether the current record holds a warning that starts so."""
    return any(message.startswith(start) for message in _RECORD.get() or ())


@contextlib.contextmanager
def recording(record: list[str]) -> Iterator[None]:
    """Append to `record` the warnings that this thread gives in the block."""
    token = _RECORD.set(record)
    try:
        yield
    finally:
        _RECORD.reset(token)
