"""What stands for the model: a metamodel, the noise of its output, and the law of its inputs."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...design.structure import ONE_AT_A_TIME
from ...laws.estimated import EstimatedLaw, with_labels
from ...laws.law import Law
from ...metamodels.fit import Metamodel
from ...metamodels.noise import Lottery, Noise, fit_noise
from ...parallel.threads import single_threaded_blas
from ...studies.study import Plan
from .fitting import FittedRuns
from .links import law_of_rows


@dataclasses.dataclass(frozen=True)
class Simulator:
    metamodel: Metamodel
    noise: Noise | None
    law: EstimatedLaw
    shift: float = 0.0
    #: The least and the greatest inputs, if it is held flat beyond them.
    box: tuple[Array, Array] | None = None

    def __call__(self, points: Array, uniforms: Array) -> Array:
        points = points if self.box is None else np.clip(points, *self.box)
        noise, metamodel = self.noise, self.metamodel
        values = metamodel(points) if noise is None else noise(metamodel, points, uniforms)
        return values + self.shift if self.shift else values

    def noiseless(self, points: Array) -> Array:
        """Return the outputs without their noise, or the chances of noisy classes."""
        noise, metamodel = self.noise, self.metamodel
        return noise.chances(metamodel, points) if isinstance(noise, Lottery) else metamodel(points)

    @property
    def inputs(self) -> list[int]:
        """The columns that it reads. Replicates read the same."""
        scale = self.noise and self.noise.scale
        return sorted(self.metamodel.inputs | (scale.inputs if scale else set()))

    def without_atoms(self) -> Simulator:
        return dataclasses.replace(self, metamodel=dataclasses.replace(self.metamodel, atoms=()))

    def points(self, states: Array) -> Array:
        return self.law.points(states, self.inputs)

    def draw(self, uniforms: Array) -> Array:
        """Return the outputs at new points. The last column of `uniforms` is for the noise."""
        return self(self.points(self.law.states(uniforms[:, :-1])), uniforms[:, -1])


@single_threaded_blas()
def simulators(fitted: FittedRuns, known: Law | None, plan: Plan) -> list[Simulator]:
    """Return the simulator of all the runs, then the one without each fold."""
    folds, fit = fitted.folds, fitted.fit
    law = with_labels(fitted.inputs, known) if known else law_of_rows(fitted, plan)
    laws: list[EstimatedLaw] = [law] * (folds.count + 1)
    if fitted.structure.layout == ONE_AT_A_TIME:
        # The base value fills most rows, but is one level among the others.
        levels = {column: np.unique(values) for column, values in law.marginals.items()}
        laws = [dataclasses.replace(law, marginals=levels)] * len(laws)
    elif (law.marginals or law.dependent or law.curves) and not fitted.structure.balanced:
        laws[1:] = [law.on(folds.outside(fold)) for fold in range(folds.count)]
    noises: Sequence[Noise | None] = [None] * len(laws)
    if plan.options.noise:
        noises = fit_noise(fitted.training, fit, plan.memory)
    return [Simulator(*parts) for parts in zip(fit.metamodels, noises, laws)]
