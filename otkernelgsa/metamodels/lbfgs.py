"""Many small minimisations at once. SciPy takes one at a time, and its overhead then rules."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..common.arrays import Array

#: The pairs of moves and changes of gradient that are kept.
_MEMORY = 10
#: Armijo's share of the promised fall that a step must give, and the cut of one that does not.
_ARMIJO, _CUT = 1e-4, 0.3


def minimize(objective: Callable[[Array], tuple[Array, Array]], start: Array, steps: int) -> Array:
    """Return a minimum for each row of `start`, after so many calls of `objective`.

    `objective` gives the value and the gradient of each row. This is L-BFGS with backtracking
    (Nocedal and Wright, 2006, algorithms 7.4 and 3.1): a row whose step fails tries a shorter one
    at the next call, while the others go on.
    """

    def dot(a: Array, b: Array) -> Array:
        return np.asarray(np.einsum("kp,kp->k", a, b)[:, None])

    point, (value, gradient) = start, objective(start)
    length = np.ones((len(start), 1), start.dtype)
    scale = 0.1 / (np.sqrt(dot(gradient, gradient)) + 1e-12)
    pairs: list[tuple[Array, Array, Array]] = []
    for _ in range(steps):
        direction, alphas = -gradient, []
        for move, change, rho in pairs[::-1]:
            alphas.append(rho * dot(move, direction))
            direction -= alphas[-1] * change
        direction *= scale
        for (move, change, rho), alpha in zip(pairs, alphas[::-1]):
            direction += (alpha - rho * dot(change, direction)) * move
        move = length * direction
        tried, slopes = objective(point + move)
        taken = tried[:, None] <= value[:, None] + _ARMIJO * dot(move, gradient)
        change = np.where(taken, slopes - gradient, 0)
        curvature, squares = dot(move, change), dot(change, change)
        sound = curvature > 1e-8 * squares + 1e-25
        pairs = [
            *pairs[1 - _MEMORY :],
            (move * sound, change, sound / np.where(sound, curvature, 1)),
        ]
        scale = np.where(sound, curvature / np.where(sound, squares, 1), scale)
        point, gradient = np.where(taken, point + move, point), gradient + change
        value, length = np.where(taken[:, 0], tried, value), np.where(taken, 1, _CUT * length)
    return point
