"""Models whose MMD indices and Shapley effects are known exactly."""

import dataclasses
import functools
import itertools
import json
import math
import pathlib
from collections.abc import Callable

import numpy as np
import openturns as ot
from scipy.special import j0

from otkernelgsa.gram.matrix import DenseGram
from otkernelgsa.kernels.base import bind
from otkernelgsa.kernels.covariance import as_kernel
from otkernelgsa.kernels.dirac import DiracKernel
from otkernelgsa.kernels.linear import LinearKernel
from otkernelgsa.parallel.workers import INLINE
from otkernelgsa.samples.data import Data
from otkernelgsa.samples.table import read_table


@dataclasses.dataclass(frozen=True)
class Case:
    """A model, its output kernel, and the closed index of any set of its inputs."""

    name: str
    dimension: int
    #: ``sample(generator, size)`` returns the inputs (size, dimension) and the output (size,).
    sample: Callable
    #: ``closed(frozenset)``.
    closed: Callable
    #: The scale of a Gaussian kernel, "linear", "dirac", or the kernel's matrix on a few objects.
    scale: object
    noise: bool = False

    def kernel(self):
        if isinstance(self.scale, str):
            return {"linear": LinearKernel, "dirac": DiracKernel}[self.scale]()
        return ot.SquaredExponential([self.scale])

    def gram(self, y):
        if isinstance(self.scale, np.ndarray):
            return DenseGram(self.scale, y.astype(int))
        return bind(as_kernel(self.kernel(), "outputKernel"), Data(y[:, None]))

    @functools.cached_property
    def first(self):
        return np.array([self.closed(frozenset([i])) for i in range(self.dimension)])

    @functools.cached_property
    def total(self):
        everyone = frozenset(range(self.dimension))
        return np.array([self.closed(everyone) - self.closed(everyone - {i}) for i in everyone])

    @functools.cached_property
    def shapley(self):
        return shapley_effects(self.closed, self.dimension)


def shapley_effects(value, dimension):
    """Shapley's definition, term by term."""
    value = functools.lru_cache(None)(value)
    effects = np.zeros(dimension)
    for player in range(dimension):
        others = [i for i in range(dimension) if i != player]
        for size in range(dimension):
            for subset in map(frozenset, itertools.combinations(others, size)):
                gain = value(subset | {player}) - value(subset)
                effects[player] += gain / (dimension * math.comb(dimension - 1, size))
    return effects


def ishigami(inert=1, deviation=0.0):
    """Ishigami's function of three inputs, followed by inert ones, plus Gaussian noise."""
    exact = json.loads((pathlib.Path(__file__).parent / "data/ishigami_exact.json").read_text())
    first, total = exact["mmd"]["first"], exact["mmd"]["total"]
    # On average over the noise, this kernel is scale / 3.5 times the one of the reference.
    scale = math.sqrt(3.5**2 - 2 * deviation**2)
    signal = scale / 3.5 * exact["mmd"]["normalization"]
    explained = signal / (signal + 1 - scale / 3.5)

    def sample(generator, size):
        x = generator.uniform(-np.pi, np.pi, (size, 3 + inert))
        y = np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
        return x, y + deviation * generator.standard_normal(size)

    def closed(subset):
        active = sorted(subset & {0, 1, 2})
        if len(active) == 2:
            return explained * (1 - total[3 - sum(active)])
        return explained * (first[active[0]] if len(active) == 1 else len(active) / 3)

    name = f"{'noisy ' if deviation else ''}Ishigami d={3 + inert}"
    return Case(name, 3 + inert, sample, closed, scale, deviation > 0)


def linear_gaussian(slopes, covariance, kernel="gaussian", deviation=0.0, name="linear Gaussian"):
    """Y = slopes·X + deviation·ε. The "dirac" kernel sees only the sign of Y."""
    slopes, covariance = np.asarray(slopes, float), np.asarray(covariance, float)
    variance = slopes @ covariance @ slopes + deviation**2
    root = np.linalg.cholesky(covariance)

    def sample(generator, size):
        x = generator.standard_normal((size, len(slopes))) @ root.T
        y = x @ slopes + deviation * generator.standard_normal(size)
        return x, np.sign(y) if kernel == "dirac" else y

    def dissimilarity(left):
        """E D between two runs, given the share of the variance that they do not have in common."""
        if kernel == "dirac":
            return math.acos(1 - left)
        return left if kernel == "linear" else 1 - 1 / math.sqrt(1 + 2 * left)

    def closed(subset):
        known = sorted(subset)
        cross = covariance[known] @ slopes
        explained = cross @ np.linalg.solve(covariance[np.ix_(known, known)], cross)
        left = 1 - explained / variance
        return 1 - dissimilarity(left if left > 1e-12 else 0.0) / dissimilarity(1.0)

    scale = math.sqrt(variance) if kernel == "gaussian" else kernel
    return Case(name, len(slopes), sample, closed, scale, deviation > 0)


def correlated(dimension, kernel="gaussian", deviation=0.0):
    """Slopes that fall from 1 to 0, and a correlation of 0.5 between consecutive inputs."""
    places = np.arange(dimension)
    covariance = 0.5 ** np.abs(places[:, None] - places)
    name = f"{'noisy' if deviation else 'correlated'} d={dimension}"
    name += "" if kernel == "gaussian" else f", {kernel}"
    return linear_gaussian(np.linspace(1, 0, dimension), covariance, kernel, deviation, name)


