"""The user's model, as a map from arrays to arrays."""

from __future__ import annotations

import pickle
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, same_vertices, to_array, to_sample
from ..common.checks import brief
from ..parallel.interrupts import interruptible
from ..samples.data import NUMBERS, Data, read_data
from ..samples.table import column_names
from .object_graph import take_apart
from .pickles import faithful_pickle
from .replicated import ReplicatedFunction, _Replicates


class Model:
    def __init__(self, function: Any, dimension: int) -> None:
        self.function = self._own(function)
        fields = hasattr(self.function, "getOutputMesh")
        self.mesh = ot.Mesh(function.getOutputMesh()) if fields else None
        if function.getInputDimension() != dimension:
            raise ValueError(
                f"model has input dimension {function.getInputDimension()}, but the distribution "
                f"or process has dimension {dimension}: give one for each input of the model."
            )
        self.input_names = tuple(function.getInputDescription())
        width = function.getOutputDimension()
        self.names = column_names(function.getOutputDescription(), width, "Y")
        #: The shape of the output of one run.
        self.shape: tuple[int, ...] = (width,)
        replicates = _replicates_number(function) if isinstance(self.function, ot.Function) else 0
        self.replicated = replicates > 0
        if self.mesh is not None:
            self.shape = (self.mesh.getVerticesNumber(), width)
        elif self.replicated:
            count = width // replicates
            self.shape = (replicates, count)
            self.names = tuple(name.removesuffix("_0") for name in self.names[:count])

    def _own(self, function: Any) -> Any:
        if isinstance(function, (ot.PointToFieldFunction, ot.PointToFieldFunctionImplementation)):
            return ot.PointToFieldFunction(function)
        if isinstance(function, (ot.Function, ot.FunctionImplementation)):
            return ot.Function(function)
        remedy = "Wrap a Python function in ot.PythonFunction"
        if isinstance(function, ot.RandomVector):
            remedy = "Give an event as the first argument: (event, size)"
        elif hasattr(function, "getInputMesh"):
            remedy = "A function of a field takes (process, size, model)"
        elif hasattr(function, "getMetaModel"):
            remedy = "Give its metamodel: model.getMetaModel()"
        elif hasattr(function, "getResult") and hasattr(function, "run"):
            remedy = "If it fits a metamodel, run it and give getResult().getMetaModel()"
        raise TypeError(
            f"model must be an ot.Function or an ot.PointToFieldFunction, found "
            f"{brief(function)}. {remedy}."
        )

    def _sample(self, points: Array) -> Any:
        """Return points in the form that the function takes."""
        return to_sample(points)

    def __call__(self, points: Array) -> Array:
        sample = self._sample(points)
        with interruptible():
            outputs = self.function(sample)
        values = to_array(outputs) if self.mesh is None else read_data(outputs, "model").values
        return np.asarray(values.reshape(len(points), *self.shape))

    def __deepcopy__(self, memo: Any) -> Model:
        # OpenTURNS would copy a Python function by pickling it, which a local one cannot bear.
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "function": faithful_pickle(self.function, [])}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, function=pickle.loads(state["function"]))

    def data(self, values: Array) -> Data:
        return Data(values, NUMBERS, self.names, self.mesh, self.replicated)

    def is_memoized(self) -> bool:
        """Tell whether the model, or a part of it, remembers its outputs."""
        parts = take_apart(self.function).walk() if "Memoize" in repr(self.function) else ()
        return any(part.remembers for part in parts)


class FieldModel(Model):
    """A model of a field, whose points are flat fields."""

    def __init__(self, function: Any, process: ot.Process) -> None:
        super().__init__(function, process.getOutputDimension())
        self._input_mesh = ot.Mesh(process.getMesh())
        if not same_vertices(function.getInputMesh(), to_array(self._input_mesh.getVertices())):
            raise ValueError(
                "model takes fields on another mesh than that of the process: build both on one "
                "mesh, or put an ot.P1LagrangeInterpolation between them."
            )

    def _own(self, function: Any) -> Any:
        if isinstance(function, (ot.FieldFunction, ot.FieldFunctionImplementation)):
            return ot.FieldFunction(function)
        if isinstance(function, (ot.FieldToPointFunction, ot.FieldToPointFunctionImplementation)):
            return ot.FieldToPointFunction(function)
        raise TypeError(
            "With a process, model must be an ot.FieldToPointFunction or an ot.FieldFunction, "
            f"found {brief(function)}."
        )

    def _sample(self, points: Array) -> Any:
        values = points.reshape(len(points), self._input_mesh.getVerticesNumber(), -1)
        return Data(values, NUMBERS, self.input_names, self._input_mesh).export()


def _replicates_number(function: Any) -> int:
    """Return the size of the `ReplicatedFunction` whose outputs these are, or else 0."""
    if isinstance(function, ReplicatedFunction):
        return function.getSize()
    if "_Replicates" not in repr(function.getEvaluation()):
        return 0
    core = take_apart(ot.Function(function)).last().python
    width = function.getOutputDimension()
    return core.size if isinstance(core, _Replicates) and core.getOutputDimension() == width else 0
