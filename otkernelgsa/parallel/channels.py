"""The ways to threads and to pools of processes."""

from __future__ import annotations

import concurrent.futures as futures
import os
from collections.abc import Callable, Sequence
from typing import Any

from .payload import Lacking, Payload, received

Task = Callable[[Any, Any], Any]
#: Submits a task, with the pieces of data that a worker asked for, and returns its future.
Submit = Callable[[Any, Sequence[str]], Any]


class WorkerDied(futures.BrokenExecutor):
    """The process of a task ended before its result came."""


class WorkerSilent(WorkerDied):
    """The cluster gave up a worker that sent no sign of life. Its task may have been healthy."""


class NotStarted(futures.CancelledError):
    """A task was taken back from a worker that would not start it."""


class Channel:
    """Submits tasks to an executor whose workers share our memory.

    `costly` marks tasks that are dear to repeat and may kill their worker: runs of a model.
    """

    def __init__(self, executor: Any) -> None:
        self.executor = executor

    def count(self, costly: bool) -> int:
        """Return the number of workers, or a generous guess."""
        return getattr(self.executor, "_max_workers", None) or max(os.cpu_count() or 1, 64)

    def check(self, shared: Any) -> None:
        """Refuse data that cannot reach the workers."""

    def opened(self, function: Task, shared: Any, costly: bool) -> Submit:
        return lambda task, _: self.executor.submit(function, shared, task)

    def announce(self, count: int, costly: bool) -> None:
        """Tell the executor that so many tasks are still to be submitted."""

    def is_stranded(self, future: Any) -> bool:
        """Tell whether a future may never end, because its worker is gone or paused."""
        return False

    def outcome(self, future: Any) -> Any:
        """Return the result of a future that is done or stranded, or its error."""
        try:
            error = future.exception()
        except futures.CancelledError as cancelled:
            return cancelled
        if isinstance(error, futures.BrokenExecutor):
            return WorkerDied(f"A worker of the executor died: {error}")
        return future.result() if error is None else error

    def cancel(self, future: Any) -> None:
        future.cancel()


class ProcessChannel(Channel):
    """No task can be aimed at a given worker of a pool, so each asks for what it lacks."""

    def check(self, shared: Any) -> None:
        Payload.of(shared)

    def opened(self, function: Task, shared: Any, costly: bool) -> Submit:
        payload = Payload.of(shared)

        def submit(task: Any, lacking: Sequence[str]) -> Any:
            sent = {key: payload.pieces[key] for key in lacking}
            keys = list(payload.pieces)
            return self.executor.submit(_run_received, function, payload.token, keys, sent, task)

        return submit


def _run_received(
    function: Task, token: str, keys: list[str], sent: dict[str, Any], task: Any
) -> Any:
    shared = received(token, keys, sent)
    return shared if isinstance(shared, Lacking) else function(shared, task)
