"""Laws of one variable as nodes and weights, to integrate kernels against."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import openturns as ot

from ...common.arrays import PROBED_ROWS, Array, to_array
from ...common.checks import brief
from ...gram.tiles import leading_products
from ...laws.marginals import atoms, mended
from ...samples.data import NUMBERS, Data
from ..base import Kernel, bind

_PANELS, _PANEL_NODES = 256, 8


@dataclasses.dataclass(frozen=True, repr=False)
class Measure:
    """A discrete law. Centring under one keeps a kernel positive semi-definite exactly."""

    nodes: Data
    weights: Array

    def __repr__(self) -> str:
        return "empirical"

    def means(self, kernel: Kernel, data: Data) -> tuple[Array, float]:
        """Return E k(x, S) for each run x of `data`, and E k(S, S')."""
        distinct, _, back = _distinct(data)
        count = len(self.weights)
        gram = bind(kernel, self.nodes.join(distinct))
        means = leading_products(gram, self.weights)
        return means[count:][back], float(means[:count] @ self.weights)


def check_marginal(marginal: Any) -> ot.Distribution:
    """Return a copy of `marginal`, which must be a distribution of one variable."""
    if not isinstance(marginal, (ot.Distribution, ot.DistributionImplementation)):
        raise TypeError(f"marginal must be an ot.Distribution, found {brief(marginal)}.")
    if marginal.getDimension() != 1:
        raise ValueError(
            f"marginal must have dimension 1, found {marginal.getDimension()}: use getMarginal."
        )
    return ot.Distribution(marginal)


def law_measure(marginal: ot.Distribution) -> Measure:
    """Return the support of a discrete law, or a Gauss rule on the quantiles of another."""
    if marginal.isDiscrete():
        values, weights = atoms(mended(marginal))
        return _thinned(Data(values[:, None]), weights)
    # Panels halve towards both ends, where quantiles move fast.
    tail = 0.5 ** np.arange(1, 33) / _PANELS
    edges = np.unique(np.concatenate([np.linspace(0, 1, _PANELS + 1), tail, 1 - tail]))
    roots, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    halves = np.diff(edges)[:, None] / 2
    levels = (edges[:-1, None] + halves * (1 + roots)).ravel()
    nodes = to_array(marginal.computeQuantile(ot.Point(levels.tolist())))
    return Measure(Data(nodes), (halves * weights).ravel())


def empirical_measure(data: Data) -> Measure:
    """Return the law of one column, or of evenly spaced quantiles if it has many values."""
    distinct, counts, _ = _distinct(data)
    return _thinned(distinct, counts)


def _thinned(nodes: Data, weights: Array) -> Measure:
    if len(nodes) > PROBED_ROWS:
        levels = (np.arange(PROBED_ROWS) + 0.5) / PROBED_ROWS * weights.sum()
        kept, weights = np.unique(np.searchsorted(np.cumsum(weights), levels), return_counts=True)
        nodes = nodes.take(kept)
    return Measure(nodes, weights / weights.sum())


def _distinct(data: Data) -> tuple[Data, Array, Array]:
    """Return the distinct runs of one column, their counts, and which one each run is."""
    keys = data.values.reshape(len(data)) if data.kind == NUMBERS else data.class_codes()
    _, first, back, counts = np.unique(keys, True, True, True)
    return data.take(first), counts, back
