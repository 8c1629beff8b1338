"""Keeps every finished run of a model, in memory and in its checkpoint, and makes the others."""

from __future__ import annotations

import dataclasses
import functools
import os
from collections.abc import Sequence

import numpy as np

from ..common.arrays import IN_CACHE, Array, spans
from ..common.checks import listing
from ..common.paths import located
from ..common.settings import setting
from ..common.version import __version__
from ..parallel.progress import progress_bar
from ..parallel.workers import Workers
from ..samples.data import Data
from .batches import Batch, Batches, points_digest
from .checkpoint import Checkpoint
from .copies import is_native
from .evaluation import KILLED, Block, Evaluation, crew_for
from .model import Model
from .provenance import Provenance
from .repeats import finite_runs, rounding, surprise
from .twins import holds_design, with_twins


class RunError(ValueError, RuntimeError):
    """The model raised. OpenTURNS reports that as either type, so this error is both."""


@dataclasses.dataclass(frozen=True)
class Order:
    """Points to run, and how."""

    #: Arrays of points, each with the number of its points in use. Each block of the design has
    #: one array for each part: the first design, then its extensions.
    arrays: list[tuple[Array, int]]
    #: The rows of each part. A row may have several points.
    sizes: list[int]
    #: The points of the parts that were chosen from earlier runs, by their first row.
    chosen: dict[int, Array]
    #: Whether these are second runs of points, to measure the model's noise.
    repeat: bool
    #: Whether the model is known to have noise.
    noisy: bool
    #: Whether a run that raises is an error.
    stop: bool
    workers: Workers
    checkpoint: str | None


