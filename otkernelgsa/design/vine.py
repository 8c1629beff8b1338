"""Vine copulas of pyvinecopulib as OpenTURNS distributions."""

from __future__ import annotations

import contextvars
import functools
import json
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array, to_sample
from ..common.checks import brief, import_extra, listing
from ..common.doubts import warn
from ..common.randomness import seeded
from .pairs import Network, read_network

_FORMAT = 1
_PDF_TOLERANCE = 0.01
_CALLED: contextvars.ContextVar[list[Vine] | None] = contextvars.ContextVar("called", default=None)


class VineCopula(ot.Distribution):
    """A vine copula, to use wherever OpenTURNS takes a copula.

    Samples follow ``ot.RandomGenerator``. The PDF is exact, and so is that of a marginal that is
    itself a vine. The PDF of other marginals and the CDF are integrals on 4096 fixed
    quasi-Monte Carlo nodes. Needs the extra ``vine``.

    Parameters
    ----------
    vinecop : pyvinecopulib.Vinecop or ot.Distribution
        The vine, which is copied; or a distribution that holds a `VineCopula`, as one read from
        an ``ot.Study`` or returned by ``getCopula()`` does.

    See Also
    --------
    VineCopulaFactory : Fit a vine to data.

    Examples
    --------
    >>> import numpy as np
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> import pyvinecopulib as pv
    >>> pair = pv.Bicop(family=pv.BicopFamily.clayton, parameters=np.array([[2.0]]))
    >>> vinecop = pv.Vinecop.from_structure(
    ...     structure=pv.DVineStructure([1, 2, 3]), pair_copulas=[[pair, pair], [pv.Bicop()]]
    ... )
    >>> copula = otk.VineCopula(vinecop)
    >>> round(copula.computePDF([0.5, 0.5, 0.5]), 4)
    2.1934
    >>> ot.JointDistribution([ot.Normal()] * 3, copula).getSample(100).getDimension()
    3
    """

    # All state lives in the C++ object, which OpenTURNS copies, stores and may replace.
    def __init__(self, vinecop: Any) -> None:
        if isinstance(vinecop, ot.Distribution) and find_vine(vinecop) is not None:
            super().__init__(vinecop)
        else:
            super().__init__(Vine(_text(vinecop)).distribution())

    def getClassName(self) -> str:
        """Return the name of the class."""
        return "VineCopula"

    def getVinecop(self) -> Any:
        """Return a copy of the vine, as a ``pyvinecopulib.Vinecop``."""
        vine = self._vine()
        if vine.variables != tuple(range(len(vine.whole.order))):
            raise ValueError(
                "This copula is a marginal or a reordering of a vine, and has no Vinecop of its "
                "own: call getVinecop() on the whole vine."
            )
        return _vinecop(vine.text)

    def getMarginal(self, indices: Any) -> ot.Distribution:
        """Return the copula of some components, given by index or name, in the order given."""
        names = list(self.getDescription())
        single = isinstance(indices, (str, numbers.Integral))
        items = [indices] if single else list(indices) if hasattr(indices, "__len__") else [None]
        if not all(isinstance(item, (str, numbers.Integral)) for item in items):
            raise TypeError(f"indices must be integers or names, found {brief(indices)}.")
        chosen = [names.index(item) if item in names else item for item in items]
        if not chosen or len(set(chosen) & set(range(len(names)))) < len(chosen):
            raise ValueError(
                f"indices must be distinct, from 0 to {len(names) - 1} or among "
                f"{listing(names)}, found [{listing(items)}]."
            )
        marginal = self._vine().getMarginal(chosen)
        marginal.setDescription([names[index] for index in chosen])
        return VineCopula(marginal) if len(chosen) > 1 else marginal

    def computePDF(self, *args: Any) -> Any:
        """Return the density at a point, or at each point of a sample."""
        if len(args) == 1 and np.ndim(args[0]) == 2:
            points = to_array(args[0])
            if points.shape[1] == self.getDimension():
                return to_sample(self._vine().density(points))
        return super().computePDF(*args)

    def __repr__(self) -> str:
        return (
            f"class=VineCopula name={self.getName()} dimension={self.getDimension()} "
            f"description={self.getDescription()} dependentPairs={len(self._vine().network.edges)}"
        )

    def __str__(self, offset: str = "") -> str:
        vine, names = self._vine(), list(self.getDescription())
        lines = [f"VineCopula({', '.join(names)})"]
        labels = {variable: f"hidden {variable}" for variable in vine.network.order}
        labels.update(zip(vine.variables, names))
        # What each slot is conditioned on; variables that have no effect there are not listed.
        given: dict[int, set[int]] = {variable: set() for variable in labels}
        rows = []
        for edge in vine.network.edges:
            common = given[edge.reads[0]] | given[edge.reads[1]]
            for slot, other in zip(edge.writes, reversed(edge.variables)):
                given[slot] = common | {other}
            pair = ", ".join(labels[variable] for variable in edge.variables)
            if common:
                pair += " | " + ", ".join(labels[variable] for variable in sorted(common))
            rows.append((len(common), f"  {pair}: {_describe(edge.bicop)}"))
        lines += [row for _, row in sorted(rows)] or ["  independent"]
        return f"\n{offset}".join(lines)

    def _repr_html_(self) -> str:
        import html

        return f"<pre>{html.escape(str(self))}</pre>"

    def _repr_markdown_(self) -> str:
        return f"```\n{self}\n```"

    def __reduce__(self) -> tuple[Any, ...]:
        return _load_copula, (self._vine(), self.getName(), list(self.getDescription()))

    def __deepcopy__(self, memo: dict[int, Any]) -> VineCopula:
        return VineCopula(self)

    def _vine(self) -> Vine:
        vine = find_vine(self)
        if vine is None:
            raise TypeError(
                "This VineCopula was filled with another kind of distribution: "
                "read that one into an ot.Distribution()."
            )
        return vine


