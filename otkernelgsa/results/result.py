"""The public result of an analysis."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any, Union

import numpy as np
import openturns as ot

from ..common.arrays import Array
from ..common.checks import brief, check_between, check_choice, listing
from ..common.paths import check_path, write_atomically
from ..samples.labeled import LabeledSample
from ..samples.table import read_table
from .getters import (
    AnovaGetters,
    Output,
    ScreeningGetters,
    ShapleyGetters,
    read_outputs,
)
from .page import notebook_table, page
from .quantities import TITLES
from .record import TOLERANCE, Record, caption
from .storage import from_json, to_json
from .tables import csv_table, text_table

Path = Union[str, "os.PathLike[str]"]


class KernelSensitivityResult(AnovaGetters, ScreeningGetters, ShapleyGetters):
    """The numbers of a finished analysis, without its samples or its model.

    An algorithm's ``getResult()`` builds it. Only its name can change. It always holds the main
    indices with their intervals. Second-order indices, permutation p-values and indices of
    subsets are there if they are quick and need no model run, or if the algorithm was asked for
    them first. So are the indices of each output alone, where there are two to ten. It holds the
    proportional effects, fixable inputs and what-ifs that were asked for, and more of the last two
    from a good metamodel. A getter raises ``ValueError`` for what the result does not hold.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> model = ot.SymbolicFunction(["a", "b"], ["a + b / 2"])
    >>> result = otk.MMDSensitivityAlgorithm(ot.Normal(2), 100, model).getResult()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "result.json")
    ...     result.exportToJSONFile(path)
    ...     copy = otk.KernelSensitivityResult.ImportFromJSONFile(path)
    >>> copy == result
    True
    """

    _record: Record

    def __init__(self, record: Record, name: str = "Unnamed") -> None:
        if not isinstance(record, Record):
            raise TypeError("A result comes from getResult, ImportFromJSONFile or FromStudy.")
        vars(self).update(_record=record, _name=name)

    def getNormalization(self) -> float:
        """Return what the indices are shares of.

        Returns
        -------
        float
            The mean dissimilarity of two runs for MMD, and the HSIC of all inputs together for
            HSIC.
        """
        return float(self._record.normalization)

    def getPredictivity(self) -> float | None:
        """Return the predictivity of the metamodel behind the indices, or None without one.

        Returns
        -------
        float or None
            It is 1 for a perfect fit, and about 0 for a useless one.
        """
        return self._record.predictivity

    def getDesignPoints(self) -> ot.Sample | LabeledSample:
        """Return the likeliest point of each mode of the event, the likeliest mode first.

        Returns
        -------
        ot.Sample or LabeledSample
            One row for each mode that holds 1% of the probability or more.
        """
        if self._record.modes is None:
            raise ValueError(
                "This result holds no design points: they need an event and a metamodel. Call "
                "getDesignPoints() on its algorithm."
            )
        points = [mode.point for mode in self._record.modes]
        if not points:
            return ot.Sample(0, len(self._record.inputs))
        columns = LabeledSample({name: [point[name] for point in points] for name in points[0]})
        return read_table(columns, "points").export()

    def getConfidenceLevel(self) -> float:
        """Return the level of the intervals.

        Returns
        -------
        float
            A probability, strictly between 0 and 1.
        """
        return self._record.confidenceLevel

    def getSize(self) -> int:
        """Return the number of rows used, or of rows in each block of a design.

        Returns
        -------
        int
            The number of rows.
        """
        return self._record.size

    def getDroppedRunsNumber(self) -> int:
        """Return the number of runs left out because of failures.

        Returns
        -------
        int
            In a design of blocks, it counts the runs that go with a failed one.
        """
        return self._record.droppedRuns

    def getWarnings(self) -> list[str]:
        """Return the warnings that the analysis gave.

        Returns
        -------
        list of str
            Those of the whole output, then those of each output alone and of what-ifs.
        """
        return self._record.all_warnings()

    def getSettings(self) -> dict[str, str]:
        """Return, in words, the estimator, the design, and the kernels with their parameters.

        Returns
        -------
        dict
            Sentences by their headings, as a report shows them.
        """
        return dict(self._record.method)

    def getVersions(self) -> dict[str, str]:
        """Return the versions of the packages that computed the result.

        Returns
        -------
        dict
            The version of each package, and that of Python.
        """
        return dict(self._record.versions)

    def getFixableInputs(self, tolerance: float = TOLERANCE) -> ot.Indices:
        """Return the inputs whose joint total index is surely under `tolerance`.

        Parameters
        ----------
        tolerance : float, optional
            The share of the output that may be given up. It is 0.05 by default.

        Returns
        -------
        ot.Indices
            Positions in ``getInputDescription()``, in increasing order.
        """
        tolerance = check_between("tolerance", tolerance, 0.0, 1.0)
        found = {each.tolerance: each.inputs for each in self._record.fixable}
        self._held(f"fixable inputs at {tolerance:g}", found.get(tolerance))
        return ot.Indices(found[tolerance])

    def draw(self) -> ot.Graph:
        """Draw the indices with their confidence intervals.

        Returns
        -------
        ot.Graph
            A graph for ``openturns.viewer.View``.
        """
        return self._draw_shares(list(self._record.intervals), self._record.analysis)

    def exportToString(self, form: str = "text") -> str:
        """Return the tables, or what a JSON or a CSV file of the result would hold.

        Parameters
        ----------
        form : {"text", "json", "csv"}, optional
            The text has the tables without the warnings.

        Returns
        -------
        str
            The whole text.
        """
        if check_choice("form", form, ("text", "json", "csv")) == "json":
            return to_json(self._record, self._name)
        return csv_table(self._record) if form == "csv" else text_table(self._record, False)

    def exportToJSONFile(self, path: Path) -> None:
        """Save the result in a file that :meth:`ImportFromJSONFile` reads back exactly.

        Parameters
        ----------
        path : str or path-like
            The file, which is written whole or not at all.
        """
        write_atomically(path, to_json(self._record, self._name))

    def exportToCSVFile(self, path: Path, separator: str = ",") -> None:
        """Write one row for each input. The separator is a comma, a semicolon or a tab.

        Parameters
        ----------
        path : str or path-like
            The file, which is written whole or not at all.
        separator : str, optional
            What stands between cells. It is a comma by default.
        """
        check_choice("separator", separator, (",", ";", "\t"))
        write_atomically(path, csv_table(self._record, separator))

    def exportToHTMLFile(self, path: Path) -> None:
        """Write a self-contained report. Its title is the result's name, if it has one.

        Parameters
        ----------
        path : str or path-like
            The file, which is written whole or not at all.
        """
        write_atomically(path, page(self._record, self._name * self.hasName()))

    @classmethod
    def ImportFromJSONFile(cls, path: Path) -> KernelSensitivityResult:
        """Return the result saved in a file.

        Parameters
        ----------
        path : str or path-like
            A file that any release wrote with :meth:`exportToJSONFile`.

        Returns
        -------
        KernelSensitivityResult
            The result, which holds no sample and no model.
        """
        path = check_path("path", path)
        with open(path, "rb") as file:
            return cls(*from_json(file.read(), f"The file {path}"))

    def addToStudy(self, study: ot.Study, label: str) -> None:
        """Add the result to a study, which its ``save()`` then writes.

        Parameters
        ----------
        study : ot.Study
            The study.
        label : str
            The name of the result in the study.
        """
        if _has_label(study, label):
            raise ValueError(f"study already has the label {label!r}: choose another label.")
        study.add(label, ot.Description([to_json(self._record, self._name).replace("\n", "")]))

    @classmethod
    def FromStudy(cls, study: ot.Study, label: str) -> KernelSensitivityResult:
        """Return the result that a loaded study holds under a label.

        Parameters
        ----------
        study : ot.Study
            The study.
        label : str
            The name of the result in the study.

        Returns
        -------
        KernelSensitivityResult
            The result, which holds no sample and no model.
        """
        if not _has_label(study, label):
            raise ValueError(
                f"study has no label {label!r}: check it, and call study.load() first."
            )
        origin, text = f"The object {label!r} of the study", ot.Description()
        # OpenTURNS crashes when it fills an object from one of another class.
        if study.getObject(label).getClassName() in ("Description", "PersistentCollection<String>"):
            study.fillObject(label, text)
        return cls(*from_json("".join(text) or "null", origin))

    def __setattr__(self, name: str, value: Any) -> None:
        if name != "_name":
            raise AttributeError("A KernelSensitivityResult cannot be changed.")
        vars(self)[name] = value

    def __reduce__(self) -> tuple[Any, ...]:
        return _load, (to_json(self._record, self._name),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, KernelSensitivityResult) and self._record == other._record

    def __hash__(self) -> int:
        return hash((self._record.normalization, *self._record.inputs))

    def __repr__(self) -> str:
        record = self._record
        return (
            f"class={self.getClassName()} name={self._name} analysis={record.analysis} "
            f"inputs=[{listing(record.inputs)}] size={record.size}"
        )

    def __str__(self) -> str:
        return text_table(self._record)

    def _repr_html_(self) -> str:
        return notebook_table(self._record)

    def _names(self) -> Sequence[str]:
        return self._record.inputs

    def _caption(self, title: str) -> str:
        return caption(title, self._record.outputs, self._record.method, self._record.size)

    def _marginal(self, j: Output) -> KernelSensitivityResult:
        record = self._record
        names = [record.outputs[i] for i in read_outputs(j, record.outputs, len(record.outputs))]
        for part in (record, *record.marginals):
            if part.outputs == names:
                return KernelSensitivityResult(part)
        reason = record.omitted.get("marginals", "Call getMarginal(j) on its algorithm.")
        raise ValueError(f"This result does not hold the indices of {listing(names)}. {reason}")

    def _values(self, key: str) -> Array:
        return self._held(TITLES[key], self._record.values.get(key))

    def _bounds(self, key: str) -> Array:
        return self._held(TITLES[key], self._record.intervals.get(key))

    def _probability(self) -> Sequence[float]:
        if self._record.probability is None:
            raise ValueError(
                "This result holds no probability: its algorithm needs a target that is an event, "
                "and results saved by releases before 0.3 have none."
            )
        return self._record.probability

    def _second_order(self) -> Array:
        return self._held("Second order", self._record.secondOrder)

    def _subset(self, kind: str, members: frozenset[int]) -> float:
        value, _ = self._saved_subset(kind, members)
        if value is None and len(members) == 2 and kind != "total":
            i, j = members
            first = self._values("firstOrder")
            value = self._second_order()[i, j] + (first[i] + first[j]) * (kind == "closed")
        return float(self._held(f"{kind} index of {sorted(members)}", value))

    def _subset_bounds(self, kind: str, members: frozenset[int]) -> list[float]:
        _, bounds = self._saved_subset(kind, members)
        return list(self._held(f"interval of the {kind} index of {sorted(members)}", bounds))

    def _saved_subset(self, kind: str, members: frozenset[int]) -> tuple[Any, Any]:
        """Return the index of a subset and its interval, with None for what is not held."""
        for name, inputs, value, *bounds in self._record.subsets:
            if (name, set(inputs)) == (kind, members):
                return value, bounds[0] if bounds else None
        return None, None

    def _held(self, title: str, values: Any) -> Array:
        if values is None:
            raise ValueError(
                f"This result ({self._record.analysis}) does not hold the quantity '{title}'. If "
                "its algorithm has that getter, call it there before getResult()."
            )
        return np.array(values, dtype=float)


# Pickles name this function and this module: neither may move.
def _load(text: str) -> KernelSensitivityResult:
    return KernelSensitivityResult(*from_json(text, "The pickled result"))


def _has_label(study: Any, label: Any) -> bool:
    if not isinstance(study, ot.Study):
        raise TypeError(f"study must be an ot.Study, found {brief(study)}.")
    if not isinstance(label, str):
        raise TypeError(f"label must be a string, found {brief(label)}.")
    return bool(study.hasObject(label))
