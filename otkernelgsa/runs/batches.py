"""Batches of points, known by their content, and the outputs that they have so far."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common.arrays import Array


def digest_of(*parts: str | bytes) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.encode() if isinstance(part, str) else part)
    return digest.hexdigest()[:32]


def points_digest(points: Array, repeat: bool = False) -> str:
    return digest_of("repeat" * repeat, str(points.shape), points.astype("<f8").tobytes())


@dataclasses.dataclass(eq=False)
class Batch:
    """The first rows of a batch: as many as were ever asked for."""

    digest: str
    points: Array
    values: Array
    done: Array
    #: The error of each row that raised or killed its worker.
    errors: dict[int, str] = dataclasses.field(default_factory=dict)

    def waiting(self, count: int) -> Array:
        """Flag the rows to run among the first `count`."""
        waiting = ~self.done[:count]
        waiting[[row for row in self.errors if row < count]] = False
        return waiting

    def fill(self, rows: Array, values: Array) -> bool:
        """Take saved outputs for the rows that have none, and tell whether it has all the rows."""
        new = rows < len(self.done)
        new[new] = ~self.done[rows[new]]
        self.values[rows[new]] = values[new].reshape(-1, *self.values.shape[1:])
        self.done[rows[new]] = True
        return bool(rows.max() < len(self.done))


@dataclasses.dataclass(frozen=True)
class Stack:
    """The first rows of several batches, one after the other."""

    points: Array
    values: Array
    #: Each batch with its rows here.
    spans: list[tuple[Batch, slice]]

    def gather(self) -> None:
        """Copy the outputs of the batches that keep them elsewhere."""
        for batch, span in self.spans:
            if not np.may_share_memory(batch.values, self.values[span]):
                self.values[span] = batch.values[: span.stop - span.start]


class Batches(dict[str, Batch]):
    """Every batch of a model, by digest. Each keeps its arrays inside its latest stack.

    So outputs, which may fill the memory, exist once.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._latest: tuple[Any, Stack] | None = None

    def __reduce__(self) -> Any:
        return Batches, (self._shape,), None, None, iter(self.items())

    def stack(self, wanted: Sequence[tuple[Array, int]], repeat: bool) -> Stack:
        """Return the stack of the first rows of some arrays of points, each with their number.

        With `repeat`, they are other batches than those of the same points without it.
        """
        key = [(points_digest(points, repeat), count) for points, count in wanted]
        if self._latest is not None and self._latest[0] == key:
            return self._latest[1]
        points = np.concatenate([array[:count] for array, count in wanted])
        values = np.full((len(points), *self._shape), np.nan)
        spans, stop = [], 0
        for digest, count in key:
            span = slice(stop, stop := stop + count)
            empty = Batch(digest, points[:0], values[:0], np.zeros(0, bool))
            batch = self.setdefault(digest, empty)
            known = len(batch.done)
            if count >= known:
                values[span][:known] = batch.values
                batch.points, batch.values = points[span], values[span]
                batch.done = np.append(batch.done, np.zeros(count - known, bool))
            spans.append((batch, span))
        stack = Stack(points, values, spans)
        if not repeat:
            self._latest = key, stack
        return stack
