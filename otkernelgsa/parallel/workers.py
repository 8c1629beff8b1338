"""Who does the work: this thread, a pool of threads or the user's executor."""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import contextvars
import dataclasses
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..common.settings import setting
from .channels import Channel, ProcessChannel, Task, WorkerDied
from .executors import ResilientPool, channel_to, completed, is_broken, pool_class
from .progress import progress_bar

_LOCK = threading.RLock()
#: One entry for each use under way, and the threads to give back to each library after the last.
_USES: list[None] = []
_HELD: dict[str, tuple[Any, int]] = {}


def thread_count() -> int:
    """Return ``KernelSensitivity-ThreadsNumber``, where 0 means the usable cores, up to 8."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return int(setting("KernelSensitivity-ThreadsNumber")) or min(cores, 8)


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS on one thread, if threadpoolctl is installed. Uses may end in any order.

    Its threads wait for one another by spinning. Beside our own threads, or on a busy machine,
    that makes many small products more than ten times slower.
    """
    with _LOCK:
        _USES.append(None)
        for library in _libraries("scipy.linalg" in sys.modules):
            if library.filepath not in _HELD:
                _HELD[library.filepath] = library, library.num_threads
                library.set_num_threads(1)
    try:
        yield
    finally:
        with _LOCK:
            _USES.pop()
            while _HELD and not _USES:
                library, count = _HELD.popitem()[1]
                library.set_num_threads(count)


@functools.cache
def _libraries(with_scipy: bool) -> list[Any]:
    """Return the BLAS libraries that are loaded.

    The search is slow, so it is repeated only once SciPy has loaded a BLAS of its own.
    """
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return []
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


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
    #: The way to the executor, which remembers what it has sent. Copies share it.
    channel: Channel | None = dataclasses.field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if getattr(self.channel, "executor", None) is not self.executor:
            channel = None if self.executor is None else channel_to(self.executor)
            object.__setattr__(self, "channel", channel)

    def map(self, function: Task, shared: Any, tasks: Sequence[Any], label: str) -> Iterator[Any]:
        """Yield the results in the order of the tasks, so that sums do not depend on timing."""
        # A model may have broken the user's pool. Results are the same without it.
        local = self.executor is None or is_broken(self.executor)
        results = (self._on_threads if local else self._on_executor)(function, shared, tasks)
        with single_threaded_blas(), progress_bar(self.progress, label, len(tasks)) as advance:
            for result in results:
                advance(1)
                yield result

    def _on_threads(self, function: Task, shared: Any, tasks: Sequence[Any]) -> Iterator[Any]:
        threads = min(thread_count(), len(tasks), self.most_threads) if self.threaded else 1
        if threads <= 1:
            yield from (function(shared, task) for task in tasks)
            return
        # The diagnostics of a thread go where those of its caller do.
        context, pool = contextvars.copy_context(), futures.ThreadPoolExecutor(threads)
        try:
            yield from pool.map(lambda task: context.copy().run(function, shared, task), tasks)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _on_executor(self, function: Task, shared: Any, tasks: Sequence[Any]) -> Iterator[Any]:
        assert self.channel is not None
        function, early, due = functools.partial(_on_one_blas_thread, function), {}, 0
        outcomes = completed(self.channel, function, shared, tasks, bool, False)
        with contextlib.closing(outcomes):
            for position, result in outcomes:
                if isinstance(result, BaseException):
                    raise result
                early[position] = result
                while due in early:
                    yield early.pop(due)
                    due += 1

    def count(self) -> int:
        """Return how many model runs can be under way at once."""
        return 1 if self.channel is None else self.channel.count(True)

    def copies(self) -> bool:
        """Tell whether tasks get copies of their data, in other processes."""
        return isinstance(self.channel, ProcessChannel)

    def check(self, shared: Any) -> None:
        """Refuse data that could not be sent to the executor."""
        if isinstance(self.channel, ProcessChannel):
            self.channel.packed(shared)

    def costly(
        self, function: Task, shared: Any, tasks: Sequence[Any], drain: Callable[[], bool]
    ) -> Iterator[tuple[int, Any]]:
        """Yield ``(position, result)`` for tasks that must not be lost, until `drain()` is true.

        None waits in the executor, or runs on our own threads. There, the error of a task stands
        for its result, so that the others go on: `WorkerDied` if it took its worker with it.
        """
        if self.channel is None:
            for position, task in enumerate(tasks):
                if drain():
                    return
                yield position, function(shared, task)
            return
        unchecked = isinstance(self.executor, ResilientPool)
        outcomes = completed(self.channel, function, shared, tasks, drain, True) if tasks else ()
        for position, result in outcomes:
            if unchecked and isinstance(result, WorkerDied) and not drain():
                unchecked = False
                self._check_workers_start(shared)
            yield position, result

    def _check_workers_start(self, shared: Any) -> None:
        """Refuse to blame tasks for workers that die without them."""
        assert self.channel is not None
        for _, result in completed(self.channel, _nothing, shared, [None], bool, True):
            if isinstance(result, BaseException):
                raise RuntimeError(
                    "The executor's workers die before they run the model. Check that they can "
                    'start and load it, and that the script has an `if __name__ == "__main__"`.'
                ) from result

    @contextlib.contextmanager
    def resilient(self) -> Iterator[Workers]:
        """Yield these workers, with spare processes if they are a pool that breaks."""
        if pool_class(self.executor) is None:
            yield self
            return
        with ResilientPool(self.executor) as pool:
            yield dataclasses.replace(self, executor=pool)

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


def _nothing(shared: Any, task: Any) -> None:
    """Do nothing, so that a worker only loads its data."""


def _on_one_blas_thread(function: Task, shared: Any, task: Any) -> Any:
    """Round in another process as in this one."""
    # Once it has freed a large block, glibc reuses smaller ones rather than map each anew. A fresh
    # worker would otherwise spend a third of its time on the page faults of its tiles.
    np.empty(2**24, np.uint8)
    with single_threaded_blas():
        return function(shared, task)
