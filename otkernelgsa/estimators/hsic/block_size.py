"""The default size of blocks: the least that hardly widens the intervals, from a pilot sample.

A U statistic averaged over blocks of b rows has a variance in (A + C / b) / n, by Hoeffding's
decomposition. Each run's mean term within a pilot of m rows has the variance A + C / m, and it
differs from the mean within a block of the pilot by a noise of variance C (1 / b - 1 / m).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...diagnostics.log import report
from ...parallel.workers import Workers
from .anova import Terms, row_shares
from .indices import MainEffects
from .problem import Blocks, Problem, block_count

#: Sizes are multiples of this one, which fills a tile.
_STEP = 250
#: Rows times the size of a block: so many take seconds, and so many take minutes.
_FEWEST_PAIRS, _MOST_PAIRS = 50_000_000, 2_500_000_000
#: The sizes of the pilot. The second serves if the first shows mostly noise.
_PILOTS = 2000, 8000
#: The widening that is promised, and that aimed at, since the pilot has its own error.
_PROMISED, _AIMED = 1.10, 1.07
#: A widening that changes no digit of the tables.
_UNSEEN = 1e-4


def smallest_block_size(size: int) -> int:
    """Return the least default size, or 0 if so few rows take all pairs."""
    block_size = _STEP * max(-(-_FEWEST_PAIRS // (size * _STEP)), 1)
    return block_size if block_count(size, block_size) > 2 else 0


def default_block_size(
    problem: Problem, kind: Terms, main: MainEffects, seed: int, workers: Workers
) -> int:
    """Return the least size that widens the mean interval of each kind of index by under 10%."""
    size, smallest = problem.size, smallest_block_size(problem.size)
    largest = min(max(_MOST_PAIRS // size, 4 * _STEP), size)
    pilots = (_pilot_test(problem, rows, kind, main, seed, workers) for rows in _PILOTS)
    is_within = next(filter(None, pilots), None)
    for block_size in range(smallest, min(largest, size // 2) + 1, _STEP):
        if is_within and is_within(block_size, _AIMED):
            return block_size
    if block_count(size, largest) == 1:
        return 0
    if not (is_within and is_within(largest, _PROMISED)):
        report("small-blocks", size=largest)
    return largest


def _pilot_test(
    problem: Problem, size: int, kind: Terms, main: MainEffects, seed: int, workers: Workers
) -> Callable[[int, float], bool] | None:
    """Return a test of whether a size of blocks widens the intervals by at most a factor.

    It rests on a pilot of `size` rows. There is none if the pilot's noise hides the signal.
    """
    pilot = problem.take(stream(seed, "pilot").permutation(problem.size)[:size]).stored(workers)
    whole, cut = (_row_means(Blocks(pilot, rows, seed, workers), kind) for rows in (0, _STEP))
    noise = (cut - whole) / np.sqrt(1 / _STEP - 1 / pilot.size)
    whole, noise, rest = (
        kind.of_indices(whole),
        kind.of_indices(noise),
        kind.of_indices(noise, main),
    )
    means = whole.mean(axis=1)
    if not (means[-1] > 0 and whole[-1].var() > 4 * noise[-1].var() / pilot.size):
        return None

    def of_indices(terms: Array) -> Array:
        ratios = (terms[:-1] - np.outer(means[:-1] / means[-1], terms[-1])) / means[-1]
        return np.asarray(ratios.var(axis=1).reshape(-1, len(problem.inputs)))

    # By kind of index: C, and the part of C that blocks meet.
    n, degenerate, in_blocks = problem.size, of_indices(noise), of_indices(rest)
    # Twice C / m comes off, lest the pilot's own error pass for a part of A where A is 0.
    linear = np.maximum(of_indices(whole) - 2 * degenerate / pilot.size, 0.0)

    def is_within(block_size: int, factor: float) -> bool:
        variances = (linear + degenerate / n + in_blocks * (1 / b - 1 / n) for b in (block_size, n))
        wide, narrow = (1.96 * 2 * np.sqrt(each / n).mean(axis=1) for each in variances)
        return bool((wide <= np.maximum(factor * narrow, narrow + _UNSEEN)).all())

    return is_within


def _row_means(blocks: Blocks, kind: Terms) -> Array:
    """Return the mean term of each run with the others of its block."""
    shares = blocks.each(row_shares, kind)
    means = np.hstack([part * part.shape[1] for part in shares])
    return np.asarray(means[:, np.argsort(np.concatenate(blocks.rows))])
