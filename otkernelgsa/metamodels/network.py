"""Ensembles of small neural networks, for caps, switches, ridges and classes.

One network is z = C (h, 1, t), with h = s(A (x, 1)) and t = tanh(B (h, 1)). The smooth hinge
s(a) = (a + √(a² + 1/2)) / 2 (Barron, 2021) makes oblique kinks and goes on straight beyond the
runs, and tanh makes steps. It minimises

    Σ_i loss(z_i) + λ (Σ_l ‖A_l‖ + ρ ‖weights‖²),

where the loss of the residual r is r² at first, and then √(r² + ε²), which lets a jump stay sharp.
That of classes is the cross-entropy. The group lasso on the weights A_l of each input silences idle
ones (Feng and Simon, 2017). Each fold has networks of its own, from other random starts, and all of
them together are the ensemble (Krogh and Vedelsby, 1995). ``tests.benchmarks.metamodel_parts``
varies the main constants.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from ..common.arrays import Array, spans
from ..common.randomness import stream
from .base import Family, Fits, Training

#: The pairs of moves and changes of gradient that are kept.
_MEMORY = 10
#: Armijo's share of the promised fall that a step must give, and the cut of one that does not.
_ARMIJO, _CUT = 1e-4, 0.3
#: λ for an exact output, for classes that are known to be noisy, and for much noise.
_PENALTIES = (0.1, 1.0, 3.0)
#: ρ and ε, and the factor on λ for classes.
_DECAY, _SOFTNESS, _CLASS_PENALTY = 0.05, 0.03, 6.0
#: The hinges and the steps of a network, and the rows from which it has more of both.
_HINGES, _STEPS, _WIDE_ROWS = 8, 12, 1000
#: The deviation of a hinge's argument at the start: nearly linear networks generalise best.
_START = 0.3
#: The iterations of a sketch and of a full fit, and the networks of each fold on few rows.
_SKETCH, _ITERATIONS, _MEMBERS = 300, 1200, 3
#: The share of them that first takes r² for loss: the other would pass over a rare regime.
_SQUARED = 0.25
#: The most rows that are fitted, and the most rows times iterations for one fold.
_MOST_ROWS, _EFFORT = 10_000, 7e6
#: Rows times networks that are worked on together. More would leave the processor's cache, and on
#: fewer, threads wait for the interpreter.
_CHUNK = 8192
_REAL = np.float32


def minimize(objective: Callable[[Array], tuple[Array, Array]], start: Array, steps: int) -> Array:
    """Return a minimum for each row of `start`, after so many calls of `objective`.

    `objective` gives the value and the gradient of each row. This is L-BFGS with backtracking, in
    its compact form (Nocedal and Wright, 2006, section 7.2): a row whose step fails tries a shorter
    one at the next call, while the others go on.
    """

    def dot(a: Array, b: Array) -> Array:
        return np.asarray(np.einsum("kp,kp->k", a, b)[:, None])

    def times(matrices: Array, vectors: Array) -> Array:
        return np.asarray((matrices @ vectors[..., None])[..., 0])

    point, (value, gradient) = start, objective(start)
    zeros = functools.partial(np.zeros, dtype=start.dtype)
    length, curvatures = 1 + zeros((len(start), 1)), zeros((len(start), _MEMORY))
    scale = 0.1 / (np.sqrt(dot(gradient, gradient)) + 1e-12)
    # The last moves s and changes of gradient y, and the inverse of their products s_i y_j, i ≤ j.
    moves, changes = (zeros((len(start), _MEMORY, start.shape[1])) for _ in range(2))
    inverse = zeros((len(start), _MEMORY, _MEMORY))
    for step in range(steps):
        alphas = times(inverse, times(moves, gradient))
        direction = scale * (times(changes.swapaxes(1, 2), alphas) - gradient)
        betas = times(inverse.swapaxes(1, 2), curvatures * alphas + times(changes, direction))
        move = length * (direction - times(moves.swapaxes(1, 2), betas))
        tried, slopes = objective(point + move)
        taken = tried[:, None] <= value[:, None] + _ARMIJO * dot(move, gradient)
        change = np.where(taken, slopes - gradient, 0)
        curvature, squares, slot = dot(move, change), dot(change, change), step % _MEMORY
        sound = curvature > 1e-8 * squares + 1e-25
        rho = sound / np.where(sound, curvature, 1)
        inverse[:, slot] = inverse[:, :, slot] = 0
        inverse[:, :, slot] = -rho * times(inverse, times(moves, change))
        inverse[:, slot, slot], curvatures[:, slot] = rho[:, 0], curvature[:, 0]
        moves[:, slot], changes[:, slot] = move, change
        scale = np.where(sound, curvature / np.where(sound, squares, 1), scale)
        point, gradient = np.where(taken, point + move, point), gradient + change
        value, length = np.where(taken[:, 0], tried, value), np.where(taken, 1, _CUT * length)
    return point


@dataclasses.dataclass(frozen=True)
class Shape:
    """The layout of one network's weights in a flat row. Arrays have a first axis of networks."""

    #: For each input, its labels, or None for a number.
    levels: tuple[Array | None, ...]
    hinges: int
    steps: int
    outputs: int
    classes: bool

    @functools.cached_property
    def blocks(self) -> list[tuple[int, int]]:
        width = sum(1 if some is None else len(some) for some in self.levels)
        hinges, steps = self.hinges, self.steps
        return [(hinges, width + 1), (steps, hinges + 1), (self.outputs, hinges + 1 + steps)]

    def split(self, weights: Array) -> list[Array]:
        """Return views of A, B and C."""
        parts, start = [], 0
        for rows, columns in self.blocks:
            parts.append(weights[:, start : (start := start + rows * columns)])
            parts[-1] = parts[-1].reshape(-1, rows, columns)
        return parts

    def features(self, x: Array) -> Array:
        """Return (x, 1) with one column for each row of `x`, and a mark for each label."""
        lines = [c if some is None else some[:, None] == c for c, some in zip(x.T, self.levels)]
        return np.vstack([*lines, np.ones(len(x))]).astype(_REAL)

    def forward(self, weights: Array, features: Array) -> tuple[Array, Array, Array]:
        """Return z, the hidden layers (h, 1, t), and the root in s."""
        a, b, c = self.split(weights)
        inner = (a.reshape(-1, len(features)) @ features).reshape(len(a), self.hinges, -1)
        hidden = np.empty((len(a), c.shape[2], features.shape[1]), _REAL)
        root = np.sqrt(np.square(inner) + _REAL(0.5))
        inner += root
        np.multiply(inner, _REAL(0.5), out=hidden[:, : self.hinges])
        hidden[:, self.hinges] = 1.0
        np.tanh(b @ hidden[:, : self.hinges + 1], out=hidden[:, self.hinges + 1 :])
        return c @ hidden, hidden, root


