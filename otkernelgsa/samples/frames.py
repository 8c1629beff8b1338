"""The columns of pandas, polars, Arrow and xarray objects, none of which is imported."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array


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


def frame_columns(sample: Any, argument: str) -> list[FrameColumn] | None:
    """Return the columns of such an object, or None for any other."""
    if type(sample).__name__ == "Categorical":
        return [FrameColumn("", np.asarray(sample, dtype=object), True)]
    if is_pandas(sample):
        frame = sample.to_frame(sample.name or "") if sample.ndim == 1 else sample
        unnamed = list(frame.columns) == list(range(frame.shape[1]))
        names = [""] * frame.shape[1] if unnamed else frame.columns
        return [_of_pandas(name, frame.iloc[:, index]) for index, name in enumerate(names)]
    if library(sample) == "polars" and hasattr(sample, "__len__"):
        series = sample.get_columns() if hasattr(sample, "get_columns") else [sample]
        return [FrameColumn(column.name, column.to_numpy()) for column in series]
    if library(sample) == "pyarrow" and hasattr(sample, "column_names"):
        return [FrameColumn(n, np.asarray(c)) for n, c in zip(sample.column_names, sample.columns)]
    if library(sample) != "xarray":
        return None
    if hasattr(sample, "data_vars"):
        columns = [FrameColumn(name, array.values) for name, array in _variables(sample, argument)]
    elif sample.ndim == 2:
        names = sample[sample.dims[1]].values.tolist()
        names = names if all(isinstance(name, str) for name in names) else [""] * len(names)
        columns = list(map(FrameColumn, names, sample.values.T))
    else:
        columns = [FrameColumn(sample.name or "", sample.values)]
    return columns


def _of_pandas(name: Any, series: Any) -> FrameColumn:
    if series.dtype.name.startswith("period"):
        series = series.dt.to_timestamp()
    elif getattr(series.dtype, "tz", None) is not None:
        series = series.dt.tz_convert(None)
    return FrameColumn(name, series.to_numpy(), series.dtype.name == "category")


def _variables(dataset: Any, argument: str) -> list[tuple[Any, Any]]:
    variables = list(dataset.data_vars.items())
    if len(dimensions := {array.dims for _, array in variables}) != 1:
        raise ValueError(
            f"The variables of {argument} must have the same dimensions, the runs first, found "
            f"{sorted(dimensions)}. Select some variables, or transpose them."
        )
    return variables
