"""One way to submit tasks to threads, to any executor and to a Dask client."""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import queue
from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import Any

from ..common.checks import brief
from .channels import Channel, Lacking, NotStarted, ProcessChannel, Task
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
            try:
                return self._pool.submit(function, *arguments, **options)
            except futures.BrokenExecutor:
                pass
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
        pool = self._pool
        settings = {
            name: getattr(pool, f"_{name}") for name in _SETTINGS if f"_{name}" in vars(pool)
        }
        return pool_class(pool)(1, **settings)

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
    holds two tasks for each worker, or one if they are `costly`, so that few are ever given up.
    """
    submit = channel.opened(function, shared, costly)
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    running: dict[int, Any] = {}
    # Tasks that came back for data. It goes with one task for each worker, and the others wait.
    returned: list[tuple[int, list[str]]] = []
    laden: set[int] = set()
    waiting = deque(range(len(tasks)))

    def start(position: int, lacking: Sequence[str]) -> None:
        if lacking:
            laden.add(position)
        running[position] = submit(tasks[position], lacking)
        running[position].add_done_callback(lambda future: ended.put((position, future)))

    def next_ended() -> int | None:
        for position, future in running.items():
            if channel.is_stranded(future):
                return position
        with contextlib.suppress(queue.Empty):
            # A timeout keeps Ctrl-C working on Windows and lets a cluster grow.
            position, future = ended.get(timeout=0.25)
            if running.get(position) is future:
                return position
        return None

    try:
        while running or (waiting and not drain()):
            count = channel.count(costly)
            room = (1 if costly else 2) * count - len(returned)
            while waiting and len(running) < room and not drain():
                start(waiting.popleft(), ())
            channel.announce(0 if drain() else len(waiting), costly)
            position = next_ended()
            if position is None:
                continue
            result = channel.outcome(running.pop(position))
            if isinstance(result, Lacking):
                laden.discard(position)
                returned.append((position, result.keys))
            elif isinstance(result, NotStarted):
                waiting.appendleft(position)
            else:
                yield position, result
            if position in laden:
                laden.remove(position)
                while returned and not drain():
                    start(returned.pop()[0], ())
            while returned and len(laden) < count and not drain():
                start(*returned.pop())
    finally:
        channel.announce(0, costly)
        for future in running.values():
            channel.cancel(future)