class Vine(ot.PythonDistribution):
    """What OpenTURNS calls: some variables of a vine, in any order. It never changes."""

    def __init__(
        self, text: str, variables: Sequence[int] | None = None, whole: Network | None = None
    ) -> None:
        self.text = text
        self.whole = whole or read_network(_vinecop(text))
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
                warn(
                    "The PDF of this marginal of a vine is an integral whose error exceeds "
                    f"{_PDF_TOLERANCE:.0%} at some points. Its samples are exact: use them, or "
                    "fit a vine to these variables alone."
                )
        return values

    def getRange(self) -> ot.Interval:
        return ot.Interval(len(self.variables))

    def getRealization(self) -> list[float]:
        called = _CALLED.get()
        if called is not None:
            called.append(self)
            return _signature(len(self.variables))
        return list(self.getSample(1)[0])

    def getSample(self, size: int) -> ot.Sample:
        hidden = sorted(set(self.network.order) - set(self.variables))
        variables = [*self.variables, *hidden]
        uniforms = to_array(ot.RandomGenerator.Generate(size * len(variables)))
        points = self.network.draw(variables, uniforms.reshape(size, len(variables)))
        return to_sample(inside_cube(points[:, : len(self.variables)]))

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


def find_vine(distribution: ot.Distribution) -> Vine | None:
    """Return the Python object behind a distribution, if it is a vine.

    OpenTURNS does not hand it back, but still calls it: asked for a point here, a vine makes
    itself known and answers with a signature, which a distribution built on a vine would alter.
    """
    if not ot.Distribution.__repr__(distribution).startswith("class=PythonDistribution"):
        return None
    called: list[Vine] = []
    token = _CALLED.set(called)
    try:
        with seeded(0):
            point = list(distribution.getRealization())
    finally:
        _CALLED.reset(token)
    return called[0] if len(called) == 1 and point == _signature(len(point)) else None


def inside_cube(values: Array) -> Array:
    """Move probabilities off 0 and 1, where quantiles are infinite."""
    return np.asarray(np.clip(values, 1e-300, 1.0 - 2.0**-53))


# Pickles and Study files name the next two functions and this module: they may not move.
def _load_vine(stored: dict[str, Any]) -> Vine:
    if stored["format"] > _FORMAT:
        raise ValueError(
            f"This VineCopula was stored in format {stored['format']}, and this version of "
            f"otkernelgsa reads formats up to {_FORMAT}: upgrade otkernelgsa."
        )
    return Vine(stored["vinecop"], stored["variables"])


def _load_copula(vine: Vine, name: str, description: list[str]) -> VineCopula:
    copula = VineCopula(vine.distribution())
    copula.setName(name)
    copula.setDescription(description)
    return copula


def _signature(dimension: int) -> list[float]:
    return [1.0 / (np.pi + index) for index in range(dimension)]


def _vinecop(text: str) -> Any:
    return import_extra("pyvinecopulib", "vine").Vinecop.from_json(text)


def _text(vinecop: Any) -> str:
    """Return a vine as JSON. How it was fitted to discrete data is no part of the copula."""
    if not isinstance(vinecop, import_extra("pyvinecopulib", "vine").Vinecop):
        raise TypeError(
            f"vinecop must be a pyvinecopulib.Vinecop, found {brief(vinecop)}. "
            "To fit one to data, use VineCopulaFactory().build(sample)."
        )
    model = json.loads(vinecop.to_json())
    model["var_types"] = ["c"] * vinecop.dim
    for tree in (model.get("pair copulas") or {}).values():
        for pair in tree.values():
            pair["vt"] = ["c", "c"]
    return json.dumps(model, separators=(",", ":"))


def _describe(bicop: Any) -> str:
    family = bicop.family.name
    values = "" if family == "tll" else ", ".join(f"{x:.4g}" for x in bicop.parameters.ravel())
    return f"{family}({values})" + (f" rotated by {bicop.rotation}" if bicop.rotation else "")
