"""Values of an output that look like the code of a failed run, such as -9999 or 1e20."""

from __future__ import annotations

import re

import numpy as np

from ..common.arrays import Array
from ..diagnostics.log import report
from ..samples.data import LABELS, NUMBERS, Data, item_array
from .distances import centre

#: netCDF's default fill value.
_NETCDF_FILL = 9.96921e36
_INTEGER_TYPES = np.int16, np.uint16, np.int32, np.uint32, np.int64
#: The bounds on the size of a float32 and of the usual integers.
_LIMITS = [float(np.finfo(np.float32).max), *(np.iinfo(kind).max + 1.0 for kind in _INTEGER_TYPES)]
#: How many times farther out than all other values a usual code, or any value, must lie.
_CODE_RATIO, _RATIO = 3.0, 100.0
#: The chance that a Pareto tail, of any index, passes for a wild value.
_LEVEL = 1e-3
#: The distinct wild values looked for in a column, and the spacings that describe its tail.
_MOST, _SPACINGS = 3, 20
_MOST_COLUMNS = 256


def check_fill_values(data: Data, rows: Array | None = None) -> None:
    """Warn of values far from all others. `rows` numbers the runs as the user does."""
    table = _columns(data)
    if table is None:
        return
    wild = _wild(table)
    found = np.flatnonzero(wild.any(axis=1))
    if len(found):
        places = (found if rows is None else rows[found]).tolist()
        report("fill-values", values=np.unique(table[wild]).tolist(), rows=places)


def are_placeholders(values: Array) -> Array:
    """Flag the rows that hold a usual code, far from all other values. Others are real."""
    table = np.asarray(_columns(Data(values)))
    wild = _wild(table)
    codes = list(filter(_is_code, np.unique(table[wild])))
    return np.asarray((wild & np.isin(table, codes)).any(axis=1))


def _wild(table: Array) -> Array:
    # What most runs reach somewhere, as the height of a step or of a pulse, is not wild.
    usual = float(centre(np.abs(table).max(axis=1)))
    return np.column_stack(
        [np.isin(column, _wild_values(column, usual, _LEVEL / len(table.T))) for column in table.T]
    )


def _columns(data: Data) -> Array | None:
    """Return the components of a vector, or else the extremes of each run."""
    if data.kind == LABELS:
        return None
    if data.kind != NUMBERS:
        arrays = [item_array(item) for item in data.values]
        extremes = [(a.min(), a.max()) for a in arrays if a is not None and a.size]
        return np.array(extremes) if len(extremes) == len(data) else None
    values = data.values
    if values.ndim == 2 and values.shape[1] <= _MOST_COLUMNS:
        return values
    components = values.shape[-1] if data.mesh is not None or data.replicated else 1
    values = values.reshape(len(values), -1, components)
    return np.hstack([values.min(axis=1), values.max(axis=1)])


def _wild_values(column: Array, usual: float, level: float) -> Array:
    """Return the values of a column that a wide gap parts from the others."""
    values = np.unique(column)
    if len(values) < 3:
        return values[:0]
    # Halves, so that the largest floats have a difference.
    deviations = np.abs(values / 2 - values[len(values) // 2] / 2)
    order = np.argsort(-deviations)[: min(np.count_nonzero(deviations), _MOST + _SPACINGS + 1)]
    far, gaps = values[order], -np.diff(np.log(deviations[order]))
    count = 0
    for rank in range(1, min(_MOST, len(values) // 2, len(gaps)) + 1):
        beyond, gap = far[count:rank], gaps[rank - 1]
        coded = gap > np.log(_CODE_RATIO) and all(map(_is_code, beyond))
        apart = gap > np.log(_RATIO) and (np.abs(beyond) / 2 > usual).all()
        if coded or (apart and _gap_p_value(gaps, rank) < level / _MOST):
            count = rank
    alone_negative = values[0] < 0 <= values[1] and _is_code(values[0])
    return np.append(far[:count], values[: int(alone_negative)])


def _gap_p_value(gaps: Array, rank: int) -> float:
    """Return the chance of so wide a gap in a Pareto tail fitted to the gaps that follow.

    With deviations d(1) > d(2) > ..., the spacings i log(d(i) / d(i + 1)) are then independent
    exponentials (Rényi). One exceeds t times the sum of k others with probability (1 + t)^-k.
    """
    spacings = gaps * np.arange(1, len(gaps) + 1)
    rest = spacings[rank:]
    return float((rest.sum() / (rest.sum() + spacings[rank - 1])) ** len(rest))


def _is_code(value: float) -> bool:
    """Tell a row of nines, a huge power of ten and the limit of a type from other numbers."""
    size = abs(float(value))
    digits = f"{size:.6e}".partition("e")[0].replace(".", "")
    return bool(
        (size >= 99 and re.fullmatch("99+0*", digits))
        or (size >= 1e7 and digits == "1000000")
        or size > 1e300
        or any(abs(size - limit) <= max(1e-5 * limit, 1.0) for limit in (*_LIMITS, _NETCDF_FILL))
    )
