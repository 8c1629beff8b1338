"""Models on which estimators are judged, and their indices by brute force.

These are mostly smooth: ``rough`` has the others. References use nothing
of the package: normal scores are conditioned by the textbook formula, on 2^18 Sobol' points.
"""

import dataclasses
import functools
import hashlib
import os
import pathlib
import tempfile
from collections.abc import Callable

import numpy as np
import openturns as ot
from scipy import stats
from scipy.spatial.distance import pdist
from scipy.special import ndtr, ndtri

import otkernelgsa as otk
from tests.exact import shapley_effects

PI = np.pi
_FINITE = getattr(ot, "FiniteDiscreteDistribution", None) or ot.UserDefined
_POINTS = 2**18
#: Random starts inside an event. They leave an error of about 0.001.
_STARTS = 2**17


@dataclasses.dataclass(frozen=True, eq=False)
class Model:
    name: str
    #: Each is ("uniform", low, high), ("normal", mean, deviation), ("lognormal", those of the
    #: logarithm), or ("levels" or "labels", count).
    marginals: list
    #: Takes one argument for each input, and returns shape (rows,) or (rows, steps).
    function: Callable
    #: The correlation of the normal scores of some pairs.
    correlations: dict = dataclasses.field(default_factory=dict)
    #: Takes the inputs too, and returns the deviation of a Gaussian noise.
    noise: Callable = None

    @property
    def dimension(self):
        return len(self.marginals)

    @functools.cached_property
    def correlation(self):
        matrix = np.eye(self.dimension)
        for (i, j), value in self.correlations.items():
            matrix[i, j] = matrix[j, i] = value
        return matrix

    def law(self):
        kinds = {"uniform": ot.Uniform, "normal": ot.Normal, "lognormal": ot.LogNormal}
        marginals = [
            kinds[kind](*map(float, p)) if kind in kinds else _FINITE(np.c_[: p[0]] + 0.0)
            for kind, *p in self.marginals
        ]
        if not self.correlations:
            return ot.JointDistribution(marginals)
        copula = ot.NormalCopula(ot.CorrelationMatrix(self.correlation.tolist()))
        return ot.JointDistribution(marginals, copula)

    def points(self, scores):
        kinds = {
            "uniform": lambda z, low, high: low + (high - low) * ndtr(z),
            "normal": lambda z, mean, deviation: mean + deviation * z,
            "lognormal": lambda z, mean, deviation: np.exp(mean + deviation * z),
        }
        levels = lambda z, count: np.floor(count * ndtr(z))  # noqa: E731
        return np.array(
            [kinds.get(k, levels)(z, *p) for z, (k, *p) in zip(scores.T, self.marginals)]
        )

    def outputs(self, columns, generator):
        y = self.function(*columns).reshape(columns.shape[1], -1)
        if self.noise is None:
            return y
        return y + (self.noise(*columns) * generator.standard_normal(len(y)))[:, None]

    def runs(self, design, size, seed):
        """Return the inputs, as users give them, and the outputs.

        `design` is "random", "LHS", "Sobol'", or a function that draws rows of uniforms.
        """
        generator = np.random.default_rng(seed)
        if design == "random":
            uniforms = generator.random((size, self.dimension))
        elif callable(design):
            uniforms = design(generator, size, self.dimension)
        elif design == "LHS":
            uniforms = stats.qmc.LatinHypercube(self.dimension, seed=generator).random(size)
        else:
            sequence = stats.qmc.Sobol(self.dimension, seed=generator)
            uniforms = sequence.random_base2(size.bit_length())[:size]
        x = self.points(ndtri(uniforms) @ np.linalg.cholesky(self.correlation).T)
        columns = {
            f"X{i}": [f"kind {value:.0f}" for value in column] if kind == "labels" else column
            for i, (column, (kind, *_)) in enumerate(zip(x, self.marginals))
        }
        return otk.LabeledSample(columns), self.outputs(x, generator)

    @functools.cached_property
    def scale(self):
        """The median distance between outputs that differ."""
        distances = pdist(self.runs("Sobol'", 2000, 0)[1])
        return float(np.median(distances[distances > 0]))

    def kernel(self):
        return ot.SquaredExponential([self.scale] * self.runs("random", 4, 0)[1].shape[1])

    def threshold(self, probability):
        """Return the value that the output exceeds with about this probability."""
        scores = self._scores(np.random.default_rng(1), 2**20)
        return float(np.quantile(self.function(*self.points(scores)), 1 - probability))

    def _scores(self, generator, size):
        root = np.linalg.cholesky(self.correlation)
        return generator.standard_normal((size, self.dimension)) @ root.T

    def reference(self, linear=False, event=None, starts=None, shapley=True):
        """Return the first-order indices, the totals and, with `shapley`, the Shapley effects.

        With `event`, they are those of the output exceeding that value, and `starts` may give
        normal scores inside it. They take seconds, so they are kept among the temporary files.
        """
        key = repr(
            (
                self.name,
                _POINTS,
                (linear, shapley),
                event and (event, _STARTS),
                self.runs("random", 4, 0)[1].tolist(),
            )
        )
        name = f"otkernelgsa-reference-{hashlib.sha256(key.encode()).hexdigest()[:16]}.npy"
        path = pathlib.Path(tempfile.gettempdir(), name)
        if not path.exists():
            # Another process may be reading it.
            np.save(
                own := f"{path}.{os.getpid()}.npy", self._reference(linear, event, starts, shapley)
            )
            os.replace(own, path)
        return np.load(path)

    def _reads(self, column, start, other):
        moved = np.where(np.arange(self.dimension) == column, other, start)
        values = [self.function(*self.points(scores)) for scores in (start, moved)]
        return self.noise is not None or not np.array_equal(*values)

    def _reference(self, linear, event, starts, shapley):
        count, generator = self.dimension, np.random.default_rng(0)
        scores = ndtri(stats.qmc.Sobol(2 * count, seed=generator).random(_POINTS) + 2.0**-31)
        root, everyone = np.linalg.cholesky(self.correlation), list(range(count))
        start, other = scores[:, :count] @ root.T, scores[:, count:] @ root.T

        def output(scores):
            y = self.outputs(self.points(scores), generator)
            return y if event is None else (y > event) + 0.0

        if event is not None:
            # D is symmetric, and 0 between two runs outside: starts inside the event suffice.
            inside = [] if starts is None else [starts]
            while sum(map(len, inside)) < _STARTS:
                pool = self._scores(generator, 2**18)
                inside.append(pool[output(pool)[:, 0] > 0])
            start = np.resize(np.vstack(inside), start.shape)
        y = output(start) if event is None else np.ones((len(start), 1))

        def between(redrawn):
            squares = np.sum((y - output(redrawn)) ** 2, axis=1)
            return squares if linear else -np.expm1(-0.5 * squares / self.scale**2)

        def unlike(kept):
            kept = sorted(kept)
            slopes = np.linalg.solve(self.correlation[np.ix_(kept, kept)], self.correlation[kept])
            return between(other + (start - other)[:, kept] @ slopes).mean()

        whole, left = unlike([]), unlike(everyone)
        first = [whole - unlike([i]) for i in everyone]
        total = [unlike(everyone[:i] + everyone[i + 1 :]) - left for i in everyone]
        if not shapley:
            return np.array([first, total]) / whole
        active = [i for i in everyone if self.correlations or self._reads(i, start, other)]
        if len(active) <= 8 or self.correlations:
            effects = np.zeros(count)
            effects[active] = -shapley_effects(
                lambda a: unlike([active[i] for i in a]), len(active)
            )
        else:
            # One order for each point, and its reverse.
            places, effects = generator.random(start.shape).argsort(axis=1), 0.0
            for way in places, count - 1 - places:
                walk = [between(np.where(way < k, start, other)) for k in range(count + 1)]
                effects -= np.take_along_axis(np.diff(walk, axis=0).T, way, 1).mean(axis=0) / 2
        return np.array([first, total, effects]) / whole


