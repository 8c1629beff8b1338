"""The work of sums over pairs, in plain kernel values, and the refusal of hours of it."""

from __future__ import annotations

import time
from collections.abc import Iterable

from ..common.settings import setting
from ..diagnostics.log import option
from .matrix import Gram

#: The unit of all costs is a plain kernel value. So many take about a second on one core.
SECOND = 2.5e8
#: The work that a user who asked for more, as by ``runUntil`` or a full report, will wait for.
PATIENT_WORK = 20 * SECOND
#: Users' code is not timed for fewer pairs, and no longer than this many seconds.
_TIMED_PAIRS, _TIMED_SECONDS = 100_000, 0.02

CHEAPER = (
    "Use fewer runs or a cheaper kernel (for curves: fewer steps, a band, PCAKernel or the default)"
)


def pair_work(size: int, block_size: int, passes: float) -> float:
    """Return the number of kernel values in `passes` sweeps, within blocks if `block_size`."""
    return 0.5 * size * min(block_size or size, size) * passes


def work_of(seconds: float) -> float:
    """Return the plain values that take so long."""
    return seconds * SECOND


def pair_cost(gram: Gram, pairs: float) -> float:
    """Return what one of so many entries is worth in plain values, timing a few if need be."""
    known = gram.cost
    if known is not None or pairs < _TIMED_PAIRS:
        return known or 1.0
    side = 1
    while True:
        start = time.perf_counter()
        gram.block(slice(side), slice(gram.size - side, gram.size))
        seconds = time.perf_counter() - start
        cost = work_of(seconds) / side**2
        # A first call may compile or load something, and a small block has much overhead.
        settled = (side > 1 and seconds > _TIMED_SECONDS) or 4 * side > gram.size
        if settled or not is_too_long(10 * pairs * cost):
            return cost
        side *= 2


def is_too_long(work: float) -> bool:
    return bool(work >= setting("KernelSensitivity-MaximumWork"))


def refuse_long(work: float, subject: str, remedy: str) -> None:
    """Refuse work that would last hours. `subject` is a plural, and `remedy` an order."""
    if is_too_long(work):
        raise ValueError(
            f"{subject} need the time of {work:.1e} plain kernel values (some "
            f"{work / SECOND / 3600:.2g} hours of one core), past the ResourceMap key "
            f"KernelSensitivity-MaximumWork ({setting('KernelSensitivity-MaximumWork'):.1e}). "
            f"{remedy}, or raise the key."
        )


def refuse_searches(work: float, size: int, subsets: int) -> None:
    """Refuse searches for neighbours that would last hours."""
    subject = f"The neighbours of {size} rows on {subsets} subsets of the inputs"
    refuse_long(work, subject, "Use fewer rows, group the inputs, screen them first with HSIC")


def check_work(size: int, block_size: int, passes: float, cost: float = 0.0) -> None:
    """Refuse sweeps over pairs that would last hours. Dear kernels add their `cost` to a pair."""
    remedy = "For an unbiased estimate in linear time" if cost <= passes else CHEAPER
    work = pair_work(size, block_size, passes + cost)
    refuse_long(
        work,
        f"The sums over pairs of {size} rows",
        f"{remedy}, {option('blocks')} with b of 1000 or less",
    )


def sweep_cost(grams: Iterable[Gram], pairs: float) -> float:
    """Return what the dear ones among some matrices add to each of so many pairs."""
    return sum(pair_cost(gram, pairs) - 1.0 for gram in grams)
