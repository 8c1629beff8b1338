"""Who does the work: this thread, a pool of threads or the user's executor."""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import dataclasses
import functools
import os
from collections.abc import Iterator, Sequence
from typing import Any

from ..common.settings import setting
from .blas import single_threaded_blas
from .executors import Task, completed
from .progress import progress_bar


@dataclasses.dataclass(frozen=True)
class Workers:
    """Runs ``function(shared, task)`` for many tasks.

    `function` is defined at the top level of a module and `shared` can be pickled, since both
    may travel to another process. A task should last well under a second.
    """

    executor: Any = None
    progress: bool | None = None
    threaded: bool = True
    #: A bound on our own threads, for tasks that each take much memory.
    most_threads: int = 2**16

    def map(self, function: Task, shared: Any, tasks: Sequence[Any], label: str) -> Iterator[Any]:
        """Yield the results in the order of the tasks, so that sums do not depend on timing."""
        early: dict[int, Any] = {}
        due = 0
        with single_threaded_blas(), progress_bar(self.progress, label, len(tasks)) as advance:
            if self.executor is not None:
                function = functools.partial(_on_one_blas_thread, function)
            for position, result in self.unordered(function, shared, tasks):
                advance(1)
                early[position] = result
                while due in early:
                    yield early.pop(due)
                    due += 1

    def unordered(
        self, function: Task, shared: Any, tasks: Sequence[Any], drain: Any = bool
    ) -> Iterator[tuple[int, Any]]:
        """Yield ``(position, result)`` as tasks end, starting none once `drain()` is true."""
        threads = min(thread_count(), len(tasks), self.most_threads) if self.threaded else 1
        if self.executor is None and threads <= 1:
            for position, task in enumerate(tasks):
                if drain():
                    return
                yield position, function(shared, task)
            return
        with contextlib.ExitStack() as stack:
            executor = self.executor
            if executor is None:
                executor = futures.ThreadPoolExecutor(threads)
                stack.callback(executor.shutdown, wait=False)
            yield from completed(executor, function, shared, tasks, drain)

    def __reduce__(self) -> tuple[Any, ...]:
        # An executor belongs to its process: an unpickled object works locally.
        return Workers, (None, self.progress, self.threaded)

    def __deepcopy__(self, memo: Any) -> Workers:
        return self

    def unthreaded(self) -> Workers:
        """Return these workers without our own threads, for users' code that may not bear them."""
        return dataclasses.replace(self, threaded=False)


#: For work inside a task, which is already spread.
INLINE = Workers(progress=False, threaded=False)


def _on_one_blas_thread(function: Task, shared: Any, task: Any) -> Any:
    """Round in another process as in this one."""
    with single_threaded_blas():
        return function(shared, task)


def thread_count() -> int:
    """Return ``KernelSensitivity-ThreadsNumber``, where 0 means the usable cores, up to 8."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return int(setting("KernelSensitivity-ThreadsNumber")) or min(cores, 8)
