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
from ..estimators.simulated.changed_event import changed_probability
from ..estimators.simulated.doubts import UNRESOLVED, is_poor
from ..estimators.simulated.outcome import Outcome, outcome
from ..estimators.simulated.resolution import Unresolved
from ..estimators.simulated.sampling import Sampling
from ..estimators.simulated.simulators import Simulator
from ..laws.changed import Change, ChangedLaw, Scaled
from ..laws.law import Law
from ..results.outputs import Columns
from ..results.quantities import one_line
from ..results.what_if import Comparison
from ..samples.data import LABELS, Data
from ..samples.table import Table
from .methods.simulated import FEW_FAILURES, Simulated

#: The share of the runs, or of a law, that counts as its extremes.
_EXTREME = 0.01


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

    def __init__(self, method: Simulated, effort: float = 1.0, flags: bool = False) -> None:
        """With `flags`, classes that are numbers are taken as labels too."""
        self.method, self._effort, self._fitted = method, effort, method.fitted
        self.sampling, comparison = method.sampling, method.fitted.comparison
        #: Takes flat outputs to what is described: a filter of them, but not an event.
        self._view = (
            dataclasses.replace(comparison, target=None) if method.plan.is_event else comparison
        )
        self._classes: Data | None = None
        if comparison.classes is not None:
            self._classes = self._view.seen(np.arange(len(comparison.classes))[:, None])
        if flags and self._classes is not None and self._classes.kind != LABELS:
            labels = [", ".join(f"{x:g}" for x in row) for row in self._classes.numbers("")]
            self._classes = Data(object_array(labels), LABELS, self._classes.names)
        self.columns = Columns.of(self._classes or self._view.seen(self._fitted.values[:1]))

    def numbers(self, values: Array) -> Array:
        """Return flat outputs as the `columns`."""
        classes = self._classes
        if classes is not None and classes.kind == LABELS:
            return np.asarray(np.eye(len(classes))[values[:, 0].astype(int)])
        return self._view.seen(values).numbers("")

    @functools.cached_property
    def unchanged(self) -> Outcome:
        return self._outcome({}, max((each.share for each in self._doubts({})), default=0.0))

    def compare(self, changes: Mapping[int, Change], words: str, level: float) -> Comparison:
        method, estimator, doubts = self.method, self.method.estimator, self._doubts(changes)
        beyond = max((each.share for each in doubts), default=0.0)
        changed = self._outcome(changes, beyond) if changes else self.unchanged
        warnings = [
            f"{sentence} The figures of this what-if are extrapolated, and their intervals are "
            "wide. Add runs there."
            for sentence, share in doubts
            if share > UNRESOLVED
        ]
        if is_poor(estimator):
            warnings.append(
                f"The metamodel of this what-if fits poorly (predictivity "
                f"{estimator.predictivity:.2f}), so the intervals are wide. Add runs."
            )
        elif self._rests_on_extremes(changed):
            warnings.append(
                "A few extreme outputs, which the runs tell poorly, make much of the variance. The "
                "deviation, the far quantiles and a probability in that tail may be too low, "
                "beyond their intervals. Add runs there."
            )
        runs = method.study.runs
        if (
            changes
            and runs.dropped > FEW_FAILURES * len(runs.tried)
            and not self.sampling.law.known
        ):
            warnings.append(
                "Failed runs were dropped, and the other inputs keep the law that they have where "
                "the model works. If these changes make failures more or less likely, the figures "
                "of this what-if are off beyond their intervals. Mend those runs."
            )
        event, target = None, method.plan.campaign.target
        if target is not None and target.is_event:
            old = new = method.probability(level)
            if changes:
                simulators = [_changed(changes, each) for each in self.sampling.simulators]
                new = changed_probability(estimator, simulators, beyond, level, self._effort)
            event = target.describe(method.study.runs.raw.names or ("Y",)), old, new
        return Comparison(
            words,
            f"metamodel, predictivity {method.settings()['Predictivity']}, n = {method.size}",
            self.columns,
            (self.unchanged, changed),
            event,
            level,
            len(self.sampling.law.values) * self.sampling.law.rests_on_rows,
            warnings,
        )

    def _rests_on_extremes(self, changed: Outcome) -> bool:
        """Tell whether the 1% of the runs that are missed most make most of a variance, or else the
        1 / n of a simulated law that lies beyond n runs. A bounded kernel sees neither."""
        if self.columns.classes:
            return False
        fitted, shown = self._fitted, self.columns.shown(self.unchanged.whole)
        truths = self.numbers(fitted.values)[:, shown]
        if _makes_most(truths - self.numbers(fitted.fit.predictions)[:, shown], truths, _EXTREME):
            return True
        laws = (each.whole[:, shown] for each in (self.unchanged, changed))
        share = min(1 / len(truths), _EXTREME)
        return any(_makes_most(law - law.mean(axis=0), law, share) for law in laws)

    def _doubts(self, changes: Mapping[int, Change]) -> list[Unresolved]:
        old = self.sampling
        simulators = [_changed(changes, each) for each in old.simulators]
        return self.method.unresolved(
            Sampling(old.plan, old.fitted, simulators, old.comparison, self._effort / 2)
        )

    def _outcome(self, changes: Mapping[int, Change], beyond: float) -> Outcome:
        read = set(self.sampling.simulators[0].inputs)
        # An input that the metamodel does not read may be the cause of all that it misses.
        moved = len(changes) / len(read) if read.issuperset(changes) else 1.0

        def changed(simulator: Simulator) -> Simulator:
            """Atoms serve a threshold, and would take in the values that no run has."""
            return _changed(changes, simulator).without_atoms()

        return outcome(self.sampling, changed, self.numbers, beyond, moved, self._effort)


def _makes_most(gaps: Array, values: Array, share: float) -> bool:
    """Tell whether this share of the gaps, the largest, makes half the variance of some column."""
    largest = np.sort(gaps**2, axis=0)[-math.ceil(share * len(gaps)) :].sum(axis=0)
    varies = np.ptp(values, axis=0) > 0
    return bool(np.any(varies & (largest > len(gaps) * values.var(axis=0) / 2)))


def _changed(changes: Mapping[int, Change], simulator: Simulator) -> Simulator:
    if not changes:
        return simulator
    return dataclasses.replace(simulator, law=ChangedLaw.of(simulator.law, changes))
