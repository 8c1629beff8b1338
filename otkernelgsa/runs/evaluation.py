"""Runs the model in blocks, and isolates the points that raise or kill their worker."""

from __future__ import annotations

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterator
from typing import Any

from ..common.arrays import Array
from ..common.randomness import seed_openturns, seeded
from ..parallel.channels import WorkerDied, WorkerSilent
from ..parallel.interrupts import deferred, guarded, interruptible
from ..parallel.workers import Workers
from .batches import Batch
from .checkpoint import Checkpoint
from .copies import travels
from .model import Model

Block = tuple[Batch, Array]

KILLED = "the run killed its worker"
_NOTICE = "Waiting for the model runs under way, to keep them. Interrupt again to give them up."


@dataclasses.dataclass
class Evaluation:
    """Runs blocks, and gives each outcome to its batch and to the checkpoint as it comes."""

    model: Model
    seed: int
    workers: Workers
    file: Checkpoint | None
    advance: Callable[[int], None]
    #: The rows whose worker fell silent. Once, that may be a lost node, and they are run again.
    _silent: set[tuple[Batch, int]] = dataclasses.field(default_factory=set)

    def run(self, blocks: list[Block], stop: bool) -> None:
        """Run blocks. With `stop`, none starts after one has failed."""
        broken, died = self._spread(blocks, stop)
        # OpenTURNS returns nothing of a block that fails: its rows go one at a time.
        singles = [(batch, rows[i : i + 1]) for batch, rows in broken for i in range(len(rows))]
        died += self._spread(singles, False)[1]
        # A worker may die of another task, or of chance: only a point that runs alone is blamed.
        for batch, rows in died:
            if self._spread([(batch, rows)], False)[1]:
                batch.errors[int(rows[0])] = KILLED
                if self.file is not None:
                    self.file.add(batch=batch.digest, row=int(rows[0]), fatal=KILLED)
                self.advance(1)

    def _spread(self, blocks: list[Block], stop: bool) -> tuple[list[Block], list[Block]]:
        """Return the blocks of several rows that failed, and the single rows whose worker died.

        After Ctrl-C or an error of ours, the blocks under way are awaited and kept.
        """
        tasks = [(_points(b, rows), (self.seed, b.digest, int(rows[0]))) for b, rows in blocks]
        broken: list[Block] = []
        died: list[Block] = []
        troubles: list[BaseException] = []
        failed, credit = False, 0
        local = self.workers.executor is None
        with contextlib.nullcontext(bool) if local else deferred(_NOTICE) as interrupted:

            def drain() -> bool:
                return bool(troubles) or (stop and failed) or interrupted()

            for position, result in self.workers.costly(run_block, self.model, tasks, drain):
                batch, rows = block = blocks[position]
                if isinstance(result, tuple):
                    troubles += self._keep(batch, rows, *result)
                    credit += 1
                    continue
                # A lost job is no failure of the model, unless most blocks end that way.
                credit -= 1
                failed = failed or credit < 0 or not isinstance(result, WorkerDied)
                if isinstance(result, WorkerSilent):
                    known = len(self._silent)
                    self._silent.update((batch, row) for row in rows.tolist())
                    if len(self._silent) == known:
                        troubles.append(result)
                    if len(rows) == 1:
                        continue
                if not isinstance(result, (str, WorkerDied)):
                    troubles.append(result)
                elif len(rows) > 1:
                    broken.append(block)
                elif isinstance(result, WorkerDied):
                    died.append(block)
                elif not interrupted():
                    batch.errors[int(rows[0])] = result
                    self.advance(1)
        if troubles:
            raise troubles[0]
        return broken, died

    def _keep(self, batch: Batch, rows: Array, values: Array, seconds: float) -> list[OSError]:
        """Keep outputs in memory and on the disk. Return the error of the disk, if any."""
        with deferred() if self.workers.executor is None else contextlib.nullcontext():
            batch.values[rows], batch.done[rows] = values, True
            try:
                if self.file is not None:
                    self.file.add_runs(batch, rows, seconds)
            except OSError as error:
                return [error]
        self.advance(len(rows))
        return []


def _points(batch: Batch, rows: Array) -> Array:
    """Return the points of some rows: with no copy if they follow one another."""
    whole = rows[-1] - rows[0] + 1 == len(rows)
    return batch.points[rows[0] : rows[-1] + 1] if whole else batch.points[rows]


@contextlib.contextmanager
def crew_for(model: Model, points: Array, workers: Workers) -> Iterator[Workers]:
    """Yield the workers that can run a model, with Ctrl-C and the user's random stream safe."""
    if workers.copies() and not travels(model, points):
        workers = dataclasses.replace(workers, executor=None)
    with guarded(), seeded(0), workers.resilient() as crew:
        yield crew


def run_block(model: Model, task: tuple[Array, tuple[Any, ...]]) -> tuple[Array, float] | str:
    """Return the outputs and the seconds of one run, or the words of the error."""
    (points, purpose), start = task, time.perf_counter()
    try:
        with interruptible():
            # A model that draws from OpenTURNS' generator gets the same numbers on any worker.
            seed_openturns(*purpose)
            values = model(points)
    except Exception as error:
        words = " ".join(f"{type(error).__name__}: {error}".split())
        # OpenTURNS wraps what a Python model raises, Ctrl-C included.
        if "KeyboardInterrupt" in words or "Exiting on SIGINT" in words:
            raise KeyboardInterrupt from error
        if "Python exception: SystemExit" in words:
            raise SystemExit(words) from error
        return words[:500]
    return values, (time.perf_counter() - start) / len(points)