def uniform(*bounds):
    return [("uniform", *pair) for pair in bounds]


def unit(count):
    return uniform(*[(0, 1)] * count)


def normal(count):
    return [("normal", 0, 1)] * count


def borehole(rw, r, tu, hu, tl, hl, length, kw):
    log = np.log(r / rw)
    return 2 * PI * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def g_function(*x):
    return np.prod([(abs(4 * u - 2) + a) / (1 + a) for u, a in zip(x, (0, 1, 3, 9, 99, 99))], 0)


def many(*x):
    main = sum(0.85**k * (u + 0.6 * np.sin(3 * u + k)) for k, u in enumerate(x[:12]))
    return main + 1.5 * x[0] * x[3] - x[1] * x[7]


def friedman(a, b, c, d, e, *inert):
    return 10 * np.sin(PI * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def materials(kind, count, a, b, inert):
    return np.array([1.0, 2.5, 0.2, 1.6])[kind.astype(int)] * (1 + a) + 0.3 * count * b**2 + b


def decay(height, rate, period, offset, inert):
    t = np.linspace(0, 3, 30)[:, None]
    return (height * np.exp(-rate * t) * np.cos(2 * PI * t / period) + offset * t).T


def piston(mass, area, volume, spring, pressure, ambient, gas):
    force = pressure * area + 19.62 * mass - spring * volume / area
    energy = pressure * volume * ambient / gas
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * energy) - force)
    return 2 * PI * np.sqrt(mass / (spring + area**2 * energy / swept**2))


