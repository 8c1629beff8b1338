"""The cases that a metamodel leaves to neighbours, each with its number of rows."""

import numpy as np
from scipy.special import ndtri

from tests import exact


def linked(u, v, correlation):
    """Return the density of a Gaussian copula, up to a factor."""
    a, b = ndtri(u), ndtri(v)
    return np.exp(0.5 * b**2 - 0.5 * (b - correlation * a) ** 2 / (1 - correlation**2))


def near(u, v):
    return np.exp(-0.5 * ((u - v) / 0.1) ** 2)


def sign(name, slopes, correlation=0.0, deviation=0.0):
    places = np.arange(len(slopes))
    covariance = correlation ** np.abs(places[:, None] - places)
    return exact.linear_gaussian(slopes, covariance, "dirac", deviation, name)


#: The cases on which the parts of the estimator were chosen.
CHOSEN_ON = [
    (sign("sign", [1, 0.7, 0.4, 0.2, 0]), 500),
    (sign("sign, dependent", [1, 0, 0.7, -0.4, 0], 0.6), 500),
    (
        exact.on_cells(
            "rings",
            lambda a, b, c: np.digitize(np.hypot(a - 0.5, b - 0.5) + 0.15 * c, [0.38, 0.53]),
            (50, 50, 20),
            inert=2,
        ),
        500,
    ),
    (
        exact.on_cells(
            "bands, dependent",
            lambda a, b, c, d: np.cos(2 * np.pi * a) + np.cos(2 * np.pi * c) > 0.3,
            (24,) * 4,
            density=lambda a, b, c, d: linked(a, b, 0.9) * near(d, np.abs(2 * c - 1)),
        ),
        500,
    ),
    (
        exact.on_cells(
            "plane, curved link",
            lambda a, b, c, d: a + b + 0.5 * d > 1.25,
            (24,) * 4,
            density=lambda a, b, c, d: near(a, np.abs(2 * c - 1)),
        ),
        500,
    ),
    (
        exact.on_cells(
            "labels, levels",
            lambda a, b, c, d: np.digitize(a + 0.4 * np.sin(9 * c) + b * d, [0.5, 1.0]),
            (50, 50, 5, 3),
            inert=1,
            discrete=[3],
            labels=[2],
        ),
        500,
    ),
    (
        exact.graph(
            "graph",
            lambda a, b, c: np.array(
                [a > 0.3, a + b > 1, a * c > 0.2, np.abs(b - 0.5) > 0.2, a > b, a + c > 1.3]
            ),
            (30, 30, 30),
            inert=2,
        ),
        300,
    ),
    (exact.ishigami(deviation=2.2), 1000),
    (sign("noisy sign", [1, 0.7, 0.4, 0], 0.5, 1.0), 1000),
    (exact.sines("rough", [60, 1, 5, 1], [0.4, 0.4, 0.2, 0]), 500),
    (exact.ishigami(), 10_000),
    (exact.g_function((0, 0.5, 1, 4.5, 99)), 10_000),
]

#: Cases that took no part in that choice.
SET_ASIDE = [
    (sign("sign, d=7", [1, -1, 0.5, 0.5, 0.25, 0, 0], 0.3), 1000),
    (
        exact.on_cells(
            "winner",
            lambda a, b, c, d: np.argmax([a, b**2 + 0.2, np.sin(3 * c) * d], axis=0),
            (24,) * 4,
            inert=1,
        ),
        400,
    ),
    (
        exact.on_cells(
            "checker, dependent",
            lambda a, b, c: (a > 0.4) ^ (c > 0.6),
            (40,) * 3,
            density=lambda a, b, c: linked(a, b, 0.8) * linked(b, c, -0.4),
            inert=1,
        ),
        600,
    ),
    (
        exact.on_cells(
            "sites, flag",
            lambda a, b, c, d: a + 0.3 * np.cos(40 * b) > 0.3 + 0.5 * c,
            (60, 8, 2, 30),
            density=lambda a, b, c, d: linked(a, d, 0.6),
            labels=[1, 2],
        ),
        800,
    ),
    (
        exact.graph(
            "network",
            lambda a, b, c, d: np.array(
                [np.hypot(a - u, b - v) < 0.3 + 0.3 * c for u in (0.1, 0.5, 0.9) for v in (0.3, d)]
            ),
            (24, 24, 16, 3),
            inert=1,
            discrete=[3],
        ),
        500,
    ),
    (exact.g_function((0, 1, 4.5, 99), deviation=1.0), 2000),
    (exact.correlated(5, deviation=3.0), 1000),
    (exact.sines("rough, noisy", [1, 30, 2, 1], [0.5, 0.3, 0.2, 0], 0.7), 1000),
    (exact.waves(4), 10_000),
    (exact.correlated(5), 10_000),
]
