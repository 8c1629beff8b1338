"""The densities that chains run on: those of OpenTURNS laws, of vines and of elliptical laws."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

from ...common.arrays import Array, to_array, to_sample
from ...common.randomness import (
    borrowed_generator,
    inside_cube,
    open_uniforms,
    python_generators,
    stream,
)
from ..marginals import atoms, has_atoms, implementation, limits, mended
from ..vines.network import Network
from .metropolis import FITTED, TRIED, Density, matches_its_sample
from .proposal import KNOTS, Levels, Probit, Scores, Tabulated


class NoDensity(ValueError):
    """A law cannot be conditioned. The message says what it lacks."""


def openturns_target(law: Any, columns: Sequence[int]) -> Density:
    """Return the target of a law whose columns are each continuous or discrete."""
    with borrowed_generator(), python_generators():
        sample = to_array(law.getSample(FITTED + TRIED))
        scores = [_scores(law, column, values) for column, values in enumerate(sample.T)]
        # Well separated modes are simpler as they are than through the CDF of each column.
        straight = [
            Tabulated(x.mean() + x.std() * KNOTS) if isinstance(own, Tabulated) else own
            for own, x in zip(scores, sample.T)
        ]
        density = partial(_log_pdf, law, *limits(law))
        target = Density(density, sample, scores, list(columns), straight * (straight != scores))
        try:
            matches = matches_its_sample(target)
        except (RuntimeError, TypeError, NotImplementedError) as error:
            raise NoDensity("it has no density (computePDF fails)") from error
    if not matches:
        raise NoDensity("it has no density, or its samples do not follow its computePDF")
    return target


def vine_target(network: Network, variables: Sequence[int], count: int) -> Density:
    """Return the target of all `variables` of a vine, the first `count` of which make the block."""
    sample = inside_cube(network.draw(variables, _fixed_uniforms(len(variables))))
    density = partial(network.log_density, variables)
    return Density(density, sample, [Probit()] * len(variables), list(range(count)))


def elliptical_target(correlation: Array, nu: float | None, draw: Any) -> Density:
    """Return the target of standard Normal or Student scores, with a density up to a constant."""
    from scipy.special import ndtr, stdtrit

    width, whiten = len(correlation), np.linalg.inv(np.linalg.cholesky(correlation))

    def log_density(points: Array) -> Array:
        squares = np.square(points @ whiten.T).sum(axis=1)
        return np.asarray(-0.5 * (squares if nu is None else (nu + width) * np.log1p(squares / nu)))

    scores = Tabulated(KNOTS if nu is None else stdtrit(nu, ndtr(KNOTS)))
    return Density(log_density, draw(_fixed_uniforms(width)), [scores] * width, list(range(width)))


def _fixed_uniforms(width: int) -> Array:
    return open_uniforms(stream(0, "target"), FITTED + TRIED, width)


def _scores(law: Any, column: int, values: Array) -> Scores:
    from scipy.special import ndtr

    if law.isCopula():
        return Probit()
    if law.isContinuous():
        if np.ptp(values) == 0:
            raise NoDensity("it has no density, since one of its inputs is constant")
    elif isinstance(law, ot.Distribution) and law.isDiscrete():
        # Python distributions seldom know their marginals.
        levels, counts = np.unique(values, return_counts=True)
        return Levels(levels, counts / counts.sum())
    elif (marginal := law.getMarginal(column)).isDiscrete():
        return Levels(*atoms(mended(marginal)))
    elif has_atoms(marginal):
        raise NoDensity("it has no density, since one of its inputs is partly discrete")
    return Tabulated(np.quantile(values, ndtr(KNOTS)))


def _log_pdf(law: Any, low: Array, high: Array, points: Array) -> Array:
    """Return the log density. A user's density is only called within its range."""
    inside, values = ((low <= points) & (points <= high)).all(axis=1), np.zeros(len(points))
    if inside.any():
        values[inside] = _pdf(law, to_sample(points[inside]))
    return np.asarray(np.log(values))


def _pdf(law: Any, sample: ot.Sample) -> Array:
    if isinstance(law, ot.Mixture) and not law.isContinuous():
        # OpenTURNS refuses a mixture that has both continuous and discrete columns.
        parts = [_pdf(implementation(part), sample) for part in law.getDistributionCollection()]
        weights = to_array(law.getWeights())
        return np.asarray(weights @ parts / weights.sum())
    return to_array(law.computePDF(sample)).reshape(-1)
