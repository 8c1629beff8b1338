"""Vine copulas of pyvinecopulib as OpenTURNS distributions, and their fit to data."""

from __future__ import annotations

import html
import json
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array, to_sample
from ..common.checks import brief, check_choice, check_integer, import_extra, listing
from ..common.doubts import warn
from ..common.named import Named
from ..common.table import Table, read_table
from .vine_core import Vine, find_vine, read_vinecop

_FAMILIES = (
    "indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe",
    "bb1", "bb6", "bb7", "bb8", "tawn", "tll",
)  # fmt: skip
# With fewer rows pyvinecopulib fits nothing, and returns independence without a word.
_FEWEST_ROWS = 10
#: A column counts as discrete once one value takes this share of the rows. Lighter ties hardly
#: bias the fit, and pyvinecopulib 0.7 takes minutes to fit discrete variables of many levels.
_TIED_SHARE = 0.08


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
        return read_vinecop(vine.text)

    def getMarginal(self, indices: Any) -> ot.Distribution:
        """Return the copula of some components, given by index or name, in the order given."""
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
        """Draw `size` points with ``ot.RandomGenerator``."""
        sample = self._vine().getSample(check_integer("size", size, 0))
        sample.setDescription(self.getDescription())
        return sample

    # OpenTURNS would get the next four by integrating the CDF, which takes minutes a pair.
    def getKendallTau(self) -> ot.CorrelationMatrix:
        """Return Kendall's tau of each pair, to about 0.005."""
        from scipy.stats import kendalltau

        columns = self._vine().even_points.T
        matrix = ot.CorrelationMatrix(len(columns))
        for row in range(len(columns)):
            for column in range(row):
                matrix[row, column] = float(kendalltau(columns[row], columns[column])[0])
        return matrix

    def getSpearmanCorrelation(self) -> ot.CorrelationMatrix:
        """Return Spearman's rho of each pair, to about 0.005."""
        return to_sample(self._vine().even_points).computeSpearmanCorrelation()

    def getCorrelation(self) -> ot.CorrelationMatrix:
        """Return the linear correlations, which in a copula are Spearman's."""
        return self.getSpearmanCorrelation()

    def getCovariance(self) -> ot.CovarianceMatrix:
        """Return the covariances, a twelfth of the correlations."""
        lower = np.tril(to_array(self.getCorrelation()), -1)
        return ot.CovarianceMatrix(((lower + lower.T + np.eye(len(lower))) / 12.0).tolist())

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


