"""The user's model, as a map from arrays to arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array, to_sample
from ..common.checks import brief
from ..samples.data import NUMBERS, Data, read_data
from ..samples.table import column_names
from .replicated import ReplicatedFunction


class Model:
    def __init__(self, function: Any, dimension: int) -> None:
        self.replicated = isinstance(function, ReplicatedFunction)
        self.mesh = None
        if isinstance(function, (ot.PointToFieldFunction, ot.PointToFieldFunctionImplementation)):
            self.function = ot.PointToFieldFunction(function)
            self.mesh = ot.Mesh(function.getOutputMesh())
        elif isinstance(function, (ot.Function, ot.FunctionImplementation)):
            self.function = ot.Function(function)
        else:
            remedy = "Wrap a Python function in ot.PythonFunction"
            if isinstance(function, ot.RandomVector):
                remedy = "For an event, compose ot.IndicatorFunction(domain) with its function"
            raise TypeError(
                f"model must be an ot.Function or an ot.PointToFieldFunction, found "
                f"{brief(function)}. {remedy}."
            )
        if function.getInputDimension() != dimension:
            raise ValueError(
                f"model has input dimension {function.getInputDimension()}, but the distribution "
                f"has dimension {dimension}: give one marginal for each input of the model."
            )
        self.input_names = tuple(function.getInputDescription())
        width = function.getOutputDimension()
        self.names = column_names(function.getOutputDescription(), width, "Y")
        #: The shape of the output of one run.
        self.shape: tuple[int, ...] = (width,)
        if self.mesh is not None:
            self.shape = (self.mesh.getVerticesNumber(), width)
        elif self.replicated:
            count = width // function.getSize()
            self.shape = (function.getSize(), count)
            self.names = tuple(name.removesuffix("_0") for name in self.names[:count])

    def __call__(self, points: Array) -> Array:
        outputs = self.function(to_sample(points))
        values = to_array(outputs) if self.mesh is None else read_data(outputs, "model").values
        return np.asarray(values.reshape(len(points), *self.shape))

    def __deepcopy__(self, memo: Any) -> Model:
        # OpenTURNS would copy a Python function by pickling it, which a local one cannot bear.
        return self

    def data(self, values: Array) -> Data:
        return Data(values, NUMBERS, self.names, self.mesh, self.replicated)

    def signature(self) -> str:
        """Return what can be known of the model without running it."""
        symbolic = self.mesh is None and "Symbolic" in repr(self.function.getEvaluation())[:40]
        return repr((self.shape, self.names, str(self.function) if symbolic else ""))