class Runner:
    """The keeper of a model's runs. It knows points by their content."""

    def __init__(self, model: Model, seed: int) -> None:
        self.model, self._seed = model, seed
        self.provenance = Provenance(model, seed)
        #: Whether the runs come from the checkpoint of a design that has since been corrected.
        self.uncorrected = False
        #: Whether second runs gave other outputs than the first. None until some were compared.
        self.noisy: bool | None = None
        self._has_run = False
        self._batches = Batches(model.shape)
        self._files: dict[str, Checkpoint] = {}

    @functools.cached_property
    def noise_runs(self) -> int:
        """The points that are run twice to see noise. Formulas have none; replicates state it."""
        return 0 if self.model.replicated or is_native(self.model) else 3

    def run(self, order: Order, probe: bool = False) -> tuple[Array, Data, str]:
        """Return the points, their outputs, NaN where a run raised, and a word on those runs.

        With `probe`, the first call also runs a few points twice, and so sets `noisy`.
        """
        stack = self._batches.stack(order.arrays, order.repeat)
        counts = {batch: span.stop - span.start for batch, span in stack.spans}
        if not self.provenance.batches:
            self.provenance.batches = [b.digest for b, _ in stack.spans[:: len(order.sizes)]]
        if order.stop:
            for batch in counts:
                batch.errors.clear()
        with (file := self.file(order.checkpoint)).reserved():
            if order.checkpoint is not None:
                self._synchronize(file, counts, order)
            self._complete(None if order.checkpoint is None else file, counts, order)
            cause = _account(counts, order.stop, self._batches)
            if probe and not order.noisy and self.noisy is None and self.noise_runs:
                self.noisy = self._shows_noise(stack.spans[0][0], file, order)
        stack.gather()
        return stack.points, self.model.data(stack.values), cause

    def file(self, checkpoint: str | None) -> Checkpoint:
        """Return the checkpoint of that name, as last read. With no name, it holds nothing."""
        name = os.devnull if checkpoint is None else checkpoint
        return self._files.setdefault(located(name), Checkpoint(name))

    def lacks(self, blocks: Sequence[Array], checkpoint: str | None) -> bool:
        """Tell whether a checkpoint is begun, and knows nothing of these blocks."""
        file, wanted = self.file(checkpoint), {points_digest(points): points for points in blocks}
        file.read()
        twins = with_twins(self.provenance.twins, file, wanted)
        return not holds_design(file, list(map(points_digest, blocks)), twins)

    def inherited_runs(self, checkpoint: str | None) -> int:
        """Count the points that a checkpoint has reached, if another release began it."""
        file = self.file(checkpoint)
        ours = file.studies and file.studies[0].get("release") == __version__
        return 0 if ours else sum(max(rows) + 1 for rows in file.rows.values())

    def finished(self) -> tuple[Array, Data] | None:
        """Return all runs that gave finite values, if any run was started."""
        if not self._batches:
            return None
        points = np.concatenate([batch.points for batch in self._batches.values()])
        outputs = self.model.data(np.concatenate([b.values for b in self._batches.values()]))
        kept = ~outputs.failed()
        return points[kept], outputs.take(kept)

    def _shows_noise(self, batch: Batch, file: Checkpoint, order: Order) -> bool | None:
        """Run a few points of a finished batch again, and tell whether their outputs differ.

        A whole design from a checkpoint takes no more runs: the check of its model stands for them.
        """
        head = slice(IN_CACHE // (batch.points[0].size + batch.values[0].size) + self.noise_runs)
        points, outputs = finite_runs(batch.points[head], batch.values[head])
        if not len(points):
            return None
        rows = np.argsort(-surprise(points, outputs), kind="stable")[: self.noise_runs]
        again = dataclasses.replace(order, arrays=[(points[rows], len(rows))], repeat=True)
        ((second, _),) = self._batches.stack(again.arrays, True).spans
        if self._has_run or self.provenance.saw_noise:
            self.run(again)
        elif order.checkpoint is not None:
            self._load(file, again)
        gaps = np.abs(second.values.reshape(len(rows), -1) - outputs[rows])
        return self.provenance.saw_noise or bool((gaps > rounding(outputs)[rows]).any())

    def _synchronize(self, file: Checkpoint, counts: dict[Batch, int], order: Order) -> None:
        """Take the runs that the checkpoint holds, and give it those that it lacks.

        A file that needs nothing more is only read, so it may be read-only.
        """
        self._load(file, order)
        if not (_pending(counts, order) or self._unsaved(file) or self.provenance.accepting):
            return
        file.lock()
        # Another script may have written until the lock was ours.
        self._load(file, order)
        self.provenance.record(file, order.sizes)
        for start in sorted(order.chosen.keys() - file.chosen.keys()):
            file.add(start=start, chosen=order.chosen[start].tolist())
        for batch, rows in self._unsaved(file):
            file.add_runs(batch, rows)

    def _load(self, file: Checkpoint, order: Order) -> None:
        """Give the batches their saved outputs and deaths. Rows beyond them wait in `file`."""
        file.read()
        wanted = {points_digest(points, order.repeat): points for points, _ in order.arrays}
        known = {**self.provenance.twins, **{digest: digest for digest in self._batches}}
        self.provenance.twins = twins = with_twins(known, file, wanted)
        self.provenance.check(file, order.sizes, order.workers, order.noisy)
        file.runs = [
            (digest, rows, inputs, outputs)
            for digest, rows, inputs, outputs in file.runs
            if not (digest in twins and self._batches[twins[digest]].fill(rows, outputs))
        ]
        if not (order.stop or self.provenance.accepting):
            for digest in twins.keys() & file.fatal:
                batch = self._batches[twins[digest]]
                for row, words in file.fatal[digest].items():
                    if row < len(batch.done) and not batch.done[row]:
                        batch.errors[row] = words

    def _unsaved(self, file: Checkpoint) -> list[Block]:
        """Return the finished rows of each batch that a checkpoint lacks."""
        found = {b: set(np.flatnonzero(b.done).tolist()) for b in self._batches.values()}
        for digest, own in self.provenance.twins.items():
            found[self._batches[own]] -= file.rows.get(digest, set())
        return [(batch, np.array(sorted(rows))) for batch, rows in found.items() if rows]

    def _complete(self, file: Checkpoint | None, counts: dict[Batch, int], order: Order) -> None:
        """Make the runs that lack."""
        if not (blocks := _pending(counts, order)):
            return
        self._has_run = True
        total = sum(len(rows) for _, rows in blocks)
        bar = progress_bar(order.workers.progress, "Model runs", total)
        with crew_for(self.model, blocks[0][0].points, order.workers) as crew, bar as tick:
            evaluation = Evaluation(self.model, self._seed, crew, file, tick)
            while blocks and not (order.stop and any(batch.errors for batch in counts)):
                evaluation.run(blocks, order.stop)
                blocks = _pending(counts, order)


def _pending(counts: dict[Batch, int], order: Order) -> list[Block]:
    """Return the blocks still to run, among the first rows of each batch.

    Chosen points are few, so they go one at a time, and every worker gets some.
    """
    step = int(setting("KernelSensitivity-ModelBlockSize")) or max(sum(counts.values()) // 512, 32)
    chosen, blocks = {points_digest(points) for points in order.chosen.values()}, []
    for batch, count in counts.items():
        waiting = batch.waiting(count)
        for span in spans(count, 1 if batch.digest in chosen else step):
            if len(rows := span.start + np.flatnonzero(waiting[span])):
                blocks.append((batch, rows))
    return blocks


def _account(counts: dict[Batch, int], stop: bool, batches: Batches) -> str:
    """Tell of the first run that raised and of those that killed a worker. Raise if `stop`."""
    raised = [(b, row) for b, count in counts.items() for row in sorted(b.errors) if row < count]
    if not raised:
        return ""
    named = raised[:1] + [(b, row) for b, row in raised[1:] if b.errors[row] == KILLED][:4]
    cause = ", and ".join(
        f"at the input point [{listing(batch.points[row].tolist(), 50)}]: {batch.errors[row]}"
        for batch, row in named
    )
    if not stop:
        return f"; the model raised {cause}"
    done = sum(batch.done.sum() for batch in batches.values())
    kept = (
        f"The {done} finished runs are kept: getInputSample() and getOutputSample() return "
        'them, and setFailedRuns("drop") or failedRuns="drop" goes on without those that fail.'
    )
    none = "No run has finished: try the model on that point."
    raise RunError(f"The model raised {cause}. {kept if done else none}")
