"""What a report takes from a good metamodel: what to fix, what to measure, and its drawings."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..common.arrays import Array
from ..common.doubts import withheld
from ..laws.changed import Change, Scaled
from ..results.effects import some_runs
from ..results.findings import findings
from ..results.getters import TOLERANCE
from ..results.quantities import COLORS, SHARES
from ..results.record import DIAGONAL, Effect, Record, Scenario, ranked
from .analyses.mmd import MMDAnalysis
from .what_if import WhatIf, read_change

#: A report has several what-ifs, and so gives their errors and events this share of the points.
_EFFORT = 1 / 4
_MOST_HALVED, _MOST_DRAWN = 5, 6
#: An input of no more values than this has no spread to halve.
_FEW_VALUES = 12


def with_decisions(record: Record, analysis: MMDAnalysis) -> Record:
    method = analysis.good_metamodel()
    if method is None:
        return record
    with withheld():
        what_if, level = WhatIf(method, _EFFORT, flags=True), record.confidenceLevel
        fixable = analysis.fixable_set(TOLERANCE, level)
        scenarios = _scenarios(what_if, record, fixable.inputs)
        figures = {"distribution": _laws(what_if), "validation": _validation(what_if)}
        figures["along"] = _along(what_if, analysis, (record.mmd or record).ranking_key)
    return dataclasses.replace(
        record,
        fixable=[fixable, *(other for other in record.fixable if other != fixable)],
        scenarios=record.scenarios + scenarios,
        figures={name: some for name, some in figures.items() if some},
    )


def _scenarios(what_if: WhatIf, record: Record, fixable: list[int]) -> list[Scenario]:
    """Fix some players at their medians or commonest labels, then halve each strong one."""
    sampling, level = what_if.sampling, record.confidenceLevel
    law, inputs, players = sampling.law, sampling.fitted.inputs, sampling.plan.players
    points = law.points(law.states(sampling.probe()[:, :-1]), range(inputs.dimension))
    fixed, scenarios = dict[int, tuple[Change, str]](), []
    for column in players.columns_of(fixable):
        if column in inputs.curves:
            name, key = inputs.names[column], inputs.curves[column].typical
            fixed[column] = Scaled(key), f"{name} = its curve nearest to the mean"
            continue
        value = _usual(points[:, column], column in inputs.levels)
        value = inputs.levels[column][int(value)] if column in inputs.levels else value
        fixed[column] = read_change(value, inputs, column)
    if fixed:
        words = ", ".join(text for _, text in fixed.values())
        changes = {column: change for column, (change, _) in fixed.items()}
        scenarios.append(what_if.compare(changes, words, level).scenario("fixed"))
    for player in findings(record).strong[:_MOST_HALVED]:
        halved: dict[int, Change] = {
            column: Scaled(points[:, column].mean(), 0.5)
            for column in players.columns[player]
            if column in inputs.numbers and len(np.unique(points[:, column])) > _FEW_VALUES
        }
        if halved:
            scenarios.append(
                what_if.compare(halved, players.names[player], level).scenario("halved")
            )
    return scenarios


def _usual(values: Array, labels: bool) -> float:
    """Return the commonest label, or the median with no digit beyond a hundredth of the spread."""
    distinct, counts = np.unique(values, return_counts=True)
    median = float(np.sort(values)[len(values) // 2])
    if labels or len(distinct) <= _FEW_VALUES:
        return float(distinct[counts.argmax()]) if labels else median
    spread = np.ptp(np.quantile(values, [0.25, 0.75])) or np.ptp(values)
    return round(median, 2 - int(np.floor(np.log10(spread)))) + 0.0


def _laws(what_if: WhatIf) -> list[Effect]:
    columns, values = what_if.columns, what_if.unchanged.whole
    return [columns.laws([values], j)[0] for j in range(len(columns.components))[:_MOST_DRAWN]]


def _validation(what_if: WhatIf) -> list[Effect]:
    """Return the runs against what the metamodel predicted without them."""
    fitted, columns, figures = what_if.sampling.fitted, what_if.columns, []
    truths, predictions = map(what_if.numbers, (fitted.values, fitted.fit.predictions))
    if columns.classes:
        shares = np.sum(truths * predictions, axis=0) / np.maximum(truths.sum(axis=0), 1)
        shown, labels = columns.commonest(truths)
        curves = {"share": shares[shown].tolist()}
        return [Effect(columns.components[0], "Share predicted right", labels, curves, True)]
    for j, name in enumerate(columns.components[:_MOST_DRAWN]):
        step = slice(j, None, len(columns.components))
        runs = some_runs(truths[:, step].ravel(), predictions[:, step].ravel())
        ends = [float(np.min(runs)), float(np.max(runs))]
        figures.append(Effect(name, "Prediction", ends, {DIAGONAL: ends}, False, runs))
    return figures


def _along(what_if: WhatIf, analysis: MMDAnalysis, key: str) -> list[Effect]:
    """Return the shares of the strongest inputs at some steps of a curve."""
    columns, outputs = what_if.columns, analysis.sample().outputs
    if columns.axis not in ("t", "Step") or analysis.plan.is_event or outputs.values.ndim > 3:
        return []
    steps = columns.steps[np.ptp(outputs.steps(), axis=0).any(axis=1)[columns.steps]]
    (shares,) = next(analysis.at_steps(steps, [key]) or iter([]))[1]
    shown = ranked(shares.max(axis=0))[: len(COLORS) - 1]
    curves = {analysis.players.names[i]: shares[:, i].tolist() for i in shown}
    return [
        Effect(
            columns.axis, SHARES[key], np.array(columns.places)[steps].tolist(), curves, False, []
        )
    ]
