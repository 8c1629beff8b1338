"""Which inputs a result shows to matter, to be negligible, or leaves undecided."""

from __future__ import annotations

import dataclasses
from statistics import NormalDist

from .record import TOLERANCE, Record


@dataclasses.dataclass(frozen=True)
class Findings:
    """The inputs by what is shown of them, the strongest first."""

    #: The share below which an input is negligible: 5%, or a fifth of the largest if less.
    bound: float
    #: Shown to act, with a share that may reach the bound, or that does not.
    strong: list[int]
    slight: list[int]
    #: Not shown to act, with a share that does not reach the bound, or that may.
    inert: list[int]
    undecided: list[int]
    #: Those that are strong, or undecided with an estimate that reaches the bound.
    leading: list[int]


def findings(record: Record) -> Findings:
    """Sort the inputs by what a record shows of them.

    MMD totals, where they stand beside HSIC, give the order and tell what is small.
    """
    judge = record.mmd or record
    # Where many inputs share the output evenly, none is negligible.
    fifth = max(judge.values[judge.ranking_key]) / 5
    found = Findings(min(TOLERANCE, max(round(fifth, 3), 0.001)), [], [], [], [], [])
    for i in judge.ranking():
        highest = max(judge.values[key][i] for key in judge.intervals)
        small = max(highest, judge.intervals[judge.ranking_key][i][1]) < found.bound
        small &= record.varianceShares is None or record.varianceShares[i] < TOLERANCE
        if _acts(record, i) or _acts(judge, i):
            small &= record.values[record.ranking_key][i] < TOLERANCE
            (found.slight if small else found.strong).append(i)
        else:
            (found.inert if small else found.undecided).append(i)
        if i in found.strong or judge.values[judge.ranking_key][i] >= found.bound:
            found.leading.append(i)
    return found


def _acts(record: Record, i: int) -> bool:
    """Tell whether a test or an interval rejects a zero share.

    The risk 1 - level is shared among all the inputs and all their tests (Bonferroni). Where there
    are tests they decide alone: intervals of ratios are rough near 0.
    """
    risk = 1.0 - record.confidenceLevel
    tests = [
        record.values[k][i] for k in ("pValuesGamma", "totalPValuesGamma") if k in record.values
    ]
    if tests:
        return min(tests) < risk / (len(tests) * len(record.inputs))
    quantile = NormalDist().inv_cdf
    count = len(record.intervals) * len(record.inputs)
    widening = quantile(risk / (2 * count)) / quantile(risk / 2)
    ends = ((record.values[key][i], bounds[i][0]) for key, bounds in record.intervals.items())
    # A share that is 0 by construction may still show rounding.
    return any(value - widening * (value - low) > 1e-12 for value, low in ends)
