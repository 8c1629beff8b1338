"""Runs the model in blocks, keeps every finished run, and isolates those that raise."""

from __future__ import annotations

import dataclasses
import hashlib
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.randomness import seed_openturns, seeded
from ..common.settings import setting
from ..parallel.progress import progress_bar
from ..parallel.workers import Workers
from ..samples.data import Data
from .checkpoint import append_runs, open_checkpoint
from .model import Model


class RunError(ValueError, RuntimeError):
    """The model raised. OpenTURNS reports that as either type, so this error is both."""


@dataclasses.dataclass
class _Batch:
    digest: str
    points: Array
    values: Array
    done: Array
    #: What each row that raised said.
    errors: dict[int, str] = dataclasses.field(default_factory=dict)


_Block = tuple[_Batch, Array]


class Runner:
    """Batches of points are known by their content, so none is run twice."""

    def __init__(self, model: Model, seed: int) -> None:
        self.model, self._seed = model, seed
        self._batches: dict[str, _Batch] = {}
        self._design = ""
        self._checkpoint: str | None = None
        self._saved: dict[str, list[tuple[Array, Array]]] = {}

    def run(
        self, designs: Sequence[Array], policy: str, workers: Workers, checkpoint: str | None
    ) -> tuple[list[Data], str]:
        """Return the outputs of each batch, NaN where a run raised, and a word on those runs."""
        batches = [self._batch(points) for points in designs]
        self._design = self._design or _digest(self.model.signature(), *(b.digest for b in batches))
        self._synchronize(checkpoint)
        distinct = list({batch.digest: batch for batch in batches}.values())
        if policy == "raise":
            for batch in distinct:
                batch.errors.clear()
        self._complete(distinct, policy == "raise", workers.unthreaded())
        raised = [(batch, row) for batch in distinct for row in sorted(batch.errors)]
        cause = ""
        if raised:
            batch, row = raised[0]
            cause = f"at the input point {batch.points[row].tolist()}: {batch.errors[row]}"
        if raised and policy == "raise":
            done = sum(batch.done.sum() for batch in distinct)
            kept = (
                f"The {done} finished runs are kept: getInputSample() and getOutputSample() return "
                'them, and setFailedRuns("drop") or failedRuns="drop" goes on without those that '
                "fail."
            )
            none = "No run has finished: try the model on that point."
            raise RunError(f"The model raised {cause}. {kept if done else none}")
        outputs = [self.model.data(batch.values) for batch in batches]
        return outputs, f"; the model raised {cause}" if raised else ""

    def finished(self) -> tuple[Array, Data] | None:
        """Return all runs that gave finite values, if any run was started."""
        if not self._batches:
            return None
        points = np.concatenate([batch.points for batch in self._batches.values()])
        outputs = self.model.data(np.concatenate([b.values for b in self._batches.values()]))
        kept = ~outputs.failed()
        return points[kept], outputs.take(kept)

    def _batch(self, points: Array) -> _Batch:
        digest = _digest(str(points.shape), points.astype("<f8").tobytes())
        if digest not in self._batches:
            values = np.full((len(points), *self.model.shape), np.nan)
            self._batches[digest] = _Batch(digest, points, values, np.zeros(len(points), bool))
        return self._batches[digest]

    def _synchronize(self, path: str | None) -> None:
        """Take the runs that the checkpoint holds, and give it those that it lacks."""
        if path != self._checkpoint:
            self._saved = {}
            for digest, rows, values in open_checkpoint(path, self._design) if path else ():
                self._saved.setdefault(digest, []).append((rows, values))
            self._checkpoint = path
            for batch in self._batches.values():
                unsaved = batch.done.copy()
                for rows, _ in self._saved.get(batch.digest, ()):
                    unsaved[rows] = False
                if unsaved.any():
                    self._save(batch, np.flatnonzero(unsaved))
        for batch in self._batches.values():
            for rows, values in self._saved.pop(batch.digest, ()):
                batch.values[rows], batch.done[rows] = values, True

    def _save(self, batch: _Batch, rows: Array) -> None:
        if self._checkpoint:
            append_runs(
                self._checkpoint, batch.digest, rows, batch.points[rows], batch.values[rows]
            )

    def _complete(self, batches: list[_Batch], stop: bool, workers: Workers) -> None:
        total = sum(len(batch.points) for batch in batches)
        step = int(setting("KernelSensitivity-ModelBlockSize")) or max(total // 512, 32)
        blocks = _pending(batches, step)
        if not blocks:
            return
        count = sum(len(rows) for _, rows in blocks)
        with seeded(self._seed), progress_bar(workers.progress, "Model runs", count) as advance:
            while blocks and not (stop and any(batch.errors for batch in batches)):
                broken = self._evaluate(blocks, stop, workers, advance)
                # OpenTURNS returns nothing of a block that raises: its rows go one at a time.
                singles = [(b, rows[i : i + 1]) for b, rows in broken for i in range(len(rows))]
                self._evaluate(singles, False, workers, advance)
                blocks = _pending(batches, step)

    def _evaluate(
        self, blocks: list[_Block], stop: bool, workers: Workers, advance: Callable[[int], None]
    ) -> list[_Block]:
        """Run blocks, until one raises if `stop`. Return those of several rows that raised."""
        tasks = [(b.points[rows], (self._seed, b.digest, int(rows[0]))) for b, rows in blocks]
        broken: list[_Block] = []
        halted = threading.Event()
        for position, result in workers.unordered(_run_block, self.model, tasks, halted.is_set):
            batch, rows = blocks[position]
            if not isinstance(result, str):
                batch.values[rows], batch.done[rows] = result, True
                self._save(batch, rows)
                advance(len(rows))
                continue
            if stop:
                halted.set()
            if len(rows) > 1:
                broken.append((batch, rows))
            else:
                batch.errors[int(rows[0])] = result
                advance(1)
        return broken


def _pending(batches: list[_Batch], step: int) -> list[_Block]:
    blocks = []
    for batch in batches:
        waiting = ~batch.done
        waiting[list(batch.errors)] = False
        for start in range(0, len(waiting), step):
            rows = start + np.flatnonzero(waiting[start : start + step])
            if len(rows):
                blocks.append((batch, rows))
    return blocks


def _run_block(model: Model, task: tuple[Array, tuple[Any, ...]]) -> Array | str:
    """Return the outputs, or the words of the error."""
    points, purpose = task
    # A model that draws from OpenTURNS' generator gets the same numbers on any worker.
    seed_openturns(*purpose)
    try:
        return model(points)
    except Exception as error:
        words = " ".join(f"{type(error).__name__}: {error}".split())
        # OpenTURNS wraps what a Python model raises, Ctrl-C included.
        if "KeyboardInterrupt" in words or "Exiting on SIGINT" in words:
            raise KeyboardInterrupt from error
        if "Python exception: SystemExit" in words:
            raise SystemExit(words) from error
        return words[:500]


def _digest(*parts: str | bytes) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.encode() if isinstance(part, str) else part)
    return digest.hexdigest()[:32]
