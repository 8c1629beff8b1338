"""Sparse logistic regression, for classes with a straight, a curved or a cornered border.

The logarithm of the odds of each class is a polynomial. Or else one of two classes is the union of
a few half-spaces, as a failure is of its modes: each is then a *part* of it, which no run names.

It minimises the cross-entropy plus λ Σ_t log(1 + ‖w_t‖ / a), where w_t holds the weights of the
term t in all the classes, or in one plane. Near 0 that is a lasso, which silences idle terms. Far
from 0 it hardly pulls, so that a border that parts the runs becomes sharp (Candès, Wakin and Boyd,
2008).
"""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.randomness import stream
from .base import SKETCHED_ROWS, Family, Fits, Training
from .chaos import Chaos, polynomials
from .network import minimize, softmax

#: The constant a of the penalty, and the iterations of a round.
_KNEE, _ITERATIONS = 1.0, 50
_MOST_TERMS, _MOST_ROWS = 500, 4000


class Form(NamedTuple):
    degree: int
    #: The planes of the class that is a union, or 0 if none is.
    planes: int = 0
    #: λ, and its factor in each round on the terms that are kept (Meinshausen, 2007).
    penalty: float = 1.5
    relaxations: tuple[float, ...] = (1.0, 1.0, 0.05)

    def owners(self, classes: int) -> Array:
        """Return, for each start and each part of a class, the mark of that class.

        A union has local optima, so it takes three random starts for either of its two classes.
        """
        others = np.arange(1 + self.planes) > 0
        codes = [others, ~others] * 3 if self.planes else [range(classes)]
        return np.asarray(np.eye(classes)[np.array(codes, int)])


@dataclasses.dataclass(frozen=True)
class Logistic:
    #: The logarithms of the odds of some parts, and in a line for each part the mark of its class.
    odds: Chaos
    owners: Array

    @property
    def name(self) -> str:
        parts, classes = self.owners.shape
        return "logistic regression" + " on a union of planes" * (parts > classes)

    @property
    def cost(self) -> float:
        return self.odds.cost

    def __call__(self, x: Array) -> Array:
        return np.asarray(softmax(self.odds(x)) @ self.owners)


def fit_logistic(form: Form, training: Training, sketch: Fits | None) -> Fits:
    """Fit all the rows and each fold together. Each keeps the best of its starts."""
    if sketch is not None and len(training.x) <= SKETCHED_ROWS:
        return sketch
    training, union = training.first(_MOST_ROWS // (form.planes or 1)), form.planes > 0
    budget = min(math.comb(training.x.shape[1] + form.degree, form.degree), _MOST_TERMS)
    basis = polynomials(training.x, training.labels, form.degree, budget)
    terms, owners = basis.values(training.x).astype(np.float32), form.owners(len(training.z.T))
    marks, used = (owners @ training.z.T).astype(np.float32), training.folds.kept[:, None, None]
    # The axes are the folds, the starts, the parts of the classes and the terms.
    shape = len(used), *owners.shape[:2], len(terms)
    # The constant is free, and a term pays more for each degree.
    penalties = np.float32(form.penalty) * np.sqrt(basis.terms.sum(axis=1), dtype=np.float32)

    def squares(weights: Array) -> Array:
        return weights**2 if union else np.sum(weights**2, axis=2, keepdims=True)

    def objective(pulls: Array, flat: Array) -> tuple[Array, Array]:
        weights = flat.reshape(shape)
        odds = (flat.reshape(-1, len(terms)) @ terms).reshape(len(flat), shape[2], -1)
        chances = softmax(odds).reshape(*shape[:3], -1)
        own = np.sum(chances * marks, axis=2, keepdims=True)
        norms = np.sqrt(squares(weights) + np.float32(0.01))
        values = np.sum(pulls * norms, axis=(2, 3), dtype=float)
        values -= np.sum(np.log(own) * used, axis=(2, 3), dtype=float)
        slopes = (chances * (1 - marks / own) * used).reshape(-1, terms.shape[1]) @ terms.T
        slopes = slopes.reshape(shape) + pulls * weights / norms
        return values.ravel(), slopes.reshape(flat.shape)

    # All folds take the same starts, so that they differ by their runs alone.
    start = 0.5 * union * stream(0, "planes").standard_normal(shape[1:])
    start = np.broadcast_to(start, shape).astype(np.float32)
    flat, norms = start.reshape(shape[0] * shape[1], -1), 0 * squares(start)
    for factor in form.relaxations:
        # Each round is a lasso, weighted by the slope of the penalty at the last one's weights.
        pulls = penalties / (_KNEE + norms)
        pulls[pulls < penalties / (2 * _KNEE)] *= factor
        flat = minimize(functools.partial(objective, pulls), flat, _ITERATIONS)
        norms = np.sqrt(squares(flat.reshape(shape)))
    criteria = objective(0 * pulls, flat)[0].reshape(shape[:2])
    criteria += np.sum(penalties * np.log1p(norms / _KNEE), axis=(2, 3))
    fits = []
    for starts, best in zip(flat.reshape(shape), criteria.argmin(axis=1)):
        weights = starts[best].T
        kept = (np.linalg.norm(weights, axis=1) > 0.2) | (penalties == 0)
        odds = dataclasses.replace(basis, terms=basis.terms[kept], coefficients=weights[kept])
        fits.append(Logistic(odds, owners[best]))
    return fits


FAMILY = Family(
    tuple(functools.partial(fit_logistic, Form(degree)) for degree in (1, 2, 3)),
    numbers=False,
    classes=np.inf,
)
#: Each plane pays for its own terms, and sees few runs of its border, so it is relaxed less.
_UNION = Form(1, planes=4, penalty=0.75, relaxations=(1.0, 1.0, 1.0, 0.3))
UNIONS = Family((functools.partial(fit_logistic, _UNION),), numbers=False, classes=2, slow=True)
