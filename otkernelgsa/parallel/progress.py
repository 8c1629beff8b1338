"""What is shown during long work: a progress bar, and why it waits."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from ..common.checks import import_extra
from ..common.settings import setting


def say(notice: str) -> None:
    """Show words that bear on no result. A closed or busy stream must not stop the work."""
    with contextlib.suppress(RuntimeError, OSError, ValueError):
        print(notice, file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(wanted: bool | None, label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished steps.

    With `wanted` None, the bar appears on a terminal or in a notebook, if tqdm is installed,
    once the work has lasted ``KernelSensitivity-ProgressDelay`` seconds.
    """
    watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    due = time.monotonic() + (0.0 if wanted else setting("KernelSensitivity-ProgressDelay"))
    pending, done = watched if wanted is None else wanted, 0
    bar: Any = None

    def advance(steps: int) -> None:
        nonlocal bar, done, pending
        done += steps
        if bar is not None:
            bar.update(steps)
        elif pending and time.monotonic() >= due:
            pending = False
            with contextlib.nullcontext() if wanted else contextlib.suppress(ImportError):
                tqdm = import_extra("tqdm.auto", "progress").tqdm
                bar = tqdm(desc=label, total=total, initial=done, leave=bool(wanted))
                stack.callback(bar.close)

    with contextlib.ExitStack() as stack:
        advance(0)
        yield advance
