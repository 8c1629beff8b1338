"""Diagnostics: how they reach the log of their analysis, and how they are worded from there.

A diagnostic is a code with figures. It becomes a sentence only for a warning or a result, in the
terms of a script or in those of the command. The open log belongs to the context of a thread, so
Python's warning filters are never touched.
"""

from __future__ import annotations

import contextlib
import contextvars
import dataclasses
import functools
import os
import string
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Optional

from ..common.checks import listing
from .sentences import SENTENCES

METHODS = ("metamodel", "pick-freeze", "double-loop", "rank", "nearest-neighbors", "monte-carlo")
#: How a script spells each option that a message may advise.
_KEYWORDS = {
    **{name: f'method="{name}"' for name in METHODS},
    "mmd-metamodel": 'method="metamodel" of MMDSensitivityAlgorithm',
    "sobol-design": "MMDSensitivityAlgorithm(inputDesign, outputDesign, size)",
    "shapley": "Use KernelShapleyAlgorithm, or group the dependent inputs",
    "distribution": "distribution",
    "noise": "noise=True",
    "drop": 'failedRuns="drop"',
    "failures": 'target="failed"',
    "target": "target",
    "proposals": "size",
    "chosen": "proposeRuns or addRuns(size, adaptive=True)",
    "block-size": "blockSize",
    "blocks": "call setBlockSize(b)",
    "statistic": "Use estimatorType",
}
#: A warning points at the first frame outside our own files and that of ``cached_property``.
_OURS = os.path.dirname(os.path.dirname(__file__)) + os.sep, functools.__file__


class Diagnostic(NamedTuple):
    """One doubt: a key of `SENTENCES`, and the plain values that its sentence quotes."""

    code: str
    figures: dict[str, Any]


def diagnostic(code: str, **figures: Any) -> Diagnostic:
    return Diagnostic(code, figures)


class Audience(NamedTuple):
    """Who reads the messages: how they spell options, and the key of each row of their table."""

    options: Mapping[str, str]
    keys: Sequence[Any] = ()


_SCRIPT = Audience(_KEYWORDS)
_AUDIENCE = contextvars.ContextVar("audience", default=_SCRIPT)


def addressing(audience: Audience) -> contextlib.AbstractContextManager[None]:
    """Word the errors, warnings and results of a block for this audience."""
    return _holding(_AUDIENCE, audience)


@contextlib.contextmanager
def _holding(variable: contextvars.ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def option(name: str) -> str:
    """Return an option as the audience would type it."""
    return _AUDIENCE.get().options[name]


def sentence(found: Diagnostic) -> str:
    code, figures = found
    return _Formatter(figures).format(SENTENCES[code], option=_AUDIENCE.get().options, **figures)


def rows_in_words(rows: Sequence[int]) -> str:
    """Name some rows of the user's table: by their keys if it has some."""
    if keys := _AUDIENCE.get().keys:
        return runs_in_words([keys[row] for row in rows])
    return f"row{'s' * (len(rows) > 1)} {listing(rows)} (counted from 0)"


def runs_in_words(keys: Sequence[Any]) -> str:
    return f"run{'s' * (len(keys) > 1)} {listing(keys)}"


def links_in_words(links: Sequence[Sequence[str]]) -> str:
    return listing(map(" with ".join, links), 3)


#: The formats that a sentence may ask for, beside those of ``str.format``.
_FORMATS: dict[str, Callable[[Any], str]] = {
    "list": listing,
    "few": lambda items: listing(items, 5),
    "quoted": lambda names: listing(map(repr, names)),
    "numbers": lambda values: listing((f"{value:g}" for value in values), 3),
    "ranges": lambda ends: listing(f"{n} from {a:.4g} to {b:.4g}" for n, (a, b) in ends.items()),
    "rows": rows_in_words,
    "runs": runs_in_words,
    "links": links_in_words,
}


class _Formatter(string.Formatter):
    def __init__(self, figures: dict[str, Any]) -> None:
        self._figures = figures

    def parse(self, format_string: Any) -> Iterator[Any]:
        """Choose each branch before any figure is written: a name may hold a bar."""
        for text, name, form, conversion in super().parse(format_string):
            if name and form and form.startswith("if "):
                present, _, absent = form.removeprefix("if ").partition("|")
                yield text, None, None, None
                yield from self.parse(present if self._figures[name] else absent)
            else:
                yield text, name, form, conversion

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, Diagnostic):
            return sentence(value)
        return _FORMATS[format_spec](value) if format_spec in _FORMATS else f"{value:{format_spec}}"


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

    def open(self) -> contextlib.AbstractContextManager[None]:
        """Receive what `report` is told during the block."""
        return _holding(_OPEN, self)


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
