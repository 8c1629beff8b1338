"""One way to submit tasks to threads, to any executor and to a Dask client."""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import queue
from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import Any

from ..common.checks import brief
from .channels import Channel, NotStarted, ProcessChannel, Task
from .cluster import DaskChannel

#: The arguments of either kind of pool, which it keeps under the same names.
_SETTINGS = ("mp_context", "context", "env", "initializer", "initargs")


def pool_class(executor: Any) -> Any:
    """Return the class of a pool of processes, Python's or loky's, or else None."""
    pools = (kind for kind in type(executor).__mro__ if kind.__name__ == "ProcessPoolExecutor")
    known = hasattr(executor, "_mp_context") or hasattr(executor, "_flags")
    return [None, *pools][-1] if known else None


def is_broken(executor: Any) -> bool:
    """Tell whether a worker of a process pool died, after which the pool takes no task."""
    if pool_class(executor) is None:
        return False
    return bool(executor._flags.broken if hasattr(executor, "_flags") else executor._broken)


class ResilientPool(futures.Executor):
    """The user's pool until it breaks, then as many pools of one process, with its settings.

    From then on, a task that kills its process harms no other. Give it no more tasks at a time
    than it has workers.
    """

    def __init__(self, pool: Any) -> None:
        self._pool, self._max_workers = pool, pool._max_workers
        #: Each pool of one process, with its latest task.
        self._spares: dict[futures.Executor, futures.Future[Any]] = {}

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        if not is_broken(self._pool):
            with contextlib.suppress(futures.BrokenExecutor):
                return self._pool.submit(function, *arguments, **options)
        spare = self._idle_spare()
        self._spares[spare] = spare.submit(function, *arguments, **options)
        return self._spares[spare]

    def _idle_spare(self) -> futures.Executor:
        for spare, task in list(self._spares.items()):
            if is_broken(spare):
                del self._spares[spare]
                spare.shutdown(wait=False)
            elif task.done():
                return spare
        kept = vars(self._pool)
        settings = {name: kept[f"_{name}"] for name in _SETTINGS if f"_{name}" in kept}
        return pool_class(self._pool)(1, **settings)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the spare processes. The user's pool is not ours to end."""
        for spare, task in self._spares.items():
            spare.shutdown(wait and task.done())


def is_dask_client(executor: Any) -> bool:
    return hasattr(executor, "scheduler_info") and hasattr(executor, "submit")


def check_executor(executor: Any) -> Any:
    """Return `executor`, which must be None, an ``Executor`` or a Dask client."""
    if executor is None or isinstance(executor, futures.Executor) or is_dask_client(executor):
        return executor
    raise TypeError(
        "executor must be a concurrent.futures.Executor or a dask.distributed.Client "
        f"(extra 'dask'), found {brief(executor)}."
    )


def channel_to(executor: Any) -> Channel:
    if is_dask_client(executor):
        return DaskChannel(executor)
    local = isinstance(executor, futures.ThreadPoolExecutor)
    return Channel(executor) if local else ProcessChannel(executor)


def completed(
    channel: Channel,
    function: Task,
    shared: Any,
    tasks: Sequence[Any],
    drain: Callable[[], bool],
    costly: bool,
) -> Generator[tuple[int, Any], None, None]:
    """Yield the position and the result of ``function(shared, task)`` as tasks end, or its error.

    Once `drain()` is true no task starts, and those under way are still reported. The executor
    holds one task for each worker, so that few are ever given up and the data is sent once to each.
    Unless they are `costly`, that room doubles as the first tasks end, so that no worker idles.
    """
    submit = channel.opened(function, shared, costly)
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    #: The position of the task of each future.
    running: dict[Any, int] = {}
    #: The position of each task to start, with the pieces of data that must go with it.
    waiting: deque[tuple[int, Sequence[str]]] = deque((i, ()) for i in range(len(tasks)))
    try:
        while running or (waiting and not drain()):
            count, finished = channel.count(costly), len(tasks) - len(waiting) - len(running)
            room = count if costly else count + min(finished, count)
            while waiting and len(running) < room and not drain():
                position, lacking = waiting.popleft()
                future = submit(tasks[position], lacking)
                running[future] = position
                future.add_done_callback(ended.put)
            channel.announce(0 if drain() else len(waiting), costly)
            future = next(filter(channel.is_stranded, running), None)
            with contextlib.suppress(queue.Empty):
                # A timeout keeps Ctrl-C working on Windows and lets a cluster grow.
                future = future or ended.get(timeout=0.25)
            if future in running:
                position, result = running.pop(future), channel.outcome(future)
                if isinstance(result, NotStarted):
                    waiting.appendleft((position, result.args))
                else:
                    yield position, result
    finally:
        channel.announce(0, costly)
        for future in running:
            channel.cancel(future)
