"""Keeps every finished run of a model, in memory and in its checkpoint, and makes the others."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array
from ..common.checks import listing
from ..common.paths import located
from ..common.settings import setting
from ..common.version import __version__
from ..parallel.progress import progress_bar
from ..parallel.workers import Workers
from ..samples.data import Data
from .batches import Batch, Batches, points_digest
from .checkpoint import Checkpoint
from .evaluation import Evaluation, crew_for, pending_blocks
from .model import Model
from .provenance import Provenance


class RunError(ValueError, RuntimeError):
    """The model raised. OpenTURNS reports that as either type, so this error is both."""


@dataclasses.dataclass(frozen=True)
class Order:
    """Blocks of points to run. ``parts[p][b]`` is what part p of the design gives to block b."""

    parts: Sequence[Sequence[Array]]
    #: The rows of each part. A row may have several points.
    sizes: list[int]
    #: Where the rows in use of each part start, and then where the last ones end.
    starts: list[int]
    #: The points of the parts that were chosen from earlier runs, by their start.
    chosen: dict[int, Array]
    #: Whether these are second runs of points, to measure the model's noise.
    repeat: bool
    #: Whether the user says that the model has noise.
    noisy: bool

    def wanted(self) -> list[tuple[Array, int]]:
        """Return each array with the number of its points in use, block after block."""
        return [
            (points, int(used) * len(points) // size)
            for block in zip(*self.parts)
            for points, size, used in zip(block, self.sizes, np.diff(self.starts))
        ]


class Runner:
    """The keeper of a model's runs. It knows points by their content, and repeats none."""

    def __init__(self, model: Model, seed: int) -> None:
        self.model, self._seed = model, seed
        self.provenance = Provenance(model, seed)
        #: Whether the runs come from the checkpoint of a design that has since been corrected.
        self.uncorrected = False
        self._batches = Batches(model.shape)
        self._files: dict[str, Checkpoint] = {}

    def run(
        self, order: Order, policy: str, workers: Workers, checkpoint: str | None
    ) -> tuple[Array, Data, str]:
        """Return the points, their outputs, NaN where a run raised, and a word on those runs."""
        stack = self._batches.stack(order.wanted(), order.repeat)
        counts, stop = stack.counts(), policy == "raise"
        if not self.provenance.batches:
            self.provenance.batches = [
                batch.digest for batch, _ in stack.spans[:: len(order.parts)]
            ]
        if stop:
            for batch in counts:
                batch.errors.clear()
                batch.fatal.clear()
        file = self._file(checkpoint)
        with self.reserved(checkpoint):
            if file is not None:
                self._synchronize(file, counts, order, workers, stop or self.provenance.accepting)
            few = {points_digest(points) for points in order.chosen.values()}
            self._complete(counts, few, stop, workers, file)
        stack.gather()
        return stack.points, self.model.data(stack.values), _account(counts, stop)

    def reserved(self, checkpoint: str | None) -> contextlib.AbstractContextManager[None]:
        """Keep the lock of the checkpoint, once it is taken, until the block ends."""
        file = self._file(checkpoint)
        return contextlib.nullcontext() if file is None else file.reserved()

    def lacks(self, blocks: Sequence[Array], checkpoint: str | None) -> bool:
        """Tell whether a checkpoint is begun, and knows nothing of these blocks."""
        file = self._file(checkpoint)
        if file is None:
            return False
        file.read()
        digests = [points_digest(points) for points in blocks]
        known = file.design in self.provenance.headers(digests) or set(digests) <= set(file.rows)
        return bool(file.design) and not known

    def saved_choice(self, start: int, checkpoint: str | None) -> Array | None:
        """Return the points that a checkpoint chose to follow so many runs, if any."""
        file = self._file(checkpoint)
        return None if file is None else file.chosen.get(start)

    def inherited_runs(self, checkpoint: str | None) -> int:
        """Count the points that a checkpoint has reached, if another release began it."""
        file = self._file(checkpoint)
        if file is None or (file.studies and file.studies[0].get("release") == __version__):
            return 0
        return sum(max(rows) + 1 for rows in file.rows.values())

    def finished(self) -> tuple[Array, Data] | None:
        """Return all runs that gave finite values, if any run was started."""
        if not self._batches:
            return None
        points = np.concatenate([batch.points for batch in self._batches.values()])
        outputs = self.model.data(np.concatenate([b.values for b in self._batches.values()]))
        kept = ~outputs.failed()
        return points[kept], outputs.take(kept)

    def _file(self, checkpoint: str | None) -> Checkpoint | None:
        if checkpoint is None:
            return None
        return self._files.setdefault(located(checkpoint), Checkpoint(checkpoint))

    def _synchronize(
        self,
        file: Checkpoint,
        counts: dict[Batch, int],
        order: Order,
        workers: Workers,
        retry: bool,
    ) -> None:
        """Take the runs that the checkpoint holds, and give it those that it lacks.

        A file that needs nothing more is only read, so it may be read-only.
        """
        self._load(file, order, workers, retry)
        waiting = any(batch.waiting(count).any() for batch, count in counts.items())
        if not (waiting or self._unsaved(file) or self.provenance.accepting):
            return
        file.lock()
        # Another script may have written until the lock was ours.
        self._load(file, order, workers, retry)
        self.provenance.record(file, order.sizes)
        for start in sorted(order.chosen.keys() - file.chosen.keys()):
            file.add_chosen(start, order.chosen[start])
        for batch, rows in self._unsaved(file):
            file.add_runs(batch.digest, rows, batch.points[rows], batch.values[rows])

    def _load(self, file: Checkpoint, order: Order, workers: Workers, retry: bool) -> None:
        file.read()
        self.provenance.check(file, order.sizes, workers, order.noisy)
        for digest, batch in self._batches.items():
            size, later = len(batch.done), []
            for rows, values in file.outputs.pop(digest, ()):
                new = rows < size
                new[new] = ~batch.done[rows[new]]
                batch.values[rows[new]] = values[new].reshape(-1, *self.model.shape)
                batch.done[rows[new]] = True
                if rows.max() >= size:
                    later.append((rows, values))
            file.outputs[digest] = later
            for row, words in () if retry else file.fatal.get(digest, {}).items():
                if row < size and not batch.done[row]:
                    batch.errors[row] = words
                    batch.fatal.add(row)

    def _unsaved(self, file: Checkpoint) -> list[tuple[Batch, Array]]:
        found = []
        for batch in self._batches.values():
            rows = set(np.flatnonzero(batch.done).tolist()) - file.rows.get(batch.digest, set())
            if rows:
                found.append((batch, np.array(sorted(rows))))
        return found

    def _complete(
        self,
        counts: dict[Batch, int],
        few: set[str],
        stop: bool,
        workers: Workers,
        file: Checkpoint | None,
    ) -> None:
        """Make the runs that lack.

        The batches of `few` points go one at a time, so that every worker gets some.
        """
        total = sum(counts.values())
        step = int(setting("KernelSensitivity-ModelBlockSize")) or max(total // 512, 32)
        steps = {batch: 1 if batch.digest in few else step for batch in counts}
        blocks = pending_blocks(counts, steps)
        if not blocks:
            return
        bar = progress_bar(workers.progress, "Model runs", sum(len(rows) for _, rows in blocks))
        with crew_for(self.model, blocks[0][0].points, workers) as crew, bar as tick:
            evaluation = Evaluation(self.model, self._seed, crew, file, tick)
            while blocks and not (stop and any(batch.errors for batch in counts)):
                evaluation.run(blocks, stop)
                blocks = pending_blocks(counts, steps)


def _account(counts: dict[Batch, int], stop: bool) -> str:
    """Tell of the first run that raised and of those that killed a worker. Raise if `stop`."""
    raised = [(b, row) for b, count in counts.items() for row in sorted(b.errors) if row < count]
    if not raised:
        return ""
    named = raised[:1] + [(batch, row) for batch, row in raised[1:] if row in batch.fatal][:4]
    cause = ", and ".join(
        f"at the input point [{listing(batch.points[row].tolist(), 50)}]: {batch.errors[row]}"
        for batch, row in named
    )
    if not stop:
        return f"; the model raised {cause}"
    done = sum(batch.done.sum() for batch in counts)
    kept = (
        f"The {done} finished runs are kept: getInputSample() and getOutputSample() return "
        'them, and setFailedRuns("drop") or failedRuns="drop" goes on without those that fail.'
    )
    none = "No run has finished: try the model on that point."
    raise RunError(f"The model raised {cause}. {kept if done else none}")
