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
