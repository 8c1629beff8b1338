"""The getters that algorithms and results share, written once over a few private methods."""

from __future__ import annotations

import abc
import numbers
from collections.abc import Sequence
from typing import Any, TypeVar, Union

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_point
from ..common.checks import brief, check_integer, listing, read_subset
from ..common.named import Named
from .figures.graph import to_graph
from .figures.indices import strongest_figure

Subset = Union[int, str, Sequence[Union[int, str]], ot.Indices]
#: Components of the output, by position or by name.
Output = Subset
_Self = TypeVar("_Self", bound="ShareGetters")


def read_outputs(j: Any, names: Sequence[str], count: int) -> list[int]:
    """Return the positions of some of the `count` components of the output."""
    single = isinstance(j, (str, numbers.Number)) or not np.iterable(j)
    positions = []
    for item in [j] if single else j:
        if isinstance(item, str) and item not in names:
            raise ValueError(f"j names {brief(item)}; the outputs are {listing(names, 30)}.")
        position = names.index(item) if isinstance(item, str) else check_integer("j", item, 0)
        if position >= count:
            raise ValueError(f"The output has {count} component(s), found index {position}.")
        if position in positions:
            raise ValueError(f"j repeats the output {item!r}: list each output once.")
        positions.append(position)
    if not positions:
        raise ValueError("j is empty: give at least one output, by position or by name.")
    return positions


class ByInput(Named, abc.ABC):
    """Something that gives a value for each input, under the keys of ``quantities``."""

    @abc.abstractmethod
    def _names(self) -> Sequence[str]: ...

    @abc.abstractmethod
    def _values(self, key: str) -> Array: ...

    def _caption(self, title: str) -> str:
        """Return the title of a drawing, with what is known of the output and the estimator."""
        return title


class ShareGetters(ByInput):
    """Something that gives shares by input, with their intervals."""

    @abc.abstractmethod
    def _bounds(self, key: str) -> Array:
        """Return the two ends of the interval of each input."""

    @abc.abstractmethod
    def _probability(self) -> Sequence[float]:
        """Return the probability of the event, and the two ends of its interval."""

    @abc.abstractmethod
    def _marginal(self: _Self, j: Output) -> _Self: ...

    def _of(self: _Self, j: Output | None) -> _Self:
        return self if j is None else self._marginal(j)

    def getProbabilityEstimate(self) -> float:
        """Return the probability of the event: in the metamodel, or else its share of the runs.

        Returns
        -------
        float
            A number from 0 to 1.
        """
        return float(self._probability()[0])

    def getProbabilityInterval(self) -> ot.Interval:
        """Return the interval of the probability, which includes the error of a metamodel.

        Returns
        -------
        ot.Interval
            An interval of dimension 1, at the confidence level.
        """
        return ot.Interval(*map(float, self._probability()[1:]))

    def getInputDescription(self) -> ot.Description:
        """Return the names of the inputs or groups, in the order of the indices.

        Returns
        -------
        ot.Description
            Groups come first, and then the other inputs.
        """
        return ot.Description(list(self._names()))

    def _interval(self, key: str) -> ot.Interval:
        return ot.Interval(*map(to_point, self._bounds(key).T))

    def _draw_shares(self, keys: Sequence[str], title: str) -> ot.Graph:
        values = {key: self._values(key) for key in keys}
        bounds = {key: self._bounds(key) for key in keys}
        return to_graph(strongest_figure(self._caption(title), self._names(), values, bounds))