def arm(*x):
    angles = np.cumsum(x[3:], axis=0)
    return np.hypot(np.sum(x[:3] * np.cos(angles), 0), np.sum(x[:3] * np.sin(angles), 0))


def logistic(ceiling, rate, middle, drift):
    t = np.linspace(0, 10, 40)[:, None]
    return (ceiling / (1 + np.exp(-rate * (t - middle))) + drift * t).T


def wide(*x):
    return np.tanh(sum(u / (1 + k) for k, u in enumerate(x[:10])) / 2) + 0.2 * x[10] * x[11]


BOREHOLE = Model(
    "Borehole",
    [("normal", 0.1, 0.0162), ("lognormal", 7.71, 1.0056)]
    + uniform((63070, 115600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680), (9855, 12045)),
    borehole,
)
TUNED = [
    BOREHOLE,
    Model(
        "Ishigami",
        uniform(*[(-PI, PI)] * 4),
        lambda a, b, c, _: np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2,
    ),
    Model(
        "Oscillations",
        unit(6),
        lambda a, b, c, d, *_: np.sin(4 * PI * a) + np.cos(3 * PI * b) * (2 * c - 1) * 2 + d,
    ),
    Model("Kinks (g-function)", unit(6), g_function),
    Model("Jump", unit(6), lambda a, b, c, d, *_: 1.5 * (a + 0.5 * b > 0.8) + b * c + d),
    Model("Heavy tail", normal(6), lambda a, b, c, d, *_: np.exp(a + 0.7 * b * c) + 0.4 * d**2),
    Model("Pure product, 5 of 10", uniform(*[(-1, 1)] * 10), lambda *x: np.prod(x[:5], axis=0)),
    Model("25 inputs", unit(25), many),
    Model(
        "Dependent",
        normal(3) + unit(2),
        lambda a, b, c, d, _: a + 0.5 * b * c + np.sin(3 * d),
        {(0, 1): 0.7, (2, 4): -0.6},
    ),
    Model("Noise (Friedman)", unit(8), friedman, noise=lambda *x: 2.0),
    Model("Labels", [("labels", 4), ("levels", 5), *unit(3)], materials),
    Model("Curve", uniform((1, 2), (0.2, 1), (1.5, 2.5), (-0.2, 0.2), (0, 1)), decay),
]
SET_ASIDE = [
    Model(
        "Piston",
        uniform(
            (30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360)
        ),
        piston,
    ),
    Model("Robot arm", unit(3) + uniform(*[(0, 2 * PI)] * 3), arm),
    Model(
        "Weakest link",
        [("lognormal", 0, 0.3)] * 5,
        lambda a, b, c, load, _: np.minimum(np.minimum(a, 1.2 * b), 1.5 * c) - 0.5 * load,
        {(0, 1): 0.5, (1, 2): 0.5},
    ),
    Model("Saturation, 20 inputs", normal(20), wide),
    Model(
        "Uneven noise",
        [*unit(4), ("labels", 3)],
        lambda a, b, c, _, kind: np.sin(3 * a) + b * (kind - 0.5),
        noise=lambda a, b, c, *_: 0.05 + 0.5 * c,
    ),
    Model("Growth curve", uniform((0.8, 1.2), (0.5, 3), (3, 7), (-0.02, 0.02)), logistic),
]
