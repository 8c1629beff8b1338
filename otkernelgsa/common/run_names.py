"""How messages name runs: by their key where a file gives one, and otherwise by their row."""

from __future__ import annotations

import contextlib
import contextvars
from collections.abc import Iterator, Sequence
from typing import Any

from .checks import listing

_KEYS = contextvars.ContextVar[Sequence[Any]]("keys", default=())


@contextlib.contextmanager
def naming_runs(keys: Sequence[Any]) -> Iterator[None]:
    """Give the key of each row of the table that the block analyses."""
    token = _KEYS.set(keys)
    try:
        yield
    finally:
        _KEYS.reset(token)


def by_key(rows: Any) -> str:
    """Return words such as "runs 12, 49", or nothing if the runs have no key."""
    keys = _KEYS.get()
    return runs_in_words([keys[row] for row in rows]) if keys else ""


def runs_in_words(keys: Sequence[Any]) -> str:
    return f"run{'s' * (len(keys) > 1)} {listing(keys)}"
