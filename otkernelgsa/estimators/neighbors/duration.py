"""The refusal of searches that would last hours. Their time depends on the learnt distance."""

from __future__ import annotations

import time

import numpy as np

from ...gram.work import is_too_long, refuse_searches, work_of
from .metric import LearntMetric, Metric
from .search import FEW_ROWS
from .spans import Query

#: The most that a search spends on a pair of rows, in plain kernel values.
_WORST = 10
#: The searches that are timed.
_TIMED = 4


def check_searches(metric: Metric, queries: list[Query], count: int) -> None:
    """Refuse the `queries` if a few, taken evenly by size, show that all would take hours."""
    size = metric.axes.shape[1]
    if not is_too_long(_WORST * size * sum(len(span) for _, span in queries)):
        return
    ordered, timed = sorted(queries, key=lambda query: len(query[0])), min(_TIMED, len(queries))
    times, work = len(queries) / timed, 0.0
    for place in range(timed):
        work += _work(metric, ordered[int((place + 0.5) * times)], count, times)
        refuse_searches(work, size, len(queries))


def _work(metric: Metric, query: Query, count: int, times: float) -> float:
    """Time a search on ever more of its rows, until the building of a tree no longer counts."""
    columns, span = query
    rows, before = FEW_ROWS + 1 if isinstance(metric, LearntMetric) else 32, np.inf
    while True:
        rows, start = min(rows, len(span)), time.process_time()
        metric.partners(columns, np.arange(rows), count)
        spent = work_of(time.process_time() - start)
        work = times * spent * len(span) / rows
        if rows == len(span) or spent > 2 * before or not is_too_long(4 * _TIMED * work):
            return work
        rows, before = 4 * rows, spent
