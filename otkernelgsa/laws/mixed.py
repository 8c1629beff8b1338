"""Dependent columns of a table as a Gaussian mixture, on their normal scores or their values."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..common.arrays import TESTED_ROWS, Array, mid_ranks, numbered
from .mixture import Mixture, fit_mixture


@dataclasses.dataclass(frozen=True)
class MixedBlock:
    """A dependent block of numbers, and then of categories, whose states are codes."""

    columns: list[int]
    #: The values of each category.
    levels: list[Array]
    #: The mean and deviation of each number, if states are standardised values and not scores.
    units: Array | None
    #: The rows of these columns, and the same with each column sorted.
    values: Array
    ordered: Array
    mixture: Mixture

    @classmethod
    def fitted(
        cls, table: Array, numbers: list[int], categories: list[int], raw: bool
    ) -> MixedBlock:
        values, width = table[:, numbers + categories], len(numbers)
        levels = list(map(np.unique, values.T[width:]))
        units = np.array([values.mean(axis=0), values.std(axis=0)])[:, :width] if raw else None
        states = _states(values, levels, units)[:TESTED_ROWS]
        mixture = fit_mixture(states, list(map(len, levels)))
        return cls(numbers + categories, levels, units, values, np.sort(values, axis=0), mixture)

    def on(self, rows: Array) -> MixedBlock:
        """Return the block that some of the rows give, in a model of the same form."""
        values = self.values[rows]
        states = _states(values, self.levels, self.units)[:TESTED_ROWS]
        mixture, ordered = self.mixture.improved(states, 5), np.sort(values, axis=0)
        return dataclasses.replace(self, values=values, ordered=ordered, mixture=mixture)

    def row_states(self) -> Array:
        return _states(self.values, self.levels, self.units)

    def redraw(self, states: Array, kept: Array, uniforms: Array) -> Array:
        return self.mixture.redraw(states, kept, uniforms)

    def points(self, states: Array, wanted: Array) -> Array:
        """Only the columns that `wanted` flags are set."""
        from scipy.special import ndtr

        points, width = np.zeros(states.shape), len(self.columns) - len(self.levels)
        for place in np.flatnonzero(wanted):
            state = states[:, place]
            if place >= width:
                points[:, place] = self.levels[place - width][state.astype(int)]
            elif self.units is not None:
                points[:, place] = self.units[0, place] + self.units[1, place] * state
            else:
                points[:, place] = empirical_quantiles(self.ordered[:, place], ndtr(state))
        return points


def empirical_quantiles(ordered: Array, levels: Array) -> Array:
    return np.asarray(ordered.take((levels * len(ordered)).astype(int), mode="clip"))


def _normal_scores(numbers: Array) -> Array:
    from scipy.special import ndtri

    ranks = [mid_ranks(numbered(column)) for column in numbers.T]
    return np.asarray(ndtri(np.reshape(ranks, numbers.T.shape).T / len(numbers)))


def _states(values: Array, levels: list[Array], units: Array | None) -> Array:
    width = values.shape[1] - len(levels)
    numbers = values[:, :width]
    numbers = _normal_scores(numbers) if units is None else (numbers - units[0]) / units[1]
    return np.column_stack([numbers, *map(np.searchsorted, levels, values.T[width:])])
