"""The methods that MMD and HSIC indices share."""

from __future__ import annotations

import openturns as ot

from ..analyses.path import analyse
from ..common.arrays import Array
from ..results.getters import AnovaGetters
from .base import SensitivityAlgorithm


class AnovaAlgorithm(SensitivityAlgorithm, AnovaGetters):
    def getFirstOrderIndicesField(self) -> ot.Field:
        """Return the first-order indices at each step of a curve, or each vertex of a field.

        Returns
        -------
        ot.Field
            At each vertex of the output's mesh, one value for each input or group.
        """
        return self._field("firstOrder")

    def getTotalOrderIndicesField(self) -> ot.Field:
        """Return the total indices at each step of a curve, or each vertex of a field.

        Returns
        -------
        ot.Field
            At each vertex of the output's mesh, one value for each input or group.
        """
        return self._field("totalOrder")

    def getFirstOrderIndicesFieldInterval(self) -> tuple[ot.Field, ot.Field]:
        """Return the confidence intervals of the first-order indices at each step or vertex.

        Without a metamodel, each step is analysed alone, which takes as long as the whole did.

        Returns
        -------
        lower, upper : ot.Field
            The two ends, with one component for each input.
        """
        return self._field_interval("firstOrder")

    def getTotalOrderIndicesFieldInterval(self) -> tuple[ot.Field, ot.Field]:
        """Return the confidence intervals of the total indices at each step or vertex.

        Without a metamodel, each step is analysed alone, which takes as long as the whole did.

        Returns
        -------
        lower, upper : ot.Field
            The two ends, with one component for each input.
        """
        return self._field_interval("totalOrder")

    def _second_order(self) -> Array:
        return analyse(self._plan).second_order()

    def _subset(self, kind: str, members: frozenset[int]) -> float:
        return float(analyse(self._plan).subset(kind, members).value)

    def _subset_bounds(self, kind: str, members: frozenset[int]) -> list[float]:
        analysis = analyse(self._plan)
        return list(analysis.bounds([analysis.subset(kind, members)], self._level)[0])
