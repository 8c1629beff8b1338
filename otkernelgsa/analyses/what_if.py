"""What the output becomes, in a metamodel, if the law of the inputs changes."""

from __future__ import annotations

import dataclasses
import functools
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, object_array
from ..common.checks import brief, listing
from ..diagnostics.log import Log, diagnostic
from ..estimators.probability import Probability
from ..laws.changed import Change, Scaled
from ..laws.law import Law
from ..results.outputs import Columns
from ..results.quantities import one_line
from ..results.what_if import Contrast
from ..samples.data import LABELS, OBJECTS, Data
from ..samples.table import Table
from ..studies.plan import Plan, remembered
from ..surrogate.outputs import Outputs, simulate_outputs
from ..surrogate.probability import changed_probability
from ..surrogate.quadrature import Quadrature
from ..surrogate.resolution import Gap, largest_share
from ..surrogate.shortfall import UNSUPPORTED, gaps_of, is_poor, poor_fit
from ..surrogate.surrogate import Surrogate
from .metamodel import MetamodelAnalysis
from .path import analyse, through_metamodel

#: The share of the runs, or of a law, that counts as its extremes.
_EXTREME = 0.01


def answer_what_if(plan: Plan, changes: Any, level: float) -> Contrast:
    """Return the answer to a user's `changes`, warn of its doubts, and keep its table."""
    if not isinstance(changes, Mapping):
        raise TypeError(f'changes must be a dict {{"name": value}}, found {brief(changes)}.')
    asked = plan.by_column("changes", changes)
    what_if = what_if_of(plan)
    read = {c: read_change(asked[c], what_if.surrogate.inputs, c) for c in sorted(asked)}
    words = ", ".join(text for _, text in read.values()) or "nothing changes"
    contrast = what_if.compare({column: each[0] for column, each in read.items()}, words, level)
    Log(shown=True).add(contrast.diagnostics)
    plan.answers.of("scenarios")[level, words] = contrast.scenario("asked")
    return contrast


@remembered
def what_if_of(plan: Plan) -> WhatIf:
    outputs = plan.campaign.no_outputs(raw=True)
    if outputs.replicated or outputs.kind == OBJECTS:
        raise ValueError(
            "A change of the law needs outputs that are labels or numbers of one shape, and these "
            "are samples or objects. Give one run a row, with noise=True if it is random."
        )
    analyse(plan).predictivity()
    return WhatIf(through_metamodel(plan))


def read_change(change: Any, inputs: Table, column: int) -> tuple[Change, str]:
    """Return what the user asks of one input, and the same in words."""
    name = inputs.names[column]
    if column in inputs.curves:
        raise ValueError(
            f"changes names {name}, which is a curve: a what-if changes numbers and labels. Its "
            "total index tells whether it can be fixed."
        )
    if column in inputs.levels:
        labels = inputs.levels[column]
        if not isinstance(change, (str, numbers.Number, np.generic)) or change not in labels:
            raise ValueError(
                f"changes gives {brief(change)} to {name}, which holds labels: give one of those "
                f"of the runs, {listing(labels, 30)}."
            )
        return Scaled(labels.index(change)), f"{name} = {change}"
    if isinstance(change, (ot.Distribution, ot.DistributionImplementation)):
        if change.getDimension() != 1:
            raise ValueError(
                f"changes gives {name} a law of dimension {change.getDimension()}: give one "
                "marginal for each input. For another copula, call setDistribution."
            )
        return Law(change).marginals[0], f"{name} ~ {one_line(change)}"
    if isinstance(change, bool) or not isinstance(change, numbers.Real):
        raise TypeError(
            f"changes must give {name} a number or an ot.Distribution, found {brief(change)}."
        )
    if not np.isfinite(float(change)):
        raise ValueError(f"changes gives {name} the value {change}: give a finite number.")
    return Scaled(float(change)), f"{name} = {float(change):.6g}"


