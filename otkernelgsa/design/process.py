"""A random process as the law of a design."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import IN_MEMORY, LAW_DRAWS, PROBED_ROWS, Array, to_array
from ..common.checks import connected, listing
from ..common.old_openturns import JointDistribution
from ..common.randomness import follow_openturns, python_generators, seed_openturns, seeded
from ..laws.law import Law
from ..samples.data import read_data
from ..samples.inputs import table_of_components
from ..samples.table import Table, column_names
from .dependence import dependent_columns
from .structure import Structure

#: The fewest draws that stand for a process, however large its mesh.
_FEWEST_DRAWS = 2**8


class ProcessLaw(Law):
    """A process as a law: a point holds, for each component, a seed from 0 to 1.

    A draw gives all components one seed, and so their joint law. Designs that mix two draws are
    right where components are independent, which a test on many draws tells.
    """

    def __init__(self, process: Any, seed: int) -> None:
        self.process, self._seed = ot.Process(process), seed
        count = self.process.getOutputDimension()
        # OpenTURNS shares an implementation until a setter is called: this one makes it ours.
        self.process.setDescription(column_names(process.getDescription(), count, "X"))
        uniforms = JointDistribution([ot.Uniform(0.0, 1.0)] * count)
        uniforms.setDescription(self.process.getDescription())
        super().__init__(uniforms)
        self.mesh = ot.Mesh(self.process.getMesh())
        self._known: dict[float, Array] = {}
        if count > 1:
            table = table_of_components(self._draws[:PROBED_ROWS], self.mesh, self.names)
            links = dependent_columns(table, Structure(len(table)))
            self.blocks = list(map(tuple, connected(range(count), links)))

    def __reduce__(self) -> tuple[Any, ...]:
        return ProcessLaw, (self.process, self._seed)

    def sample(self, size: int) -> Array:
        return np.repeat(to_array(ot.RandomGenerator.Generate(size))[:, None], self.dimension, 1)

    def redraw_each(self, states: Array, kept: Array, uniforms: Array) -> Array:
        return np.where(kept, states, uniforms[:, :1])

    def check_conditioning(
        self,
        kept_sets: Iterable[Sequence[int]] | None = None,
        groups: Sequence[Sequence[int]] | None = None,
    ) -> None:
        for kept in map(set, kept_sets or groups or ()):
            for block in self.blocks:
                if kept & set(block) and not kept >= set(block):
                    raise ValueError(
                        f"The components {listing(self.names[c] for c in block)} of the process "
                        "are dependent, and one cannot be drawn given another. Group them, or use "
                        'method="metamodel".'
                    )

    def fields(self, seeds: Array) -> Array:
        """Return the field of each point, flat."""
        with seeded(0), python_generators():
            for seed in dict.fromkeys(seeds.ravel().tolist()):
                if seed not in self._known:
                    seed_openturns(int(seed * 2**53))
                    follow_openturns()
                    self._known[seed] = to_array(self.process.getRealization().getValues())
        fields = [[self._known[s][:, c] for c, s in enumerate(row)] for row in seeds.tolist()]
        return np.swapaxes(fields, 1, 2).reshape(len(seeds), -1)

    def table(self, fields: Array) -> Table:
        values = fields.reshape(len(fields), -1, self.dimension)
        return table_of_components(values, self.mesh, self.names, self._draws)

    @functools.cached_property
    def _draws(self) -> Array:
        size = 2 * IN_MEMORY // (self.mesh.getVerticesNumber() * self.dimension)
        with seeded(self._seed, "process"), python_generators():
            sample = self.process.getSample(min(max(size, _FEWEST_DRAWS), LAW_DRAWS))
        return read_data(sample, "process").values
