"""Laws of one variable: their quantiles and their atoms, whatever their OpenTURNS class."""

from __future__ import annotations

import contextvars
from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import FEWEST_ROWS, Array, to_array, to_sample
from ..common.randomness import inside_cube
from .vines.distribution import is_python

#: Values closer than this share of a law's spread are one atom: OpenTURNS finds some by a solver.
_RESOLUTION = 1e-9
_PROBES = (np.arange(128) + 0.5) / 128
#: False while a law is taken apart as it was for checkpoints of format 1.
CORRECTING = contextvars.ContextVar("correcting", default=True)
FiniteLaw = getattr(ot, "FiniteDiscreteDistribution", None) or ot.UserDefined


def implementation(distribution: ot.Distribution) -> Any:
    """Return a distribution as an object of its own class, or as it is if Python has none."""
    # getImplementation() leaks a Python distribution. The name spares most laws a long repr.
    if not hasattr(ot, distribution.getName()) and is_python(distribution):
        return distribution
    law = distribution.getImplementation()
    if isinstance(law, ot.DistributionImplementation):
        return law
    law.disown()  # or SWIG prints that it cannot destroy the bare pointer
    return distribution


def marginal_of(distribution: ot.Distribution, column: int) -> ot.Distribution:
    """Return the law of one column. That of a ``MarginalDistribution`` would be slow and blind."""
    law = implementation(distribution)
    if isinstance(law, ot.MarginalDistribution):
        return marginal_of(law.getDistribution(), law.getIndices()[column])
    return distribution.getMarginal(column)


def mended(marginal: ot.Distribution) -> ot.Distribution:
    """Return a discrete law whose quantiles are off by whole atoms as a finite law.

    OpenTURNS samples them rightly. They are functions of a discrete variable and, up to its release
    1.27, counts that are truncated at one of their values. Any other law is returned as it is.
    """
    law = implementation(marginal) if marginal.isDiscrete() and CORRECTING.get() else None
    if isinstance(law, ot.CompositeDistribution):
        values, weights = atoms(mended(law.getAntecedent()))
        values = to_array(law.getFunction()(to_sample(values))).ravel()
    elif isinstance(law, ot.TruncatedDistribution) and not law.computeCDF(atoms(law)[0][0]):
        values, weights = atoms(law)
    else:
        return marginal
    images, back = np.unique(values, return_inverse=True)
    result = ot.Distribution(FiniteLaw(to_sample(images), np.bincount(back, weights).tolist()))
    result.setDescription(marginal.getDescription())
    return result


def quantile(marginal: Any, levels: Array) -> Array:
    """Return the quantiles of a one-dimensional law."""
    # OpenTURNS copies one long row faster than many short ones.
    point = to_sample(inside_cube(levels).reshape(1, -1))[0]
    return to_array(marginal.computeQuantile(point)).reshape(-1)


def tabulated(marginal: Any) -> Callable[[Array], Array]:
    """Return the quantile function of a continuous law, from a table of its CDF.

    OpenTURNS solves for each quantile of a mixture, with a sum over its parts at each step.
    """
    from scipy.special import ndtr

    wanted = ndtr(np.linspace(-8.0, 8.0, 2049))
    levels, values = wanted[::32], quantile(marginal, wanted[::32])
    # Each round adds the values that the table gives, and so mends it where it is off.
    for _ in range(4):
        values = np.union1d(values, np.interp(wanted, levels, values))
        levels = np.maximum.accumulate(probability(marginal, values))
    return lambda asked: np.asarray(np.interp(asked, levels, values))


def probability(marginal: Any, values: Array) -> Array:
    """Return the CDF of a one-dimensional law."""
    return to_array(marginal.computeCDF(to_sample(values))).reshape(-1)


def limits(law: Any) -> tuple[Array, Array]:
    """Return the lower and the upper bounds of each column of a law, infinite where it has none.

    Many listed points may be draws, which tell no bounds.
    """
    own = implementation(ot.Distribution(law))
    if isinstance(own, FiniteLaw) and len(own.getP()) >= FEWEST_ROWS:
        return np.full(law.getDimension(), -np.inf), np.full(law.getDimension(), np.inf)
    box = law.getRange()
    return (
        np.where(list(box.getFiniteLowerBound()), to_array(box.getLowerBound()), -np.inf),
        np.where(list(box.getFiniteUpperBound()), to_array(box.getUpperBound()), np.inf),
    )


def has_atoms(marginal: ot.Distribution) -> bool:
    """Tell whether some values have a chance of their own, as 0 has in max(X, 0)."""
    if not marginal.isContinuous():
        return True
    # OpenTURNS calls any function of a continuous variable continuous.
    if "class=CompositeDistribution" not in repr(marginal):
        return False
    return bool((np.diff(quantile(marginal, _PROBES)) <= _tolerance(marginal)).any())


def atoms(marginal: ot.Distribution) -> tuple[Array, Array]:
    """Return the values of a discrete law, in increasing order, and their probabilities."""
    try:
        # getProbabilities() does not always match the support.
        values = np.unique(to_array(marginal.getSupport()))
        weights = to_array(marginal.computePDF(to_sample(values))).reshape(-1)
    except RuntimeError:
        values, weights = _steps(marginal)
    return values[weights > 0], weights[weights > 0] / weights.sum()


def cdf_sides(marginal: ot.Distribution, values: Array) -> tuple[Array, Array]:
    """Return P(X < x) and P(X ≤ x) at each value x, which may have been rounded off an atom."""
    if marginal.isDiscrete():
        support, weights = atoms(marginal)
        nearest = np.searchsorted((support[1:] + support[:-1]) / 2, values)
        levels = np.minimum(np.r_[0.0, np.cumsum(weights)], 1.0)
        return levels[nearest], levels[nearest + 1]
    step = _tolerance(marginal)
    return probability(marginal, values - step), probability(marginal, values + step)


def _tolerance(marginal: ot.Distribution) -> float:
    low, high = quantile(marginal, np.array([1e-3, 1.0 - 1e-3]))
    return float(_RESOLUTION * (high - low) + 1e-12 * min(abs(low), abs(high)) or _RESOLUTION)


def _steps(marginal: ot.Distribution) -> tuple[Array, Array]:
    """Find the atoms of a discrete law that lists none, by quantiles at the levels not yet met."""
    step, values, levels = _tolerance(marginal), np.empty(0), _PROBES
    # Each round halves the gaps that are left.
    for _ in range(32):
        values = np.sort(np.r_[values, quantile(marginal, levels)])
        values = values[np.r_[True, np.diff(values) > step]]
        below, above = probability(marginal, values - step), probability(marginal, values + step)
        starts, ends = np.r_[0.0, above], np.r_[below, 1.0]
        levels = ((starts + ends) / 2)[ends - starts > 1e-9]
        if not len(levels):
            break
    return values, above - below
