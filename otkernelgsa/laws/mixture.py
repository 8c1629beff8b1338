"""A mixture model of dependent columns, fitted by EM and conditioned exactly.

Within a component, numbers are jointly Gaussian and each categorical column is independent of
all others (Hunt and Jorgensen, 1999). On normal scores, one component is the Gaussian copula;
more follow curved links and links to labels. BIC chooses how many.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from ..common.arrays import Array

_COUNTS = (2, 3, 4, 6, 8, 12, 16)
_STEPS = 25
#: Added to variances, so that columns may determine one another.
_RIDGE = 1e-6
#: Numbers held at once by conditional draws.
_ENTRIES = 2**21


@dataclasses.dataclass(frozen=True)
class Mixture:
    """States have the numbers first, then the codes of the categorical columns."""

    weights: Array
    means: Array
    covariances: Array
    #: For each categorical column, the chances of its codes in each component.
    chances: tuple[Array, ...]

    def refitted(self, states: Array) -> Mixture:
        """Return the fit of other rows, starting from this one."""
        return _climb(self, states, 5)[0]

    def redraw(self, states: Array, kept: Array, uniforms: Array) -> Array:
        """Draw the columns that are not `kept` given the others, row by row.

        `uniforms` has one more column than `states`: it chooses the component.
        """
        step = max(_ENTRIES // states.shape[1] ** 2, 1)
        parts = (slice(start, start + step) for start in range(0, len(states), step))
        return np.vstack([self._redraw(states[p], kept[p], uniforms[p]) for p in parts])

    def _redraw(self, states: Array, kept: Array, uniforms: Array) -> Array:
        from scipy.special import ndtri

        width = self.means.shape[1]
        logs, precisions, which = self._log_densities(states, kept)
        chosen = _quantiles(np.exp(logs - logs.max(axis=0)).T, uniforms[:, -1])
        drawn = np.empty(states.shape)
        for component in np.unique(chosen):
            rows, covariance = np.flatnonzero(chosen == component), self.covariances[component]
            free = ndtri(uniforms[rows, :width]) @ np.linalg.cholesky(covariance).T
            free += self.means[component]
            # Kriging the gap to the kept values turns a free draw into a conditional one.
            gaps = states[rows, :width] - free
            pulls = np.einsum("rij,rj->ri", precisions[component, which[rows]], gaps)
            drawn[rows, :width] = free + pulls @ covariance
        for column, chances in enumerate(self.chances, width):
            drawn[:, column] = _quantiles(chances[chosen], uniforms[:, column])
        return np.where(kept, states, drawn)

    def _log_densities(self, states: Array, kept: Array) -> tuple[Array, Array, Array]:
        """Return log(weight × density of the kept columns), of shape (components, rows).

        Also return the precision matrix of each pattern of kept numbers, and each row's pattern.
        """
        width = self.means.shape[1]
        keys = np.ascontiguousarray(
            np.packbits(np.c_[kept[:, :width], kept[:, :1] * False], axis=1)
        )
        _, first, which = np.unique(keys.view(f"V{keys.shape[1]}")[:, 0], True, True)
        patterns = kept[first, :width]
        both = patterns[:, :, None] & patterns[:, None, :]
        matrices = np.where(both, self.covariances[:, None], np.eye(width))
        precisions = np.linalg.inv(matrices) * both
        logs = np.log(self.weights)[:, None] - 0.5 * np.linalg.slogdet(matrices)[1][:, which]
        for line, mean, precision in zip(logs, self.means, precisions):
            gaps = states[:, :width] - mean
            one = len(first) == 1
            pulls = gaps @ precision[0] if one else np.einsum("rij,rj->ri", precision[which], gaps)
            line -= 0.5 * np.einsum("ri,ri->r", gaps, pulls)
        for column, chances in enumerate(self.chances, width):
            held = kept[:, column]
            logs[:, held] += np.log(chances)[:, states[held, column].astype(int)]
        return logs, precisions, which


def fit_mixture(states: Array, levels: list[int]) -> Mixture:
    """Fit rows whose last columns are categorical, with these numbers of `levels`."""
    size, width = len(states), states.shape[1] - len(levels)
    each = 1 + width * (width + 3) // 2 + sum(levels) - len(levels)

    def fitted(parts: Array) -> tuple[float, Mixture]:
        members = (np.unique(parts)[:, None] == parts) + 0.0
        mixture, likelihood = _climb(_maximise(states, members, levels), states, _STEPS)
        return len(members) * each * np.log(size) - 2.0 * likelihood, mixture

    best, misses = fitted(np.zeros(size)), 0
    # Starts cut the rows along one column: those of most levels, then the first numbers.
    axes = [*(width + np.argsort(levels)[::-1][:2]), *range(min(width, 3))]
    ranks = [np.argsort(np.argsort(states[:, axis], kind="stable")) for axis in axes]
    starts = [[states[:, axis] for axis in axes if axis >= width]]
    starts += [
        [order * count // size for order in ranks] for count in _COUNTS if 2 * count * each < size
    ]
    for some in filter(None, starts):
        found = min(map(fitted, some), key=lambda pair: pair[0])
        best, misses = (found, 0) if found[0] < best[0] else (best, misses + 1)
        if misses == 2:
            break
    return best[1]


def _climb(mixture: Mixture, states: Array, steps: int) -> tuple[Mixture, float]:
    """Return the mixture after some steps of EM, and its log-likelihood before the last one."""
    levels, before = [chances.shape[1] for chances in mixture.chances], -np.inf
    for _ in range(steps):
        logs = mixture._log_densities(states, np.ones(states.shape, dtype=bool))[0]
        shares = np.exp(logs - logs.max(axis=0))
        likelihood = float(np.sum(np.log(shares.sum(axis=0)) + logs.max(axis=0)))
        mixture = _maximise(states, shares / shares.sum(axis=0), levels)
        if likelihood - before < 0.05:
            break
        before = likelihood
    return mixture, likelihood


def _maximise(states: Array, members: Array, levels: list[int]) -> Mixture:
    """Return the parameters for the share of each row in each component."""
    width = states.shape[1] - len(levels)
    numbers, sizes = states[:, :width], members.sum(axis=1) + 1e-9
    means = members @ numbers / sizes[:, None]
    gaps = numbers - means[:, None]
    scatters = (gaps * members[:, :, None]).transpose(0, 2, 1) @ gaps
    # One row's worth of the pooled covariance keeps a component from collapsing on a few rows.
    covariances = (scatters + scatters.sum(axis=0) / len(states)) / (sizes[:, None, None] + 1.0)
    counts = [
        members @ (states[:, column, None] == np.arange(count)) + 1e-3
        for column, count in enumerate(levels, width)
    ]
    chances = tuple(table / table.sum(axis=1, keepdims=True) for table in counts)
    return Mixture(sizes / sizes.sum(), means, covariances + _RIDGE * np.eye(width), chances)


def _quantiles(chances: Array, uniforms: Array) -> Array:
    """Choose an entry of each line of `chances`, which need not sum to 1."""
    ends = np.cumsum(chances, axis=1)
    return np.asarray(np.sum(ends[:, :-1] < (uniforms * ends[:, -1])[:, None], axis=1))
