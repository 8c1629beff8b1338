"""A sample with columns of labels, which ``ot.Sample`` cannot hold."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, object_array
from ..common.checks import listing
from ..common.named import Named


class LabeledSample(Named):
    """A table whose columns hold numbers or labels.

    :func:`importDesign` returns one where a file has text columns. Every algorithm takes it as
    a sample.

    Parameters
    ----------
    columns : dict
        The values of each column, by name. Columns that hold text are labels.
    labels : sequence of str, optional
        Columns of numbers that are class labels too.

    Examples
    --------
    >>> import otkernelgsa as otk
    >>> sample = otk.LabeledSample({"load": [1.5, 2.5], "grade": [3, 7]}, labels=["grade"])
    >>> sample[1]
    [2.5, 7]
    """

    def __init__(self, columns: dict[str, Any], labels: Iterable[str] = ()) -> None:
        if not isinstance(columns, dict):
            raise TypeError(f"columns must be a dict, found {type(columns).__name__}.")
        marked = {labels} if isinstance(labels, str) else set(labels)
        if marked - set(columns):
            raise ValueError(
                f"labels names {listing(sorted(marked - set(columns)))}, "
                f"but the columns are {listing(columns)}."
            )
        self._columns: dict[str, Array] = {}
        self._labels: set[str] = set()
        for name, values in columns.items():
            column = np.array(values)
            if name in marked or column.dtype.kind not in "fiu":
                column = object_array(column.tolist() if column.dtype.kind != "U" else values)
                self._labels.add(str(name))
            self._columns[str(name)] = column
        shapes = {column.shape for column in self._columns.values()}
        if len(shapes) != 1 or len(min(shapes)) != 1:
            raise ValueError(f"columns must be flat and of one length, found shapes {shapes}.")

    def getSize(self) -> int:
        """Return the number of rows.

        Returns
        -------
        int
            The number of rows.
        """
        return len(next(iter(self._columns.values())))

    def getDimension(self) -> int:
        """Return the number of columns.

        Returns
        -------
        int
            The number of columns.
        """
        return len(self._columns)

    def getDescription(self) -> ot.Description:
        """Return the names of the columns.

        Returns
        -------
        ot.Description
            One name for each column.
        """
        return ot.Description(list(self._columns))

    def getMarginal(self, indices: int | str | Sequence[int | str]) -> LabeledSample:
        """Return some columns, given by position or by name.

        Parameters
        ----------
        indices : int, str or sequence of them
            Columns, by position from 0 or by name.

        Returns
        -------
        LabeledSample
            A copy of those columns.
        """
        known = list(self._columns)
        wanted = [indices] if isinstance(indices, (int, str)) else indices
        names = [known[i] if i in range(len(known)) else i for i in wanted]  # type: ignore
        if any(name not in known for name in names):
            raise ValueError(f"indices is {indices!r}, but the columns are {listing(known)}.")
        columns = {str(name): self._columns[str(name)] for name in names}
        return LabeledSample(columns, self._labels.intersection(columns))

    def __len__(self) -> int:
        return self.getSize()

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple):
            return self[key[0]][key[1]] if np.isscalar(key[0]) else np.asarray(self)[key]
        if isinstance(key, (int, np.integer)):
            return [column[[int(key)]].tolist()[0] for column in self._columns.values()]
        return LabeledSample({n: c[key] for n, c in self._columns.items()}, self._labels)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        table = np.column_stack([column.astype(object) for column in self._columns.values()])
        return table if dtype is None else table.astype(dtype)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, LabeledSample)
            and (list(self._columns), self._labels) == (list(other._columns), other._labels)
            and np.array_equal(self, other)
        )

    def __repr__(self) -> str:
        return f"class=LabeledSample size={len(self)} description={self.getDescription()}"

    def __str__(self) -> str:
        rows = [f"{i} : {self[i]}" for i in range(min(len(self), 10))]
        return "\n".join([repr(self), *rows, *(["..."] if len(self) > 10 else [])])


def labeled_columns(sample: LabeledSample) -> list[tuple[str, Array, bool]]:
    """Return the name and values of each column, and whether it holds labels."""
    return [(name, column, name in sample._labels) for name, column in sample._columns.items()]
