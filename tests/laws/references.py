"""Dependent laws whose conditional laws are known without a chain."""

import itertools
import math

import numpy as np
import pytest

import otkernelgsa as otk


def d_vine(trees, order=None):
    """`trees` lists, for each pair of each tree, its family, parameters and rotation."""
    pv = pytest.importorskip("pyvinecopulib")
    pairs = [
        [
            pv.Bicop(
                family=getattr(pv.BicopFamily, family),
                rotation=rotation,
                parameters=np.array(parameters, float)[:, None],
            )
            for family, parameters, rotation in tree
        ]
        for tree in trees
    ]
    structure = pv.DVineStructure(order or list(range(1, len(trees[0]) + 2)))
    return otk.VineCopula(pv.Vinecop.from_structure(structure=structure, pair_copulas=pairs))


def clayton_vine(dimension, theta):
    """Clayton's copula is the vine whose tree t has the parameter θ / (1 + t θ)."""
    trees = range(dimension - 1)
    return d_vine([[("clayton", [theta / (1 + t * theta)], 0)] * (len(trees) - t) for t in trees])


def clayton_levels(theta, u, kept):
    """Return the conditional CDF of each column not kept, given those kept and those before it."""
    given, levels = list(kept), []
    for column in sorted(set(range(u.shape[1])) - set(kept)):
        total = 1 + (u[:, given] ** -theta - 1).sum(axis=1)
        levels.append((1 + (u[:, column] ** -theta - 1) / total) ** -(1 / theta + len(given)))
        given.append(column)
    return np.column_stack(levels)


def clayton_redraw(theta, u, kept, generator):
    """Given the columns kept, the others are independent given a gamma frailty."""
    rate = 1 + (u[:, kept] ** -theta - 1).sum(axis=1, keepdims=True)
    frailty = generator.gamma(1 / theta + len(kept), size=rate.shape) / rate
    result = (1 + generator.exponential(size=u.shape) / frailty) ** (-1 / theta)
    result[:, kept] = u[:, kept]
    return result


def student_vine(correlations, nu):
    """Student's copula with these correlations between neighbours, and no partial ones."""
    count = len(correlations)
    later = [[("student", [0.0, nu + t], 0)] * (count - t) for t in range(1, count)]
    return d_vine([[("student", [r, nu], 0) for r in correlations], *later])


def shapley(dimension, closed):
    """Return the Shapley values of `closed`, a function of a list of inputs."""
    effects = np.zeros(dimension)
    for size in range(1, dimension + 1):
        for subset in map(list, itertools.combinations(range(dimension), size)):
            value, inside = closed(subset), np.isin(range(dimension), subset)
            effects[inside] += value / size / math.comb(dimension, size)
            if size < dimension:
                effects[~inside] -= value / (dimension - size) / math.comb(dimension, size)
    return effects


def linear_effects(slopes, correlation):
    """Return the variance-based Shapley effects of a linear output under an elliptical law."""
    cross = correlation @ slopes

    def closed(a):
        return cross[a] @ np.linalg.solve(correlation[np.ix_(a, a)], cross[a]) / (cross @ slopes)

    return shapley(len(slopes), closed)