def g_function(a=(0, 1, 4.5, 9, 99, 99), deviation=0.0):
    """Sobol's g-function with the linear kernel, whose MMD indices are Sobol' indices."""
    a = np.asarray(a, float)
    parts = 1 / (3 * (1 + a) ** 2)

    def sample(generator, size):
        x = generator.random((size, len(a)))
        y = np.prod((np.abs(4 * x - 2) + a) / (1 + a), axis=1)
        return x, y + deviation * generator.standard_normal(size)

    def closed(subset):
        return (np.prod(1 + parts[sorted(subset)]) - 1) / (np.prod(1 + parts) - 1 + deviation**2)

    name = f"{'noisy ' if deviation else ''}g-function d={len(a)}"
    return Case(name, len(a), sample, closed, "linear", deviation > 0)


def waves(dimension, kernel="gaussian", deviation=0.0):
    """A sum of equally strong cosines: it has variance 1 and no linear trend."""
    amplitude = math.sqrt(2 / dimension)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)

    def sample(generator, size):
        x = generator.random((size, dimension))
        y = amplitude * np.cos(2 * np.pi * x).sum(axis=1)
        return x, y + deviation * generator.standard_normal(size)

    def dissimilarity(free):
        """E D between two runs that differ in `free` inputs, by Bochner's theorem."""
        if kernel == "linear":
            return free / dimension + deviation**2
        spectrum = j0(amplitude * nodes) ** (2 * free) * np.exp(-((deviation * nodes) ** 2))
        return 1 - weights @ spectrum / weights.sum()

    def closed(subset):
        return 1 - dissimilarity(dimension - len(subset)) / dissimilarity(dimension)

    name = f"{'noisy ' if deviation else ''}waves d={dimension}"
    name += "" if kernel == "gaussian" else f", {kernel}"
    scale = 1.0 if kernel == "gaussian" else kernel
    return Case(name, dimension, sample, closed, scale, deviation > 0)


def product(dimension, active):
    """The product of the first few inputs, which have no main effect, with the linear kernel."""

    def sample(generator, size):
        x = generator.uniform(-1, 1, (size, dimension))
        return x, x[:, :active].prod(axis=1)

    def closed(subset):
        return float(subset >= set(range(active)))

    return Case(f"product of {active}, d={dimension}", dimension, sample, closed, "linear")


def on_cells(name, model, shape, scale="dirac", density=None, inert=0, discrete=(), labels=()):
    """A model that is constant on the cells of a grid, so that its indices are finite sums.

    `model` and `density` take the centres of the cells, in the unit cube. `model` returns the
    number of a class, or of an object if `scale` is a matrix. Inputs are uniform within their
    cell, but for those in `discrete` and `labels`, which are the cell.
    """

    @functools.cache
    def grid():
        cells = np.indices(shape).reshape(len(shape), -1)
        centres = (cells + 0.5) / np.array(shape)[:, None]
        weights = density(*centres) if density else np.ones(cells.shape[1])
        return cells, weights / weights.sum(), np.asarray(model(*centres), int)

    def sample(generator, size):
        cells, weights, outputs = grid()
        drawn = generator.choice(len(weights), size, p=weights)
        x = generator.random((size, len(shape) + inert))
        x[:, [*discrete, *labels]] = 0.0
        x[:, : len(shape)] += cells[:, drawn].T
        if labels:
            x = x.astype(object)
            x[:, list(labels)] = np.char.mod("level %d", x[:, list(labels)])
        return x, outputs[drawn].astype(float)

    @functools.cache
    def dissimilarity(known):
        cells, weights, outputs = grid()
        kernel = np.eye(outputs.max() + 1) if isinstance(scale, str) else scale
        if len(known) == len(shape):
            return 0.0
        shared = np.zeros_like(outputs)
        for axis in known:
            shared = shared * shape[axis] + cells[axis]
        joint = np.zeros((shared.max() + 1, len(kernel)))
        np.add.at(joint, (shared, outputs), weights)
        return 1 - np.sum((joint @ kernel) * joint / (joint.sum(axis=1, keepdims=True) + 1e-300))

    def closed(subset):
        known = tuple(sorted(axis for axis in subset if axis < len(shape)))
        return 1 - dissimilarity(known) / dissimilarity(())

    return Case(name, len(shape) + inert, sample, closed, scale)


def graph(name, edges, shape, **options):
    """A graph of six possible `edges`, with the kernel exp(-number of unlike edges / 2)."""
    present = np.arange(64)[:, None] >> np.arange(6) & 1
    kernel = np.exp(-0.5 * (present[:, None] != present).sum(axis=2))
    return on_cells(name, lambda *x: 2 ** np.arange(6) @ edges(*x), shape, kernel, **options)


def sines(name, frequencies, variances, deviation=0.0):
    """A sum of waves, one an input, with the linear kernel. Fast waves make a rough output."""
    variances = np.asarray(variances, float)

    def sample(generator, size):
        x = generator.random((size, len(variances)))
        y = np.cos(np.pi * x * frequencies) @ np.sqrt(2 * variances)
        return x, y + deviation * generator.standard_normal(size)

    def closed(subset):
        return variances[sorted(subset)].sum() / (variances.sum() + deviation**2)

    return Case(name, len(variances), sample, closed, "linear", deviation > 0)


def given(estimator, inputs, gram, players=None, **options):
    """Build a given-data estimator on any sample, with one player a column by default."""
    table = read_table(inputs, "inputSample")
    players = players or [[column] for column in range(table.dimension)]
    defaults = {"published": False, "noise": False, "seed": 0, "workers": INLINE}
    return estimator(table, players, gram, **{**defaults, **options})


def singles(dimension):
    return [frozenset([player]) for player in range(dimension)]
