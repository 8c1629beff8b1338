"""The law of the inputs: its independent blocks, and draws of it, whole or conditional."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, row_patterns, to_array
from ..common.checks import brief, connected, listing
from ..common.randomness import borrowed_generator, inside_cube, python_generators
from ..diagnostics.log import option
from ..samples.table import column_names
from .blocks import Block, Map, column_maps, dependent_blocks, mapped
from .chains.metropolis import Chains
from .chains.targets import NoDensity
from .conditional import Elliptical
from .draws import read_draws
from .marginals import (
    CORRECTING,
    FiniteLaw,
    cdf_sides,
    has_atoms,
    marginal_of,
    mended,
    quantile,
    tabulated,
)

#: A jump of a CDF below this is its slope over the resolution of atoms.
_LEAST_ATOM = 1e-6
#: The draws of a sample that OpenTURNS holds. They give each marginal to 0.3%.
_LISTED_DRAWS = 2**15


class Conditioner:
    """Redraws a block. Arrays have its columns only, in its order."""

    def __init__(self, block: Block, names: Sequence[str]) -> None:
        self.columns, self._sampler, self._maps = list(block.columns), block.sampler, block.maps
        inputs = listing(names[column] for column in sorted(block.columns))
        self._subject = f"{block.sampler.name} law of ({inputs})"
        # An atom of a marginal under a copula fixes a cell of its state, not a point.
        marginals = {place: _last_marginal(chain) for place, chain in enumerate(block.maps)}
        self._stepped = {k: m for k, m in marginals.items() if m is not None and has_atoms(m)}

    @property
    def always_exact(self) -> bool:
        return self._sampler.conditions and (self._sampler.one_uniform or not self._stepped)

    def is_exact(self, flags: Array) -> bool:
        """Tell whether the flagged columns can be conditioned on without a chain."""
        kept = tuple(np.flatnonzero(flags).tolist())
        if self.always_exact or len(kept) in (0, len(self.columns)):
            return True
        return not self._stepped.keys() & set(kept) and self._sampler.admits(kept)

    def check(self) -> None:
        """Refuse a block that needs chains and has no density."""
        if not self._sampler.has_density:
            _ = self.chains

    @functools.cached_property
    def chains(self) -> Chains:
        try:
            return Chains(self._sampler.target(), self._sides, self._subject)
        except NoDensity as error:
            raise ValueError(
                f"The {self._subject} in distribution cannot be conditioned on some of its inputs: "
                f"{error}. Use {option('nearest-neighbors')}, or put these inputs in one group."
            ) from error.__cause__

    def redraw(self, states: Array, kept: Array, uniforms: Array, quick: bool) -> Array:
        """Return states whose entries flagged in `kept` stay, the others drawn given those."""
        result, chained = states.copy(), np.zeros(len(states), dtype=bool)
        for pattern, rows in row_patterns(kept):
            places, free = tuple(np.flatnonzero(pattern).tolist()), np.flatnonzero(~pattern)
            if not places:
                draw = self._sampler.quick_draw if quick else self._sampler.draw
                result[rows] = draw(uniforms[rows][:, free])
            elif not self.is_exact(pattern):
                chained[rows] = True
            elif len(free):
                given, levels = states[rows], uniforms[rows]
                if self._stepped.keys() & set(places):
                    given = self._within_cells(given, pattern, levels[:, places[0]])
                redrawn = self._sampler.redraw(places, given[:, list(places)], levels[:, free])
                result[rows[:, None], free] = redrawn
        if chained.any():
            result[chained] = self.chains.redraw(states[chained], kept[chained], uniforms[chained])
        return result

    def _within_cells(self, states: Array, pattern: Array, levels: Array) -> Array:
        """Draw the one uniform state that the kept columns share, within all their cells."""
        low, high = self._sides(states, np.broadcast_to(pattern, states.shape))
        low, high = low[:, pattern].max(axis=1), high[:, pattern].min(axis=1)
        return np.repeat((low + levels * (high - low))[:, None], len(pattern), axis=1)

    def _sides(self, states: Array, kept: Array) -> tuple[Array, Array]:
        """Return the least and the greatest states that give the same values as the kept ones."""
        low, high = states.copy(), states.copy()
        for place, marginal in self._stepped.items():
            rows, chain = np.flatnonzero(kept[:, place]), self._maps[place]
            below, above = cdf_sides(marginal, mapped([chain], states[rows, place, None])[:, 0])
            atom = (above - below > _LEAST_ATOM) | marginal.isDiscrete()
            rows = rows[atom]
            low[rows, place] = np.minimum(_state(chain[:-1], below[atom]), low[rows, place])
            high[rows, place] = np.maximum(_state(chain[:-1], above[atom]), high[rows, place])
        return low, high


def _last_marginal(chain: tuple[Map, ...]) -> Any:
    """Return the law whose quantiles end a chain of maps, if any do."""
    last = chain[-1] if chain else None
    return last.args[0] if isinstance(last, functools.partial) and last.func is quantile else None


def _quickened(chain: tuple[Map, ...]) -> tuple[Map, ...]:
    marginal = _last_marginal(chain)
    slow = "Mixture" in repr(marginal) and not has_atoms(marginal)
    return (*chain[:-1], tabulated(marginal)) if slow else chain


def _state(chain: tuple[Map, ...], levels: Array) -> Array:
    """Return the states that increasing maps take to `levels`, by bisection on their asinh."""
    if not chain:
        return levels
    distinct, back = np.unique(levels, return_inverse=True)
    low, width = np.full(len(distinct), -64.0), 128.0
    for _ in range(60):
        width /= 2
        low += width * (mapped([chain], np.sinh(low + width)[:, None])[:, 0] < distinct)
    return np.asarray(np.sinh(low)[back])


class Law:
    """An OpenTURNS distribution as a deterministic function of independent uniforms.

    Uniforms become *states*, in which conditioning is simple, and states become points column
    by column. Column j of the uniforms acts only on the block that holds input j.
    """

    def __init__(self, distribution: Any) -> None:
        """Take a distribution apart. A sample of draws becomes the finite law of its rows."""
        sample = read_draws(distribution) if np.ndim(distribution) == 2 else None
        if sample:
            distribution = FiniteLaw(sample.take(slice(_LISTED_DRAWS)).export())
        if not isinstance(distribution, (ot.Distribution, ot.DistributionImplementation)):
            python = isinstance(distribution, ot.PythonDistribution)
            raise TypeError(
                f"distribution must be an OpenTURNS law or draws, found {brief(distribution)}. "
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
            given = [marginal_of(self.distribution, column) for column in columns]
            self.marginals = [mended(marginal) for marginal in given]
            self._dependent = dependent_blocks(self.distribution, columns)
        self._maps = column_maps(self.marginals, self._dependent)
        linked = {column for block in self._dependent for column in block.columns}
        self._conditioners = [Conditioner(block, self.names) for block in self._dependent]
        #: Whether OpenTURNS has wrong quantiles for some marginal, which are not used.
        self.mended = any(a is not b for a, b in zip(given, self.marginals))
        self.blocks: list[tuple[int, ...]] = sorted(
            [tuple(sorted(block.columns)) for block in self._dependent]
            + [(column,) for column in columns if column not in linked]
        )
        found = {b.columns: sample.values if sample else b.sampler.draws for b in self._dependent}
        #: The states of each block that is known only by draws, as rows in random order.
        self.draws = {block: rows for block, rows in found.items() if rows is not None}
        #: The work of one point, beyond that of a usual law.
        self.work = sum(block.sampler.work for block in self._dependent)

    def __reduce__(self) -> tuple[Any, ...]:
        return Law, (self.distribution,), {"blocks": self.blocks, "draws": self.draws}

    def linked(self, links: Sequence[Sequence[int]]) -> Law:
        """Return this law, with the columns of its draws independent but for some `links`."""
        others = [block for block in self.blocks if block[0] not in sum(self.draws, ())]
        blocks = list(map(tuple, connected(range(self.dimension), [*others, *links])))
        # A copy would go through `__reduce__`, and take the distribution apart again.
        law = object.__new__(Law)
        vars(law).update(vars(self), blocks=blocks)
        return law

    def uncorrected(self) -> Law | None:
        """Return the law that drew the designs of checkpoints of format 1, if it differs."""
        if not (self.mended or "class=TruncatedDistribution" in repr(self.distribution)):
            return None
        token = CORRECTING.set(False)
        try:
            other = Law(self.distribution)
        finally:
            CORRECTING.reset(token)
        return other if self.mended or other.blocks != self.blocks else None

    def sample(self, size: int) -> Array:
        """Draw the points that the distribution itself draws from ``ot.RandomGenerator``."""
        if size == 0:
            return np.empty((0, self.dimension))
        if self.mended and self._dependent:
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

    def points(self, states: Array, columns: Sequence[int] | None = None) -> Array:
        """Map states to points, each column by itself. Given `columns`, the others are 0.

        Those serve integrals and not designs, and take the quantiles of mixtures from tables.
        """
        if columns is None:
            return mapped(self._maps, states)
        points = np.zeros(states.shape)
        points[:, columns] = mapped([self._quick_maps[c] for c in columns], states[:, columns])
        return points

    @functools.cached_property
    def _quick_maps(self) -> list[tuple[Map, ...]]:
        return list(map(_quickened, self._maps))

    def levels(self, states: Array, column: int) -> Array | None:
        """Return the column of the copula, if its marginal's quantiles are taken of one."""
        chain = self._maps[column]
        if _last_marginal(chain) is None:
            return None
        return mapped([chain[:-1]], states[:, [column]])[:, 0]

    def redraw(self, states: Array, kept: Sequence[int], uniforms: Array) -> Array:
        """Return states that keep the columns `kept`, the others drawn given those.

        Unless `is_exact(kept)`, each row of `states` starts a Markov chain, and should be a whole
        draw of the law. A row of the result depends only on the same row of the arguments.
        """
        return self.redraw_each(states, np.broadcast_to(self._flags(kept), states.shape), uniforms)

    def redraw_each(self, states: Array, kept: Array, uniforms: Array) -> Array:
        """Redraw states with one subset for each row: `kept` flags the entries kept."""
        return self.redraw_blocks(states, kept, uniforms, quick=False)

    def redraw_blocks(self, states: Array, kept: Array, uniforms: Array, quick: bool) -> Array:
        """Redraw each block. A `quick` draw has the same law, but is not the point of a design."""
        if not len(states):
            return states.copy()
        uniforms = inside_cube(uniforms)
        result = np.where(kept, states, uniforms)
        for block in self._conditioners:
            own = block.columns
            result[:, own] = block.redraw(states[:, own], kept[:, own], uniforms[:, own], quick)
        return result

    def is_exact(self, kept: Sequence[int]) -> bool:
        """Tell whether `redraw` serves `kept` without a Markov chain."""
        flags = self._flags(kept)
        return all(block.is_exact(flags[block.columns]) for block in self._conditioners)

    def normal_blocks(self) -> list[tuple[list[int], Array]]:
        """Return the columns and the correlation of each block whose states are normal scores."""
        exact = [block for block, c in zip(self._dependent, self._conditioners) if c.always_exact]
        return [
            (list(block.columns), block.sampler.correlation)
            for block in exact
            if isinstance(block.sampler, Elliptical) and block.sampler.nu is None
        ]

    def may_need_chains(self, columns: Sequence[int]) -> bool:
        """Tell whether a block that holds one of `columns` lacks an exact route for all subsets."""
        flags = self._flags(columns)
        return any(flags[b.columns].any() and not b.always_exact for b in self._conditioners)

    def check_conditioning(
        self,
        kept_sets: Iterable[Sequence[int]] | None = None,
        groups: Sequence[Sequence[int]] | None = None,
    ) -> None:
        """Refuse unless `redraw` serves all `kept_sets`; None is every union of `groups`."""
        doubtful = [block for block in self._conditioners if not block.always_exact]
        if kept_sets is None:
            # If a union splits a block and keeps a given column of it, so does one of its groups.
            kept_sets = [[c] for c in range(self.dimension)] if groups is None else groups
        for kept in kept_sets if doubtful else ():
            flags = self._flags(kept)
            for block in doubtful:
                if 0 < flags[block.columns].sum() < len(block.columns):
                    block.check()

    def _flags(self, kept: Sequence[int]) -> Array:
        return np.isin(range(self.dimension), list(kept))
