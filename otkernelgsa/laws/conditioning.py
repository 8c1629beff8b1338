"""The conditional draws of one block: by an exact route where there is one, or else by chains."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common.arrays import Array, row_patterns
from ..common.checks import listing
from ..diagnostics.wording import option
from .blocks import Block, Map, mapped
from .chains.metropolis import Chains
from .chains.targets import NoDensity
from .marginals import cdf_sides, has_atoms, quantile

#: A jump of a CDF below this is its slope over the resolution of atoms.
_LEAST_ATOM = 1e-6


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

    def is_exact(self, kept: tuple[int, ...]) -> bool:
        """Tell whether the places `kept` can be conditioned on without a chain."""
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

    def redraw(self, states: Array, kept: Array, uniforms: Array) -> Array:
        """Return states whose entries flagged in `kept` stay, the others drawn given those."""
        result, chained = states.copy(), np.zeros(len(states), dtype=bool)
        for pattern, rows in row_patterns(kept):
            places, free = tuple(np.flatnonzero(pattern).tolist()), np.flatnonzero(~pattern)
            if not places:
                result[rows] = self._sampler.draw(uniforms[rows][:, free])
            elif not self.is_exact(places):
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
