"""Changes of variable that make a skewed input or output easier to fit."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..common.arrays import Array

#: A Gaussian has a kurtosis of 3, and an exponential of 9.
_HEAVY_TAILED = 5.0
#: How far an inexact fit may go beyond the range of the runs, in such ranges, among their inputs.
#: For 200 normal values, one range more is 8 deviations out.
_REACH = {"": 2.0, "log": 1.0, "asinh": 1.0}
#: Standardised values stop here, where polynomials and single floats are still finite.
_FAR = 1e9
#: Digits kept of standardised values, so that a change of units leaves the very same fit.
_DIGITS = 9


@dataclasses.dataclass(frozen=True)
class Transformation:
    """v → g((v - origin) / unit), standardised, where g is the identity, log or asinh."""

    name: str
    origin: float
    unit: float
    mean: float = 0.0
    deviation: float = 1.0
    #: The least and the greatest transformed value of the runs.
    ends: tuple[float, float] = (-1e100, 1e100)

    def __call__(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            values = (values - self.origin) / self.unit
        if self.name:
            values = (
                np.log(np.maximum(values, 1e-300)) if self.name == "log" else np.arcsinh(values)
            )
        return np.round(np.clip((values - self.mean) / self.deviation, -_FAR, _FAR), _DIGITS)

    def inverse(self, values: Array, distances: Array | float = 1.0) -> Array:
        """Return outputs from transformed values, cut to a range about those of the runs.

        The bounds grow with the `distances` of the inputs, and so cut no straight trend.
        """
        reach = _REACH[self.name] * (self.ends[1] - self.ends[0]) * distances
        low, high = self.ends[0] - reach, self.ends[1] + reach
        values = np.clip(values, low, high) * self.deviation + self.mean
        if self.name:
            values = (np.exp if self.name == "log" else np.sinh)(np.clip(values, -100, 100))
        return np.asarray(values * self.unit + self.origin)


IDENTITY = Transformation("", 0.0, 1.0)


def transformations(values: Array) -> list[Transformation]:
    """Return the transformations worth trying on a column. The first is affine."""
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    found = [_fitted("", middle, np.ptp(values) or 1.0, values)]
    if len(np.unique(values)) <= 2:
        return found
    if values.min() > 0 or values.max() < 0:
        found.append(_fitted("log", 0.0, middle, values))
    if high > low and kurtosis(found[0](values)) > _HEAVY_TAILED:
        found.append(_fitted("asinh", middle, (high - low) / 2, values))
    return found


def _fitted(name: str, origin: float, unit: float, values: Array) -> Transformation:
    plain = Transformation(name, float(origin), float(unit))(values)
    mean, deviation = float(plain.mean()), float(plain.std()) or 1.0
    low, high = (plain.min() - mean) / deviation, (plain.max() - mean) / deviation
    return Transformation(name, origin, unit, mean, deviation, (low or -1e-9, high or 1e-9))


def kurtosis(standard: Array) -> float:
    return float(np.mean(standard**4))


@dataclasses.dataclass(frozen=True)
class Coordinates:
    """A transformation of each input that is `kept`. Labels keep their codes."""

    columns: tuple[Transformation | None, ...]
    kept: tuple[int, ...]

    def on(self, flags: Array) -> Coordinates:
        kept = np.flatnonzero(flags).tolist()
        return Coordinates(tuple(self.columns[column] for column in kept), tuple(kept))

    @property
    def ends(self) -> Array:
        """The least and the greatest transformed value of the runs, in each input."""
        return np.array([(-np.inf, np.inf) if c is None else c.ends for c in self.columns]).T

    def distances(self, x: Array) -> Array:
        """Return how far out each row of transformed inputs lies: 1 among the runs."""
        low, high = self.ends
        return np.asarray(np.maximum(x / low, x / high).max(axis=1, initial=1.0))

    @property
    def labels(self) -> Array:
        return np.array([column is None for column in self.columns])

    @property
    def name(self) -> str:
        return " and ".join(sorted({c.name for c in self.columns if c is not None} - {""}))

    def __call__(self, points: Array) -> Array:
        return np.array(
            [x if c is None else c(x) for c, x in zip(self.columns, points.T[list(self.kept)])]
        ).T


def coordinates(points: Array, labels: Array) -> list[Coordinates]:
    """Return the inputs as they are and, if it differs, with their tails made lighter.

    A logarithm that leaves the tails about as they were is taken too: it straightens power laws.
    """
    plain: list[Transformation | None] = []
    lighter: list[Transformation | None] = []
    for column, label in zip(points.T, labels):
        options = transformations(column)
        best = min(options, key=lambda t: kurtosis(t(column)) / (1.5 if t.name == "log" else 1.0))
        # Two labels are as good as two numbers.
        coded = label and len(np.unique(column)) > 2
        plain.append(None if coded else options[0])
        lighter.append(None if coded else best)
    kept = tuple(range(len(plain)))
    return [Coordinates(some, kept) for some in dict.fromkeys([tuple(plain), tuple(lighter)])]
