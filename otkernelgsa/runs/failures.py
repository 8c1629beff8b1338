"""Runs that failed: refused, or dropped with a warning."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array
from ..common.checks import listing
from ..common.doubts import warn
from ..common.run_names import by_key
from ..design.dependence import causes
from ..samples.sizes import MINIMUM_ROWS
from ..samples.table import Table

#: The chance of naming an input on which failures do not depend.
_LEVEL = 0.01


def refuse_failures(failed: Array, cause: str, remedy: str) -> None:
    rows = np.flatnonzero(failed)
    if len(rows):
        raise ValueError(
            f"{len(rows)} of {failed.size} runs hold NaN, infinity or no value "
            f"{_where(rows, cause)}. {remedy}."
        )


def _where(rows: Array, cause: str) -> str:
    return f"({by_key(rows) or f'rows {listing(rows)}, counted from 0'}){cause}"


def surviving(failed: Array, policy: str, cause: str = "", inputs: Table | None = None) -> Array:
    """Return the columns of `failed` without a failure. It has one row for each block of a design.

    `cause` tells of a run that raised, if any did. `inputs` are those of the first block: with
    none, it is one block of a larger design.
    """
    rows = np.flatnonzero(failed)
    kept = np.flatnonzero(~failed.any(axis=0))
    if not len(rows):
        return kept
    if policy == "raise" and not failed.all():
        refuse_failures(failed, cause, 'Mend them, or pass failedRuns="drop" to leave them out')
    found = f"{len(rows)} of {failed.size} runs"
    where = _where(rows, cause)
    if len(kept) < MINIMUM_ROWS:
        raise ValueError(
            f"Too few rows are left: {found} gave NaN, infinity or no value {where}. Check the "
            "model, or the output column."
        )
    whole = f", with the rest of their {failed.shape[1] - len(kept)} blocks" * (len(failed) > 1)
    meaning = "describe only the region where the model works"
    if inputs is None or len(failed) > 1:
        meaning = (
            "are biased, since this design compares runs in pairs: they hold neither for the whole "
            "law nor for the runs that succeed. For those, use "
            'method="metamodel" or "nearest-neighbors" on a plain sample'
        )
    reason = "If failures depend on the inputs, the"
    if inputs is not None and (columns := causes(inputs, failed[0], _LEVEL)):
        names = listing(inputs.names[column] for column in columns)
        reason = f'Failures depend on {names}: target="failed" analyses them. So the'
    warn(f"{found} failed and were dropped{whole} {where}. {reason} indices {meaning}.")
    return kept