class VineCopulaFactory(Named):
    """Fit a `VineCopula` to raw data.

    Only the ranks in each column matter. Trees are chosen by Kendall's tau, parameters by
    maximum likelihood, families and their rotations by BIC. A column in which a repeated value
    takes 8% of the rows or more is fitted as a discrete variable, so that its ties do not weaken
    the dependence; rarer ties share their mean rank. Needs the extra ``vine``.

    Parameters
    ----------
    familySet : sequence of str or of pyvinecopulib.BicopFamily, optional
        The pair copulas to choose from, by default all of "indep", "gaussian", "student",
        "clayton", "gumbel", "frank", "joe", "bb1", "bb6", "bb7", "bb8", "tawn" and "tll".
    truncationLevel : int, optional
        The number of trees to fit, by default all. Pairs in later trees are independent.

    Examples
    --------
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> ot.RandomGenerator.SetSeed(0)
    >>> sample = ot.ClaytonCopula(3.0).getSample(500)
    >>> sample.setDescription(["load", "wind"])
    >>> copula = otk.VineCopulaFactory(["gaussian", "clayton"]).build(sample)
    >>> print(copula.getDescription())
    [load,wind]
    >>> copula.getVinecop().get_family(0, 0).name
    'clayton'
    """

    def __init__(self, familySet: Any = None, truncationLevel: int | None = None) -> None:
        self.setFamilySet(familySet)
        self.setTruncationLevel(truncationLevel)

    def getFamilySet(self) -> list[str]:
        """Return the names of the families to choose from."""
        return list(self._families)

    def setFamilySet(self, familySet: Any) -> None:
        """Set the families to choose from; None is all of them."""
        items: Any = _FAMILIES if familySet is None else familySet
        if isinstance(items, str) or type(items).__name__ == "BicopFamily":
            items = [items]
        if not isinstance(items, Iterable):
            raise TypeError(f"familySet must be a list of families, found {brief(familySet)}.")
        names = [getattr(item, "name", item) for item in items]
        chosen = {
            check_choice(
                "Each family in familySet", n.lower() if isinstance(n, str) else n, _FAMILIES
            )
            for n in names
        }
        if not chosen:
            raise ValueError("familySet must hold a family, found none. Use None for all of them.")
        self._families = tuple(name for name in _FAMILIES if name in chosen)

    def getTruncationLevel(self) -> int | None:
        """Return the number of trees to fit, or None for all."""
        return self._level

    def setTruncationLevel(self, truncationLevel: int | None) -> None:
        """Set the number of trees to fit; None is all of them."""
        if truncationLevel is not None:
            truncationLevel = check_integer("truncationLevel", truncationLevel, 1)
        self._level = truncationLevel

    def build(self, sample: Any) -> VineCopula:
        """Fit a vine.

        Parameters
        ----------
        sample : ot.Sample, array, nested list or pandas.DataFrame
            Numbers on any scale, in at least 10 rows and 2 columns.

        Returns
        -------
        VineCopula
            The fitted copula, whose description holds the names of the columns.
        """
        pv = import_extra("pyvinecopulib", "vine")
        table = read_table(sample, "sample")
        _check_data(table)
        data, types = _pseudo_observations(table)
        controls = pv.FitControlsVinecop(
            family_set=[getattr(pv.BicopFamily, name) for name in self._families],
            trunc_lvl=min(self._level or table.dimension, table.dimension - 1),
            selection_criterion="bic",  # the default differs between versions
        )
        copula = VineCopula(pv.Vinecop.from_data(data, var_types=types, controls=controls))
        copula.setDescription(list(table.names))
        return copula

    def __repr__(self) -> str:
        return f"VineCopulaFactory(familySet={self.getFamilySet()}, truncationLevel={self._level})"


def _check_data(table: Table) -> None:
    if table.dimension < 2:
        raise ValueError(
            f"sample must have at least 2 columns, one for each variable, found {table.dimension}."
        )
    if len(table) < _FEWEST_ROWS:
        raise ValueError(f"sample must have at least {_FEWEST_ROWS} rows, found {len(table)}.")
    if table.levels:
        labeled = listing(table.names[column] for column in table.levels)
        raise TypeError(
            f"sample must hold numbers, found labels in {labeled}. "
            "Code ordered labels as numbers, and leave the others out."
        )
    if table.failed().any():
        rows = listing(np.flatnonzero(table.failed()))
        raise ValueError(f"sample holds NaN or infinity in rows {rows}: remove these rows.")
    constant = np.flatnonzero(np.ptp(table.values, axis=0) == 0.0)
    if len(constant):
        raise ValueError(
            f"sample has constant columns, {listing(table.names[c] for c in constant)}, "
            "which have no copula: leave them out."
        )


def _pseudo_observations(table: Table) -> tuple[Array, list[str]]:
    """Return the empirical CDFs, then their left limits in discrete columns, and the types."""
    from scipy.stats import rankdata

    # Sorted, so that neither rounding nor the breaking of ties depends on the order of the rows.
    values = table.values[np.lexsort(table.values.T)]
    size = len(values)
    upper, lower = rankdata(values, "max", axis=0), rankdata(values, "min", axis=0) - 1
    middle = (upper + lower + 1) / 2
    seen: dict[bytes, str] = {}
    for name, ranks in zip(table.names, middle.T):
        twin = seen.get(ranks.tobytes()) or seen.get((size + 1 - ranks).tobytes())
        if twin:
            warn(
                f"In sample, {name} is a monotone function of {twin}, which a vine can only "
                "approach. Leave one of them out, and compute it in the model."
            )
        seen[ranks.tobytes()] = name
    discrete = (upper - lower).max(axis=0) >= max(2, _TIED_SHARE * size)
    data = np.hstack(
        [np.where(discrete, upper / size, middle / (size + 1)), lower[:, discrete] / size]
    )
    return np.asfortranarray(data), ["d" if flag else "c" for flag in discrete]


# Pickles name this function and this module: neither may move.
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
