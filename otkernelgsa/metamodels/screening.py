"""Which of many inputs act, found before the costly fits: iterated screening (Fan and Lv, 2008).

A sparse chaos on all the inputs names those that it uses. Networks fit these, the chaos looks for
more in their cross-validation residuals, and so on. The criterion of the chaos charges each term
for the number of its like, so few idle inputs enter, and cross-validation is hardly flattered.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from ..common.arrays import Array, rank_scores
from .base import Training
from .chaos import fit_chaos
from .components import SEPARATE
from .network import fit_networks
from .transformations import Coordinates, transformations

#: Fewer inputs than this are all kept.
FEWEST_INPUTS = 13
_ROUNDS, SCREENED_ROWS = 4, 1000
#: The highest degree of an input, and first candidates enough for all pairs of 100 inputs.
DEGREE, _CANDIDATES = 4, 6000


def active_inputs(training: Training, inputs: Coordinates) -> Array:
    """Flag the inputs on which the leading scores depend, or the first if none seems to act."""
    z = np.column_stack([transformations(z)[0](z) for z in training.z.T[:SEPARATE]])[:SCREENED_ROWS]
    training = dataclasses.replace(training.first(SCREENED_ROWS), classes=False)
    x, labels = inputs(training.x), inputs.labels
    active, residuals = np.zeros(len(labels), bool), z
    for _ in range(_ROUNDS):
        # Ranks see through a few large residuals, and the values see a rare regime.
        targets = [t[:, None] for column in residuals.T for t in (column, rank_scores(column))]
        fits = [fit_chaos(x, labels, target, DEGREE, _CANDIDATES) for target in targets]
        found = np.any([fit.terms.any(axis=0) for fit in fits], axis=0)
        if not (found & ~active).any():
            break
        active |= found
        some = dataclasses.replace(training, x=x[:, active], z=z, labels=labels[active])
        residuals = z - some.cross_validated(fit_networks(False, some, None)[1:])
    active[0] |= not active.any()
    return active
