"""An OpenTURNS distribution taken apart into independent blocks, each with its sampler."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

from ..common.arrays import Array, to_array
from ..common.checks import connected
from ..common.old_openturns import centre_of, core_of, shape_of
from ..common.randomness import inside_cube
from . import conditional
from .conditional import BlockSampler, Comonotone, Elliptical, Inverse, Pair
from .general import Finite, Fractions, General, Smoothed
from .marginals import CORRECTING, implementation, mended, probability, quantile
from .vines.distribution import Vine, find_vine

Map = Callable[[Array], Array]

# Copulas that are symmetric in their two columns, with fast conditional quantiles in OpenTURNS.
_EXCHANGEABLE = (
    "AliMikhailHaqCopula",
    "ClaytonCopula",
    "FarlieGumbelMorgensternCopula",
    "FrankCopula",
    "GalambosCopula",
    "PlackettCopula",
)
# Laws of any dimension that have conditional quantiles of their own, not nested integrals.
_SEQUENTIAL = ("Dirichlet", "EmpiricalBernsteinCopula", "KernelMixture")
_CONDITIONED = {"Dirichlet": Fractions, "KernelMixture": Smoothed}
_FINITE = ("UserDefined", "FiniteDiscreteDistribution")


@dataclasses.dataclass(frozen=True)
class Block:
    """Dependent columns. ``maps[k]``, applied in turn, take state k to the value of column k."""

    columns: tuple[int, ...]
    sampler: BlockSampler
    maps: tuple[tuple[Map, ...], ...]

    def then(self, make: Callable[[int], Map]) -> Block:
        """Add the map ``make(column)`` to each column."""
        maps = tuple((*chain, make(column)) for chain, column in zip(self.maps, self.columns))
        return dataclasses.replace(self, maps=maps)

    def moved(self, places: Any) -> Block:
        return dataclasses.replace(self, columns=tuple(places[c] for c in self.columns))


def dependent_blocks(distribution: ot.Distribution, wanted: Sequence[int]) -> list[Block]:
    """Return the blocks of the marginal on `wanted`. A column in none is independent."""
    if len(wanted) < 2:
        return []
    law = implementation(distribution)
    kind = type(law).__name__
    vine = find_vine(distribution) if law is distribution else None
    if vine is not None:
        return _vine_blocks(vine, wanted)
    if kind in ("JointDistribution", "ComposedDistribution"):
        marginals = law.getDistributionCollection()
        blocks = dependent_blocks(core_of(law), wanted)
        return [b.then(lambda i: partial(quantile, mended(marginals[i]))) for b in blocks]
    if kind in ("BlockIndependentCopula", "ComposedCopula"):
        return _side_by_side(law.getCopulaCollection(), wanted)
    if kind == "BlockIndependentDistribution":
        return _side_by_side(law.getDistributionCollection(), wanted)
    if kind == "MarginalDistribution":
        indices = list(law.getIndices())
        blocks = dependent_blocks(law.getDistribution(), sorted(indices[i] for i in wanted))
        places = {index: place for place, index in enumerate(indices)}
        return [block.moved(places) for block in blocks]
    if kind in ("Normal", "Student", "NormalCopula", "StudentCopula"):
        return _elliptical_blocks(law, wanted)
    if kind == "SklarCopula" and law.getDistribution().isContinuous():
        inner = law.getDistribution()
        blocks = dependent_blocks(inner, wanted)
        return [b.then(lambda i: partial(probability, inner.getMarginal(i))) for b in blocks]
    if kind == "TruncatedDistribution" and CORRECTING.get():
        # A box keeps independent columns independent.
        if not dependent_blocks(law.getDistribution(), range(law.getDimension())):
            return []
    elif law.hasIndependentCopula():
        return []
    return [Block(tuple(wanted), _sampler(law, wanted), ((),) * len(wanted))]


def column_maps(marginals: Sequence[Any], blocks: Sequence[Block]) -> list[tuple[Map, ...]]:
    """Return the maps from the state of each column to its value."""
    maps: list[tuple[Map, ...]] = [(partial(quantile, m),) for m in marginals]
    for block in blocks:
        for column, chain in zip(block.columns, block.maps):
            maps[column] = chain
    return maps


def mapped(maps: Sequence[tuple[Map, ...]], states: Array) -> Array:
    """Return the points of some states."""
    points = np.array(states)
    for column, chain in enumerate(maps if len(points) else ()):
        for function in chain:
            points[:, column] = function(np.ascontiguousarray(points[:, column]))
    return points


def _draw(distribution: ot.Distribution, uniforms: Array) -> Array:
    columns = range(distribution.getDimension())
    blocks, states = dependent_blocks(distribution, columns), inside_cube(uniforms)
    for block in blocks:
        states[:, block.columns] = block.sampler.draw(states[:, block.columns])
    marginals = [mended(distribution.getMarginal(column)) for column in columns]
    return mapped(column_maps(marginals, blocks), states)


def _side_by_side(parts: Any, wanted: Sequence[int]) -> list[Block]:
    blocks, start = [], 0
    for part in parts:
        places = range(start, start + part.getDimension())
        inside = [column - start for column in wanted if column in places]
        blocks += [block.moved(places) for block in dependent_blocks(part, inside)]
        start = places.stop
    return blocks


def _vine_blocks(vine: Vine, wanted: Sequence[int]) -> list[Block]:
    from scipy.special import ndtr

    places = {vine.variables[column]: column for column in wanted}
    network = vine.whole.marginal(places)
    blocks = []
    for part in connected(network.order, (edge.variables for edge in network.edges)):
        variables = [variable for variable in part if variable in places]
        if len(variables) > 1:
            sampler = conditional.vine_sampler(network.marginal(variables), variables)
            chain = (ndtr,) if isinstance(sampler, Elliptical) else ()
            blocks.append(Block(tuple(variables), sampler, (chain,) * len(variables)).moved(places))
    return blocks


def _elliptical_blocks(law: Any, wanted: Sequence[int]) -> list[Block]:
    from scipy.sparse.csgraph import connected_components
    from scipy.special import ndtr, stdtr

    kind = type(law).__name__
    nu = law.getNu() if kind.startswith("Student") else None
    correlation = _correlation(law)
    if nu is None:
        linked = correlation[np.ix_(wanted, wanted)] != 0.0
        labels = connected_components(linked, directed=False)[1]
    else:
        labels = np.zeros(len(wanted), dtype=int)  # uncorrelated columns still share their scale
    if kind.endswith("Copula"):
        maps = [ndtr if nu is None else partial(stdtr, nu)] * len(correlation)
    else:
        maps = [partial(_affine, mu, sigma) for mu, sigma in zip(centre_of(law), law.getSigma())]
    blocks = []
    for label in np.flatnonzero(np.bincount(labels) > 1):
        columns = np.asarray(wanted)[labels == label].tolist()
        sampler = Elliptical(correlation[np.ix_(columns, columns)], nu)
        blocks.append(Block(tuple(columns), sampler, tuple((maps[c],) for c in columns)))
    return blocks


def _correlation(law: Any) -> Array:
    # OpenTURNS keeps only the lower triangle up to date.
    matrix = law.getShapeMatrix() if isinstance(law, ot.NormalCopula) else shape_of(law)
    lower = np.tril(to_array(matrix), -1)
    return np.asarray(lower + lower.T + np.eye(len(lower)))


def _sampler(law: Any, wanted: Sequence[int]) -> BlockSampler:
    """Return the sampler of a law that cannot be taken apart. Its states are its values."""
    kind = type(law).__name__
    if kind == "MinCopula":
        return Comonotone()
    inverse = _pair_inverse(law)
    if inverse is not None:
        return Pair(kind, inverse)
    if kind == "Mixture":
        draw = partial(_mixture_draw, law)
    elif kind in _FINITE:
        draw = partial(_finite_draw, law)
    elif kind in _SEQUENTIAL:
        draw = partial(conditional.rosenblatt_draw, law)
    else:
        draw = partial(conditional.hashed_draw, law)
    name = law.getName() if kind == "Distribution" else kind
    sampler = Finite if _is_listed(law) else _CONDITIONED.get(kind, General)
    return sampler(name, draw, law, wanted)


def _is_listed(law: Any) -> bool:
    """Tell whether a law is given by a list of points."""
    if isinstance(law, ot.Mixture):
        return all(_is_listed(implementation(atom)) for atom in law.getDistributionCollection())
    return type(law).__name__ in (*_FINITE, "Dirac")


def _pair_inverse(law: Any) -> Inverse | None:
    """Return the conditional quantiles of a bivariate copula, if they are exact and fast."""
    kind = type(law).__name__
    if law.getDimension() != 2:
        return None
    if kind == "ClaytonCopula" and law.getTheta() > 0.0:
        return partial(conditional.clayton_inverse, law.getTheta())
    if kind == "GumbelCopula":
        return partial(conditional.gumbel_inverse, law.getTheta())
    if kind in (*_EXCHANGEABLE, "IndependentCopula", "NormalCopula"):
        return conditional.openturns_inverse(law, law)
    if kind == "JoeCopula":
        swapped = ot.JoeCopula(law.getTheta(), law.getPsi2(), law.getPsi1())
        return conditional.openturns_inverse(law, swapped)
    if kind == "EmpiricalBernsteinCopula":
        return conditional.openturns_inverse(law, law.getMarginal([1, 0]))
    if kind == "Mixture":
        atoms = [_pair_inverse(implementation(atom)) for atom in law.getDistributionCollection()]
        inverses = [inverse for inverse in atoms if inverse is not None]
        if len(inverses) == len(atoms):
            return conditional.mixture_inverse(to_array(law.getWeights()), inverses)
    return None


def _mixture_draw(mixture: Any, uniforms: Array) -> Array:
    atoms, first = conditional.choose(to_array(mixture.getWeights()), uniforms[:, 0])
    levels = np.column_stack([first, uniforms[:, 1:]])
    laws = mixture.getDistributionCollection()
    points = np.empty(uniforms.shape)
    for atom in np.unique(atoms).tolist():
        points[atoms == atom] = _draw(laws[atom], levels[atoms == atom])
    return points


def _finite_draw(law: Any, uniforms: Array) -> Array:
    rows, _ = conditional.choose(to_array(law.getP()), uniforms[:, 0])
    return np.asarray(to_array(law.getX())[rows])


def _affine(shift: float, scale: float, values: Array) -> Array:
    return shift + scale * values
