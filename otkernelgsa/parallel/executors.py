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
from .payload import Lacking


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
