"""The proposal of Markov chains: a mixture fitted to the law, conditioned on points and cells."""

from __future__ import annotations

import abc

import numpy as np

from ...common.arrays import Array
from ...common.randomness import inside_cube
from ..mixture import RIDGE, Mixture, log_sum

#: The normal scores at which a table has its knots.
KNOTS = np.linspace(-3.5, 3.5, 29)
_ROUNDS = 30
#: These two change only how many steps a chain needs, which is measured for each law.
_WIDE_SHARE, _WIDENING = 0.1, 5.0


class Scores(abc.ABC):
    """An increasing map between the values x of a column and their scores z."""

    @abc.abstractmethod
    def score(self, values: Array, uniforms: Array) -> Array:
        """Return z. Where a value has a range of scores, `uniforms` place it there."""

    @abc.abstractmethod
    def value(self, scores: Array) -> tuple[Array, Array]:
        """Return x and log dx/dz."""


class Probit(Scores):
    """The scores of a uniform column."""

    def score(self, values: Array, uniforms: Array) -> Array:
        from scipy.special import ndtri

        return np.asarray(ndtri(inside_cube(values)))

    def value(self, scores: Array) -> tuple[Array, Array]:
        from scipy.special import ndtr

        return inside_cube(ndtr(scores)), log_normal_density(scores)


class Tabulated(Scores):
    """A broken line through the quantiles at `KNOTS`, whose end segments go on for ever."""

    def __init__(self, quantiles: Array) -> None:
        self._values, first = np.unique(quantiles, return_index=True)
        self._scores = KNOTS[first]
        self._slopes = np.diff(self._values) / np.diff(self._scores)

    def score(self, values: Array, uniforms: Array) -> Array:
        part = np.searchsorted(self._values[1:-1], values)
        return np.asarray(self._scores[part] + (values - self._values[part]) / self._slopes[part])

    def value(self, scores: Array) -> tuple[Array, Array]:
        part = np.searchsorted(self._scores[1:-1], scores)
        values = self._values[part] + (scores - self._scores[part]) * self._slopes[part]
        return values, np.log(self._slopes)[part]


class Levels(Scores):
    """A discrete column, each of whose values is spread over its cell of a uniform variable."""

    def __init__(self, values: Array, weights: Array) -> None:
        self._values, self._weights = values, weights
        self._starts = np.cumsum(weights) - weights

    def score(self, values: Array, uniforms: Array) -> Array:
        from scipy.special import ndtri

        level = np.searchsorted((self._values[1:] + self._values[:-1]) / 2, values)
        return np.asarray(ndtri(inside_cube(self._starts[level] + uniforms * self._weights[level])))

    def value(self, scores: Array) -> tuple[Array, Array]:
        from scipy.special import ndtr

        level = np.searchsorted(self._starts[1:], ndtr(scores))
        return self._values[level], log_normal_density(scores) - np.log(self._weights)[level]


def log_normal_density(scores: Array) -> Array:
    return np.asarray(-0.5 * (scores**2 + np.log(2.0 * np.pi)))


def fit_proposal(scores: Array, count: int) -> Mixture:
    """Fit `count` components by EM, then give them the heavy tails that a proposal needs."""
    whole = np.atleast_2d(np.cov(scores.T)) + RIDGE * np.eye(scores.shape[1])
    start = Mixture(np.ones(count), scores[:count], np.tile(whole, (count, 1, 1)) / 2)
    return _defended(start.improved(scores, _ROUNDS if count > 1 else 1))


def _defended(mixture: Mixture) -> Mixture:
    """Add a wider copy of each component, to hold down the weights p / q (Hesterberg, 1995)."""
    # A squared distance has relative spread √(2 / d): wider copies would seldom be accepted.
    spread = 1.0 + _WIDENING / np.sqrt(mixture.means.shape[1])
    return Mixture(
        np.r_[(1.0 - _WIDE_SHARE) * mixture.weights, _WIDE_SHARE * mixture.weights],
        np.vstack([mixture.means] * 2),
        np.vstack([mixture.covariances, spread * mixture.covariances]),
    )


