"""The law of one run of a stochastic simulator, as points with weights."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import openturns as ot

from ...common.arrays import Array, to_array, to_sample
from ...laws.marginals import atoms, mended
from ...samples.data import Data
from ..run_arrays import check_components, read_rows, refuse_labels

_WANTED = "an ot.Distribution, or replicates of shape (size,) or (size, components)"
#: Least number of cells for a scalar distribution. The error falls as its square.
_CELLS = 512
#: Gauss-Hermite nodes along each axis, by dimension.
_NODES = {2: 32, 3: 14}


@dataclasses.dataclass(frozen=True)
class Quantiles:
    """Points in increasing order, with the cumulated weight up to each."""

    points: Array
    levels: Array
    #: The distribution that the points stand for, if they are not replicates.
    source: Any = None

    @property
    def weights(self) -> Array:
        weights = self.levels.copy()
        weights[1:] -= self.levels[:-1]
        return weights

    @property
    def key(self) -> tuple[bytes, bytes]:
        return self.points.tobytes(), self.levels.tobytes()

    def merged(self) -> Quantiles:
        """Return the same law with each point once."""
        last = np.append((self.points[1:] != self.points[:-1]).any(axis=1), True)
        return self if last.all() else Quantiles(self.points[last], self.levels[last], self.source)

    def replicates(self) -> Array:
        """Return points of equal weight: the replicates, or 101 that stand for a distribution."""
        if self.source is None:
            return self.points
        return self.points[np.searchsorted(self.levels, (np.arange(101) + 0.499) / 101)]


def read_laws(data: Data, user: str, scalar: bool) -> list[Quantiles]:
    """Return the law of each run. If `scalar`, for the Wasserstein distance."""
    refuse_labels(data, user)
    laws = []
    for row, item in enumerate(data.values):
        if isinstance(item, (ot.DistributionImplementation, ot.PythonDistribution)):
            item = ot.Distribution(item)
        if isinstance(item, ot.Distribution):
            _check_dimension(item.getDimension(), row, user, scalar)
            if item.getDimension() > 1 and not item.isDiscrete():
                _check_quadrature_exists(item, row, user)
            laws.append(discretize(item, bounded=not scalar))
        else:
            points = read_rows(item, row, user, _WANTED)
            _check_dimension(points.shape[1], row, user, scalar)
            levels = np.arange(1, len(points) + 1) / len(points)
            laws.append(Quantiles(points[np.lexsort(points.T[::-1])], levels))
    check_components([law.points for law in laws], user)
    return laws


def _check_dimension(dimension: int, row: int, user: str, scalar: bool) -> None:
    if scalar and dimension > 1:
        raise ValueError(
            f"{user} is positive definite for scalar outputs only, found {dimension} components "
            f"in row {row}: use otk.MMDDistributionKernel(), or analyse each component alone."
        )


def _check_quadrature_exists(distribution: ot.Distribution, row: int, user: str) -> None:
    if distribution.getDimension() not in _NODES or not distribution.isContinuous():
        raise ValueError(
            f"{user} found a distribution of dimension {distribution.getDimension()} in row "
            f"{row}. It integrates vectors that are discrete, or continuous with at most "
            f"{max(_NODES)} components: give a sample of this one, from getSample."
        )


def discretize(distribution: ot.Distribution, bounded: bool, coarse: bool = False) -> Quantiles:
    """Return a quadrature rule. `bounded` says that distances far beyond the bulk look alike."""
    if distribution.isDiscrete() and distribution.getDimension() == 1:
        values, weights = atoms(mended(distribution))
        points = values[:, None]
    elif distribution.isDiscrete():
        points = to_array(distribution.getSupport())
        weights = to_array(distribution.computePDF(to_sample(points)))[:, 0]
    elif distribution.getDimension() == 1:
        points, weights = _cells(distribution, bounded, _CELLS // 2 if coarse else _CELLS)
    else:
        nodes = _NODES[distribution.getDimension()]
        points, weights = _hermite_grid(distribution, nodes - 3 if coarse else nodes)
    order = np.lexsort(points.T[::-1])
    order = order[weights[order] > 0]
    levels = np.cumsum(weights[order])
    return Quantiles(points[order], levels / levels[-1], distribution)


def _cells(distribution: ot.Distribution, bounded: bool, count: int) -> tuple[Array, Array]:
    """Return the means and masses of cells, halved where a single point serves worst.

    Masses come from the CDF, so gaps, atoms and unbounded densities need no special care.
    """
    from scipy.special import ndtr

    def cdf(x: Array) -> Array:
        return to_array(distribution.computeCDF(to_sample(x)))[:, 0]

    quantiles = to_array(distribution.computeQuantile(ndtr(np.linspace(-7, 7, 29)).tolist()))[:, 0]
    spreads = quantiles[15:] - quantiles[13::-1]
    if not spreads.max() > 0:
        return quantiles[:1, None], np.ones(1)
    unit = spreads[spreads > 0][0]
    # Even positions hold the edges of the cells, odd ones their middles.
    edges = np.unique(quantiles)
    x = np.insert(edges, np.arange(1, len(edges)), 0.5 * (edges[1:] + edges[:-1]))
    levels = cdf(x)
    for _ in range(200):
        if len(x) > 2 * count:
            break
        widths = (x[2::2] - x[:-2:2]) / unit
        widths = np.minimum(widths, 1.0) if bounded else widths
        bends = np.abs(levels[2::2] + levels[:-2:2] - 2.0 * levels[1::2])
        errors = ((levels[2::2] - levels[:-2:2]) * widths + bends) * widths
        worst = 2 * np.flatnonzero(errors >= errors.max() / 7.3)
        after = np.concatenate([worst + 1, worst + 2])
        added = 0.5 * (x[after - 1] + x[after])
        x, levels = np.insert(x, after, added), np.insert(levels, after, cdf(added))
    masses = levels[2::2] - levels[:-2:2]
    # Simpson's rule on the CDF places the mean within its cell.
    upper = (levels[2::2] - levels[1::2]) / np.where(masses > 0, masses, 1.0)
    means = x[:-2:2] + (x[2::2] - x[:-2:2]) * (1.0 + 4.0 * np.clip(upper, 0.0, 1.0)) / 6.0
    return np.r_[x[0], means, x[-1]][:, None], np.r_[levels[0], masses, 1.0 - levels[-1]]


def _hermite_grid(distribution: ot.Distribution, count: int) -> tuple[Array, Array]:
    """Return a Gauss-Hermite grid mapped through the conditional quantiles."""
    from scipy.special import ndtr

    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    index = (
        np.indices((count,) * distribution.getDimension())
        .reshape(-1, count ** distribution.getDimension())
        .T
    )
    masses = (weights / weights.sum())[index].prod(axis=1)
    kept = masses > 1e-10
    uniform = ndtr(nodes)[index[kept]].tolist()
    points = [list(distribution.computeSequentialConditionalQuantile(u)) for u in uniform]
    return np.array(points), masses[kept]
