"""What a kernel is applied to: numbers, fields, labels or other objects, one for each run."""

from __future__ import annotations

import dataclasses
import datetime
import operator
from collections.abc import Sequence
from typing import Any, Union

import numpy as np
import openturns as ot

from ..common.arrays import Array, by_appearance, object_array, to_array, to_sample
from ..common.checks import listing
from .labeled import LabeledSample
from .table import Table, column_names, frame_columns, is_missing, is_pandas, library, read_table

NUMBERS, LABELS, OBJECTS = "numbers", "labels", "objects"


@dataclasses.dataclass(frozen=True)
class Step:
    """All that a curve or a field holds at one vertex."""

    vertex: int


#: One component of an output, several, or one step.
Part = Union[int, tuple[int, ...], Step]


@dataclasses.dataclass(frozen=True)
class Data:
    """One value for each run, along the first axis of `values`.

    Numbers are floats of shape (n, p), or more axes for images and matrices. A field is numbers
    of shape (n, vertices, components) with a mesh. Labels and objects are object arrays of shape
    (n,); several columns of labels make tuples.
    """

    values: Array
    kind: str = NUMBERS
    names: tuple[str, ...] = ()
    mesh: ot.Mesh | None = None
    #: Whether each run is a sample, of shape (replicates, components).
    replicated: bool = False

    def __len__(self) -> int:
        return len(self.values)

    @property
    def dimension(self) -> int:
        """The number of components of a vector, of a field or of several labels."""
        return len(self.names) if self.kind == LABELS else int(self.values.shape[-1])

    def take(self, rows: Any) -> Data:
        return dataclasses.replace(self, values=self.values[rows])

    def join(self, other: Data) -> Data:
        """Return these runs followed by those of `other`."""
        if self.kind == other.kind and self.values.shape[1:] == other.values.shape[1:]:
            return dataclasses.replace(self, values=np.concatenate([self.values, other.values]))
        return Data(object_array([*self.values, *other.values]), OBJECTS)

    def numbers(self, user: str) -> Array:
        """Return an (n, p) array, or tell `user`, a kernel's name, why there is none."""
        values = self.values
        if self.kind == LABELS:
            raise TypeError(f"{user} needs numbers, found labels: use otk.DiracKernel().")
        if self.kind == OBJECTS:
            arrays = [item_array(item) for item in values]
            shapes = {None if array is None else array.shape for array in arrays}
            if None in shapes or len(shapes) > 1:
                raise ValueError(
                    f"{user} needs numbers of one shape for every run. For other outputs use "
                    "GlobalAlignmentKernel (curves), MMDDistributionKernel (samples), "
                    "RandomWalkKernel (graphs) or PythonKernel."
                )
            values = np.array(arrays)
        return values.reshape(len(values), int(np.prod(values.shape[1:])))

    def failed(self) -> Array:
        """Flag the runs that are missing or hold NaN or infinity."""
        if self.kind == NUMBERS:
            return np.asarray(~np.isfinite(self.numbers("")).all(axis=1))
        return np.array([_is_failed(item, self.kind) for item in self.values], dtype=bool)

    def class_codes(self) -> Array:
        """Number the distinct runs of labels or numbers, in the order in which they first come."""
        items = self.values if self.kind == LABELS else map(bytes, self.numbers("") + 0.0)
        return by_appearance(items)

    def most_frequent_count(self) -> int:
        """Return how many runs have the most frequent value. Objects count as all distinct."""
        if self.kind == LABELS:
            return int(np.bincount(self.class_codes()).max())
        if self.kind == OBJECTS:
            return 1
        # Equal runs have equal sums, under weights that no two distinct ones are likely to share.
        points = self.numbers("")
        weights = np.random.default_rng(0).uniform(0.5, 1.0, points.shape[1]) / points.shape[1]
        return int(np.unique(np.einsum("ip,p->i", points, weights), return_counts=True)[1].max())

    def check_finite(self, subject: str, remedy: str) -> None:
        """Refuse failed runs. `subject` ends with its verb, such as "sample holds"."""
        failed = np.flatnonzero(self.failed())
        if len(failed):
            raise ValueError(
                f"{subject} NaN or infinity in {len(failed)} row(s): {listing(failed)}. {remedy}."
            )

    def export(self) -> Any:
        """Return the runs as an ``ot.Sample``, an ``ot.ProcessSample``, an array or a list."""
        if self.mesh is not None:
            fields = ot.ProcessSample(self.mesh, 0, self.values.shape[2])
            for values in self.values:
                fields.add(to_sample(values, self.names))
            return fields
        if self.kind == LABELS and len(self.names) > 1:
            return LabeledSample(dict(zip(self.names, map(list, zip(*self.values)))), self.names)
        if self.kind != NUMBERS:
            return self.values.tolist()
        flat = self.values.ndim == 2 or self.replicated
        return to_sample(self.values, self.names) if flat else self.values.copy()

    def component(self, index: Part) -> Data:
        """Return some components of a vector, of a field or of several labels, or one step."""
        if isinstance(index, Step):
            return Data(np.ascontiguousarray(self.steps()[:, index.vertex]))
        if self.kind == OBJECTS:
            raise ValueError("An output made of objects has no components to take apart.")
        count, chosen = self.dimension, list(index) if isinstance(index, tuple) else [index]
        if max(chosen) >= count:
            raise ValueError(f"The output has {count} component(s), found index {max(chosen)}.")
        values = self.values
        if self.kind == NUMBERS:
            values = values.take(chosen, axis=-1)
        elif count > 1:
            values = object_array(list(map(operator.itemgetter(*chosen), values)))
        names = tuple(self.names[i] for i in chosen if self.names)
        return dataclasses.replace(self, values=values, names=names)

    def steps(self) -> Array:
        """Return curves or fields with the shape (runs, steps, components)."""
        values = self.values
        found = self.kind if self.kind != NUMBERS else "replicates" if self.replicated else ""
        if values.ndim > 3 or (values.shape[1:] == (1,) and self.mesh is None):
            found = found or f"the shape {values.shape[1:]} for each run"
        if found:
            raise ValueError(
                f"Indices along the output need a curve or a field, found {found}. Give an "
                "ot.ProcessSample, an ot.PointToFieldFunction, or one column for each step."
            )
        return values if values.ndim == 3 else values[:, :, None]

    def support(self) -> ot.Mesh:
        """Return the mesh of curves or fields. Without one, the steps are 0, 1, 2 and so on."""
        count = self.steps().shape[1]
        return ot.RegularGrid(0.0, 1.0, count) if self.mesh is None else ot.Mesh(self.mesh)