class WhatIf:
    """Compares changed laws with the unchanged one. `effort` is a power of 2, up to 1."""

    def __init__(
        self, analysis: MetamodelAnalysis, effort: float = 1.0, flags: bool = False
    ) -> None:
        """Name the columns of the output. With `flags`, classes that are numbers are labels too."""
        self.analysis, self._effort, self.surrogate = analysis, effort, analysis.surrogate
        metric = self.surrogate.metric
        #: Takes flat outputs to what is described: a filter of them, but not an event.
        self._view = dataclasses.replace(metric, target=None) if analysis.plan.is_event else metric
        self._classes: Data | None = None
        if metric.classes is not None:
            self._classes = self._view.seen(np.arange(len(metric.classes))[:, None])
        if flags and self._classes is not None and self._classes.kind != LABELS:
            labels = [", ".join(f"{x:g}" for x in row) for row in self._classes.numbers("")]
            self._classes = Data(object_array(labels), LABELS, self._classes.names)
        self.columns = Columns.of(self._classes or self._view.seen(self.surrogate.values[:1]))

    def numbers(self, values: Array) -> Array:
        """Return flat outputs as the `columns`."""
        classes = self._classes
        if classes is not None and classes.kind == LABELS:
            return np.asarray(np.eye(len(classes))[values[:, 0].astype(int)])
        return self._view.seen(values).numbers("")

    @functools.cached_property
    def unchanged(self) -> tuple[Outputs, list[Gap]]:
        return self._simulate(self.surrogate)

    def compare(self, changes: Mapping[int, Change], words: str, level: float) -> Contrast:
        analysis, study, changed = self.analysis, self.analysis.study, self.surrogate.under(changes)
        outputs, gaps = self._simulate(changed) if changes else self.unchanged
        quadrature, lack = analysis.integration()
        found = [gap.diagnostic for gap in gaps if gap.share > UNSUPPORTED]
        if is_poor(quadrature, lack):
            found.append(poor_fit(quadrature, lack))
        elif self._rests_on_extremes(outputs):
            found.append(diagnostic("extreme-outputs"))
        if changes and not changed.law.known and study.failures_depend_on_inputs:
            found.append(diagnostic("what-if-after-failures"))
        event, target = None, analysis.plan.campaign.target
        if target is not None and target.is_event:
            new = self.probability(changed, gaps, level) if changes else analysis.probability(level)
            event = target.describe(study.runs.raw), analysis.probability(level), new
        return Contrast(
            words,
            f"metamodel, predictivity {analysis.settings()['Predictivity']}, n = {analysis.size}",
            self.columns,
            (self.unchanged[0], outputs),
            event,
            level,
            len(changed.law.values) * changed.law.rests_on_rows,
            found,
        )

    def probability(self, changed: Surrogate, gaps: list[Gap], level: float) -> Probability:
        """Return the probability of the event under a changed law, which has these `gaps`."""
        quadrature, lack = self.analysis.integration()
        beyond = largest_share(gaps)
        return changed_probability(quadrature, lack, changed, beyond, level, self._effort)

    def gaps(self, surrogate: Surrogate) -> list[Gap]:
        return gaps_of(Quadrature(surrogate, self._effort / 2))

    def _simulate(self, surrogate: Surrogate) -> tuple[Outputs, list[Gap]]:
        gaps = self.gaps(surrogate)
        return simulate_outputs(surrogate, self.numbers, largest_share(gaps), self._effort), gaps

    def _rests_on_extremes(self, changed: Outputs) -> bool:
        """Tell whether the 1% of the runs that are missed most make most of a variance, or else the
        1 / n of a simulated law that lies beyond n runs. A bounded kernel sees neither."""
        if self.columns.classes:
            return False
        surrogate, shown = self.surrogate, self.columns.shown(self.unchanged[0].whole)
        truths = self.numbers(surrogate.values)[:, shown]
        if _makes_most(
            truths - self.numbers(surrogate.fit.predictions)[:, shown], truths, _EXTREME
        ):
            return True
        laws = (each.whole[:, shown] for each in (self.unchanged[0], changed))
        share = min(1 / len(truths), _EXTREME)
        return any(_makes_most(law - law.mean(axis=0), law, share) for law in laws)


def _makes_most(gaps: Array, values: Array, share: float) -> bool:
    """Tell whether this share of the gaps, the largest, makes half the variance of some column."""
    largest = np.sort(gaps**2, axis=0)[-math.ceil(share * len(gaps)) :].sum(axis=0)
    varies = np.ptp(values, axis=0) > 0
    return bool(np.any(varies & (largest > len(gaps) * values.var(axis=0) / 2)))
