"""What was learnt of some arrays, found again by their content."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from .arrays import Array

_Value = TypeVar("_Value")


class Memory:
    """An algorithm keeps one for all its analyses, whatever their options and their sizes."""

    def __init__(self) -> None:
        self._known: dict[Hashable, Any] = {}

    def recall(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """Return what `compute` gave the first time under this key."""
        if key not in self._known:
            self._known[key] = compute()
        value: _Value = self._known[key]
        return value

    def about(self, *arrays: Array) -> Memory:
        """Return the part of this memory that holds for these very arrays."""
        digest = hashlib.sha256()
        for array in arrays:
            digest.update(np.ascontiguousarray(array).data)
        return self.recall(digest.digest(), Memory)