class Conditioned:
    """Draws of a mixture whose rows each lie in a box: `low` ≤ z ≤ `high`.

    A side is a point, a cell or the whole line. Given a component, the columns are drawn from
    the narrowest side to the widest, each from its normal law given those before, truncated to
    its side (the sampler of Geweke, Hajivassiliou and Keane).

    The *evidence* of such a path is the weight of the component, times the densities of the
    points and the masses of the cells. A component is chosen by the evidence of its median path.
    """

    def __init__(self, mixture: Mixture, low: Array, high: Array) -> None:
        from scipy.special import ndtr

        self._mixture, self._rows = mixture, np.arange(len(low))
        roles = (low < high).astype(int) + (np.isinf(low) & np.isinf(high))
        self._order = np.lexsort((ndtr(high) - ndtr(low), roles))
        orders, which = np.unique(self._order, axis=0, return_inverse=True)
        self._which = which.ravel()
        self._means = mixture.means[:, orders]
        self._factors = np.linalg.cholesky(
            mixture.covariances[:, orders[:, :, None], orders[:, None, :]]
        )
        self._low, self._high, roles = map(self._sorted, (low, high, roles))
        self._points = roles == 0
        self._cells = [np.flatnonzero(column == 1) for column in roles.T]
        halves = np.full(low.shape, 0.5)
        evidence = np.array(
            [
                self._path(np.full(len(low), component), halves)[1]
                for component in range(len(mixture.weights))
            ]
        )
        self._log_chances = evidence - log_sum(evidence)
        self._ends = np.cumsum(np.exp(self._log_chances), axis=0)

    def draw(self, choices: Array, uniforms: Array) -> tuple[Array, Array]:
        """Return scores and the log of their proposal density, up to a constant for each row."""
        components = (self._ends[:-1] < choices).sum(axis=0)
        path, evidence = self._path(components, self._sorted(uniforms))
        scores = np.empty(path.shape)
        np.put_along_axis(scores, self._order, path, axis=1)
        return scores, self._log_density(scores, components, evidence)

    def log_density(self, scores: Array, choices: Array) -> Array:
        """Return the log of the proposal density of given scores, with a component drawn."""
        terms = self._mixture.log_terms(scores)
        components = (np.cumsum(np.exp(terms - log_sum(terms)), axis=0)[:-1] < choices).sum(axis=0)
        evidence = self._path(components, np.full(scores.shape, 0.5), self._sorted(scores))[1]
        return self._log_density(scores, components, evidence)

    def _log_density(self, scores: Array, components: Array, evidence: Array) -> Array:
        """Return the log of the proposal density of some scores, given their components.

        The chain moves on pairs (z, k), of law p(z) q(k | z): divide by q(k | z) here.
        """
        chances = self._log_chances[components, self._rows]
        return np.asarray(self._mixture.log_density(scores) + chances - evidence)

    def _sorted(self, values: Array) -> Array:
        return np.take_along_axis(values, self._order, axis=1)

    def _path(
        self, components: Array, uniforms: Array, given: Array | None = None
    ) -> tuple[Array, Array]:
        """Return sorted scores, drawn or else `given`, and their log evidence."""
        from scipy.special import ndtri

        path, factors = self._means[components, self._which], self._factors[components, self._which]
        white, evidence = ndtri(uniforms), np.log(self._mixture.weights)[components]
        for j, cells in enumerate(self._cells):
            mean = path[:, j] + np.einsum("ni,ni->n", factors[:, j, :j], white[:, :j])
            scale, points = factors[:, j, j], self._points[:, j]
            low = (self._low[:, j] - mean) / scale
            if len(cells):
                high = (self._high[cells, j] - mean[cells]) / scale[cells]
                white[cells, j], masses = _truncated(low[cells], high, uniforms[cells, j])
                evidence[cells] += masses
            if points.any():
                white[points, j] = low[points]
                evidence[points] += log_normal_density(low[points]) - np.log(scale[points])
            if given is not None:
                white[:, j] = (given[:, j] - mean) / scale
            path[:, j] = mean + scale * white[:, j]
        return path, evidence


def _truncated(low: Array, high: Array, uniforms: Array) -> tuple[Array, Array]:
    """Return quantiles of the standard normal law on [low, high], and the log of its mass there."""
    from scipy.special import log_ndtr, ndtri_exp

    # Work in the lower tail, where the CDF keeps its digits.
    flip = low > -high
    start, end = log_ndtr(np.where(flip, -high, low)), log_ndtr(np.where(flip, -low, high))
    share = inside_cube(-np.expm1(start - end))
    values = ndtri_exp(end + np.log1p(-share * np.where(flip, uniforms, 1.0 - uniforms)))
    return np.where(flip, -values, values), end + np.log(share)
