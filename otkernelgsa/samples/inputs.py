"""The inputs of given runs: a table, or a dict of columns and curves, or curves alone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, same_vertices, to_array
from ..common.checks import brief, listing
from .curves import keyed
from .data import NUMBERS, OBJECTS, Data, item_array, read_data
from .table import Table, check_size, column_names, is_pandas, read_table


def read_inputs(sample: Any, argument: str) -> Table:
    if isinstance(sample, ot.ProcessSample):
        data = read_data(sample, argument)
        check_size(len(data), argument)
        names = column_names(sample[0].getDescription(), data.dimension, "X")
        return table_of_components(data.values, data.mesh, names)
    if not isinstance(sample, Mapping):
        return read_table(sample, argument)
    if not sample or not all(isinstance(name, str) for name in sample):
        raise TypeError(f'{argument} must be a dict {{"name": input}}, with one input or more.')
    indexes = [given.index for given in sample.values() if is_pandas(given)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise ValueError(f"The inputs of {argument} have different pandas indexes: align them.")
    parts = [_read_input(given, name, f"{argument}[{name!r}]") for name, given in sample.items()]
    if len({len(part) for part in parts}) > 1:
        sizes = listing(f"{name} has {len(part)}" for name, part in zip(sample, parts))
        raise ValueError(
            f"The inputs of {argument} must have one row for each run, but {sizes}. An array of "
            "curves has one curve in each row."
        )
    return _side_by_side(parts, tuple(sample))


def table_of_components(
    values: Array, mesh: ot.Mesh, names: tuple[str, ...], draws: Array | None = None
) -> Table:
    """Return the table with one input for each component of some fields, and of more `draws`."""
    parts = [
        _of_curves(values[..., [c]], mesh, name, True, None if draws is None else draws[..., [c]])
        for c, name in enumerate(names)
    ]
    return _side_by_side(parts, names)


def export_inputs(table: Table) -> Any:
    """Return inputs in the form in which they were given."""
    if not table.curves:
        return table.export()
    if (first := next(iter(table.curves.values()))).component:
        values = np.dstack([curves.of(table.values[:, c]) for c, curves in table.curves.items()])
        return Data(values, NUMBERS, table.names, first.mesh).export()
    return {name: _export_input(table, c) for c, name in enumerate(table.names)}


def _export_input(table: Table, column: int) -> Any:
    if curves := table.curves.get(column):
        return Data(curves.of(table.values[:, column]), NUMBERS, (), curves.mesh).export()
    levels = {0: table.levels[column]} if column in table.levels else {}
    return Table(table.values[:, [column]], (table.names[column],), levels).export()


def _read_input(given: Any, name: str, argument: str) -> Table:
    data = read_data(given, argument)
    if data.kind == OBJECTS:
        data = _stacked(data, argument)
    if data.kind == NUMBERS and (data.mesh is not None or data.values.shape[1:] != (1,)):
        check_size(len(data), argument)
        values = data.values.reshape(len(data), -1, 1 if data.values.ndim != 3 else data.dimension)
        mesh = data.mesh if data.mesh is not None else ot.RegularGrid(0.0, 1.0, values.shape[1])
        return _of_curves(values, mesh, name)
    if data.dimension > 1:
        raise ValueError(f"{argument} has several columns of labels: give each its own name.")
    return read_table(given, argument)


def _stacked(data: Data, argument: str) -> Data:
    """Return a list of fields or of arrays as one sample."""
    arrays, first = list(map(item_array, data.values)), data.values[0]
    mesh = first.getMesh() if isinstance(first, ot.Field) else None
    for row, (item, array) in enumerate(zip(data.values, arrays)):
        if array is None:
            raise TypeError(f"{argument} must hold numbers, labels or curves, found {brief(item)}.")
        moved = mesh is not None and isinstance(item, ot.Field)
        if array.shape != getattr(arrays[0], "shape", None) or (
            moved and not same_vertices(item.getMesh(), to_array(first.getMesh().getVertices()))
        ):
            raise ValueError(
                f"The curves of {argument} must share one mesh, but that of row {row} differs from "
                "that of row 0: interpolate them on one mesh."
            )
    return Data(np.array(arrays), NUMBERS, (), mesh)


def _of_curves(values: Array, mesh: ot.Mesh, name: str, *more: Any) -> Table:
    if len(bad := np.argwhere(~np.isfinite(values))):
        raise ValueError(
            f"The input {name} holds NaN or infinity in rows {listing(np.unique(bad[:, 0]))}, "
            f"first at step {bad[0, 1]}, counted from 0. Interpolate those curves, or leave their "
            "runs out."
        )
    keys, curves = keyed(values, ot.Mesh(mesh), *more)
    return Table(keys[:, None], (name,), {}, {0: curves})


def _side_by_side(parts: list[Table], names: tuple[str, ...]) -> Table:
    levels = {column: part.levels[0] for column, part in enumerate(parts) if part.levels}
    curves = {c: part.curves[0] for c, part in enumerate(parts) if part.curves}
    return Table(np.hstack([part.values for part in parts]), names, levels, curves)
