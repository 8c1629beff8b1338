"""The first design of a campaign, for which no run is known yet."""

from __future__ import annotations

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array
from ..common.old_openturns import JointDistribution
from ..laws.law import Law
from ..laws.marginals import quantile

#: The criterion takes time in n², and the swaps of one annealing barely move a larger design.
_MOST_OPTIMISED = 5000
_WITH_COPULA = tuple(
    f"class={name}" for name in ("JointDistribution", "ComposedDistribution", "Normal ")
)


def space_filling_lhs(law: Law, size: int) -> Array:
    """Return a Latin hypercube of low centred discrepancy, mapped to the law.

    A copula mixes columns, which are then no longer Latin. Each gets its strata back, in the order
    of its ranks (Stein, 1987), unless the law has constraints, which that might break.
    """
    experiment = ot.LHSExperiment(JointDistribution([ot.Uniform(0.0, 1.0)] * law.dimension), size)
    if 2 < size <= _MOST_OPTIMISED and law.dimension > 1:
        experiment = ot.SimulatedAnnealingLHS(
            experiment, ot.SpaceFillingC2(), ot.GeometricProfile()
        )
    cube = to_array(experiment.generate())
    points = law.transform(cube)
    kind = repr(law.distribution)
    if kind.startswith(_WITH_COPULA) and "OrderStatistics" not in kind:
        for j in (j for block in law.blocks if len(block) > 1 for j in block):
            points[np.argsort(points[:, j]), j] = quantile(law.marginals[j], np.sort(cube[:, j]))
    return points
