"""One way to submit tasks to threads, to any executor and to a Dask client."""

from __future__ import annotations

import concurrent.futures as futures
import os
import pickle
import queue
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..common.checks import brief

Task = Callable[[Any, Any], Any]

# On a worker: the data of the latest calls, by token.
_RECEIVED: dict[str, Any] = {}


class _NotReceived:
    """A worker's answer to a task whose data it does not hold yet."""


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


def completed(
    executor: Any, function: Task, shared: Any, tasks: Sequence[Any], drain: Callable[[], bool]
) -> Iterator[tuple[int, Any]]:
    """Yield ``(position, function(shared, task))`` as tasks end.

    Once `drain()` is true no task starts, and those under way are still reported. Few tasks wait
    in the executor at a time, so that an interruption has little to cancel.
    """
    submit, count = _submitter(executor, function, shared)
    ended: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
    running: dict[int, Any] = {}
    started = 0

    def start(position: int, with_data: bool) -> None:
        running[position] = submit(tasks[position], with_data)
        running[position].add_done_callback(lambda future: ended.put((position, future)))

    try:
        while running or (started < len(tasks) and not drain()):
            while started < len(tasks) and len(running) < 2 * count() and not drain():
                start(started, started == 0)
                started += 1
            try:
                # A timeout keeps Ctrl-C working on Windows and lets a cluster grow.
                position, future = ended.get(timeout=0.25)
            except queue.Empty:
                continue
            del running[position]
            result = future.result()
            if isinstance(result, _NotReceived):
                start(position, True)
            else:
                yield position, result
    finally:
        for future in running.values():
            future.cancel()


def _submitter(
    executor: Any, function: Task, shared: Any
) -> tuple[Callable[[Any, bool], Any], Callable[[], int]]:
    """Return how to submit a task, and how many workers there are."""
    if is_dask_client(executor):
        # Unlike scattered data, the result of a task is computed again if its worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph|Large object")
            data = executor.submit(_unbox, _Box(shared), pure=False)
        return (
            lambda task, _: executor.submit(_run_boxed, function, data, _Box(task), pure=False),
            lambda: max(sum(executor.nthreads().values()), 1),
        )
    count = getattr(executor, "_max_workers", None) or max(os.cpu_count() or 1, 64)
    if isinstance(executor, futures.ThreadPoolExecutor):
        return lambda task, _: executor.submit(function, shared, task), lambda: count
    try:
        payload = pickle.dumps(shared)
    except Exception as error:
        raise TypeError(
            f"The model or kernel cannot be sent to the executor's workers ({error}). Define "
            "its function at the top level of a module, or use a ThreadPoolExecutor."
        ) from error
    token = uuid.uuid4().hex
    return (
        lambda task, with_data: executor.submit(
            _run_received, function, token, payload if with_data else None, task
        ),
        lambda: count,
    )


class _Box:
    """Hides a value from Dask, which would look for tasks in tuples and lists."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unbox(box: _Box) -> Any:
    return box.value


def _run_boxed(function: Task, shared: Any, task: _Box) -> Any:
    return function(shared, task.value)


def _run_received(function: Task, token: str, payload: bytes | None, task: Any) -> Any:
    shared = _RECEIVED.get(token)
    if shared is None:
        if payload is None:
            return _NotReceived()
        shared = _RECEIVED[token] = pickle.loads(payload)
        for old in list(_RECEIVED)[:-2]:
            _RECEIVED.pop(old, None)
    return function(shared, task)
