"""A stochastic simulator as a function that returns replicates."""

from __future__ import annotations

from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import to_array, to_sample
from ..common.checks import brief, check_integer
from ..common.randomness import draw_seed, open_uniforms, stream
from ..laws.law import Law
from ..parallel.interrupts import interruptible


class ReplicatedFunction(ot.Function):
    """A function of the first inputs of `function`, returning replicates over its last inputs.

    Each input point gets its own independent noise, and the same noise at every call, so results
    do not depend on blocks or workers. The seed is drawn from ``ot.RandomGenerator`` when the
    object is built. Algorithms compare its outputs with :class:`MMDDistributionKernel` by default.

    Parameters
    ----------
    function : ot.Function
        The simulator, with its noise as last inputs.
    noiseDistribution : ot.Distribution
        The law of those last inputs.
    size : int
        The number of replicates. They follow one another in the output.

    Examples
    --------
    >>> import openturns as ot
    >>> import otkernelgsa as otk
    >>> simulator = ot.SymbolicFunction(["mu", "sigma", "z"], ["mu + sigma * z"])
    >>> model = otk.ReplicatedFunction(simulator, ot.Normal(), 50)
    >>> model.getInputDimension(), model.getOutputDimension()
    (2, 50)
    """

    def __init__(self, function: ot.Function, noiseDistribution: Any, size: int) -> None:
        if not isinstance(function, ot.Function):
            raise TypeError(f"function must be an ot.Function, found {brief(function)}.")
        noise = Law(noiseDistribution)
        if noise.dimension >= function.getInputDimension():
            raise ValueError(
                f"noiseDistribution has dimension {noise.dimension}, which leaves none of the "
                f"{function.getInputDimension()} inputs of function: give the law of the noise."
            )
        self._build(function, noise, check_integer("size", size, 1), draw_seed())

    def _build(self, *parts: Any) -> None:
        self._parts = parts
        super().__init__(_Replicates(*parts))

    def getClassName(self) -> str:
        """Return the name of the class.

        Returns
        -------
        str
            The name under which the package exports the class.
        """
        return "ReplicatedFunction"

    def getSize(self) -> int:
        """Return the number of replicates.

        Returns
        -------
        int
            The replicates that each call returns for a point.
        """
        return int(self._parts[2])

    def __repr__(self) -> str:
        function, noise, size, _ = self._parts
        return f"ReplicatedFunction(function={function}, noise={noise.distribution}, size={size})"

    __str__ = __repr__

    def __deepcopy__(self, memo: Any = None) -> ReplicatedFunction:
        other = ReplicatedFunction.__new__(ReplicatedFunction)
        other.__setstate__(self.__getstate__())
        return other

    __copy__ = __deepcopy__

    def __getstate__(self) -> Any:
        return self._parts, self.getName()

    def __setstate__(self, state: Any) -> None:
        self._build(*state[0])
        self.setName(state[1])


class _Replicates(ot.OpenTURNSPythonFunction):
    """The core of a `ReplicatedFunction`. Saved studies name this class."""

    def __init__(self, function: ot.Function, noise: Law, size: int, seed: int) -> None:
        inputs = list(function.getInputDescription())[: -noise.dimension]
        outputs = [f"{name}_{i}" for i in range(size) for name in function.getOutputDescription()]
        super().__init__(len(inputs), len(outputs))
        self.setInputDescription(inputs)
        self.setOutputDescription(outputs)
        self.function, self.noise, self.size, self.seed = function, noise, size, seed

    def _exec(self, point: Any) -> Any:
        return self._exec_sample([list(point)])[0]

    def _exec_sample(self, sample: Any) -> Any:
        points = to_array(sample)
        uniforms = [
            open_uniforms(stream(self.seed, point.tobytes()), self.size, self.noise.dimension)
            for point in points + 0.0
        ]
        noise = self.noise.transform(np.concatenate(uniforms))
        rows = to_sample(np.hstack([np.repeat(points, self.size, axis=0), noise]))
        with interruptible():
            outputs = self.function(rows)
        return to_array(outputs).reshape(len(points), -1)
