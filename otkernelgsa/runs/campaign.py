"""The runs of one analysis under its options, whatever their source."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..common.arrays import Array, spans
from ..common.randomness import open_uniforms, stream
from ..design.dependence import causes
from ..design.groups import Players
from ..design.sampler import Sampler
from ..diagnostics.log import diagnostic, option, report, rows_in_words
from ..laws.law import Law
from ..laws.marginals import quantile
from ..parallel.workers import Workers
from ..samples.data import Data, Part
from ..samples.inactive import INACTIVE, with_placeholders
from ..samples.table import MINIMUM_ROWS, Table
from .runner import Order
from .source import GivenRuns, ModelRuns
from .target import Target

#: The chance of naming an input on which failures do not depend.
_LEVEL = 0.01
#: Gives blocks of points for the rows of one sampler: of a design, or of an extension of it.
Design = Callable[[Sampler], Sequence[Array]]


def refuse_failures(failed: Array, cause: str, remedy: str) -> None:
    rows = np.flatnonzero(failed)
    if len(rows):
        raise ValueError(
            f"{len(rows)} of {failed.size} runs hold NaN, infinity or no value: "
            f"{rows_in_words(rows.tolist())}{cause}. {remedy}."
        )


def surviving(failed: Array, policy: str, cause: str, has_law: bool, inputs: Table | None) -> Array:
    """Return the columns of `failed` without a failure. It has one row for each block of a design.

    `cause` tells of a run that raised, if any did. `inputs` are those of the first block: with
    none, it is one block of a larger design.
    """
    rows = np.flatnonzero(failed)
    kept = np.flatnonzero(~failed.any(axis=0))
    if not len(rows):
        return kept
    if policy == "raise" and not failed.all():
        refuse_failures(failed, cause, f"Mend them, or pass {option('drop')} to leave them out")
    if len(kept) < MINIMUM_ROWS:
        raise ValueError(
            f"Too few rows are left: {len(rows)} of {failed.size} runs gave NaN, infinity or no "
            f"value: {rows_in_words(rows.tolist())}{cause}. Check the model, or the output column."
        )
    paired = inputs is None or len(failed) > 1
    report(
        "dropped-runs",
        count=len(rows),
        size=failed.size,
        blocks=(failed.shape[1] - len(kept)) * (len(failed) > 1),
        rows=rows.tolist(),
        error=cause,
        causes=[inputs.names[c] for c in causes(inputs, failed[0], _LEVEL)] if inputs else [],
        meaning=diagnostic("whole-law" if has_law else "pairs-cut" if paired else "working-region"),
    )
    return kept


@dataclasses.dataclass(frozen=True)
class Runs:
    """Blocks of `size` rows, one after the other, without the rows that failed in any block."""

    inputs: Table
    outputs: Data
    size: int
    #: The rows of a block that are kept, and how many runs were dropped in all.
    kept: Array
    dropped: int
    #: The outputs before the target, and the inputs before any was dropped.
    raw: Data
    tried: Table
    #: The outputs as the model gave them. They are `raw`, unless that is whether it failed.
    given: Data
    #: The same for all the runs that were `tried`.
    returned: Data
    #: For each input that only some runs have, the input that says which.
    inactive: dict[int, int] = dataclasses.field(default_factory=dict)

    @property
    def are_dropped(self) -> Array:
        """Flags on the rows of `tried`, for a design of one block."""
        return ~np.isin(np.arange(len(self.tried)), self.kept)


@dataclasses.dataclass
class Campaign:
    source: GivenRuns | ModelRuns
    law: Law | None
    players: Players
    policy: str
    #: Whether the user says that the model has noise, or second runs of this campaign showed it.
    noisy: bool
    workers: Workers
    checkpoint: str | None
    #: The components that ``getMarginal`` took, one after the other.
    components: tuple[Part, ...]
    target: Target | None = None
    #: Whether the last series of model runs stopped on the way.
    stopped: bool = False
    #: Predicts the outputs of the runs that fail. It is set once a metamodel is fitted to others.
    predict: Callable[[Table], Array] | None = None

    def __post_init__(self) -> None:
        self.target = self.target and self.target.on(self.untargeted())

    @property
    def independent(self) -> bool:
        """Whether the law, if one is known, makes the players independent."""
        return self.law is None or self.players.are_independent(self.law)

    @property
    def _model(self) -> ModelRuns:
        assert isinstance(self.source, ModelRuns)
        return self.source

    def plain(self, probe: bool = False) -> Runs:
        """Return one sample of runs."""
        source = self.source
        if isinstance(source, ModelRuns):
            return self.run(lambda sampler: [sampler.points()], probe)
        return self.given(2 * source.block_size or len(source.inputs), 1)

    def given(self, size: int, blocks: int) -> Runs:
        """Return the first blocks of the given runs."""
        assert isinstance(self.source, GivenRuns)
        rows = slice(size * blocks)
        inputs, outputs = self.source.inputs.take(rows), self.source.outputs.take(rows)
        filled, inactive = with_placeholders(inputs)
        if self.law is not None:
            filled = _with_draws(inputs, filled, self.law, inactive)
        runs = self._without_failures(filled, self._unfiltered(outputs), blocks, "")
        return dataclasses.replace(runs, inactive=inactive)

    def run(self, design: Design, probe: bool = True) -> Runs:
        """Run the model on blocks of equal size. With `probe`, look for noise on a few points."""
        points, outputs, count, cause = self._outputs(design, repeat=False, probe=probe)
        if probe and self._model.runner.noisy and not self.noisy:
            self.noisy = True
            report("found-noise")
        runs = self._without_failures(self._model.table(points), outputs, count, cause)
        self.stopped = False
        return runs

    def run_more(self, design: Design, repeat: bool = False) -> list[Data]:
        """Run the model beyond the main design. Failures that are dropped stay as NaN.

        With `repeat`, points that were run before are run a second time.
        """
        points, outputs, count, cause = self._outputs(design, repeat, probe=False)
        outputs = self._watched(outputs)
        outputs = self._filled(self._model.table(points), outputs) if self.predict else outputs
        outputs = self.filtered(outputs)
        blocks = list(map(outputs.take, spans(len(outputs), len(outputs) // count)))
        for block in blocks:
            surviving(block.failed()[None], self.policy, cause, self.law is not None, None)
        self.stopped = False
        return blocks

    def reserved(self) -> contextlib.AbstractContextManager[None]:
        """Keep other scripts off the checkpoint from one series of runs to the next."""
        return self._model.runner.file(self.checkpoint).reserved()

    def marginal_outputs(self) -> Data:
        """Return the shape and names of what ``getMarginal`` takes apart.

        That is the output before limits, each of which has its own study, and after a filter.
        """
        return self.untargeted() if self.limited() else self.no_outputs()

    def limited(self) -> list[int]:
        """Return the components of the output that have limits of their own."""
        return self.target.limited(self.untargeted()) if self.target else []

    def output_names(self) -> list[str]:
        return list(self.marginal_outputs().names) or ["Y"]

    def untargeted(self) -> Data:
        """Return the shape and names of the output that the target takes, with no run."""
        if isinstance(self.source, GivenRuns):
            return self._unfiltered(self.source.outputs.take(slice(0)))
        model = self.source.runner.model
        return self._unfiltered(model.data(np.empty((0, *model.shape))))

    def no_outputs(self, raw: bool = False) -> Data:
        """Return the shape and names of what is analysed or, if `raw`, of what is fitted."""
        outputs = self._watched(self.untargeted())
        return outputs if raw else self.filtered(outputs)

    def filtered(self, outputs: Data) -> Data:
        """Apply the target, then take the components that were asked of it."""
        if self.target is None:
            return outputs
        return functools.reduce(
            Data.component, self.components[self.target.depth :], self.target(outputs)
        )

    def finished(self) -> tuple[Table, Data] | None:
        """Return the model runs that gave finite values so far, if the design stopped."""
        found = self._model.runner.finished() if self.stopped else None
        if found is None or not len(found[0]):
            return None
        return self._model.table(found[0]), self._unfiltered(found[1])

    def _outputs(self, design: Design, repeat: bool, probe: bool) -> tuple[Array, Data, int, str]:
        """Return the points and outputs of all blocks, their number, and a word on errors."""
        source, self.stopped = self._model, True
        expected, names = source.runner.model.input_names, source.names
        if expected != names and set(expected) == set(names):
            report("input-order", model=expected, design=names)
        parts = [self._first_blocks(design), *map(design, source.parts[1:])]
        if source.process is not None:
            parts = [list(map(source.process.fields, part)) for part in parts]
        sizes = [part.size for part in source.parts]
        arrays = [
            (points, used * len(points) // size)
            for block in zip(*parts)
            for points, size, used in zip(block, sizes, source.used)
        ]
        chosen = {part.start: part.chosen for part in source.parts if part.chosen is not None}
        stop = self.policy == "raise" and not (self.target and self.target.of_failures)
        workers, checkpoint = self.workers, self.checkpoint
        order = Order(arrays, sizes, chosen, repeat, self.noisy, stop, workers, checkpoint)
        points, outputs, cause = source.runner.run(order, probe)
        return points, self._unfiltered(outputs), len(parts[0]), cause

    def _first_blocks(self, design: Design) -> Sequence[Array]:
        """Return the blocks before any extension: uncorrected, if the checkpoint has such runs."""
        runner, sampler = self._model.runner, self._model.sampler
        blocks, saved = design(sampler), runner.uncorrected or self.checkpoint is not None
        uncorrected = sampler.uncorrected() if saved else None
        if uncorrected is None or not (runner.uncorrected or runner.lacks(blocks, self.checkpoint)):
            return blocks
        old = design(uncorrected)
        if not runner.uncorrected and runner.lacks(old, self.checkpoint):
            return blocks
        runner.uncorrected = True
        if sampler.was_flawed:
            report("flawed-design", kind=sampler.kind)
        return old

    def _unfiltered(self, outputs: Data) -> Data:
        depth = None if self.target is None else self.target.depth
        return functools.reduce(Data.component, self.components[:depth], outputs)

    def _watched(self, outputs: Data) -> Data:
        return outputs if self.target is None else self.target.watched(outputs)

    def _filled(self, inputs: Table, outputs: Data) -> Data:
        """Return watched outputs, with a prediction for each run that failed if there is one."""
        if self.predict is None or not (rows := outputs.failed() & ~inputs.failed()).any():
            return outputs
        values = outputs.values.copy()
        values[rows] = self.predict(inputs.take(rows))
        return dataclasses.replace(outputs, values=values)

    def _without_failures(self, tried: Table, returned: Data, blocks: int, cause: str) -> Runs:
        inputs, given, outputs = tried, returned, self._filled(tried, self._watched(returned))
        parts, has_law = spans(len(tried), len(tried) // blocks), self.law is not None
        failed = np.array([tried.take(s).failed() | outputs.take(s).failed() for s in parts])
        kept = surviving(failed, self.policy, cause, has_law, tried.take(parts[0]))
        if failed.any():
            rows = (np.arange(blocks)[:, None] * failed.shape[1] + kept).ravel()
            inputs, outputs, given = inputs.take(rows), outputs.take(rows), given.take(rows)
        if self.target is not None and self.target.waiting:
            self.target = self.target.at(lambda j, p: float(np.quantile(outputs.values[:, j], p)))
        dropped, seen = failed.size - len(inputs), self.filtered(outputs)
        return Runs(inputs, seen, len(kept), kept, dropped, outputs, tried, given, returned)


def without_placeholders(points: Table, runs: Runs) -> Table:
    """Return new points, empty in the inputs that the runs leave empty there."""
    values = points.values.copy()
    for column in runs.inactive:
        cells = points.column(column)
        idle = INACTIVE if column in points.levels else runs.inputs.values[:, column].min()
        values[cells == idle, column] = np.nan
    return dataclasses.replace(points, values=values)


def _with_draws(given: Table, filled: Table, law: Law, columns: Iterable[int]) -> Table:
    """Fill inactive numbers with draws of their stated law, which the model ignores."""
    for column in set(columns) - set(given.levels):
        rows = np.flatnonzero(np.isnan(given.values[:, column]) & ~filled.failed())
        levels = open_uniforms(stream(0, "inactive", column), len(rows))
        filled.values[rows, column] = quantile(law.marginals[column], levels)
    return filled
