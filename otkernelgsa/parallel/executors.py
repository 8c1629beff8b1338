"""One way to submit tasks to threads, to any executor and to a Dask client."""

from __future__ import annotations

import concurrent.futures as futures
import os
import queue
import time
import warnings
from collections import ChainMap
from collections.abc import Callable, Generator, Sequence
from typing import Any

from ..common.checks import brief, import_extra
from .cargo import KEPT_BYTES, Cargo, Lacking, received, size_of, unpacked

Task = Callable[[Any, Any], Any]


class WorkerDied(Exception):
    """The process of a task ended before the task did."""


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


class Channel:
    """Submits tasks to an executor whose workers share our memory."""

    def __init__(self, executor: Any) -> None:
        self.executor = executor

    def count(self) -> int:
        """Return the number of workers, or a generous guess."""
        return getattr(self.executor, "_max_workers", None) or max(os.cpu_count() or 1, 64)

    def check(self, shared: Any) -> None:
        """Refuse data that cannot reach the workers."""

    def opened(self, function: Task, shared: Any) -> Callable[[Any, Sequence[str]], Any]:
        """Return how to submit a task, with the pieces of data that a worker asked for."""
        return lambda task, _: self.executor.submit(function, shared, task)


class _ProcessChannel(Channel):
    """No task can be aimed at a given worker of a pool, so each asks for what it lacks."""

    def check(self, shared: Any) -> None:
        Cargo.of(shared)

    def opened(self, function: Task, shared: Any) -> Callable[[Any, Sequence[str]], Any]:
        cargo = Cargo.of(shared)

        def submit(task: Any, lacking: Sequence[str]) -> Any:
            sent = {key: cargo.pieces[key] for key in lacking}
            keys = list(cargo.pieces)
            return self.executor.submit(_run_received, function, cargo.token, keys, sent, task)

        return submit


class _DaskChannel(Channel):
    """Keeps on the cluster the arrays that it sent, for as long as it lives."""

    def __init__(self, executor: Any) -> None:
        super().__init__(executor)
        #: The future of each parcel of arrays with their sizes, the least recently used first.
        self._parcels: list[tuple[Any, dict[str, int]]] = []
        self._count, self._counted = 1, -1e9

    def count(self) -> int:
        if time.monotonic() > self._counted + 1.0:
            self._count = max(sum(self.executor.nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._count

    def check(self, shared: Any) -> None:
        self._cargo(shared)

    def _cargo(self, shared: Any) -> Cargo:
        return Cargo.of(shared, import_extra("cloudpickle", "dask").CloudPickler)

    def opened(self, function: Task, shared: Any) -> Callable[[Any, Sequence[str]], Any]:
        cargo = self._cargo(shared)
        arrays = dict(cargo.pieces)
        rest = self._sent({cargo.token: arrays.pop(cargo.token)})
        parcels = [rest, *self._holding(arrays)]
        return lambda task, _: self.executor.submit(
            _run_parcels, _Box((function, cargo.token, task)), *parcels, pure=False
        )

    def _holding(self, arrays: dict[str, Any]) -> list[Any]:
        """Return parcels that hold these arrays, after sending those that none holds."""
        alive = [parcel for parcel in self._parcels if parcel[0].status in ("pending", "finished")]
        used = [parcel for parcel in alive if not arrays.keys().isdisjoint(parcel[1])]
        idle = [parcel for parcel in alive if arrays.keys().isdisjoint(parcel[1])]
        new = {k: array for k, array in arrays.items() if not any(k in held for _, held in used)}
        if new:
            used.append((self._sent(new), {key: size_of(array) for key, array in new.items()}))
        while sum(sum(sizes.values()) for _, sizes in idle) > KEPT_BYTES:
            del idle[0]
        self._parcels = idle + used
        return [future for future, _ in used]

    def _sent(self, pieces: dict[str, Any]) -> Any:
        # Unlike scattered data, the result of a task is computed again if its worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph|Large object")
            return self.executor.submit(_unbox, _Box(pieces), pure=False)


def channel_to(executor: Any) -> Channel:
    if is_dask_client(executor):
        return _DaskChannel(executor)
    local = isinstance(executor, futures.ThreadPoolExecutor)
    return Channel(executor) if local else _ProcessChannel(executor)


def completed(
    channel: Channel,
    function: Task,
    shared: Any,
    tasks: Sequence[Any],
    drain: Callable[[], bool],
    depth: int,
) -> Generator[tuple[int, Any], None, None]:
    """Yield the position and the result of ``function(shared, task)`` as tasks end, or its error.

    Once `drain()` is true no task starts, and those under way are still reported. The executor
    holds `depth` tasks for each worker, so that an interruption has little to cancel.
    """
    submit = channel.opened(function, shared)
    ended: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
    running: dict[int, Any] = {}
    # Tasks that came back for data. It goes with one task for each worker, and the others wait.
    returned: list[tuple[int, list[str]]] = []
    laden: set[int] = set()
    started = 0

    def start(position: int, lacking: Sequence[str]) -> None:
        if lacking:
            laden.add(position)
        running[position] = submit(tasks[position], lacking)
        running[position].add_done_callback(lambda future: ended.put((position, future)))

    try:
        while running or (started < len(tasks) and not drain()):
            room = depth * channel.count() - len(returned)
            while started < len(tasks) and len(running) < room and not drain():
                start(started, ())
                started += 1
            try:
                # A timeout keeps Ctrl-C working on Windows and lets a cluster grow.
                position, future = ended.get(timeout=0.25)
            except queue.Empty:
                continue
            del running[position]
            result = _outcome(future)
            if isinstance(result, Lacking):
                laden.discard(position)
                returned.append((position, result.keys))
            else:
                yield position, result
            if position in laden:
                laden.remove(position)
                while returned and not drain():
                    start(returned.pop()[0], ())
            while returned and len(laden) < channel.count() and not drain():
                start(*returned.pop())
    finally:
        for future in running.values():
            future.cancel()


def _outcome(future: Any) -> Any:
    """Return the result of a future that is done, or its error."""
    try:
        return future.exception() or future.result()
    except Exception as error:
        return error


def is_death(error: Any) -> bool:
    """Tell whether a task ended in an error because its worker died."""
    return isinstance(error, futures.BrokenExecutor) or type(error).__name__ == "KilledWorker"


class _Box:
    """Hides a value from Dask, which would look for tasks in tuples and lists."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unbox(box: _Box) -> Any:
    return box.value


def _run_parcels(box: _Box, *parcels: dict[str, Any]) -> Any:
    function, token, task = box.value
    return function(unpacked(token, ChainMap(*parcels)), task)


def _run_received(
    function: Task, token: str, keys: list[str], sent: dict[str, Any], task: Any
) -> Any:
    shared = received(token, keys, sent)
    return shared if isinstance(shared, Lacking) else function(shared, task)
