"""Gaussian process classification, for classes with a curved border.

A run is in a class if a Gaussian process, plus a little noise, is positive there. Expectation
propagation replaces each side by a noisy value of the process, and so finds about the middle of all
the borders that part the runs (Rasmussen and Williams, 2006, sections 3.6 and 5.5.2).
"""

from __future__ import annotations

import dataclasses

import numpy as np

from ..common.arrays import Array
from .base import SKETCHED_ROWS, Family, Refits
from .network import softmax
from .process import GAUSSIAN, Process, cholesky, gaps_between

#: The steps of the search for the scales: from the start, and from those of other runs.
_SEARCH, _ADJUSTMENT = 50, 8
#: The rounds of propagation before the search and after it, and the share of a change that is made.
_ROUNDS, _DAMPING = 4, 0.7
#: Φ(z) is nearly the logistic function of this times z.
_LOGISTIC = 1.7


@dataclasses.dataclass(frozen=True)
class Probit:
    #: For each class, the logarithm of its odds. Of two classes, the first needs none.
    odds: list[Process]
    name, is_exact = "Gaussian process", False

    @property
    def cost(self) -> float:
        return sum(process.cost for process in self.odds)

    def __call__(self, x: Array) -> Array:
        odds = np.hstack([process(x) for process in self.odds])
        return softmax(np.pad(odds, ((0, 0), (len(self.odds) == 1, 0))))

    def refitted(self, x: Array, z: Array) -> Probit:
        pairs = zip(self.odds, z.T[-len(self.odds) :])
        return Probit([_fitted(x, p.labels, own, p.parameters, _ADJUSTMENT) for p, own in pairs])


def fit_probit(x: Array, labels: Array, z: Array) -> Probit:
    """Fit the marks of the classes. The search starts from a nearly straight and sharp border."""
    start = np.log([*[0.15] * x.shape[1], 1e-3])
    return Probit([_fitted(x, labels, own, start, _SEARCH) for own in z.T[int(z.shape[1] == 2) :]])


def _fitted(x: Array, labels: Array, marks: Array, parameters: Array, steps: int) -> Process:
    """Return the log-odds of a class. Each round of propagation also moves the parameters.

    They climb the evidence by the signs of its slopes (Riedmiller and Braun, 1993), since those
    are only as exact as the propagation has become.
    """
    from scipy.linalg.lapack import dpotri
    from scipy.special import log_ndtr

    size, signs = len(x), 2 * marks - 1
    pairs = np.tril_indices(size, -1)
    gaps, matrix = gaps_between(x, labels) ** GAUSSIAN.power, np.eye(size)
    # Each run counts as a value of the process, with this precision.
    precisions, products = np.ones(size), signs
    moves, before = np.full(len(parameters), 0.2), 0 * parameters
    for turn in range(steps + 2 * _ROUNDS):
        matrix[pairs], gradient = GAUSSIAN.of_gaps(parameters[:-1], gaps)
        inverse = dpotri(cholesky(matrix + np.diag(1 / precisions)), lower=True)[0]
        values, own, noise = products / precisions, inverse.diagonal(), np.exp(parameters[-1])
        weights = inverse @ values + values @ inverse - own * values
        # The law of the process at each run, given the other runs.
        means, variances = values - weights / own, np.maximum(1 / own - 1 / precisions, 0.0)
        deviations = np.sqrt(variances + noise)
        scores = signs * means / deviations
        hazards = np.exp(-(scores**2) / 2 - log_ndtr(scores)) / np.sqrt(2 * np.pi)
        curvatures = hazards * (scores + hazards) / deviations**2
        found = np.maximum(curvatures / (1 - curvatures * variances), 1e-4)
        pulls = signs * hazards / deviations * (1 + found * variances)
        precisions = precisions + _DAMPING * (found - precisions)
        products = products + _DAMPING * (found * means + pulls - products)
        if _ROUNDS <= turn < _ROUNDS + steps:
            of_scales = gradient(weights[pairs[0]] * weights[pairs[1]] - inverse[pairs])
            slopes = np.append(of_scales, -np.sum(hazards * scores / deviations**2))
            moves, before = (
                (moves * np.where(slopes * before < 0, 0.6, 1.2)).clip(0.01, 0.3),
                slopes,
            )
            parameters = (parameters + moves * np.sign(slopes)).clip(-14.0, 2.0)
    # The runs that hold the border tell how far the process is in doubt about it.
    scale = _LOGISTIC / np.average(deviations, weights=precisions)
    return Process(GAUSSIAN, labels, parameters, x, np.zeros(1), scale * weights[:, None])


#: Its time grows as the number of classes, and as the cube of the rows.
FAMILY = Family((Refits(fit_probit, SKETCHED_ROWS),), numbers=False, classes=4)
