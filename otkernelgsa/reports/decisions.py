"""What a report takes from a good metamodel: what to fix, what to measure, and its drawings."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..analyses.metamodel import MetamodelAnalysis
from ..analyses.what_if import WhatIf, read_change
from ..common.arrays import FEW_LEVELS, Array
from ..diagnostics.log import unreported
from ..laws.changed import Change, Scaled
from ..results.effects import some_runs
from ..results.figures.effects import spans_decades
from ..results.findings import findings
from ..results.outputs import Columns
from ..results.quantities import COLORS, SHARES
from ..results.record import DIAGONAL, TOLERANCE, Effect, Record, Scenario, ranked
from ..surrogate.quadrature import Quadrature

_MOST_HALVED, _MOST_DRAWN = 5, 6


def with_decisions(record: Record, analysis: MetamodelAnalysis) -> Record:
    # A report has several what-ifs, and so gives their errors a quarter of the points.
    what_if = WhatIf(analysis, effort=1 / 4, flags=True)
    with unreported():
        figures = {"distribution": _laws(what_if), "validation": _validation(what_if)}
        figures["along"] = _along(what_if, (record.mmd or record).ranking_key)
        record = dataclasses.replace(record, figures={n: f for n, f in figures.items() if f})
        if record.is_of_laws:
            return record
        fixable = analysis.fixable(TOLERANCE, record.confidenceLevel)
        scenarios = _scenarios(what_if, record, fixable.inputs)
    return dataclasses.replace(
        record,
        fixable=[fixable, *(other for other in record.fixable if other != fixable)],
        scenarios=record.scenarios + scenarios,
    )


def _scenarios(what_if: WhatIf, record: Record, fixable: list[int]) -> list[Scenario]:
    """Fix some players at their medians or commonest labels, then halve each strong one."""
    surrogate, level = what_if.surrogate, record.confidenceLevel
    law, inputs, players = surrogate.law, surrogate.inputs, surrogate.plan.players
    points = law.points(law.states(Quadrature(surrogate).probe()[:, :-1]), range(inputs.dimension))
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
    for player in findings(record).leading[:_MOST_HALVED]:
        halved: dict[int, Change] = {
            column: Scaled(points[:, column].mean(), 0.5)
            for column in players.columns[player]
            if column in inputs.numbers and len(np.unique(points[:, column])) > FEW_LEVELS
        }
        if halved:
            contrast = what_if.compare(halved, players.names[player], level)
            scenarios.append(contrast.scenario("halved"))
    return scenarios


def _usual(values: Array, labels: bool) -> float:
    """Return the commonest label, or the median with no digit beyond a hundredth of the spread."""
    distinct, counts = np.unique(values, return_counts=True)
    median = float(np.sort(values)[len(values) // 2])
    if labels or len(distinct) <= FEW_LEVELS:
        return float(distinct[counts.argmax()]) if labels else median
    spread = np.ptp(np.quantile(values, [0.25, 0.75])) or np.ptp(values)
    return round(median, 2 - int(np.floor(np.log10(spread)))) + 0.0


def _laws(what_if: WhatIf) -> list[Effect]:
    """Return the law of each output and, on a density, the limits of the event."""
    columns, values = what_if.columns, what_if.unchanged[0].whole
    if spans_decades(columns.names[0], values):
        names = ["log10(probability)"]
        return Columns(names, names).laws([np.log10(values)], 0)
    target, dense = what_if.analysis.plan.campaign.target, not (columns.axis or columns.classes)
    limits = target.limits.leaves if target and target.limits and dense else []
    return [
        dataclasses.replace(
            columns.laws([values], j)[0], limits=[x.value for x in limits if x.column == j]
        )
        for j in range(len(columns.components))[:_MOST_DRAWN]
    ]


def _validation(what_if: WhatIf) -> list[Effect]:
    """Return the runs against what the metamodel predicted without them."""
    surrogate, columns, figures = what_if.surrogate, what_if.columns, []
    truths, predictions = map(what_if.numbers, (surrogate.values, surrogate.fit.predictions))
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


def _along(what_if: WhatIf, key: str) -> list[Effect]:
    """Return the shares of the strongest inputs at some steps of a curve."""
    analysis, columns, outputs = what_if.analysis, what_if.columns, what_if.analysis.outputs
    if columns.axis not in ("t", "Step") or analysis.plan.is_event or outputs.values.ndim > 3:
        return []
    steps = columns.steps[np.ptp(outputs.steps(), axis=0).any(axis=1)[columns.steps]]
    (shares,) = next(analysis.at_steps(steps, [key]))[1]
    shown = ranked(shares.max(axis=0))[: len(COLORS) - 1]
    curves = {analysis.players.names[i]: shares[:, i].tolist() for i in shown}
    places = np.array(columns.places)[steps].tolist()
    return [Effect(columns.axis, SHARES[key], places, curves, False)]
