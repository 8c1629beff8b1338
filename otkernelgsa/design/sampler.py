"""Input points drawn from a distribution or from a weighted experiment."""

from __future__ import annotations

from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array, to_sample
from ..common.checks import check_integer
from ..common.randomness import open_uniforms, seeded, stream
from ..laws.law import Law
from ..samples.sizes import check_size
from ..samples.table import column_names

#: These designs are made in the unit cube and then mapped, which is fast on every law.
_CUBE_DESIGNS = ("MonteCarloExperiment", "LHSExperiment", "LowDiscrepancyExperiment")
_OPTIMAL_DESIGNS = ("MonteCarloLHS", "SimulatedAnnealingLHS")


class Sampler:
    """Draws `size` points. `law` is None for an experiment that only lists points."""

    def __init__(self, distribution: Any, size: Any, seed: int, experiment: Any = None) -> None:
        self.size = check_integer("size", size, 0)
        check_size(self.size, "The design")
        self.seed, self._experiment = seed, experiment
        self.kind = "MonteCarloExperiment" if experiment is None else _kind(experiment)
        self.law = None if distribution is None and experiment is not None else Law(distribution)
        if self.law is None:
            with seeded(seed, "points"):
                sample = _copy(experiment).generate()
            self._listed = to_array(sample)
            self.names = column_names(sample.getDescription(), sample.getDimension(), "X")
        else:
            self.names = self.law.names

    @classmethod
    def of_experiment(cls, experiment: Any, seed: int) -> Sampler:
        if _kind(experiment) == "SobolIndicesExperiment":
            wrapped = isinstance(experiment, ot.WeightedExperiment)
            concrete = experiment.getImplementation() if wrapped else experiment
            experiment = concrete.getWeightedExperiment()
        own, kind = _copy(experiment), _kind(experiment)
        if not own.hasUniformWeights():
            raise ValueError(
                f"experiment must have uniform weights, unlike {kind}: use a Monte Carlo, LHS or "
                "low-discrepancy experiment."
            )
        distribution = own.getDistribution() if kind in _CUBE_DESIGNS + _OPTIMAL_DESIGNS else None
        return cls(distribution, own.getSize(), seed, own)

    def points(self) -> Array:
        """Return the plain design."""
        if self.law is None:
            return self._listed
        with seeded(self.seed, "points"):
            if self._experiment is None:
                return self.law.sample(self.size)
            if self.kind in _CUBE_DESIGNS:
                return self.law.transform(self._cube(len(self.names)))
            return to_array(_copy(self._experiment).generate())

    def uniform_pair(self) -> tuple[Array, Array]:
        """Return two independent designs in the unit cube."""
        assert self.law is not None
        dimension = self.law.dimension
        if self._experiment is None:
            first, second = open_uniforms(stream(self.seed, "pair"), 2, self.size, dimension)
            return first, second
        with seeded(self.seed, "pair"):
            if self.kind in _CUBE_DESIGNS:
                both = self._cube(2 * dimension)
                return both[:, :dimension], both[:, dimension:]
            designs = [to_array(_copy(self._experiment).generate()) for _ in range(2)]
        first, second = (
            np.hstack(
                [to_array(m.computeCDF(to_sample(x))) for m, x in zip(self.law.marginals, d.T)]
            )
            for d in designs
        )
        return _inside(first), _inside(stream(self.seed, "pair").permutation(second))

    def _cube(self, dimension: int) -> Array:
        experiment = _copy(self._experiment)
        experiment.setDistribution(ot.JointDistribution([ot.Uniform(0.0, 1.0)] * dimension))
        return _inside(to_array(experiment.generate()))


def _inside(uniforms: Array) -> Array:
    return np.asarray(np.clip(uniforms, 2.0**-53, 1 - 2.0**-53))


def _copy(experiment: Any) -> ot.WeightedExperiment:
    """Return a copy of our own: generating a design changes the state of some experiments."""
    if _kind(experiment) in _CUBE_DESIGNS and isinstance(experiment, ot.WeightedExperiment):
        own = ot.WeightedExperiment(experiment)
        # OpenTURNS shares an implementation until a setter is called.
        own.setSize(own.getSize())
        return own
    return ot.WeightedExperiment(experiment)


def _kind(experiment: Any) -> str:
    """Return the concrete class, which ``getImplementation`` does not give for experiments."""
    if isinstance(experiment, ot.WeightedExperiment):
        return str(repr(experiment).split(None, 1)[0].removeprefix("class="))
    return str(experiment.getClassName())
