"""Inputs that exist only in some runs, such as the momentum of one optimiser among several."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..common.arrays import Array, numbered
from .table import Table

#: The chance that a test sees, in a table, a pattern that is not there.
FALSE_ALARM = 1e-5
INACTIVE = "(inactive)"


def decides(column: Array, flags: Array) -> bool:
    """Tell whether the levels of a column, or one threshold on it, give the flags beyond chance."""
    size, count = len(flags), int(flags.sum())
    if not 0 < count < size:
        return False
    codes = numbered(column)
    on, off = codes[flags], codes[~flags]
    # The logarithms of the number of sets of rows that such rules can give, and of all sets.
    rules = math.log(2) * (1 if on.max() < off.min() or off.max() < on.min() else codes.max() + 1)
    sets = math.lgamma(size + 1) - math.lgamma(count + 1) - math.lgamma(size - count + 1)
    return rules - sets < math.log(FALSE_ALARM) and not np.isin(on, off).any()


def with_placeholders(table: Table) -> tuple[Table, dict[int, int]]:
    """Give a value of their own to cells that are empty exactly when another column says so.

    Also return that column for each one that was filled. Rows where it is empty too are left alone.
    """
    parents: dict[int, int] = {}
    waiting = np.flatnonzero(np.isnan(table.values).any(axis=0)).tolist()
    # A column that is filled may then account for another.
    while found := [(c, p) for c in waiting if (p := _parent(table.values, c)) is not None]:
        values, levels = table.values.copy(), dict(table.levels)
        for column, parent in found:
            own = values[:, column]
            value = len(levels[column]) if column in levels else _below(own[np.isfinite(own)])
            own[np.isnan(own) & ~np.isnan(values[:, parent])] = value
            if column in levels:
                levels[column] = [*levels[column], INACTIVE]
            parents[column] = parent
            waiting.remove(column)
        table = dataclasses.replace(table, values=values, levels=levels)
    return table, parents


def _parent(values: Array, column: int) -> int | None:
    """Return the column that says where another is empty, if one does.

    A run that lacks every input tells nothing, but few may lack the deciding one.
    """
    empty = np.isnan(values)
    for other in np.argsort(empty.sum(axis=0), kind="stable").tolist():
        known, lacking = ~empty[:, other], empty[:, other] & ~empty.all(axis=1)
        fit = other != column and 2 * lacking.sum() < empty[:, column].sum()
        if fit and decides(values[known, other], empty[known, column]):
            return int(other)
    return None


def _below(values: Array) -> float:
    """Return a number apart from the others, and positive if they span powers of ten."""
    low, middle = values.min(), np.median(values)
    if low > 0 and values.mean() > 1.5 * middle:
        return float(low**2 / middle) if low < middle else float(low / 2)
    return float(low - (np.ptp(values) / 2 or max(abs(low), 1.0)))
