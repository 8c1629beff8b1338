"""What the table of a study of the law shows, and how far the first study supports it."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array
from ..common.checks import listing
from ..diagnostics.log import Diagnostic, diagnostic
from ..laws.uncertain import VALUE
from ..results import record
from ..studies.options import LawFindings
from ..surrogate.shortfall import UNSUPPORTED, is_poor, poor_fit
from .law_study import LawTable

#: The line of a what-if for each result. Quantiles have the same name in both.
_LINES = {"mean": record.MEAN, "deviation": record.DEVIATION}


def law_findings(table: LawTable, level: float) -> LawFindings:
    """Return the findings. They lead with the probability, or else the result that moves most."""
    outputs, first = table.outputs, table.first.analysis
    plan, target = first.plan, first.plan.campaign.target
    lead = max(table.results or outputs, key=lambda name: outputs[name].std())
    subject = f"{lead} of {listing(plan.campaign.output_names(), 3)}"
    if target and target.is_event:
        lead, subject = "probability", f"probability that {target.describe(first.study.runs.raw)}"
    stated, low, high = _with_intervals(table, lead, level)
    ranges = {name: np.quantile(own, [0.05, 0.95]).tolist() for name, own in table.results.items()}
    ranges.pop(lead, None)
    figures = {"subject": subject, "low": low, "high": high}
    spread = {"size": len(table.changes), "mean": float(outputs[lead].mean()), "stated": stated[0]}
    findings = {
        record.ACROSS_LAWS: diagnostic("law-range", **figures, **spread, ranges=ranges),
        record.LAW_RANKING: _ranking(table),
        record.FIRST_STUDY: diagnostic("law-errors", **figures, size=first.size),
    }
    # Beyond the runs, intervals overlap however good the fit is.
    doubts = _beyond_runs(table, outputs[lead])
    doubts = doubts or [diagnostic("own-error", subject=subject)] * (low[2] >= high[1])
    if is_poor(*first.integration()):
        doubts.append(diagnostic("first-study", doubt=poor_fit(*first.integration())))
    return LawFindings(list(outputs).index(lead), findings, doubts)


def _ends(values: Array) -> Array:
    """Return the rows at 5% and at 95% of each column."""
    return np.argsort(values, axis=0, kind="stable")[[len(values) // 20, -1 - len(values) // 20]]


def _with_intervals(table: LawTable, name: str, level: float) -> list[list[float]]:
    """Return a result with its interval: under the stated law, and those at 5% and 95% of it."""
    values, first = table.outputs[name], table.first.analysis
    rows = _ends(values)
    if name not in table.results:
        player = list(table.outputs).index(name)
        stated = np.r_[first.values(table.key)[player], first.intervals(table.key, level)[player]]
        return [stated.tolist(), *(values[rows, None] - stated[0] + stated).tolist()]
    if name == "probability":
        laws = (first.surrogate.under(table.changes[row]) for row in rows)
        found = (table.first.probability(law, table.first.gaps(law), level) for law in laws)
        return [list(first.probability(level)), *map(list, found)]
    what_ifs = (table.first.compare(table.changes[r], "", level).scenario("asked") for r in rows)
    lines = [x for each in what_ifs for x in each.lines if x.quantity == _LINES.get(name, name)]
    return [lines[0].unchanged, *(line.changed for line in lines)]


def _ranking(table: LawTable) -> Diagnostic:
    """Tell how often the players that matter under the stated law keep their order.

    Those that the study fixes have no share under any of its laws, and are left out.
    """
    players, stated = table.first.analysis.players, table.first.analysis.values(table.key)
    fixed = {each.column for each in table.inputs if VALUE in each.parameters}
    is_free = np.array([not fixed.issuperset(columns) for columns in players.columns])
    stated, shares = np.where(is_free, stated, -1.0), np.where(is_free, table.shares, -1.0)
    order = record.ranked(stated.tolist())[: np.count_nonzero(stated >= record.TOLERANCE) or 1]
    same = np.argsort(-shares, axis=1, kind="stable")[:, : len(order)] == order
    kept = {"first": float(same[:, 0].mean()), "all": float(same.all(axis=1).mean())}
    names = [players.names[player] for player in order]
    return diagnostic("law-ranking", names=names, several=len(names) > 1, **kept)


def _beyond_runs(table: LawTable, lead: Array) -> list[Diagnostic]:
    """Tell where the laws at the ends of a parameter, or of the `lead`, most leave the runs."""
    rows = np.unique(_ends(np.c_[table.values, lead]))
    laws = (table.first.surrogate.under(table.changes[row]) for row in rows)
    gaps = [gap for law in laws for gap in table.first.gaps(law) if gap.share > UNSUPPORTED]
    worst = sorted(gaps, key=lambda gap: gap.share)[-1:]
    return [diagnostic("law-beyond-runs", gap=gap.diagnostic.figures["gap"]) for gap in worst]