class AnovaGetters(ShareGetters):
    @abc.abstractmethod
    def _second_order(self) -> Array: ...

    @abc.abstractmethod
    def _subset(self, kind: str, members: frozenset[int]) -> float:
        """Return the closed, interaction or total index of two inputs or more."""

    @abc.abstractmethod
    def _subset_bounds(self, kind: str, members: frozenset[int]) -> list[float]:
        """Return the two ends of the interval of a closed or total index."""

    def getFirstOrderIndices(self, j: Output | None = None) -> ot.Point:
        """Return the share of each input alone, in the whole output or in its component `j`.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return to_point(self._of(j)._values("firstOrder"))

    def getTotalOrderIndices(self, j: Output | None = None) -> ot.Point:
        """Return the share of each input with all its interactions.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return to_point(self._of(j)._values("totalOrder"))

    def getFirstOrderIndicesInterval(self, j: Output | None = None) -> ot.Interval:
        """Return the confidence interval of each first-order index.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Interval
            One component for each input or group, at the confidence level.
        """
        return self._of(j)._interval("firstOrder")

    def getTotalOrderIndicesInterval(self, j: Output | None = None) -> ot.Interval:
        """Return the confidence interval of each total index.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Interval
            One component for each input or group, at the confidence level.
        """
        return self._of(j)._interval("totalOrder")

    def getSecondOrderIndices(self, j: Output | None = None) -> ot.SymmetricMatrix:
        """Return the interaction index of each pair of inputs, with zeros on the diagonal.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.SymmetricMatrix
            One row and one column for each input or group.
        """
        return ot.SymmetricMatrix(self._of(j)._second_order().tolist())

    def getClosedIndex(self, indices: Subset, j: Output | None = None) -> float:
        """Return the share of some inputs, by position or name, with their mutual interactions.

        Parameters
        ----------
        indices : int, str or sequence of them
            Some inputs or groups, by position from 0 or by name.
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        float
            An estimate, which is not clipped to [0, 1].
        """
        return self._of(j)._index("closed", indices)

    def getInteractionIndex(self, indices: Subset, j: Output | None = None) -> float:
        """Return the share of the interaction of exactly these inputs, by position or name.

        Parameters
        ----------
        indices : int, str or sequence of them
            Some inputs or groups, by position from 0 or by name.
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        float
            An estimate, which is not clipped to [0, 1].
        """
        return self._of(j)._index("interaction", indices)

    def getTotalIndex(self, indices: Subset, j: Output | None = None) -> float:
        """Return the share of all that involves one of these inputs, by position or name.

        Parameters
        ----------
        indices : int, str or sequence of them
            Some inputs or groups, by position from 0 or by name.
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        float
            An estimate, which is not clipped to [0, 1].
        """
        return self._of(j)._index("total", indices)

    def getClosedIndexInterval(self, indices: Subset, j: Output | None = None) -> ot.Interval:
        """Return the confidence interval of the closed index of some inputs.

        Parameters
        ----------
        indices : int, str or sequence of them
            Some inputs or groups, by position from 0 or by name.
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Interval
            An interval of dimension 1, at the confidence level.
        """
        return self._of(j)._index_interval("closed", indices)

    def getTotalIndexInterval(self, indices: Subset, j: Output | None = None) -> ot.Interval:
        """Return the confidence interval of the total index of some inputs.

        Parameters
        ----------
        indices : int, str or sequence of them
            Some inputs or groups, by position from 0 or by name.
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Interval
            An interval of dimension 1, at the confidence level.
        """
        return self._of(j)._index_interval("total", indices)

    def _index_interval(self, kind: str, indices: Subset) -> ot.Interval:
        members = read_subset("indices", indices, self._names())
        if len(members) > 1:
            return ot.Interval(*self._subset_bounds(kind, frozenset(members)))
        key = "totalOrder" if kind == "total" else "firstOrder"
        return ot.Interval(*(self._bounds(key)[members[0]].tolist() if members else (0.0, 0.0)))

    def _index(self, kind: str, indices: Subset) -> float:
        members = read_subset("indices", indices, self._names())
        if len(members) > 1:
            return float(self._subset(kind, frozenset(members)))
        key = "totalOrder" if kind == "total" else "firstOrder"
        return float(self._values(key)[members[0]]) if members else 0.0


class ShapleyGetters(ShareGetters):
    def getShapleyEffects(self, j: Output | None = None) -> ot.Point:
        """Return the share of each input, with its fair part of interactions and dependence.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return to_point(self._of(j)._values("shapleyEffects"))

    def getShapleyEffectsInterval(self, j: Output | None = None) -> ot.Interval:
        """Return the confidence interval of each Shapley effect.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Interval
            One component for each input or group, at the confidence level.
        """
        return self._of(j)._interval("shapleyEffects")

    def getProportionalEffects(self, j: Output | None = None) -> ot.Point:
        """Return shares that give nothing to an input which the model ignores, even if dependent.

        These are proportional marginal effects, for MMD and up to 12 inputs or groups.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return to_point(self._of(j)._values("proportionalEffects"))

    def getProportionalEffectsInterval(self, j: Output | None = None) -> ot.Interval:
        """Return the confidence interval of each proportional effect.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Interval
            One component for each input or group, at the confidence level.
        """
        return self._of(j)._interval("proportionalEffects")


