"""Runs that failed: refused, or dropped with a warning."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array
from ..design.dependence import causes
from ..diagnostics.log import report
from ..diagnostics.wording import option, rows_in_words
from ..samples.sizes import MINIMUM_ROWS
from ..samples.table import Table

#: The chance of naming an input on which failures do not depend.
_LEVEL = 0.01


def refuse_failures(failed: Array, cause: str, remedy: str) -> None:
    rows = np.flatnonzero(failed)
    if len(rows):
        raise ValueError(
            f"{len(rows)} of {failed.size} runs hold NaN, infinity or no value: "
            f"{rows_in_words(rows.tolist())}{cause}. {remedy}."
        )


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
        refuse_failures(failed, cause, f"Mend them, or pass {option('drop')} to leave them out")
    if len(kept) < MINIMUM_ROWS:
        raise ValueError(
            f"Too few rows are left: {len(rows)} of {failed.size} runs gave NaN, infinity or no "
            f"value: {rows_in_words(rows.tolist())}{cause}. Check the model, or the output column."
        )
    report(
        "dropped-runs",
        count=len(rows),
        size=failed.size,
        blocks=(failed.shape[1] - len(kept)) * (len(failed) > 1),
        rows=rows.tolist(),
        error=cause,
        causes=[inputs.names[c] for c in causes(inputs, failed[0], _LEVEL)] if inputs else [],
        paired=inputs is None or len(failed) > 1,
    )
    return kept
