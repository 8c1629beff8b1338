"""Input points drawn from a distribution or from a weighted experiment."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array
from ..common.checks import check_integer
from ..common.old_openturns import JointDistribution
from ..common.randomness import derive_seed, open_uniforms, seeded, stream
from ..diagnostics.log import report
from ..laws.law import Law
from ..samples.table import check_size, column_names
from .cubes import correlated_columns, latin_extension, marginal_levels

#: These designs are made in the unit cube and then mapped, which is fast on every law.
_CUBE_DESIGNS = ("MonteCarloExperiment", "LHSExperiment", "LowDiscrepancyExperiment")
_OPTIMAL_DESIGNS = ("MonteCarloLHS", "SimulatedAnnealingLHS")
_LATIN_DESIGNS = ("LHSExperiment", *_OPTIMAL_DESIGNS)
_CORRECTABLE = (*_OPTIMAL_DESIGNS, "LowDiscrepancyExperiment", "TensorProductExperiment")
#: An extension of a sequence may be used in part, so it is checked at this many lengths.
_CHECKED_LENGTHS = 8


class Sampler:
    """Draws `size` points: a design, or one extension of it.

    `law` is None for an experiment that only lists points.
    """

    #: The sampler that this one extends, and the number of rows that come before its own.
    _earlier: Sampler | None = None
    start = 0
    #: False for the design as OpenTURNS makes it, which checkpoints of format 1 may hold.
    _corrected = True
    #: Whether the points stand for their law only through weights.
    weighted = False
    #: The points of an extension that were chosen from the runs before it.
    chosen: Array | None = None

    def __init__(self, distribution: Any, size: Any, seed: int, experiment: Any = None) -> None:
        self.size = check_integer("size", size, 0)
        check_size(self.size, "The design")
        self.seed, self._experiment = seed, experiment
        self._first_seed = seed
        self._cubes: dict[str, Array] = {}
        self.kind = "MonteCarloExperiment" if experiment is None else _kind(experiment)
        ready = isinstance(distribution, Law) or (distribution is None and experiment is not None)
        self.law: Law | None = distribution if ready else Law(distribution)
        if self.law is None:
            with seeded(seed, "points"):
                sample = _copy(experiment).generate()
            self._listed = self._as_generated = to_array(sample)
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
            # The size of some such experiments is known only once they are generated.
            with seeded(seed, "points"):
                size = _copy(own).generate().getSize()
            sampler = cls(_weighted_law(experiment), size, seed, own)
            sampler.weighted = True
            return sampler
        distribution = own.getDistribution() if kind in _CUBE_DESIGNS + _OPTIMAL_DESIGNS else None
        sampler = cls(distribution, own.getSize(), seed, own)
        if kind == "TensorProductExperiment":
            sampler._listed = _with_copulas(experiment, sampler._listed, seed)
        return sampler

    @property
    def is_latin(self) -> bool:
        """Whether the points depend on their number, as those of a Latin hypercube do."""
        return self.kind in _LATIN_DESIGNS

    def check_extendable(self) -> None:
        if self.law is None or (self.weighted and self.kind != "ImportanceSamplingExperiment"):
            raise ValueError(
                f"The points of a {self.kind} cannot be extended. Give (distribution, size, "
                "model), or a Monte Carlo, LHS or low-discrepancy experiment."
            )

    def extension(self, size: int) -> Sampler:
        """Return the sampler of the `size` points that follow these."""
        self.check_extendable()
        following, start = self._followed_at(self.start + self.size), self.start + self.size
        following.size, following.seed = size, derive_seed(self._first_seed, "extension", start)
        return following

    def choice(self, start: int, points: Array) -> Sampler:
        """Return the extension, after `start` rows, whose points are these."""
        following = self._followed_at(start)
        following.size, following.chosen = len(points), points
        return following

    def _followed_at(self, start: int) -> Sampler:
        """Return a copy that goes on from the last part that was drawn, and not chosen."""
        following = copy.copy(self)
        following._earlier = self if self.chosen is None else self._earlier
        following.start, following._cubes, following.chosen = start, {}, None
        return following

    def uncorrected(self) -> Sampler | None:
        """Return the sampler of the points as OpenTURNS makes them, if they may differ."""
        law = self.law and self.law.uncorrected()
        if self.weighted or not (law or self.kind in _CORRECTABLE):
            return None
        other = copy.copy(self)
        other._corrected, other._cubes, other.law = False, {}, law or self.law
        return other

    @property
    def was_flawed(self) -> bool:
        """Whether those points, if they differ, may not follow the law."""
        return self.kind in _CORRECTABLE or (self.law is not None and self.law.mended)

    def points(self) -> Array:
        """Return the plain design."""
        if self.chosen is not None:
            return self.chosen
        if self.law is None:
            return self._listed if self._corrected else self._as_generated
        if self._experiment is None:
            with seeded(self.seed, "points"):
                return self.law.sample(self.size)
        if self.weighted:
            return self.with_weights()[0]
        if self.kind in _OPTIMAL_DESIGNS and self._earlier is None:
            # OpenTURNS gives these designs their marginals, and drops their copula.
            dependent = any(len(block) > 1 for block in self.law.blocks)
            if not (dependent and self._corrected):
                return self._optimal("points")
        return self.law.transform(self._cube("points"))

    def with_weights(self) -> tuple[Array, Array]:
        """Return the points of a weighted experiment, and their weights."""
        with seeded(self.seed, "points"):
            experiment = _copy(self._experiment)
            if self._earlier is not None:
                experiment.setSize(self.size)
            points, weights = experiment.generateWithWeights()
        return to_array(points), to_array(weights)

    def uniform_pair(self) -> tuple[Array, Array]:
        """Return two independent designs in the unit cube."""
        assert self.law is not None
        dimension = self.law.dimension
        if self._experiment is None:
            first, second = open_uniforms(stream(self.seed, "pair"), 2, self.size, dimension)
            return first, second
        both = self._cube("pair")
        return both[:, :dimension], both[:, dimension:]

    def _cube(self, purpose: str) -> Array:
        """Return the design in the unit cube: of twice the dimension for a "pair"."""
        if purpose not in self._cubes:
            dimension = len(self.names) * (2 if purpose == "pair" else 1)
            if self.kind == "LowDiscrepancyExperiment":
                cube = self._sequence(purpose, dimension)
            elif self.is_latin and self._earlier is not None:
                before = self._earlier._cubes_so_far(purpose)
                cube = latin_extension(before, self.size, stream(self.seed, purpose))
            elif self.kind in _OPTIMAL_DESIGNS:
                cube = self._optimal_cube(purpose)
            else:
                cube = self._generated(self.seed, purpose, self.size, dimension)
            self._cubes[purpose] = _inside(cube)
        return self._cubes[purpose]

    def _cubes_so_far(self, purpose: str) -> Array:
        before = [] if self._earlier is None else [self._earlier._cubes_so_far(purpose)]
        return np.concatenate([*before, self._cube(purpose)])

    def _generated(self, seed: int, purpose: str, size: int, dimension: int) -> Array:
        with seeded(seed, purpose):
            experiment = _copy(self._experiment)
            experiment.setDistribution(JointDistribution([ot.Uniform(0.0, 1.0)] * dimension))
            if size != experiment.getSize():
                experiment.setSize(size)
            return to_array(experiment.generate())

    def _sequence(self, purpose: str, dimension: int) -> Array:
        """Return the next points of the sequence, with LHS columns for those that are not sound.

        That is the padding of Owen (1998), "Latin supercube sampling".
        """
        whole = self._generated(self._first_seed, purpose, self.start + self.size, dimension)
        cube = whole[self.start :].copy()
        if not self._corrected:
            return cube
        count = _CHECKED_LENGTHS if self._earlier else 1
        lengths = [self.start + self.size * step // count for step in range(1, count + 1)]
        columns = correlated_columns(whole, lengths)
        before = self._earlier._cubes_so_far(purpose) if self._earlier else whole[:0]
        generator = stream(self.seed, purpose, "padding")
        cube[:, columns] = latin_extension(before[:, columns], self.size, generator)
        return cube

    def _optimal(self, purpose: str) -> Array:
        """Return what an optimal LHS generates: two designs side by side for a "pair"."""
        key = f"optimal {purpose}"
        if key not in self._cubes:
            with seeded(self.seed, purpose):
                count = 2 if purpose == "pair" else 1
                designs = [to_array(_copy(self._experiment).generate()) for _ in range(count)]
            if purpose == "pair":
                designs[1] = stream(self.seed, "pair").permutation(designs[1])
            self._cubes[key] = np.hstack(designs)
            self._check_optimal(designs[0])
        return self._cubes[key]

    def _check_optimal(self, points: Array) -> None:
        """Refuse an optimal LHS whose points have another size or other marginals.

        OpenTURNS 1.25 goes on with the inner LHS after ``setSize`` and ``setDistribution``.
        """
        assert self.law is not None
        if points.shape == (self.size, self.law.dimension):
            levels = marginal_levels(self.law.marginals, points, stream(self.seed, "check"))
            gaps = np.sort(levels, axis=0) - (np.arange(self.size)[:, None] + 0.5) / self.size
            # By Kolmogorov's law, even a random column passes but once in 10^7 times.
            if np.abs(gaps).max() <= 3.0 / self.size**0.5:
                return
        raise ValueError(
            f"The points of this {self.kind} do not have its size or its marginals. Build it "
            "anew, from an LHSExperiment of the size and the distribution that you want."
        )

    def _optimal_cube(self, purpose: str) -> Array:
        assert self.law is not None
        points = self._optimal(purpose)
        marginals = self.law.marginals * (points.shape[1] // self.law.dimension)
        generator = stream(self.seed, purpose, "atoms") if self._corrected else None
        return marginal_levels(marginals, points, generator)


def _weighted_law(experiment: Any) -> Any:
    """Return the law under which the weights of an experiment integrate."""
    kind = _kind(experiment)
    if kind not in ("SmolyakExperiment", "TensorProductExperiment"):
        return experiment.getDistribution()
    if isinstance(experiment, ot.WeightedExperiment):
        raise TypeError(
            f"OpenTURNS hides the law of a {kind} that is wrapped in ot.WeightedExperiment: give "
            f"the {kind} itself."
        )
    smolyak = kind == "SmolyakExperiment"
    factors = (
        experiment.getExperimentCollection()
        if smolyak
        else experiment.getWeightedExperimentCollection()
    )
    laws = [factor.getDistribution() for factor in factors]
    single = all(law.getDimension() == 1 for law in laws)
    return JointDistribution(laws) if single else ot.BlockIndependentDistribution(laws)


def _with_copulas(product: Any, points: Array, seed: int) -> Array:
    """Return the points of a tensor product, where each optimal LHS has its copula back."""
    if isinstance(product, ot.WeightedExperiment):
        if any(kind in repr(product) for kind in _OPTIMAL_DESIGNS):
            report("lost-copula")
        return points
    points, stop = points.copy(), 0
    for factor in product.getWeightedExperimentCollection():
        distribution = factor.getDistribution()
        columns = slice(stop, stop := stop + distribution.getDimension())
        if _kind(factor) in _OPTIMAL_DESIGNS and not distribution.hasIndependentCopula():
            law = Law(distribution)
            distinct, back = np.unique(points[:, columns], axis=0, return_inverse=True)
            levels = marginal_levels(law.marginals, distinct, stream(seed, "atoms", stop))
            points[:, columns] = law.transform(_inside(levels))[back.ravel()]
    return points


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
