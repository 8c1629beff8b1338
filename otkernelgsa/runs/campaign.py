"""The runs of one analysis under its options, whatever their source."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from ..common.arrays import Array
from ..common.checks import listing
from ..common.doubts import warn
from ..design.diagnostics import check_law
from ..design.groups import Players
from ..design.patterns import shares_coordinates
from ..design.sampler import Sampler
from ..design.sobol_layout import looks_like_pick_freeze
from ..laws.law import Law
from ..parallel.workers import Workers
from ..samples.data import Data
from ..samples.table import Table
from .failures import surviving
from .runner import Order
from .source import GivenRuns, ModelRuns

#: Gives blocks of points for the rows of one sampler: of a design, or of an extension of it.
Design = Callable[[Sampler], Sequence[Array]]


@dataclasses.dataclass(frozen=True)
class Runs:
    """Blocks of `size` rows, one after the other, without the rows that failed in any block."""

    inputs: Table
    outputs: Data
    size: int
    #: The rows of a block that are kept, and how many runs were dropped in all.
    kept: Array
    dropped: int


@dataclasses.dataclass(frozen=True)
class Campaign:
    source: GivenRuns | ModelRuns
    law: Law | None
    players: Players
    policy: str
    workers: Workers
    checkpoint: str | None
    #: The components that ``getMarginal`` took, one after the other.
    components: tuple[int, ...]

    @property
    def independent(self) -> bool:
        """Whether the law, if one is known, makes the players independent."""
        return self.law is None or self.players.are_independent(self.law)

    def plain(self) -> Runs:
        """Return independent runs."""
        source = self.source
        if isinstance(source, ModelRuns):
            return self.run(lambda sampler: [sampler.points()])
        if source.block_size:
            return self.given(2 * source.block_size, 1)
        size = looks_like_pick_freeze(source.inputs)
        if size:
            warn(
                "The sample is a pick-freeze design, whose rows are not independent. Give it as "
                f"MMDSensitivityAlgorithm(inputDesign, outputDesign, {size}), or keep its first "
                f"{2 * size} rows."
            )
        runs = self.given(len(source.inputs), 1)
        if not size and shares_coordinates(runs.inputs):
            warn(
                "Many rows share several input values with another row, as in a pick-freeze or "
                "one-at-a-time design. Such rows are not independent, and inflate the indices of "
                "weak inputs. Keep one row of each family, or give a plain random sample."
            )
        return runs

    def given(self, size: int, blocks: int) -> Runs:
        """Return the first blocks of the given runs."""
        assert isinstance(self.source, GivenRuns)
        rows = slice(size * blocks)
        outputs = self._component(self.source.outputs.take(rows))
        runs = self._without_failures(self.source.inputs.take(rows), outputs, blocks, "")
        if self.law is not None:
            check_law(runs.inputs.take(slice(runs.size)), self.law)
        return runs

    def run(self, design: Design) -> Runs:
        """Run the model on blocks of equal size."""
        points, outputs, count, cause = self._outputs(design)
        return self._without_failures(Table(points, self.source.names), outputs, count, cause)

    def run_more(self, design: Design, repeat: bool = False) -> list[Data]:
        """Run the model beyond the main design. Failures that are dropped stay as NaN.

        With `repeat`, points that were run before are run a second time.
        """
        _, outputs, count, cause = self._outputs(design, repeat)
        size = len(outputs) // count
        blocks = [
            outputs.take(slice(start, start + size)) for start in range(0, count * size, size)
        ]
        for block in blocks:
            surviving(block.failed()[None], self.policy, cause, paired=True)
        return blocks

    def reserved(self) -> contextlib.AbstractContextManager[None]:
        """Keep other scripts off the checkpoint from one series of runs to the next."""
        assert isinstance(self.source, ModelRuns)
        return self.source.runner.reserved(self.checkpoint)

    def output_names(self) -> list[str]:
        return list(self.no_outputs().names) or ["Y"]

    def output_dimension(self, component: int) -> int:
        """Return the number of components of the output, which must have that one."""
        outputs = self.no_outputs()
        outputs.component(component)
        return outputs.dimension

    def no_outputs(self) -> Data:
        """Return the shape and names of the output, without running anything."""
        if isinstance(self.source, GivenRuns):
            return self._component(self.source.outputs.take(slice(0)))
        model = self.source.runner.model
        return self._component(model.data(np.empty((0, *model.shape))))

    def finished(self) -> tuple[Table, Data] | None:
        """Return the model runs that gave finite values so far, if any did."""
        found = self.source.runner.finished() if isinstance(self.source, ModelRuns) else None
        if found is None or not len(found[0]):
            return None
        return Table(found[0], self.source.names), self._component(found[1])

    def _outputs(self, design: Design, repeat: bool = False) -> tuple[Array, Data, int, str]:
        """Return the points and outputs of all blocks, their number, and a word on errors."""
        assert isinstance(self.source, ModelRuns)
        expected, names = self.source.runner.model.input_names, self.source.names
        if expected != names and set(expected) == set(names):
            warn(
                f"The model takes {listing(expected)} and the design gives {listing(names)}. They "
                "are matched by position, so the indices bear the wrong names: use one order."
            )
        source = self.source
        parts = [self._first_blocks(design), *map(design, source.extensions)]
        order = Order(parts, [part.size for part in source.parts], source.size, repeat)
        points, outputs, cause = source.runner.run(
            order, self.policy, self.workers, self.checkpoint
        )
        return points, self._component(outputs), len(parts[0]), cause

    def _first_blocks(self, design: Design) -> Sequence[Array]:
        """Return the blocks before any extension: uncorrected, if the checkpoint has such runs."""
        assert isinstance(self.source, ModelRuns)
        runner, sampler = self.source.runner, self.source.sampler
        blocks, uncorrected = design(sampler), sampler.uncorrected()
        if uncorrected is None or not (runner.uncorrected or runner.lacks(blocks, self.checkpoint)):
            return blocks
        old = design(uncorrected)
        if not runner.uncorrected and runner.lacks(old, self.checkpoint):
            return blocks
        runner.uncorrected = True
        warn(
            f"The runs that an earlier release saved from this {sampler.kind} do not follow the "
            "law of the inputs: they lack its copula, or the coordinates of their sequence are "
            "correlated. They are all used, but the indices may be far off. For a sound design, "
            "start again with another checkpoint."
        )
        return old

    def _component(self, outputs: Data) -> Data:
        return functools.reduce(Data.component, self.components, outputs)

    def _without_failures(self, inputs: Table, outputs: Data, blocks: int, cause: str) -> Runs:
        size = len(inputs) // blocks
        spans = [slice(block * size, (block + 1) * size) for block in range(blocks)]
        failed = np.array([inputs.take(s).failed() | outputs.take(s).failed() for s in spans])
        kept = surviving(failed, self.policy, cause)
        if failed.any():
            rows = (np.arange(blocks)[:, None] * failed.shape[1] + kept).ravel()
            inputs, outputs = inputs.take(rows), outputs.take(rows)
        return Runs(inputs, outputs, len(kept), kept, failed.size - len(inputs))
