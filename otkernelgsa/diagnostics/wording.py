"""From a diagnostic to its sentence, in the terms of a script or in those of the command."""

from __future__ import annotations

import contextlib
import contextvars
import string
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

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
    "block-size": "blockSize",
    "blocks": "call setBlockSize(b)",
    "statistic": "Use estimatorType",
}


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


@contextlib.contextmanager
def addressing(audience: Audience) -> Iterator[None]:
    """Word the errors, warnings and results of a block for this audience."""
    token = _AUDIENCE.set(audience)
    try:
        yield
    finally:
        _AUDIENCE.reset(token)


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
