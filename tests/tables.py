"""Input tables whose rows are not independent draws, in the unit cube."""

import itertools

import numpy as np


def crossed(generator, scenarios=100, policies=10):
    """Three inputs drawn for each scenario, and a fourth that takes each policy."""
    drawn = np.repeat(generator.random((scenarios, 3)), policies, axis=0)
    return np.c_[drawn, np.tile(np.linspace(0, 1, policies), scenarios)]


def saltelli(generator, size, dimension):
    """A pick-freeze design, point by point, as SALib writes it."""
    a, b = generator.random((2, size, 1, dimension))
    from_b = np.vstack([np.zeros(dimension), np.eye(dimension), np.ones(dimension)]) > 0
    return np.where(from_b, b, a).reshape(-1, dimension)


def one_at_a_time(dimension, levels):
    steps = np.linspace(-0.5, 0.5, levels)[:, None, None] * np.eye(dimension)
    return 0.5 + steps.reshape(-1, dimension)


def taguchi_l27():
    """The 13 columns of three levels: all the lines through the origin of GF(3)³."""
    points = np.array([*itertools.product(range(3), repeat=3)])
    lines = [p for p in points if p.any() and p[np.flatnonzero(p)[0]] == 1]
    return points @ np.transpose(lines) % 3 / 2


def optimiser(seed, size=200):
    """Each trial perturbs one of the five best so far. Two inputs of four are inert."""
    g = np.random.default_rng(seed)
    x = g.random((20, 4))
    while len(x) < size:
        best = x[np.argsort(np.sum((x[:, :2] - 0.3) ** 2, axis=1))[g.integers(5)]]
        x = np.vstack([x, np.clip(best + 0.05 * g.standard_normal(4), 0, 1)])
    return x, np.sum((x[:, :2] - 0.3) ** 2, axis=1)