@dataclasses.dataclass(frozen=True)
class Ensemble:
    """The median of its networks, or their mean probabilities."""

    shape: Shape
    weights: Array

    @property
    def name(self) -> str:
        return "neural networks"

    @property
    def cost(self) -> float:
        return len(self.weights) * (self.shape.hinges + self.shape.steps + self.shape.outputs) / 2

    def __call__(self, x: Array) -> Array:
        features, count = self.shape.features(x), len(self.weights)
        values, step = np.empty((len(x), self.shape.outputs)), _CHUNK // count + 1
        for rows in spans(len(x), step):
            z = self.shape.forward(self.weights, features[:, rows])[0]
            if self.shape.classes:
                values[rows] = softmax(z).mean(axis=0).T
            else:
                ordered = np.sort(z.T, axis=2)
                values[rows] = (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
        return values


class Objective:
    """The criterion of several networks, each on the rows that its line of `used` flags."""

    def __init__(
        self,
        shape: Shape,
        features: Array,
        z: Array,
        used: Array,
        penalty: float,
        squares: bool = False,
    ) -> None:
        self._squares = squares
        self._shape, self._features, self._z = shape, features, z.T.astype(_REAL)
        self._used, self._penalty = used[:, None].astype(_REAL), _REAL(penalty)
        self._decay = np.full((1, sum(r * c for r, c in shape.blocks)), _DECAY * penalty, _REAL)
        # The constant of the output is free, and those of the units nearly so.
        a, b, c = shape.split(self._decay)
        a[..., -1], b[..., -1], c[..., shape.hinges] = a[..., -1] / 10, b[..., -1] / 10, 0.0

    def __call__(self, weights: Array) -> tuple[Array, Array]:
        """Return the values and their gradients, by back-propagation."""
        shape, hinges, outputs = self._shape, self._shape.hinges, self._shape.outputs
        z, hidden, root = shape.forward(weights, self._features)
        if shape.classes:
            chances = softmax(z)
            losses, slopes = -np.log(chances + _REAL(1e-30)) * self._z, chances - self._z
        elif self._squares:
            z -= self._z
            losses, slopes = z * z, 2 * z
        else:
            z -= self._z
            losses = np.sqrt(z * z + _REAL(_SOFTNESS**2))
            slopes = z / losses
        gradient = 2 * self._decay * weights
        (a, b, c), (of_a, of_b, of_c) = shape.split(weights), shape.split(gradient)
        # The slopes in z, then in the arguments of tanh.
        back = np.empty((len(z), outputs + shape.steps, z.shape[2]), _REAL)
        np.multiply(slopes, self._used, out=back[:, :outputs])
        last, steps = c[..., hinges + 1 :].swapaxes(1, 2), back[:, outputs:]
        np.subtract(1, np.square(hidden[:, hinges + 1 :], out=steps), out=steps)
        steps *= last * back[:, :1] if outputs == 1 else last @ back[:, :outputs]
        of_c += back[:, :outputs] @ hidden.swapaxes(1, 2)
        of_b += steps @ hidden[:, : hinges + 1].swapaxes(1, 2)
        inner = np.hstack([c[..., :hinges], b[..., :hinges]]).swapaxes(1, 2) @ back
        inner *= hidden[:, :hinges]
        inner /= root
        of_a += (inner.reshape(-1, z.shape[2]) @ self._features.T).reshape(a.shape)
        norms = np.sqrt(np.square(a[..., :-1]).sum(axis=1, keepdims=True) + _REAL(1e-4))
        of_a[..., :-1] += self._penalty * a[..., :-1] / norms
        value = (losses * self._used).sum(axis=(1, 2), dtype=float)
        value += self._penalty * norms.sum(axis=(1, 2))
        return value + weights**2 @ self._decay[0], gradient


def fit_networks(noisy: bool, training: Training, sketch: Fits | None) -> Fits:
    training = training.first(_MOST_ROWS)
    (size, outputs), folds, wide = training.z.shape, training.folds, len(training.x) >= _WIDE_ROWS
    levels = [np.unique(c) if label else None for c, label in zip(training.x.T, training.labels)]
    shape = Shape(tuple(levels), _HINGES * (1 + wide), _STEPS + 4 * wide, outputs, training.classes)
    members = _MEMBERS if sketch and not wide else 1
    used = np.tile(folds.kept[1:], (members, 1))
    features, start = shape.features(training.x), _start(shape, len(used))
    exact, noisy_classes, much_noise = _PENALTIES
    penalty = much_noise if noisy else noisy_classes if training.noisy else exact
    penalty *= _CLASS_PENALTY if training.classes else 1.0
    iterations = int(min(_ITERATIONS, _EFFORT / size) if sketch else _SKETCH)
    # Each stage has its rows, its share of the iterations, and whether its loss is r².
    stages = [(size, _SQUARED, True), (size, 1.0 - _SQUARED, False)]
    if size >= 4 * _WIDE_ROWS:
        # On many rows, a few of them first bring the weights near, for a fraction of the work.
        stages = [(size // 8, _SQUARED, True), (size // 8, 1.0, False), (size, 1.0, False)]

    def trained(_: None, some: Array) -> Array:
        weights = start[some]
        for rows, share, squares in stages:
            parts = features[:, :rows].copy(), training.z[:rows], used[some, :rows], penalty
            weights = minimize(Objective(shape, *parts, squares), weights, int(share * iterations))
        return weights

    tasks = np.array_split(np.arange(len(used)), min(used.size // _CHUNK + 1, len(used)))
    weights = np.vstack(list(training.workers.map(trained, None, tasks, "Networks")))
    replicates = [Ensemble(shape, weights[fold :: folds.count]) for fold in range(folds.count)]
    return [Ensemble(shape, weights), *replicates]


def _start(shape: Shape, count: int) -> Array:
    """Return random starting weights.

    The rows come in a random order, so that one fixed stream serves every study.
    """
    size = sum(rows * columns for rows, columns in shape.blocks)
    weights = stream(0, "networks").standard_normal((count, size)).astype(_REAL)
    a, b, c = shape.split(weights)
    a[..., :-1] *= _START / len(shape.levels) ** 0.5
    b /= shape.hinges**0.5
    c /= 10
    return weights


def softmax(z: Array) -> Array:
    """Return probabilities from the logarithms of odds, which lie along the second axis."""
    chances = np.exp(np.maximum(z - z.max(axis=1, keepdims=True), _REAL(-60)))
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))


FAMILY = Family(
    tuple(functools.partial(fit_networks, noisy) for noisy in (False, True)),
    classes=np.inf,
    slow=True,
)
