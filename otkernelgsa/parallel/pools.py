"""A pool of processes that goes on after one of them dies."""

from __future__ import annotations

import concurrent.futures as futures
from collections.abc import Callable
from typing import Any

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
