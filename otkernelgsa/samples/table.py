"""Users' samples read as columns of numbers and labels."""

from __future__ import annotations

import dataclasses
import datetime
import functools
import importlib.util
import numbers
import os
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

from ..common.arrays import Array, object_array, to_array, to_sample
from ..common.checks import brief
from .curves import Curves
from .labeled import LabeledSample, labeled_columns

MINIMUM_ROWS = 4
#: The column in which Arrow and Parquet keep an unnamed index of pandas.
_INDEX = re.compile(r"__index_level_\d+__")


class FrameColumn(NamedTuple):
    name: Any
    values: Array
    #: Whether it holds labels, even if they are numbers.
    labeled: bool = False


def is_pandas(sample: Any) -> bool:
    """Recognise a Series or a DataFrame."""
    return hasattr(sample, "iloc") and hasattr(sample, "to_numpy")


def library(sample: Any) -> str:
    return type(sample).__module__.partition(".")[0]


def row_index(sample: Any) -> Any:
    """Return the pandas index that names the runs of a pandas, xarray or Arrow object, or None."""
    is_arrow = library(sample) == "pyarrow" and hasattr(sample, "column_names")
    if is_arrow and sample.schema.pandas_metadata and importlib.util.find_spec("pandas"):
        return sample.select(_arrow_index(sample)).to_pandas().index
    if library(sample) != "xarray":
        return sample.index if is_pandas(sample) else None
    array = next(iter(sample.data_vars.values())) if hasattr(sample, "data_vars") else sample
    return array.indexes.get(array.dims[0])


def frame_columns(sample: Any, argument: str) -> list[FrameColumn] | None:
    """Return the columns of a `LabeledSample` or of another library's frame, or else None."""
    if isinstance(sample, LabeledSample):
        return [FrameColumn(*column) for column in labeled_columns(sample)]
    if type(sample).__name__ == "Categorical":
        return [FrameColumn("", np.asarray(sample, dtype=object), True)]
    if is_pandas(sample):
        frame = sample.to_frame(sample.name or "") if sample.ndim == 1 else sample
        unnamed = list(frame.columns) == list(range(frame.shape[1]))
        names = [""] * frame.shape[1] if unnamed else frame.columns
        return [_of_pandas(name, frame.iloc[:, index]) for index, name in enumerate(names)]
    if library(sample) == "polars" and hasattr(sample, "__len__"):
        series = sample.get_columns() if hasattr(sample, "get_columns") else [sample]
        return [FrameColumn(c.name, c.to_numpy()) for c in series if not _INDEX.fullmatch(c.name)]
    if library(sample) == "pyarrow" and hasattr(sample, "column_names"):
        index, named = _arrow_index(sample), zip(sample.column_names, sample.columns)
        return [_of_arrow(name, column) for name, column in named if name not in index]
    if library(sample) == "pyarrow" and hasattr(sample, "null_count"):
        return [_of_arrow("", sample)]
    if library(sample) != "xarray":
        return None
    if hasattr(sample, "data_vars"):
        if len(dimensions := {array.dims for array in sample.data_vars.values()}) != 1:
            raise ValueError(
                f"The variables of {argument} must have the same dimensions, the runs first, found "
                f"{sorted(dimensions)}. Select some variables, or transpose them."
            )
        return [FrameColumn(name, array.values) for name, array in sample.data_vars.items()]
    if sample.ndim != 2:
        return [FrameColumn(sample.name or "", sample.values)]
    names = sample[sample.dims[1]].values.tolist()
    names = names if all(isinstance(name, str) for name in names) else [""] * len(names)
    return list(map(FrameColumn, names, sample.values.T))


def _arrow_index(table: Any) -> list[str]:
    stated = (table.schema.pandas_metadata or {}).get("index_columns", ())
    return [name for name in table.column_names if name in stated or _INDEX.fullmatch(name)]


def _of_arrow(name: str, column: Any) -> FrameColumn:
    labeled = str(column.type).startswith("dictionary")
    values = object_array(column.to_pylist()) if labeled else np.asarray(column)
    return FrameColumn(name, values, labeled)


