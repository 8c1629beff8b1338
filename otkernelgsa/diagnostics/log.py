"""Where diagnostics go: into the log of their analysis, and from there to Python's warnings.

The open log belongs to the context of a thread, so Python's warning filters are never touched.
"""

from __future__ import annotations

import contextlib
import contextvars
import dataclasses
import functools
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, Optional

from .wording import Diagnostic, diagnostic, sentence

#: A warning points at the first frame outside our own files and that of ``cached_property``.
_OURS = os.path.dirname(os.path.dirname(__file__)) + os.sep, functools.__file__


class KernelSensitivityWarning(UserWarning):
    """An estimate, or the data behind it, is doubtful.

    Attributes
    ----------
    code : str
        The kind of doubt, such as ``"poor-fit"``. Test this rather than the sentence.
    figures : dict
        The numbers and names that the sentence quotes.
    """

    code: str
    figures: dict[str, Any]


@dataclasses.dataclass
class Log:
    """The distinct diagnostics of one analysis. Each also becomes a warning if the log is shown."""

    shown: bool = False
    diagnostics: list[Diagnostic] = dataclasses.field(default_factory=list)
    _warned: int = 0

    def add(self, diagnostics: Iterable[Diagnostic]) -> None:
        for each in diagnostics:
            if each not in self.diagnostics:
                self.diagnostics.append(each)
        while self.shown and self._warned < len(self.diagnostics):
            _warn(self.diagnostics[self._warned])
            self._warned += 1

    def show(self) -> None:
        """Warn of the diagnostics that were held back, and of each later one as it comes."""
        self.shown = True
        self.add([])

    @contextlib.contextmanager
    def held_back(self) -> Iterator[None]:
        """Give no warning during the block. The next `show` or `add` does."""
        shown, self.shown = self.shown, False
        try:
            yield
        finally:
            self.shown = shown

    def sentences(self) -> list[str]:
        return sorted(set(map(sentence, self.diagnostics)))

    @contextlib.contextmanager
    def open(self) -> Iterator[None]:
        """Receive what `report` is told during the block."""
        token = _OPEN.set(self)
        try:
            yield
        finally:
            _OPEN.reset(token)


_OPEN = contextvars.ContextVar[Optional[Log]]("log", default=None)


def report(code: str, **figures: Any) -> None:
    """Add a diagnostic to the open log. Outside any analysis, warn of it at once."""
    (_OPEN.get() or Log(shown=True)).add([diagnostic(code, **figures)])


def is_reported(*codes: str) -> bool:
    """Tell whether the open log has a diagnostic with one of these codes."""
    return any(each.code in codes for each in (_OPEN.get() or Log()).diagnostics)


def unreported() -> contextlib.AbstractContextManager[None]:
    """Discard the diagnostics of a block that tries something on data which is not the user's."""
    return Log().open()


def _warn(found: Diagnostic) -> None:
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warning = KernelSensitivityWarning(sentence(found))
    warning.code, warning.figures = found
    warnings.warn(warning, stacklevel=level)
