"""Vine copulas of pyvinecopulib as OpenTURNS distributions."""

from __future__ import annotations

import html
import json
import numbers
from typing import Any

import numpy as np
import openturns as ot

from ...common.arrays import to_array, to_sample
from ...common.checks import brief, check_integer, import_extra, listing
from .distribution import Vine, find_vine, read_vinecop


class VineCopula(ot.Distribution):
    """A vine copula, to use wherever OpenTURNS takes a copula.

    Samples follow ``ot.RandomGenerator``. The PDF is exact, and so is that of a marginal that is
    itself a vine. The PDF of other marginals, the CDF and correlations are integrals on 4096
    fixed quasi-Monte Carlo nodes. Needs the extra ``vine``.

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
        """Return the name of the class.

        Returns
        -------
        str
            The name under which the package exports the class.
        """
        return "VineCopula"

    def getVinecop(self) -> Any:
        """Return a copy of the vine, as a ``pyvinecopulib.Vinecop``.

        Returns
        -------
        pyvinecopulib.Vinecop
            Changing it leaves this copula as it is.
        """
        vine = self._vine()
        if vine.variables != tuple(range(len(vine.whole.order))):
            raise ValueError(
                "This copula is a marginal or a reordering of a vine, and has no Vinecop of its "
                "own: call getVinecop() on the whole vine."
            )
        return read_vinecop(vine.text)

    def getMarginal(self, indices: Any) -> ot.Distribution:
        """Return the copula of some components, given by index or name, in the order given.

        Parameters
        ----------
        indices : int, str or sequence of them
            Components, by position from 0 or by name.

        Returns
        -------
        ot.Distribution
            A copula of as many components.
        """
        names = list(self.getDescription())
        single = isinstance(indices, (str, numbers.Integral))
        items = [indices] if single else list(indices) if hasattr(indices, "__len__") else [None]
        if not all(isinstance(item, (str, numbers.Integral)) for item in items):
            raise TypeError(f"indices must be integers or names, found {brief(indices)}.")
        chosen: list[Any] = [names.index(item) if item in names else item for item in items]
        if not chosen or len(set(chosen) & set(range(len(names)))) < len(chosen):
            raise ValueError(
                f"indices must be distinct, from 0 to {len(names) - 1} or among "
                f"{listing(names)}, found [{listing(items)}]."
            )
        marginal = self._vine().getMarginal(chosen)
        marginal.setDescription([names[index] for index in chosen])
        return VineCopula(marginal) if len(chosen) > 1 else marginal

    def getSample(self, size: int) -> ot.Sample:
        """Draw `size` points with ``ot.RandomGenerator``.

        Parameters
        ----------
        size : int
            The number of points.

        Returns
        -------
        ot.Sample
            Points of the unit cube.
        """
        sample = self._vine().getSample(check_integer("size", size, 0))
        sample.setDescription(self.getDescription())
        return sample

    # OpenTURNS would get the next four by integrating the CDF, which takes minutes a pair.
    def getKendallTau(self) -> ot.CorrelationMatrix:
        """Return Kendall's tau of each pair, to about 0.005.

        Returns
        -------
        ot.CorrelationMatrix
            One row and one column for each component.
        """
        return to_sample(self._vine().even_points).computeKendallTau()

    def getSpearmanCorrelation(self) -> ot.CorrelationMatrix:
        """Return Spearman's rho of each pair, to about 0.005.

        Returns
        -------
        ot.CorrelationMatrix
            One row and one column for each component.
        """
        return to_sample(self._vine().even_points).computeSpearmanCorrelation()

    def getCorrelation(self) -> ot.CorrelationMatrix:
        """Return the linear correlations, which in a copula are Spearman's.

        Returns
        -------
        ot.CorrelationMatrix
            One row and one column for each component.
        """
        return self.getSpearmanCorrelation()

    def getCovariance(self) -> ot.CovarianceMatrix:
        """Return the covariances, a twelfth of the correlations.

        Returns
        -------
        ot.CovarianceMatrix
            One row and one column for each component.
        """
        lower = np.tril(to_array(self.getCorrelation()), -1)
        return ot.CovarianceMatrix(((lower + lower.T + np.eye(len(lower))) / 12.0).tolist())

    def computePDF(self, *args: Any) -> Any:
        """Return the density at a point, or at each point of a sample.

        Parameters
        ----------
        *args : point or sample
            One point of the unit cube, or several.

        Returns
        -------
        float or ot.Sample
            One value for each point.
        """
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


# Pickles name this function: see stored_paths.py.
def _load_copula(vine: Vine, name: str, description: list[str]) -> VineCopula:
    copula = VineCopula(vine.distribution())
    copula.setName(name)
    copula.setDescription(description)
    return copula


def _text(vinecop: Any) -> str:
    """Return a vine as JSON. How it was fitted to discrete data is no part of the copula."""
    pv = import_extra("pyvinecopulib", "vine")
    if not isinstance(vinecop, pv.Vinecop):
        raise TypeError(
            f"vinecop must be a pyvinecopulib.Vinecop, found {brief(vinecop)}. "
            "To fit one to data, use VineCopulaFactory().build(sample)."
        )
    if vinecop.trunc_lvl == 0:
        # pyvinecopulib 0.7 cannot read back a vine without a tree.
        vinecop = pv.Vinecop.from_structure(
            structure=pv.DVineStructure(vinecop.order, 1),
            pair_copulas=[[pv.Bicop()] * (vinecop.dim - 1)],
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
