"""A pool of processes that goes on after one of them dies."""

from __future__ import annotations

import concurrent.futures as futures
from collections.abc import Callable
from typing import Any


def is_broken(executor: Any) -> bool:
    """Tell whether a worker of a process pool died, after which the pool takes no task."""
    return isinstance(executor, futures.ProcessPoolExecutor) and bool(executor._broken)


class ResilientPool(futures.Executor):
    """The user's pool until it breaks, then as many pools of one process, with its settings.

    From then on, a task that kills its process harms no other. Give it no more tasks at a time
    than it has workers.
    """

    def __init__(self, pool: Any) -> None:
        self._pool, self._max_workers = pool, pool._max_workers
        #: Each pool of one process, with its latest task.
        self._spares: dict[futures.ProcessPoolExecutor, futures.Future[Any]] = {}

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        if not is_broken(self._pool):
            try:
                return self._pool.submit(function, *arguments, **options)
            except futures.BrokenExecutor:
                pass
        spare = self._idle_spare()
        self._spares[spare] = spare.submit(function, *arguments, **options)
        return self._spares[spare]

    def _idle_spare(self) -> futures.ProcessPoolExecutor:
        for spare, task in list(self._spares.items()):
            if is_broken(spare):
                del self._spares[spare]
                spare.shutdown(wait=False)
            elif task.done():
                return spare
        pool = self._pool
        return futures.ProcessPoolExecutor(1, pool._mp_context, pool._initializer, pool._initargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the spare processes. The user's pool is not ours to end."""
        for spare, task in self._spares.items():
            spare.shutdown(wait and task.done(), cancel_futures=cancel_futures)
