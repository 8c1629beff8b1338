"""Work whose doubts are not the user's: a rehearsal, or a step on the way to a result."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator

from .doubts import KernelSensitivityWarning, recording


@contextlib.contextmanager
def withheld() -> Iterator[None]:
    """Show none of our warnings in the block. An analysis still records its own."""
    with warnings.catch_warnings(), recording([]):
        warnings.simplefilter("ignore", KernelSensitivityWarning)
        yield