class HSICGetters(ByInput):
    """The getters of OpenTURNS' HSIC estimators."""

    def _draw(self, key: str, title: str) -> ot.Graph:
        values = {key: self._values(key)}
        return to_graph(strongest_figure(self._caption(title), self._names(), values, {}))

    def getHSICIndices(self) -> ot.Point:
        """Return the HSIC between each input and the output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return to_point(self._values("HSIC"))

    def getR2HSICIndices(self) -> ot.Point:
        """Return each HSIC over the root of those of the input and the output with themselves.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return to_point(self._values("R2HSIC"))

    def getPValuesAsymptotic(self) -> ot.Point:
        """Return the p-values of independence from the large-sample law of HSIC.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return to_point(self._values("pValuesAsymptotic"))

    def getPValuesPermutation(self) -> ot.Point:
        """Return the p-values of independence from random permutations of the output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return to_point(self._values("pValuesPermutation"))

    def drawHSICIndices(self) -> ot.Graph:
        """Draw the HSIC of each input.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        return self._draw("HSIC", "HSIC indices")

    def drawR2HSICIndices(self) -> ot.Graph:
        """Draw the R2-HSIC of each input.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        return self._draw("R2HSIC", "R2-HSIC indices")

    def drawPValuesAsymptotic(self) -> ot.Graph:
        """Draw the asymptotic p-values, with lines at 5% and at 5% / d.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        return self._draw("pValuesAsymptotic", "Asymptotic p-values")

    def drawPValuesPermutation(self) -> ot.Graph:
        """Draw the p-values by permutation, with lines at 5% and at 5% / d.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        return self._draw("pValuesPermutation", "p-values by permutation")


class ScreeningGetters(ShareGetters, HSICGetters):
    """The getters of HSIC for any component `j` of the output, with tests that OpenTURNS lacks."""

    def getHSICIndices(self, j: Output | None = None) -> ot.Point:
        """Return the HSIC between each input and the output.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return HSICGetters.getHSICIndices(self._of(j))

    def getR2HSICIndices(self, j: Output | None = None) -> ot.Point:
        """Return each HSIC over the root of those of the input and the output with themselves.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return HSICGetters.getR2HSICIndices(self._of(j))

    def getPValuesAsymptotic(self, j: Output | None = None) -> ot.Point:
        """Return the p-values of independence from the large-sample law of HSIC.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return HSICGetters.getPValuesAsymptotic(self._of(j))

    def getPValuesPermutation(self, j: Output | None = None) -> ot.Point:
        """Return the p-values of independence from random permutations of the output.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return HSICGetters.getPValuesPermutation(self._of(j))

    def getPValuesGamma(self, j: Output | None = None) -> ot.Point:
        """Return the p-values of independence from the exact moments over all permutations.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return to_point(self._of(j)._values("pValuesGamma"))

    def getTotalPValuesGamma(self, j: Output | None = None) -> ot.Point:
        """Return the p-values of a zero total index from the exact moments over permutations.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return to_point(self._of(j)._values("totalPValuesGamma"))

    def getTotalPValuesPermutation(self, j: Output | None = None) -> ot.Point:
        """Return the p-values of a zero total index from random permutations of the input.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return to_point(self._of(j)._values("totalPValuesPermutation"))

    def getPValuesSequential(self, j: Output | None = None) -> ot.Point:
        """Return the p-values of independence from permutations that stop once it is clear.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return to_point(self._of(j)._values("pValuesSequential"))

    def getTotalPValuesSequential(self, j: Output | None = None) -> ot.Point:
        """Return the p-values of a zero total index from permutations that stop once clear.

        Parameters
        ----------
        j : int, str or sequence of them, optional
            Components of the output, by position or by name. By default, the whole output.

        Returns
        -------
        ot.Point
            One value for each input or group.
        """
        return to_point(self._of(j)._values("totalPValuesSequential"))

    def drawPValuesGamma(self) -> ot.Graph:
        """Draw the Gamma p-values, with lines at 5% and at 5% / d.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        return self._draw("pValuesGamma", "Gamma p-values")

    def drawTotalPValuesGamma(self) -> ot.Graph:
        """Draw the total Gamma p-values, with lines at 5% and at 5% / d.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        return self._draw("totalPValuesGamma", "Total Gamma p-values")

    def drawTotalPValuesPermutation(self) -> ot.Graph:
        """Draw the total p-values by permutation, with lines at 5% and at 5% / d.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        return self._draw("totalPValuesPermutation", "Total p-values by permutation")

    def drawPValuesSequential(self) -> ot.Graph:
        """Draw the sequential p-values, with lines at 5% and at 5% / d.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        return self._draw("pValuesSequential", "Sequential p-values")

    def drawTotalPValuesSequential(self) -> ot.Graph:
        """Draw the total sequential p-values, with lines at 5% and at 5% / d.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        return self._draw("totalPValuesSequential", "Total sequential p-values")
