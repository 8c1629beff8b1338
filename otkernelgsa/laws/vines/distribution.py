"""The Python object that OpenTURNS calls for a vine, and the form in which it is stored."""

from __future__ import annotations

import contextvars
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from ...common.arrays import Array, to_array, to_sample
from ...common.checks import import_extra
from ...common.randomness import borrowed_generator, inside_cube, python_generators
from ...diagnostics.log import report
from .network import Network, read_network, sobol_nodes

_FORMAT = 1
_PDF_TOLERANCE = 0.01
_CALLED: contextvars.ContextVar[list[Vine] | None] = contextvars.ContextVar("called", default=None)


class Vine(ot.PythonDistribution):
    """What OpenTURNS calls: some variables of a vine, in any order. It never changes."""

    def __init__(
        self, text: str, variables: Sequence[int] | None = None, whole: Network | None = None
    ) -> None:
        self.text = text
        self.whole = whole or read_network(read_vinecop(text))
        self.variables = tuple(range(len(self.whole.order)) if variables is None else variables)
        super().__init__(len(self.variables))

    @functools.cached_property
    def network(self) -> Network:
        return self.whole.marginal(self.variables)

    def distribution(self) -> ot.Distribution:
        distribution = ot.Distribution(self)
        distribution.setName("VineCopula")
        return distribution

    def density(self, points: Array) -> Array:
        values = np.where(np.isnan(points).any(axis=1), np.nan, 0.0)
        inside = ((points >= 0.0) & (points <= 1.0)).all(axis=1)
        if inside.any():
            values[inside], errors = self.network.density(self.variables, points[inside])
            # The mean density is 1: errors far below that are of no account.
            if (errors > _PDF_TOLERANCE * np.maximum(values[inside], 0.1)).any():
                report("vine-density", error=_PDF_TOLERANCE)
        return values

    @functools.cached_property
    def even_points(self) -> Array:
        """Fixed quasi-Monte Carlo points of the copula."""
        return self._draw(sobol_nodes(len(self.network.order)))

    def _draw(self, uniforms: Array) -> Array:
        hidden = sorted(set(self.network.order) - set(self.variables))
        points = self.network.draw([*self.variables, *hidden], uniforms)
        return inside_cube(points[:, : len(self.variables)])

    def getRange(self) -> ot.Interval:
        return ot.Interval(len(self.variables))

    def getRealization(self) -> list[float]:
        called = _CALLED.get()
        if called is not None:
            called.append(self)
            return _signature(len(self.variables))
        return list(self.getSample(1)[0])

    def getSample(self, size: int) -> ot.Sample:
        width = len(self.network.order)
        uniforms = to_array(ot.RandomGenerator.Generate(size * width))
        return to_sample(self._draw(uniforms.reshape(size, width)))

    def computePDF(self, point: Sequence[float]) -> float:
        return float(self.density(np.array([point], dtype=float))[0])

    def computeCDF(self, point: Sequence[float]) -> float:
        if np.isnan(point).any():
            return np.nan
        if min(point) <= 0.0:
            return 0.0
        bounds = {variable: x for variable, x in zip(self.variables, point) if x < 1.0}
        return self.network.marginal(bounds).probability(bounds)

    def getMarginal(self, indices: Sequence[int]) -> ot.Distribution:
        if len(indices) == 1:
            # A copula, unlike ot.Uniform, so that it may stand in a BlockIndependentCopula.
            return ot.Distribution(ot.IndependentCopula(1))
        return Vine(self.text, [self.variables[i] for i in indices], self.whole).distribution()

    def getMean(self) -> list[float]:
        return [0.5] * len(self.variables)

    def getStandardDeviation(self) -> list[float]:
        return [12.0**-0.5] * len(self.variables)

    def getSkewness(self) -> list[float]:
        return [0.0] * len(self.variables)

    def getKurtosis(self) -> list[float]:
        return [1.8] * len(self.variables)

    def getParameter(self) -> list[float]:
        return []

    def getParameterDescription(self) -> list[str]:
        return []

    def setParameter(self, parameter: Sequence[float]) -> None:
        if len(parameter):
            raise ValueError("parameter must be empty: build another VineCopula to change one.")

    def isCopula(self) -> bool:
        return True

    def isContinuous(self) -> bool:
        return True

    def hasIndependentCopula(self) -> bool:
        return not self.network.edges

    def __deepcopy__(self, memo: dict[int, Any]) -> Vine:
        # OpenTURNS deep-copies this object each time it copies the distribution.
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        stored = {"format": _FORMAT, "vinecop": self.text, "variables": list(self.variables)}
        return _load_vine, (stored,)


def is_python(distribution: ot.Distribution) -> bool:
    """Return whether a distribution is written in Python."""
    return bool(ot.Distribution.__repr__(distribution).startswith("class=PythonDistribution"))


def find_vine(distribution: ot.Distribution) -> Vine | None:
    """Return the Python object behind a distribution, if it is a vine.

    OpenTURNS does not hand it back, but still calls it: asked for a point here, a vine makes
    itself known and answers with a signature, which a distribution built on a vine would alter.
    """
    if not is_python(distribution):
        return None
    called: list[Vine] = []
    token = _CALLED.set(called)
    try:
        with borrowed_generator(), python_generators():
            point = list(distribution.getRealization())
    finally:
        _CALLED.reset(token)
    return called[0] if len(called) == 1 and point == _signature(len(point)) else None


# Pickles and Study files name this function: see stored_paths.py.
def _load_vine(stored: dict[str, Any]) -> Vine:
    if stored["format"] > _FORMAT:
        raise ValueError(
            f"This VineCopula was stored in format {stored['format']}, and this version of "
            f"otkernelgsa reads formats up to {_FORMAT}: upgrade otkernelgsa."
        )
    return Vine(stored["vinecop"], stored["variables"])


def _signature(dimension: int) -> list[float]:
    return [1.0 / (np.pi + index) for index in range(dimension)]


def read_vinecop(text: str) -> Any:
    return import_extra("pyvinecopulib", "vine").Vinecop.from_json(text)
