"""The rows of uniforms on which integrals are taken.

Each gives a starting point, a second draw for the inputs that are not kept, and an order of the
players. Every subset and every replicate uses the same rows, so that differences between them carry
little of the error of integration.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array
from ..common.randomness import inside_cube

#: Consecutive parts of the rows, whose spread gives the error of integration.
SECTIONS = 8
#: The factor on a normal score that is sent into the tails: 1e-6 of the law gets 3% of the rows.
_STRETCH = 2.5


@dataclasses.dataclass(frozen=True)
class Rows:
    """Uniforms: those of the two draws end with a column for the noise."""

    first: Array
    second: Array
    #: The players of a row join in the order of these numbers.
    turns: Array
    sections: Array
    #: The rows that each emulator uses.
    used: list[Array]
    weights: Array
    #: The run at which each row starts, if they start at runs.
    runs: Array | None = None


def sobol_points(generator: np.random.Generator, dimension: int, size: int) -> Array:
    """Return the first points, a power of 2, of a scrambled sequence inside the open cube."""
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimension, seed=generator).random(size) + 2.0**-31)


def plain_rows(
    generator: np.random.Generator, ranks: Array, player_ranks: Array, size: int, count: int
) -> Rows:
    """Return rows for `count` emulators.

    Columns and players of low rank get the first coordinates, which are the most even.
    """
    points, rows = sobol_points(generator, 3 * len(ranks), size), np.arange(size)
    draws = points[:, 3 * ranks], points[:, 3 * ranks + 1], points[:, 3 * player_ranks + 2]
    return Rows(*draws, rows * SECTIONS // size, [rows] * count, np.ones(size))


def into_tails(rows: Rows, columns: Sequence[int], generator: np.random.Generator) -> Rows:
    """Stretch one of `columns`, of one of the two draws, in half of the rows.

    That is defensive importance sampling (Hesterberg, 1995): no weight exceeds 2.
    """
    from scipy.special import ndtr, ndtri

    first, second = rows.first.copy(), rows.second.copy()
    scores = ndtri(np.hstack([first[:, columns], second[:, columns]]))
    size, count = scores.shape
    scores[generator.integers(0, 2 * count, (size, 1)) == np.arange(count)] *= _STRETCH
    first[:, columns], second[:, columns] = np.hsplit(inside_cube(ndtr(scores)), 2)
    ratios = np.exp(0.5 * scores**2 * (1 - _STRETCH**-2)) / _STRETCH
    return dataclasses.replace(rows, first=first, second=second, weights=2 / (1 + ratios.mean(1)))
