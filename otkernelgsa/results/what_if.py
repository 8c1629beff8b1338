"""The public answer to a what-if."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_point
from ..common.checks import check_between
from ..common.named import Named
from ..diagnostics.log import Diagnostic, report, sentence
from ..estimators.probability import Probability
from ..surrogate.outputs import Outputs, Statistic
from .figures.effects import laws_figure
from .figures.graph import to_graph
from .getters import Output, read_outputs
from .outputs import Columns
from .page import captioned
from .record import DEVIATION, MEAN, PROBABILITY, SHARE, Line, Scenario, quantile_name
from .scenarios import Rows, scenario_table
from .tables import aligned

#: The quantiles of a table, and the fewest simulated points beyond any quantile.
_LEVELS, _FEWEST_BEYOND = (0.01, 0.05, 0.5, 0.95, 0.99), 5


@dataclasses.dataclass(frozen=True)
class Contrast:
    """The outputs under the unchanged law and under the changed one, as plain data."""

    #: The changes in words, and what is said of the metamodel.
    changes: str
    facts: str
    columns: Columns
    outputs: tuple[Outputs, Outputs]
    #: The event in words and its two probabilities, if there is one.
    event: tuple[str, Probability, Probability] | None
    level: float
    #: The number of rows from which the law was estimated, or 0.
    rows: int
    diagnostics: list[Diagnostic]

    def figures(self, statistic: Statistic, which: int, change: bool = False) -> Array:
        """Return the value and the ends of its interval, for each column.

        `which` is 0 for the unchanged law and 1 for the changed one. With `change`, the value under
        the unchanged law is subtracted.
        """
        estimates = self.outputs[which].estimates(statistic, self.outputs[0] if change else None)
        found = np.array([[each.value, *each.interval(self.level)] for each in estimates])
        if isinstance(statistic, _Quantile):
            old, new = (each.counted_quantiles(statistic.p, self.level) for each in self.outputs)
            low, high = new - old[::-1] if change else (old, new)[which]
            found[:, 1:] = found[:, 1:].clip(low[:, None], high[:, None])
        return found

    def scenario(self, purpose: str) -> Scenario:
        statistics = {MEAN: _mean, DEVIATION: _deviation}
        statistics.update({quantile_name(p): _Quantile(p) for p in _LEVELS})
        shown, lines = self.columns.shown(self.outputs[0].whole), []
        if self.columns.classes:
            statistics = {SHARE: _mean}
        old, new = (each.of(shown) for each in self.outputs)
        few = dataclasses.replace(self, outputs=(old, new))
        for name, statistic in statistics.items():
            tables = [few.figures(statistic, *side).tolist() for side in ((0,), (1,), (1, True))]
            lines += [Line(self.columns.names[j], name, *row) for j, *row in zip(shown, *tables)]
        lines.sort(key=lambda line: self.columns.names.index(line.output))
        if self.event is not None:
            words, before, after = self.event
            lines.append(Line(words, PROBABILITY, list(before), list(after), None))
        return Scenario(purpose, self.changes, lines, list(map(sentence, self.diagnostics)))


class WhatIfResult(Named):
    """The law of the output once some inputs are fixed or have other marginals.

    ``computeWhatIf`` builds it. It prints its figures beside those of the unchanged law, which
    ``computeWhatIf({})`` gives. They are those of each output, before the threshold of an event. A
    field has one for each vertex and component, in that order. The mean of an output of labels is
    the share of each class: see :meth:`getDescription`. Intervals have the algorithm's level.

    Examples
    --------
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> model = ot.SymbolicFunction(["a", "b"], ["3 * a + 4 * b"])
    >>> algo = otk.MMDSensitivityAlgorithm(ot.Normal(2), 100, model, method="metamodel")
    >>> what = algo.computeWhatIf({"a": 1.0})
    >>> round(what.getMean()[0], 1), round(what.getStandardDeviation()[0], 1)
    (3.0, 4.0)
    """

    def __init__(self, comparison: Contrast) -> None:
        if not isinstance(comparison, Contrast):
            raise TypeError("A WhatIfResult comes from computeWhatIf.")
        self._contrast = comparison

    def getDescription(self) -> ot.Description:
        """Return the names of the outputs or of the classes, in the order of the figures.

        Returns
        -------
        ot.Description
            One name for each figure of the other getters.
        """
        return ot.Description(self._contrast.columns.names)

    def getMean(self) -> ot.Point:
        """Return the mean of each output.

        Returns
        -------
        ot.Point
            One value for each output, in the order of :meth:`getDescription`.
        """
        return self._point(_mean)

    def getMeanInterval(self) -> ot.Interval:
        """Return the confidence interval of each mean.

        Returns
        -------
        ot.Interval
            One component for each output, at the algorithm's confidence level.
        """
        return self._interval(_mean)

    def getStandardDeviation(self) -> ot.Point:
        """Return the standard deviation of each output.

        Returns
        -------
        ot.Point
            One value for each output, in the order of :meth:`getDescription`.
        """
        return self._point(self._of_numbers(_deviation))

    def getStandardDeviationInterval(self) -> ot.Interval:
        """Return the confidence interval of each standard deviation.

        Returns
        -------
        ot.Interval
            One component for each output, at the algorithm's confidence level.
        """
        return self._interval(self._of_numbers(_deviation))

    def computeQuantile(self, p: float) -> ot.Point:
        """Return the value under which each output, taken alone, lies with probability `p`.

        Parameters
        ----------
        p : float
            A probability, strictly between 0 and 1.

        Returns
        -------
        ot.Point
            One value for each output, in the order of :meth:`getDescription`.
        """
        return self._point(self._quantile(p))

    def computeQuantileInterval(self, p: float) -> ot.Interval:
        """Return the confidence interval of each quantile.

        Parameters
        ----------
        p : float
            A probability, strictly between 0 and 1.

        Returns
        -------
        ot.Interval
            One component for each output, at the algorithm's confidence level.
        """
        return self._interval(self._quantile(p))

    def getProbabilityEstimate(self) -> float:
        """Return the probability of the algorithm's event.

        Returns
        -------
        float
            A number from 0 to 1.
        """
        return float(self._probability().value)

    def getProbabilityInterval(self) -> ot.Interval:
        """Return the confidence interval of the probability.

        Returns
        -------
        ot.Interval
            An interval of dimension 1, at the confidence level.
        """
        return ot.Interval(*map(float, self._probability()[1:]))

    def draw(self, j: Output = 0) -> ot.Graph:
        """Draw the two laws of the output `j`: densities, shares of classes, or bands of curves.

        Parameters
        ----------
        j : int or str, optional
            The output, by position or by name. By default, the first.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        contrast, columns = self._contrast, self._contrast.columns
        (component, *_) = read_outputs(j, columns.components, len(columns.components))
        laws = columns.laws([each.whole for each in contrast.outputs], component)
        return to_graph(laws_figure(f"What if {contrast.changes}", *laws))

    def __repr__(self) -> str:
        return f"class=WhatIfResult name={self.getName()} changes=[{self._contrast.changes}]"

    def __str__(self) -> str:
        return aligned(*self._table())

    def _repr_html_(self) -> str:
        return captioned(*self._table())

    def _table(self) -> tuple[str, Rows]:
        contrast = self._contrast
        return scenario_table(contrast.scenario("asked"), contrast.level, contrast.facts)

    def _point(self, statistic: Statistic) -> ot.Point:
        return to_point(statistic(self._contrast.outputs[1].whole[None])[0])

    def _interval(self, statistic: Statistic) -> ot.Interval:
        return ot.Interval(*map(to_point, self._contrast.figures(statistic, 1).T[1:]))

    def _of_numbers(self, statistic: Statistic) -> Statistic:
        if self._contrast.columns.classes:
            raise ValueError("This output holds labels: getMean() gives the share of each class.")
        return statistic

    def _quantile(self, p: Any) -> Statistic:
        p, contrast = check_between("p", p, 0.0, 1.0), self._contrast
        tail, size = min(p, 1.0 - p), len(contrast.outputs[1].whole)
        if tail * size < _FEWEST_BEYOND:
            raise ValueError(
                f"p is {p:g}, but {size} simulated points tell tails of "
                f"{_FEWEST_BEYOND / size:.1g} or more. For rarer values, give a target."
            )
        if 0 < tail * contrast.rows < 1:
            report("quantile-without-law", size=contrast.rows, level=p)
        return self._of_numbers(_Quantile(p))

    def _probability(self) -> Probability:
        if self._contrast.event is None:
            raise ValueError(
                'A probability needs an event: give the algorithm a target, such as ">1100", '
                "before computeWhatIf."
            )
        return self._contrast.event[2]


def _mean(samples: Array) -> Array:
    return np.asarray(samples.mean(axis=1))


def _deviation(samples: Array) -> Array:
    return np.asarray(samples.std(axis=1))


@dataclasses.dataclass(frozen=True)
class _Quantile:
    p: float

    def __call__(self, samples: Array) -> Array:
        """Return the mean of the outputs within two standard errors of its rank, unless many tie.

        One order statistic would hide a small change in its noise.
        """
        p, size = self.p, samples.shape[1]
        half = min(2 * math.sqrt(p * (1.0 - p) / size), p / 2, (1.0 - p) / 2)
        start, stop = math.floor((p - half) * size), math.ceil((p + half) * size)
        near = np.sort(np.partition(samples, [start, stop - 1], axis=1)[:, start:stop], axis=1)
        tied = np.sum(np.diff(near, axis=1) == 0, axis=1) > (stop - start) / 4
        return np.where(tied, near[:, math.ceil(p * size) - 1 - start], near.mean(axis=1))
