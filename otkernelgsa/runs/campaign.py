"""The runs of one analysis under its options, whatever their source."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array
from ..common.checks import listing
from ..common.doubts import warn
from ..design.diagnostics import check_law
from ..design.groups import Players
from ..design.patterns import shares_coordinates
from ..design.sobol_layout import looks_like_pick_freeze
from ..laws.law import Law
from ..parallel.workers import Workers
from ..samples.data import Data
from ..samples.table import Table
from .failures import surviving
from .source import GivenRuns, ModelRuns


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
            return self.run([source.sampler.points()])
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

    def run(self, blocks: Sequence[Array]) -> Runs:
        """Run the model on blocks of equal size."""
        outputs, cause = self._outputs(blocks)
        inputs = Table(np.concatenate(blocks), self.source.names)
        joined = dataclasses.replace(outputs[0], values=np.concatenate([o.values for o in outputs]))
        return self._without_failures(inputs, joined, len(blocks), cause)

    def run_more(self, blocks: Sequence[Array]) -> list[Data]:
        """Run the model beyond the main design. Failures that are dropped stay as NaN."""
        outputs, cause = self._outputs(blocks)
        for output in outputs:
            surviving(output.failed()[None], self.policy, cause)
        return outputs

    def output_names(self) -> list[str]:
        return list(self._no_outputs().names) or ["Y"]

    def output_dimension(self, component: int) -> int:
        """Return the number of components of the output, which must have that one."""
        outputs = self._no_outputs()
        outputs.component(component)
        return outputs.dimension

    def _no_outputs(self) -> Data:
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

    def _outputs(self, blocks: Sequence[Array]) -> tuple[list[Data], str]:
        assert isinstance(self.source, ModelRuns)
        expected, names = self.source.runner.model.input_names, self.source.names
        if expected != names and set(expected) == set(names):
            warn(
                f"The model takes {listing(expected)} and the design gives {listing(names)}. They "
                "are matched by position, so the indices bear the wrong names: use one order."
            )
        outputs, cause = self.source.runner.run(blocks, self.policy, self.workers, self.checkpoint)
        return [self._component(output) for output in outputs], cause

    def _component(self, outputs: Data) -> Data:
        return functools.reduce(Data.component, self.components, outputs)

    def _without_failures(self, inputs: Table, outputs: Data, blocks: int, cause: str) -> Runs:
        failed = (inputs.failed() | outputs.failed()).reshape(blocks, -1)
        kept = surviving(failed, self.policy, cause)
        if failed.any():
            rows = (np.arange(blocks)[:, None] * failed.shape[1] + kept).ravel()
            inputs, outputs = inputs.take(rows), outputs.take(rows)
        return Runs(inputs, outputs, len(kept), kept, failed.size - len(inputs))
