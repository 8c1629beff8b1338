"""Sums of D over pairs of simulated runs that share some inputs."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ..allocations.base import NOBODY, Weights
from ..common.arrays import IN_MEMORY, Array
from .metric import OutputMetric
from .quadrature import Quadrature
from .rows import SECTIONS, Rows
from .surrogate import Emulator

#: The most points of one task.
_TASK_POINTS = 2**14


class Integral:
    """Sums of D between the start of each row and its redraws, for each index and then for D_∅.

    They have the shape (indices + 1, metrics, emulators, sections). Nothing is kept from one
    sum to the next, so that none depends on the order of the getters. Where rows start at runs,
    they are sums of what D gains when the run's true output replaces its prediction.
    """

    def __init__(self, quadrature: Quadrature, metrics: Sequence[OutputMetric]) -> None:
        """Players that do not act change no D_A, and cost nothing."""
        self._runs, self._acting = quadrature.surrogate.training, quadrature.acting
        self._players, self._noisy = quadrature.plan.players, quadrature.plan.options.noise
        self._metrics, self._workers = metrics, self._runs.workers

    def subsets(self, indices: Sequence[Weights] | None) -> int:
        """Count the redraws of each row."""
        return len(self._acting) + 1 if indices is None else len(self._weights(indices)[0])

    def sums(
        self, indices: Sequence[Weights] | None, emulators: list[Emulator], rows: Rows
    ) -> Array:
        """With no `indices`, return the sums of the Shapley effects.

        Each row then has one order, which credits each player with the fall in D as it joins
        (Song, Nelson and Staum, 2016).
        """
        count, acting = len(self._players), self._acting
        if indices is None:
            places = np.zeros((len(rows.turns), count), int)
            places[:, acting] = rows.turns[:, acting].argsort(axis=1).argsort(axis=1)
            joined = np.arange(len(acting) + 1)
            terms = self._terms(emulators, rows, places[:, None, :] < joined[:, None], places)
            for number, (some, used) in enumerate(zip(terms, rows.used)):
                falls = np.take_along_axis(-np.diff(some, axis=1), places[used][..., None], axis=1)
                terms[number] = np.hstack(
                    [falls * np.isin(range(count), acting)[:, None], some[:, :1]]
                )
            return _by_section(terms, rows)
        kept, weights = self._weights(indices)
        terms = self._terms(emulators, rows, np.broadcast_to(kept, (len(rows.first), *kept.shape)))
        return np.asarray(np.einsum("ia,a...->i...", weights, _by_section(terms, rows)))

    def _weights(self, indices: Sequence[Weights]) -> tuple[Array, Array]:
        """Return the flags of the distinct subsets, and the weights of each sum on them."""
        sums, acting = [*indices, {NOBODY: 1.0}], frozenset(self._acting)
        places = {a: k for k, a in enumerate(dict.fromkeys(a & acting for i in sums for a in i))}
        weights = np.zeros((len(sums), len(places)))
        for line, index in zip(weights, sums):
            for subset, weight in index.items():
                line[places[subset & acting]] += weight
        return np.array([np.isin(range(len(self._players)), list(a)) for a in places]), weights

    def _terms(
        self, emulators: list[Emulator], rows: Rows, kept: Array, places: Array | None = None
    ) -> list[Array]:
        """Return D for each emulator, of shape (its rows, subsets, metrics)."""
        used, count = rows.used[: len(emulators)], kept.shape[1]
        terms = [np.empty((len(some), count, len(self._metrics))) for some in used]
        width = len(emulators[0].metamodel.components.origin)
        height = max(min(_TASK_POINTS, IN_MEMORY // 4 // width) // (count + 1), 1)

        def compared(job: tuple[Array, Array], task: tuple[int, Array]) -> Array:
            own, points = (part[task[1]] for part in job)
            noises = np.repeat(rows.second[own, -1:], count + 1, axis=1)
            noises[:, 0] = rows.first[own, -1]
            values = emulators[task[0]](points.reshape(noises.size, -1), noises.ravel())
            values = values.reshape(*noises.shape, -1)
            found = np.stack([each.from_first(values) for each in self._metrics], axis=2)
            if rows.runs is None:
                return found
            values[:, 0] = self._runs.z[rows.runs[own]]
            gains = np.stack([each.from_first(values) for each in self._metrics], 2) - found
            # With no noise, two runs that share every input are equal, whatever the metamodel.
            whole = kept[own][..., self._acting].all(axis=2, keepdims=True)
            return np.where(whole & (not self._noisy), 0.0, gains)

        sharing: dict[int, list[int]] = {}
        for number, emulator in enumerate(emulators):
            sharing.setdefault(id(emulator.law), []).append(number)
        for numbers in sharing.values():
            first, step = emulators[numbers[0]], IN_MEMORY // (count + 1) // rows.first.shape[1] + 1
            for some in _chunks(np.unique(np.concatenate([used[k] for k in numbers])), step):
                points = self._points(
                    first, rows, some, kept[some], None if places is None else places[some]
                )
                lines = {k: np.flatnonzero(np.isin(some, used[k])) for k in numbers}
                tasks = [(k, part) for k in numbers for part in _chunks(lines[k], height)]
                results = self._workers.map(compared, (some, points), tasks, "Integration")
                for (number, part), result in zip(tasks, results):
                    terms[number][np.searchsorted(used[number], some[part])] = result
        return terms

    def _points(
        self, emulator: Emulator, rows: Rows, some: Array, kept: Array, places: Array | None
    ) -> Array:
        """Return the start of some rows, then their redraws: shape (rows, 1 + subsets, inputs)."""
        law, owners, second = emulator.law, self._players.owners, rows.second[some, :-1]
        at = functools.partial(law.points, columns=emulator.inputs)
        states, kept = law.states(rows.first[some, :-1]), kept[:, :, owners]
        points = np.empty((len(some), kept.shape[1] + 1, len(owners)))
        starts = at(states) if rows.runs is None else self._runs.x[rows.runs[some]]
        points[:] = starts[:, None]
        rough = np.zeros(len(owners), bool)
        if all(map(self._players.contain, law.blocks)):
            drawn = at(law.states(second))[:, None]
        else:
            rough[law.roughly_kept] = True
            redrawn = law.redraw_often(
                states, kept, second, None if places is None else places[:, owners]
            )
            drawn = at(redrawn.reshape(-1, len(owners))).reshape(kept.shape)
        np.copyto(points[:, 1:], drawn, where=~kept | rough)
        return points


def _chunks(rows: Array, size: int) -> list[Array]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _by_section(terms: list[Array], rows: Rows) -> Array:
    sums = np.zeros((len(terms), max(rows.sections.max() + 1, SECTIONS), *terms[0].shape[1:]))
    for own, some, used in zip(sums, terms, rows.used):
        np.add.at(own, rows.sections[used], some * rows.weights[used, None, None])
    return sums.transpose(2, 3, 0, 1)
