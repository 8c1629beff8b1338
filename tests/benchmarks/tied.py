"""Tables whose columns are tied to one another, with their Shapley effects by brute force.

Those of ``SET_ASIDE`` served no choice of a method or of a constant.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

import otkernelgsa as otk
from tests.exact import shapley_effects


@dataclasses.dataclass(frozen=True, eq=False)
class Tied:
    name: str
    #: Takes a generator and a size, and returns the tied columns. One uniform column follows them.
    draw: Callable
    function: Callable
    #: Whether the first column is given as labels.
    labeled: bool = False
    #: The value that the output is at most, if that is what is analysed.
    event: float = None

    def points(self, generator, size):
        return np.c_[self.draw(generator, size), generator.random(size)]

    def runs(self, size, seed):
        x = self.points(np.random.default_rng(seed), size)
        columns = {f"X{i}": column for i, column in enumerate(x.T)}
        return otk.LabeledSample(columns, ["X0"] * self.labeled), self.function(*x.T)

    @functools.cached_property
    def reference(self):
        """Those of the variance, from each point's nearest neighbour among a million."""
        from scipy.spatial import cKDTree

        generator = np.random.default_rng(0)
        x, other = self.points(generator, 10**6), generator.random(10**5)
        count, starts = x.shape[1], x[: 10**5]

        def output(points):
            y = self.function(*points.T)
            return y if self.event is None else 1.0 * (y <= self.event)

        @functools.cache
        def partners(kept):
            if not kept or len(kept) == count - 1:
                return starts if kept else x[-len(starts) :]
            # The jitter picks at random among ties, and whitening follows close columns.
            z = x[:, kept] + 1e-9 * generator.random((len(x), len(kept)))
            z = z @ np.linalg.cholesky(np.linalg.inv(np.atleast_2d(np.cov(z.T))))
            return x[cKDTree(z).query(z[: len(starts)], 2)[1][:, 1]]

        def unlike(kept):
            block = partners(tuple(sorted(set(kept) - {count - 1})))[:, :-1]
            last = starts[:, -1] if count - 1 in kept else other
            return np.mean((output(starts) - output(np.c_[block, last])) ** 2)

        return -shapley_effects(unlike, count) / unlike([])


def region(holds, columns=2, low=0.0):
    def draw(generator, size):
        x = generator.uniform(low, 1.0, (8 * size + 100, columns))
        return x[holds(*x.T)][:size]

    return draw


def gaussian(correlation, columns=2, shape=lambda z: z):
    matrix = correlation + (1 - correlation) * np.eye(columns)
    return lambda g, n: shape(g.standard_normal((n, columns)) @ np.linalg.cholesky(matrix).T)


def ring(generator, size):
    angle, radius = generator.uniform(0, 2 * np.pi, size), generator.uniform(0.8, 1, size)
    return np.c_[radius * np.cos(angle), radius * np.sin(angle)]


def clusters(generator, size):
    centres = np.array([[0.0, 0.0], [3.0, 3.0], [0.0, 4.0]])
    return centres[generator.integers(3, size=size)] + 0.5 * generator.standard_normal((size, 2))


def materials(count, noise):
    means = np.random.default_rng(count).random(count)

    def draw(generator, size):
        labels = generator.integers(count, size=size)
        return np.c_[labels, means[labels] + noise * generator.standard_normal(size)]

    return draw


def temperatures(generator, size):
    inlet = generator.uniform(20, 80, size)
    return np.c_[inlet, inlet + generator.uniform(1, 3, size)]


def parabola(generator, size):
    a = generator.uniform(-1, 1, size)
    return np.c_[a, a**2 + generator.uniform(0, 0.2, size)]


def funnel(generator, size):
    a = generator.random(size)
    return np.c_[a, a * generator.uniform(-1, 1, size)]


TUNED = [
    Tied(
        "A cut corner",
        region(lambda a, b: a + b < 1.5),
        lambda a, b, c: np.exp(5 * (a + b)) + 1000 * c,
    ),
    Tied("Inlet and outlet", temperatures, lambda a, b, c: b - a + 2 * c),
    Tied("An event in order", region(np.less), lambda a, b, c: b - a + 0.1 * c, event=0.06),
    Tied("A disc", region(lambda a, b: a**2 + b**2 < 1, low=-1), lambda a, b, c: a**2 + b**2 + c),
    Tied("A ring", ring, lambda a, b, c: 5 * np.hypot(a, b) + 0.3 * a + c),
    Tied("Clusters", clusters, lambda a, b, c: np.abs(a - b) + 0.5 * a + 4 * c),
    Tied("A normal pair at 0.99", gaussian(0.99), lambda a, b, c: a - b + 0.5 * c),
    Tied("40 materials", materials(40, 0.0), lambda _, b, c: b + c, labeled=True),
    Tied("100 materials", materials(100, 0.05), lambda _, b, c: b + c, labeled=True),
]
SET_ASIDE = [
    Tied("A parabola", parabola, lambda a, b, c: 5 * (b - a**2) + 0.4 * a + c),
    Tied("A funnel", funnel, lambda a, b, c: b / (a + 0.1) + a + 1.5 * c),
    Tied(
        "A hyperbola",
        region(lambda a, b: a * b < 0.4),
        lambda a, b, c: 1 / (0.55 - a * b) + 3 * c,
    ),
    Tied(
        "Three in order",
        region(lambda a, b, c: (a < b) & (b < c), 3),
        lambda a, b, c, d: np.sqrt(c - b) + 2 * (b - a) + d,
    ),
    Tied(
        "A budget",
        region(lambda a, b, c: a + b + c < 1.8, 3),
        lambda a, b, c, d: np.exp(2 * (a + b + c)) * (1 + 0.3 * a) + 30 * d,
    ),
    Tied(
        "Three fractions",
        lambda g, n: g.dirichlet([2, 3, 4], n),
        lambda a, b, c, d: 2 * a + b * c + 0.7 * d,
    ),
]
NORMAL = [
    Tied("A normal pair at 0.5", gaussian(0.5), lambda a, b, c: a + 0.3 * b + 3 * c),
    Tied("A normal pair at 0.9", gaussian(0.9), lambda a, b, c: a + 0.3 * a * b + 3 * c),
    Tied("Lognormals at 0.7", gaussian(0.7, 2, lambda z: np.exp(z / 2)), lambda a, b, c: a + 2 * c),
    Tied("Three normals at 0.6", gaussian(0.6, 3), lambda a, b, c, d: a - b + 0.5 * c + 2 * d),
    Tied("Four normals at 0.5", gaussian(0.5, 4), lambda a, b, c, d, e: 2 * a + b - c + 3 * e),
]
