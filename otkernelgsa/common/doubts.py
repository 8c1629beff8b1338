"""Doubts about estimates: shown as warnings, and collected for the result.

Their state belongs to the context of a thread, so Python's warning filters are never touched.
"""

from __future__ import annotations

import contextlib
import contextvars
import enum
import functools
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

#: Our own files, and that of ``cached_property``.
_OURS = os.path.dirname(os.path.dirname(__file__)) + os.sep, functools.__file__


class KernelSensitivityWarning(UserWarning):
    """An estimate, or the data behind it, is doubtful."""


class Cause(enum.Enum):
    """The causes of doubt that other code acts on."""

    OTHER, FEW_ROWS, COMPUTED_COLUMNS = range(3)


class Doubt(NamedTuple):
    message: str
    cause: Cause


#: Who collects the doubts, and whether they are shown.
_STATE = contextvars.ContextVar[tuple[Any, bool]]("doubts", default=(None, True))


def warn(message: str, cause: Cause = Cause.OTHER) -> None:
    """Warn at the user's own line, unless this very doubt was already collected."""
    (collected, shown), doubt = _STATE.get(), Doubt(message, cause)
    if collected is not None and doubt in collected:
        return
    if shown:
        frame: Any = sys._getframe()
        level = 1
        while frame.f_back is not None and frame.f_code.co_filename.startswith(_OURS):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, KernelSensitivityWarning, stacklevel=level)
    if collected is not None:
        collected.append(doubt)


def has_warned(cause: Cause) -> bool:
    return any(doubt.cause is cause for doubt in _STATE.get()[0] or ())


@contextlib.contextmanager
def collecting(doubts: list[Doubt], shown: bool = True) -> Iterator[None]:
    """Append to `doubts` those that arise in the block."""
    token = _STATE.set((doubts, shown and _STATE.get()[1]))
    try:
        yield
    finally:
        _STATE.reset(token)


def withheld() -> contextlib.AbstractContextManager[None]:
    """Show no doubt of a rehearsal or a step on the way. An analysis still collects its own."""
    return collecting([], shown=False)