def _of_pandas(name: Any, series: Any) -> FrameColumn:
    if series.dtype.name.startswith("period"):
        series = series.dt.to_timestamp()
    elif getattr(series.dtype, "tz", None) is not None:
        series = series.dt.tz_convert(None)
    return FrameColumn(name, series.to_numpy(), series.dtype.name == "category")


def check_size(size: int, subject: str) -> None:
    if size < MINIMUM_ROWS:
        state = f"has too few rows, {size}" if size else "is empty"
        raise ValueError(f"{subject} {state}: give at least {MINIMUM_ROWS} rows, or hundreds.")


def check_memory(runs: int, width: int) -> None:
    """Refuse runs of `width` numbers that memory cannot hold twice, as any analysis does."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        # Windows has no sysconf.
        memory = 2**38
    if (needed := 16 * runs * width) > memory > 0:
        raise ValueError(
            f"{runs:.3g} runs need {needed / 2**30:.3g} GB of memory or more, and there are "
            f"{memory / 2**30:.3g} GB. Give a smaller size: errors fall only as its root."
        )


@dataclasses.dataclass(frozen=True)
class Table:
    """Rows of numbers. A column of labels holds their positions in ``levels[column]``.

    A column of curves holds their keys in ``curves[column]``.
    """

    values: Array
    names: tuple[str, ...]
    levels: dict[int, list[Any]] = dataclasses.field(default_factory=dict)
    curves: dict[int, Curves] = dataclasses.field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def dimension(self) -> int:
        return int(self.values.shape[1])

    @functools.cached_property
    def numbers(self) -> list[int]:
        """The columns of plain numbers, which a stated law can describe."""
        return [c for c in range(self.dimension) if c not in self.levels and c not in self.curves]

    def unfolded(self) -> tuple[Table, list[int]]:
        """Return the table with more leading coordinates of its curves last, and their columns."""
        more = {c: own.leading[own.places(self.values[:, c]), 1:] for c, own in self.curves.items()}
        owners = [*range(self.dimension), *(c for c, some in more.items() for _ in some.T)]
        values = np.hstack([self.values, *more.values()]) if more else self.values
        return Table(values, tuple(self.names[c] for c in owners), self.levels), owners

    def take(self, rows: Any) -> Table:
        return dataclasses.replace(self, values=self.values[rows])

    def failed(self) -> Array:
        """Flag the rows that hold NaN, infinity or a missing label."""
        return np.asarray(~np.isfinite(self.values).all(axis=1))

    def column(self, index: int) -> Array:
        """Return a column as the user gave it, with None for a missing label."""
        values = self.values[:, index]
        if index not in self.levels:
            return values
        codes = np.where(np.isnan(values), -1, values).astype(int)
        return object_array([*self.levels[index], None])[codes]

    def coded_as(self, other: Table) -> Array:
        """Return the values, with each label under the code that it has in `other`, or else -1."""
        values = self.values.copy()
        for index, labels in other.levels.items():
            codes = {label: code for code, label in enumerate(labels)}
            values[:, index] = [codes.get(label, -1) for label in self.column(index)]
        return values

    def export(self) -> ot.Sample | LabeledSample:
        if not self.levels:
            return to_sample(self.values, self.names)
        columns = {name: self.column(index) for index, name in enumerate(self.names)}
        return LabeledSample(columns, [self.names[index] for index in self.levels])


def is_missing(value: Any) -> bool:
    """Recognise None, NaN, infinity and pandas' missing values."""
    if isinstance(value, (float, np.floating)):
        return not np.isfinite(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def read_table(sample: Any, argument: str, prefix: str = "X") -> Table:
    """Copy any kind of sample. `argument` names it in errors, `prefix` names unnamed columns."""
    if isinstance(sample, ot.Sample):
        values = to_array(sample)
        return Table(values, column_names(sample.getDescription(), values.shape[1], prefix))
    if not (columns := frame_columns(sample, argument)):
        array = _plain_array(sample, argument)
        if array.dtype.kind in "fiu" or not array.shape[1]:
            return Table(to_array(array), column_names((), array.shape[1], prefix))
        columns = [FrameColumn(name, array[name].ravel()) for name in array.dtype.names or ()]
        columns = columns or [FrameColumn("", values) for values in array.T]
    if (first := columns[0].values).ndim != 1:
        raise ValueError(f"{argument} must have one row a run, found {first.ndim} axes.")
    names = column_names([column.name for column in columns], len(columns), prefix)
    table = Table(np.empty((len(first), len(columns))), names)
    for index, (_, cells, marked) in enumerate(columns):
        where = f"Column {names[index]!r} of {argument}"
        table.values[:, index], levels = _read_column(cells, marked, where)
        if levels is not None:
            table.levels[index] = levels
    return table


def column_names(given: Sequence[Any], count: int, prefix: str) -> tuple[str, ...]:
    """Return distinct names: blank ones are numbered, repeated ones get their position."""
    words = [str(name) for name in given] if len(given) == count else [""] * count
    words = [word if word.strip() else f"{prefix}{i}" for i, word in enumerate(words)]
    if len(set(words)) == count:
        return tuple(words)
    return tuple(word if words.count(word) == 1 else f"{word}[{i}]" for i, word in enumerate(words))


def _plain_array(sample: Any, argument: str) -> Array:
    if isinstance(sample, (str, bytes, dict, set)) or not hasattr(sample, "__len__"):
        raise TypeError(
            f"{argument} must be an ot.Sample, an array, a nested list or a pandas object, "
            f"found {brief(sample)}."
        )
    if isinstance(sample, np.ma.MaskedArray):
        sample = sample.tolist()
    if not isinstance(sample, np.ndarray):
        rows = [row if np.ndim(row) == 0 else list(row) for row in sample]
        lengths = {len(row) if isinstance(row, list) else 1 for row in rows}
        if len(lengths) > 1:
            raise ValueError(
                f"The rows of {argument} must have one length, found lengths {sorted(lengths)}."
            )
        # As objects, so that numbers beside text are not turned into text.
        sample = np.array(rows)
        sample = sample if sample.dtype.kind in "fiu" else np.array(rows, dtype=object)
    if sample.ndim not in (1, 2):
        raise ValueError(f"{argument} must have one row a run, found shape {sample.shape}.")
    return np.asarray(sample[:, None] if sample.ndim == 1 else sample)


def _in_seconds(item: Any) -> Any:
    """Return a duration in seconds, a time in seconds from 1970, and anything else as it is."""
    if isinstance(item, datetime.date) and not is_missing(item):
        if not isinstance(item, datetime.datetime):
            item = datetime.datetime.combine(item, datetime.time())
        return item.replace(tzinfo=item.tzinfo or datetime.timezone.utc).timestamp()
    return item.total_seconds() if isinstance(item, datetime.timedelta) else item


def _read_column(column: Array, marked: bool, where: str) -> tuple[Array, list[Any] | None]:
    """Return numbers, or codes in order of first appearance and their labels."""
    if column.dtype.kind in "fiu" and not marked:
        return column, None
    if column.dtype.kind in "mM" and not marked:
        origin = np.datetime64(0, "s") if column.dtype.kind == "M" else np.timedelta64(0, "s")
        return (column - origin) / np.timedelta64(1, "s"), None
    items = column.tolist() if marked else [_in_seconds(item) for item in column.tolist()]
    kinds = {type(item) for item in items if not is_missing(item)}
    if column.dtype.kind == "c" or any(issubclass(kind, complex) for kind in kinds):
        raise TypeError(f"{where} holds {column.dtype} values: convert them to real numbers.")
    numeric = {k for k in kinds if issubclass(k, numbers.Number) and not issubclass(k, bool)}
    if not marked and numeric == kinds:
        return np.array([np.nan if is_missing(item) else float(item) for item in items]), None
    if not marked and any(not issubclass(kind, numbers.Integral) for kind in numeric):
        row = next(i for i, v in enumerate(items) if type(v) in kinds - numeric)
        raise ValueError(
            f"{where} mixes numbers and text, such as {items[row]!r} in row {row}. "
            "Write NaN for a missing number, or make every value a label."
        )
    codes: dict[Any, int] = {}
    try:
        values = [np.nan if is_missing(v) else codes.setdefault(v, len(codes)) for v in items]
    except TypeError:
        raise TypeError(f"{where} must hold numbers or labels, found other objects.") from None
    return np.array(values, dtype=float), list(codes)
