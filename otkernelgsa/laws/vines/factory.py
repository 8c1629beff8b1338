"""The fit of a vine copula to data."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.checks import brief, check_choice, check_integer, import_extra, listing
from ...common.named import Named
from ...diagnostics.log import report
from ...samples.table import Table, read_table
from .copula import VineCopula

_FAMILIES = (
    "indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe",
    "bb1", "bb6", "bb7", "bb8", "tawn", "tll",
)  # fmt: skip
# With fewer rows pyvinecopulib fits nothing, and returns independence without a word.
_FEWEST_ROWS = 10
#: A column counts as discrete once one value takes this share of the rows. Lighter ties hardly
#: bias the fit, and pyvinecopulib 0.7 takes minutes to fit discrete variables of many levels.
_TIED_SHARE = 0.08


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
        """Return the names of the families to choose from.

        Returns
        -------
        list of str
            Names of the families of pyvinecopulib.
        """
        return list(self._families)

    def setFamilySet(self, familySet: Any) -> None:
        """Set the families to choose from; None is all of them.

        Parameters
        ----------
        familySet : sequence of str or None
            Names of the families of pyvinecopulib.
        """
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
        """Return the number of trees to fit, or None for all.

        Returns
        -------
        int or None
            None stands for all the trees.
        """
        return self._level

    def setTruncationLevel(self, truncationLevel: int | None) -> None:
        """Set the number of trees to fit; None is all of them.

        Parameters
        ----------
        truncationLevel : int or None
            The pairs of later trees are independent.
        """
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
            report("vine-twins", name=name, twin=twin)
        seen[ranks.tobytes()] = name
    discrete = (upper - lower).max(axis=0) >= max(2, _TIED_SHARE * size)
    data = np.hstack(
        [np.where(discrete, upper / size, middle / (size + 1)), lower[:, discrete] / size]
    )
    return np.asfortranarray(data), ["d" if flag else "c" for flag in discrete]