def column_data(table: Table, index: int) -> Data:
    """Return one column of a table."""
    name = table.names[index : index + 1]
    if index in table.levels:
        return Data(table.column(index), LABELS, name)
    if (curves := table.curves.get(index)) is not None:
        return Data(curves.of(table.values[:, index]), NUMBERS, name, curves.mesh)
    return Data(table.values[:, [index]], NUMBERS, name)


def item_array(item: Any) -> Array | None:
    """Return the numbers of one run as an array, or None if it is another kind of object."""
    if isinstance(item, ot.Field):
        item = item.getValues()
    if isinstance(item, str) or not hasattr(item, "__len__"):
        return np.array([float(item)]) if isinstance(item, (int, float)) else None
    try:
        return to_array(item)
    except (TypeError, ValueError):
        return None


def read_data(sample: Any, argument: str) -> Data:
    """Copy any kind of output. `argument` names it in errors."""
    if isinstance(sample, ot.ProcessSample):
        mesh, count = sample.getMesh(), sample.getDimension()
        values = np.empty((sample.getSize(), mesh.getVerticesNumber(), count))
        for row in range(len(values)):
            values[row] = to_array(sample[row])
        given = sample[0].getDescription() if len(values) else ()
        return Data(values, NUMBERS, column_names(given, count, "Y"), ot.Mesh(mesh))
    if library(sample) in ("xarray", "polars") and (found := frame_columns(sample, argument)):
        first = found[0].values
        if len(found) > 1 and first.ndim > 1:
            names = tuple(str(column.name) for column in found)
            return Data(to_array(np.stack([column.values for column in found], -1)), NUMBERS, names)
        # Their columns may hold a curve in each cell.
        sample = first if len(found) == 1 and (first.ndim > 1 or _holds_objects(first)) else sample
    if isinstance(sample, np.ndarray) and sample.ndim > 2 and sample.dtype.kind in "fiub":
        return Data(to_array(sample))
    if _holds_objects(sample):
        items = [item.copy() if isinstance(item, np.ndarray) else item for item in sample]
        return Data(object_array(items), OBJECTS)
    return _from_table(read_table(sample, argument, "Y"), argument)


def _holds_objects(sample: Any) -> bool:
    """Tell a sequence of curves, samples or graphs from the rows of a table."""
    if isinstance(sample, np.ndarray) or is_pandas(sample):
        if sample.ndim != 1 or sample.dtype.name != "object":
            return False
    elif not isinstance(sample, Sequence) or isinstance(sample, (str, bytes)):
        return False
    lengths = set()
    for item in sample:
        if isinstance(item, (list, tuple, np.ndarray, ot.Point)):
            if len(item) and not _is_cell(item[0]):
                return True
            lengths.add(len(item))
        elif _is_cell(item):
            lengths.add(-1)
        else:
            return True
    in_cells = not isinstance(sample, Sequence) and bool(lengths - {-1})
    return len(lengths) > 1 or in_cells


def _is_cell(item: Any) -> bool:
    timed = isinstance(item, (datetime.date, datetime.timedelta))
    return np.isscalar(item) or timed or is_missing(item) or hasattr(type(item), "__members__")


def _from_table(table: Table, argument: str) -> Data:
    if not table.levels:
        return Data(table.values, NUMBERS, table.names)
    if len(table.levels) < table.dimension:
        raise ValueError(
            f"{argument} mixes numbers and labels ({', '.join(table.names)}): "
            "analyse the numbers and the labels one after the other."
        )
    columns = [table.column(index) for index in range(table.dimension)]
    labels = columns[0] if len(columns) == 1 else object_array(list(zip(*columns)))
    return Data(labels, LABELS, table.names)


def _is_failed(item: Any, kind: str) -> bool:
    if kind == LABELS:
        return item is None or (isinstance(item, tuple) and None in item)
    array = item_array(item)
    return is_missing(item) or (array is not None and not np.isfinite(array).all())
