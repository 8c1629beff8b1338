"""The law of the inputs: its independent blocks, and draws of it, whole or conditional."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array
from ..common.checks import brief, listing
from ..common.randomness import borrowed_generator, inside_cube
from ..samples.table import column_names
from .blocks import Block, column_maps, dependent_blocks, mapped
from .generators import python_generators
from .marginals import has_atoms, mended


class Law:
    """An OpenTURNS distribution as a deterministic function of independent uniforms.

    Uniforms become *states*, in which conditioning is simple, and states become points column
    by column. Column j of the uniforms acts only on the block that holds input j.
    """

    def __init__(self, distribution: Any) -> None:
        if not isinstance(distribution, (ot.Distribution, ot.DistributionImplementation)):
            python = isinstance(distribution, ot.PythonDistribution)
            raise TypeError(
                f"distribution must be an OpenTURNS distribution, found {brief(distribution)}. "
                + ("Wrap it in ot.Distribution." if python else "Use ot.JointDistribution.")
            )
        self.distribution = ot.Distribution(distribution)
        # OpenTURNS shares an implementation until a setter is called: this one makes it ours.
        self.distribution.setDescription(distribution.getDescription())
        self.dimension = int(distribution.getDimension())
        self.names = column_names(distribution.getDescription(), self.dimension, "X")
        columns = range(self.dimension)
        # OpenTURNS may sample a Python distribution to find its range or its marginals.
        with borrowed_generator(), python_generators():
            given = [self.distribution.getMarginal(column) for column in columns]
            self.marginals = [mended(marginal) for marginal in given]
            self._dependent = dependent_blocks(self.distribution, columns)
        self._maps = column_maps(self.marginals, self._dependent)
        linked = {column for block in self._dependent for column in block.columns}
        self._discrete = {c for c in linked if has_atoms(self.marginals[c])}
        self._mended = bool(linked) and any(a is not b for a, b in zip(given, self.marginals))
        self.blocks: list[tuple[int, ...]] = sorted(
            [tuple(sorted(block.columns)) for block in self._dependent]
            + [(column,) for column in columns if column not in linked]
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Law, (self.distribution,)

    def sample(self, size: int) -> Array:
        """Draw the points that the distribution itself draws from ``ot.RandomGenerator``."""
        if size == 0:
            return np.empty((0, self.dimension))
        if self._mended:
            # Under a copula, OpenTURNS would go through quantiles that are wrong.
            uniforms = to_array(ot.RandomGenerator.Generate(size * self.dimension))
            return self.transform(uniforms.reshape(size, -1))
        with python_generators():
            return to_array(self.distribution.getSample(size))

    def transform(self, uniforms: Array) -> Array:
        """Map rows of independent uniforms to points of the law."""
        return self.points(self.states(uniforms))

    def states(self, uniforms: Array) -> Array:
        """Map rows of independent uniforms to states."""
        return self.redraw(uniforms, (), uniforms)

    def points(self, states: Array) -> Array:
        """Map states to points, each column by itself."""
        return mapped(self._maps, self._checked("states", states))

    def redraw(self, states: Array, kept: Sequence[int], uniforms: Array) -> Array:
        """Return states that keep the columns `kept`, the others drawn given those."""
        states = self._checked("states", states)
        uniforms = self._checked("uniforms", uniforms)
        if len(states) != len(uniforms):
            raise ValueError(f"uniforms must have {len(states)} rows, found {len(uniforms)}.")
        if not len(states):
            return states.copy()
        if not (uniforms.min() >= 0.0 and uniforms.max() <= 1.0):
            raise ValueError("uniforms must lie between 0 and 1, found other values.")
        uniforms = inside_cube(uniforms)
        held = self._columns(kept)
        result = uniforms.copy()
        result[:, list(held)] = states[:, list(held)]
        for block in self._dependent:
            given = [column for column in block.columns if column in held]
            free = [column for column in block.columns if column not in held]
            if not given:
                result[:, free] = block.sampler.draw(uniforms[:, free])
            elif free:
                self._check_block(block, held)
                places = tuple(k for k, column in enumerate(block.columns) if column in held)
                result[:, free] = block.sampler.redraw(places, states[:, given], uniforms[:, free])
        return result

    def redraw_each(self, states: Array, kept_mask: Array, uniforms: Array) -> Array:
        """Return the same with one subset for each row: `kept_mask` flags the entries kept."""
        result = np.where(kept_mask, states, inside_cube(uniforms))
        for block in self._dependent:
            columns = np.array(block.columns)
            patterns, which = np.unique(kept_mask[:, columns], axis=0, return_inverse=True)
            for number, pattern in enumerate(patterns):
                rows = np.flatnonzero(which.ravel() == number)
                redrawn = self.redraw(states[rows], columns[pattern].tolist(), uniforms[rows])
                result[rows[:, None], columns] = redrawn[:, columns]
        return result

    def is_exact(self, kept: Sequence[int]) -> bool:
        """Tell whether `redraw` serves `kept` without a Markov chain."""
        held = self._columns(kept)
        return all(
            block.sampler.conditions and not held.intersection(self._discrete, block.columns)
            for block in self._dependent
            if 0 < len(held.intersection(block.columns)) < len(block.columns)
        )

    def check_conditioning(
        self,
        kept_sets: Iterable[Sequence[int]] | None = None,
        groups: Sequence[Sequence[int]] | None = None,
    ) -> None:
        """Refuse unless `redraw` serves all `kept_sets`; None is every union of `groups`."""
        doubtful = [
            block
            for block in self._dependent
            if not block.sampler.conditions or self._discrete.intersection(block.columns)
        ]
        if not doubtful:
            return
        if kept_sets is None:
            # If a union splits a block and keeps a given column of it, so does one of its groups.
            kept_sets = [[c] for c in range(self.dimension)] if groups is None else groups
        for kept in kept_sets:
            held = self._columns(kept)
            for block in doubtful:
                if 0 < len(held.intersection(block.columns)) < len(block.columns):
                    self._check_block(block, held)

    def _check_block(self, block: Block, held: set[int]) -> None:
        """Refuse a block that `held` splits, if it cannot be conditioned."""
        discrete = held.intersection(self._discrete, block.columns)
        if block.sampler.conditions and not discrete:
            return
        names = listing(self.names[column] for column in sorted(block.columns))
        reason = "on some of its inputs exactly at a usable speed"
        if block.sampler.conditions:
            reason = f"exactly on {self.names[min(discrete)]}, whose marginal is not continuous"
        raise ValueError(
            f"The {block.sampler.name} law of ({names}) in distribution cannot be conditioned "
            f'{reason}. Use method="nearest-neighbors", or put these inputs in one group.'
        )

    def _columns(self, kept: Sequence[int]) -> set[int]:
        held = {int(column) for column in kept}
        if held and not 0 <= min(held) <= max(held) < self.dimension:
            raise ValueError(f"kept must be from 0 to {self.dimension - 1}, found {listing(kept)}.")
        return held

    def _checked(self, name: str, values: Array) -> Array:
        values = np.asarray(values, dtype=float)
        if values.ndim != 2 or values.shape[1] != self.dimension:
            raise ValueError(f"{name} must have {self.dimension} columns, found {values.shape}.")
        return values
