"""Samplers of the OpenTURNS laws that cannot be taken apart. Their states are their values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, spans, to_array, to_sample
from ..diagnostics.log import option
from .chains.metropolis import Density
from .chains.targets import openturns_target
from .conditional import Whole, choose
from .draws import are_draws, even_rows
from .marginals import implementation, quantile

#: The work of a point of a law that OpenTURNS builds anew for each: 40 µs on average.
_HIERARCHICAL = 10_000


class General(Whole):
    """Some columns of any OpenTURNS law, conditioned by Markov chains."""

    def __init__(
        self, name: str, function: Callable[[Array], Array], law: Any, columns: Sequence[int]
    ) -> None:
        super().__init__(name, function, law.getDimension(), columns)
        self.law = law
        if isinstance(law, ot.KernelMixture):
            # A redraw weighs each centre by about half the columns, and then picks one.
            self.work = len(law.getInternalSample()) * (len(columns) + 3) // 2
        elif "Conditioning" in name:
            self.work = _HIERARCHICAL

    def target(self) -> Density:
        return openturns_target(self.law, self.columns)


class Fractions(General):
    """A Dirichlet law. What the columns kept leave is shared by the Dirichlet law of the others."""

    conditions = True

    def redraw(self, kept: tuple[int, ...], given: Array, uniforms: Array) -> Array:
        from scipy.special import betaincinv

        theta = to_array(self.law.getTheta())
        shown = theta[self.columns]
        free = np.delete(shown, kept)
        # Each column takes a beta share of the rest.
        later = np.delete(theta, self.columns).sum() + np.r_[np.cumsum(free[:0:-1])[::-1], 0.0]
        shares = betaincinv(free, later, uniforms)
        left = np.maximum(1.0 - given.sum(axis=1, keepdims=True), 0.0)
        return np.asarray(shares * np.cumprod(np.hstack([left, 1.0 - shares[:, :-1]]), axis=1))


class Smoothed(General):
    """A kernel mixture. Given some columns, it is the same mixture with other weights."""

    conditions = True

    def quick_draw(self, uniforms: Array) -> Array:
        centres, levels = to_array(self.law.getInternalSample()), uniforms.copy()
        chosen, levels[:, 0] = choose(np.ones(len(centres)), uniforms[:, 0])
        offsets = quantile(self.law.getKernel(), levels.ravel()).reshape(levels.shape)
        widths = to_array(self.law.getBandwidth())[self.columns]
        return np.asarray(centres[chosen][:, self.columns] + widths * offsets)

    def redraw(self, kept: tuple[int, ...], given: Array, uniforms: Array) -> Array:
        widths = to_array(self.law.getBandwidth())[self.columns]
        centres = to_array(self.law.getInternalSample())[:, self.columns]
        kernel, step = self.law.getKernel(), max(2**18 // len(centres), 1)
        chosen, levels = np.empty(len(given), dtype=int), uniforms.copy()
        for rows in spans(len(given), step):
            terms: Any = sum(
                _log_kernel(kernel, (x[:, None] - centres[:, column]) / widths[column])
                for column, x in zip(kept, given[rows].T)
            )
            weights = np.exp(np.maximum(terms - terms.max(axis=1, keepdims=True), -700.0))
            chosen[rows], levels[rows, 0] = _choose_each(weights, uniforms[rows, 0])
        offsets = quantile(kernel, levels.ravel()).reshape(levels.shape)
        free = np.delete(np.arange(len(widths)), kept)
        return np.asarray(centres[chosen][:, free] + widths[free] * offsets)


class Finite(General):
    """A law on a list of points."""

    conditions = True

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        points = np.unique(to_array(self.law.getSupport()), axis=0)
        weights = to_array(self.law.computePDF(to_sample(points)))[:, 0]
        self._support = points[weights > 0][:, self.columns], weights[weights > 0]
        self.draws = even_rows(*self._support) if are_draws(self._support[0]) else None

    def redraw(self, kept: tuple[int, ...], given: Array, uniforms: Array) -> Array:
        if self.draws is not None:
            raise ValueError(
                f"The {self.name} in distribution is a sample of draws, in which one input tells "
                f"the others. Use {option('metamodel')}, or give a law that is fitted to them."
            )
        points, weights = self._support
        keys = np.unique(np.vstack([points[:, kept], given]), axis=0, return_inverse=True)[1]
        listed, wanted = np.split(keys.ravel(), [len(points)])
        order = np.argsort(listed, kind="stable")
        first, last = (np.searchsorted(listed[order], wanted, side) for side in ("left", "right"))
        if (first == last).any():
            raise ValueError(f"states must be points of the {self.name} law, found others.")
        ends = np.r_[0.0, np.cumsum(weights[order])]
        levels = ends[first] + uniforms[:, 0] * (ends[last] - ends[first])
        rows = np.clip(np.searchsorted(ends, levels) - 1, first, last - 1)
        return np.asarray(np.delete(points[order[rows]], kept, axis=1))


def _choose_each(weights: Array, levels: Array) -> tuple[Array, Array]:
    """Split each uniform into a choice with its own row of weights, and another uniform."""
    ends, rows = np.cumsum(weights, axis=1), np.arange(len(levels))
    levels = levels * ends[:, -1]
    atoms = (ends[:, :-1] < levels[:, None]).sum(axis=1)
    rest = 1.0 - (ends[rows, atoms] - levels) / weights[rows, atoms]
    return atoms, np.where((rest > 0.0) & (rest < 1.0), rest, 0.5)


def _log_kernel(kernel: ot.Distribution, values: Array) -> Array:
    """Return the log density of a smoothing kernel, up to a constant."""
    if isinstance(implementation(kernel), ot.Normal):
        return np.asarray(-0.5 * ((values - kernel.getMean()[0]) / kernel.getParameter()[1]) ** 2)
    densities = to_array(kernel.computePDF(to_sample(values.ravel()))).reshape(values.shape)
    return np.asarray(np.log(np.maximum(densities, 1e-300)))
