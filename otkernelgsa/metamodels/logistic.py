"""Sparse logistic regression on polynomials, for classes with a straight or a curved border.

It minimises the cross-entropy plus λ Σ_t log(1 + ‖w_t‖ / a), where w_t holds the weights of the
term t in all the classes. Near 0 that is a lasso, which silences idle terms. Far from 0 it hardly
pulls, so that a border that parts the runs becomes sharp (Candès, Wakin and Boyd, 2008).
"""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np

from ..common.arrays import Array
from .base import SKETCHED_ROWS, Family, Fits, Training
from .chaos import Chaos, polynomials
from .network import minimize, softmax

#: λ and a, and the factor on λ for the terms that are kept, in the last round (Meinshausen, 2007).
_PENALTY, _KNEE, _RELAXED = 1.5, 1.0, 0.05
_ITERATIONS, _MOST_TERMS, _MOST_ROWS = 50, 500, 4000


@dataclasses.dataclass(frozen=True)
class Logistic:
    #: The logarithms of the odds of the classes.
    odds: Chaos
    name = "logistic regression"

    @property
    def cost(self) -> float:
        return self.odds.cost

    def __call__(self, x: Array) -> Array:
        return softmax(self.odds(x))


def fit_logistic(degree: int, training: Training, sketch: Fits | None) -> Fits:
    if sketch is not None and len(training.x) <= SKETCHED_ROWS:
        return sketch
    training = training.first(_MOST_ROWS)
    budget = min(math.comb(training.x.shape[1] + degree, degree), _MOST_TERMS)
    basis = polynomials(training.x, training.labels, degree, budget)
    terms, marks = basis.values(training.x).astype(np.float32), training.z.T.astype(np.float32)
    used = training.folds.kept[:, None].astype(np.float32)
    shape = len(used), len(marks), len(terms)
    # The constant is free, and a term pays more for each degree.
    penalties = np.float32(_PENALTY) * np.sqrt(basis.terms.sum(axis=1), dtype=np.float32)

    def objective(pulls: Array, flat: Array) -> tuple[Array, Array]:
        weights = flat.reshape(shape)
        chances = softmax((flat.reshape(-1, len(terms)) @ terms).reshape(*shape[:2], -1))
        norms = np.sqrt(np.sum(weights**2, axis=1, keepdims=True) + np.float32(0.01))
        values = np.sum(pulls * norms, axis=(1, 2), dtype=float)
        values -= np.sum(np.log(chances) * marks * used, axis=(1, 2), dtype=float)
        slopes = (((chances - marks) * used).reshape(-1, marks.shape[1]) @ terms.T).reshape(shape)
        return values, (slopes + pulls * weights / norms).reshape(flat.shape)

    weights = np.zeros(shape, np.float32)
    for factor in 1.0, 1.0, _RELAXED:
        # Each round is a lasso, weighted by the slope of the penalty at the last one's weights.
        pulls = penalties / (_KNEE + np.linalg.norm(weights, axis=1, keepdims=True))
        pulls[pulls < penalties / (2 * _KNEE)] *= factor
        flat = weights.reshape(len(used), -1)
        weights = minimize(functools.partial(objective, pulls), flat, _ITERATIONS).reshape(shape)
    fits = []
    for own in weights:
        kept = (np.linalg.norm(own, axis=0) > 0.2) | (penalties == 0)
        odds = dataclasses.replace(basis, terms=basis.terms[kept], coefficients=own.T[kept])
        fits.append(Logistic(odds))
    return fits


FAMILY = Family(
    tuple(functools.partial(fit_logistic, degree) for degree in (1, 2, 3)),
    numbers=False,
    classes=np.inf,
)
