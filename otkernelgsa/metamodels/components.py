"""An output of any width as a few scores: its own columns, or its principal components."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..common.arrays import Array
from ..kernels.distances import centre, component_units, varying_columns

#: Up to this many columns or leading components get a fit each. The other components share one.
SEPARATE = 6
_MOST_COMPONENTS = 60
#: The share of the variance that the components may leave out.
_LEFT_OUT = 1e-4
#: The rounds of weighting, and the unique variance under which columns weigh alike.
_ROUNDS, _LEAST_UNIQUE = 3, 0.01


@dataclasses.dataclass(frozen=True)
class Components:
    """The form of an output as a few scores: it is about ``origin + scores @ modes``."""

    origin: Array
    modes: Array
    #: The share of the variance in each score.
    shares: Array

    def outputs(self, scores: Array) -> Array:
        return np.asarray(self.origin + scores @ self.modes)

    @property
    def name(self) -> str:
        return f"{len(self.modes)} components: " if len(self.modes) > 1 else ""

    @property
    def groups(self) -> list[slice]:
        """The scores that are fitted together."""
        count = len(self.modes)
        singles = [slice(k, k + 1) for k in range(min(count, SEPARATE))]
        return singles + [slice(SEPARATE, count)] * (count > SEPARATE)


@dataclasses.dataclass(frozen=True)
class Classes(Components):
    """The scores are the probabilities of classes, and the output is the code of the likeliest."""

    #: A factor on the probability of each class.
    odds: Array | float = 1.0

    def outputs(self, scores: Array) -> Array:
        return np.asarray((scores * self.odds).argmax(axis=1)[:, None] + 0.0)

    def keeping_all(self, scores: Array, codes: Array) -> Classes:
        """Raise the odds of a class that wins no run, until it wins as many as it has."""
        odds, counts = np.ones(scores.shape[1]), np.bincount(codes[:, 0].astype(int))
        for code in np.setdiff1d(np.flatnonzero(counts), scores.argmax(axis=1)):
            lags = np.sort(np.max(scores * odds, axis=1) / np.maximum(scores[:, code], 1e-30))
            odds[code] = lags[counts[code] - 1 : counts[code] + 1].mean()
        return dataclasses.replace(self, odds=odds)

    @property
    def name(self) -> str:
        return f"classifier of {len(self.modes)} classes: "

    @property
    def groups(self) -> list[slice]:
        return [slice(None)]


def find_classes(codes: Array) -> tuple[Classes, Array]:
    """Return the classes, and the mark of each run's own."""
    count = int(codes.max()) + 1
    marks = np.eye(count)[codes[:, 0].astype(int)]
    return Classes(np.zeros(1), np.ones((count, 1)), np.ones(count)), marks


def brier(marks: Array, chances: Array) -> float:
    """Return the squared error of the `chances` of the first runs, over that of a constant."""
    return float(np.mean((chances - marks[: len(chances)]) ** 2) / marks.var(axis=0).mean())


def find_components(values: Array) -> tuple[Components, Array]:
    """Return the components of flat outputs, and the scores of the runs."""
    varying = varying_columns(values)
    count = int(varying.sum())
    if count <= SEPARATE:
        modes = (np.flatnonzero(varying)[:, None] == np.arange(len(varying))) + 0.0
        return Components(values[0] * ~varying, modes, np.ones(count)), values[:, varying]
    # Each column has its own unit, or the weak steps of a curve would be lost beside the strong.
    origin, units = centre(values), component_units(values)
    standard = (values - origin) / units * varying
    mean = standard.mean(axis=0)
    standard -= mean
    weights = np.ones(len(units))
    for _ in range(_ROUNDS):
        used = weights
        left, singular, right = np.linalg.svd(standard * used, full_matrices=False)
        shares = singular**2 / np.sum(singular**2)
        if shares[SEPARATE:].sum() < _LEAST_UNIQUE:
            break
        # As in factor analysis, weigh down what the leading components leave of a column. Else a
        # column of mere noise would count as much as any, and scatter the signal among the scores.
        unique = np.einsum("k,kp,kp->p", singular[SEPARATE:] ** 2, *[right[SEPARATE:]] * 2)
        weights = (unique / used**2 / len(values) + _LEAST_UNIQUE) ** -0.5
    kept = slice(min(1 + np.count_nonzero(np.cumsum(shares) < 1 - _LEFT_OUT), _MOST_COMPONENTS))
    modes = singular[kept, None] * right[kept] * (units / used)
    return Components(origin + mean * units, modes, shares[kept]), left[:, kept]
