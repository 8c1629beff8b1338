"""The ways to threads and to pools of processes, and the data that tasks carry there.

Arrays are known by their content, so one that several sweeps share is recognised whatever object
holds it.
"""

from __future__ import annotations

import concurrent.futures as futures
import dataclasses
import hashlib
import io
import os
import pickle
import threading
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

#: A smaller array, in bytes, costs less to send again than to track.
_SMALLEST = 1024
#: The bytes of the arrays of earlier calls that are kept for later ones.
KEPT_BYTES = 2**28

# On a worker: arrays by digest, the least recently used first, and the data of the latest calls.
_PIECES: dict[str, Any] = {}
_UNPACKED: dict[str, Any] = {}
_LOCK = threading.RLock()
Task = Callable[[Any, Any], Any]
#: Submits a task, with the pieces of data that a worker asked for, and returns its future.
Submit = Callable[[Any, Sequence[str]], Any]


@dataclasses.dataclass(frozen=True)
class Payload:
    """The data of some tasks, packed to travel.

    `pieces` holds the large arrays by digest, and under `token` the pickle of all the rest.
    """

    token: str
    pieces: dict[str, Any]

    @classmethod
    def of(cls, shared: Any, pickler: Any = pickle.Pickler) -> Payload:
        pieces: dict[str, Any] = {}

        class Packer(pickler):
            def persistent_id(self, item: Any) -> str | None:
                if type(item) is not np.ndarray or item.dtype.hasobject or item.nbytes < _SMALLEST:
                    return None
                digest = hashlib.sha256(repr((item.dtype, item.shape, item.strides)).encode())
                digest.update(np.ascontiguousarray(item).reshape(-1).view(np.uint8).data)
                pieces[digest.hexdigest()] = item
                return digest.hexdigest()

        file, token = io.BytesIO(), uuid.uuid4().hex
        try:
            Packer(file, pickle.HIGHEST_PROTOCOL).dump(shared)
        except Exception as error:
            raise TypeError(
                f"The model or kernel cannot be sent to the executor's workers ({error}). Define "
                "its function at the top level of a module, or use a ThreadPoolExecutor."
            ) from error
        return cls(token, {**pieces, token: file.getvalue()})


def size_of(piece: Any) -> int:
    return len(piece) if isinstance(piece, bytes) else int(piece.nbytes)


def unpacked(token: str, pieces: Mapping[str, Any]) -> Any:
    """On a worker, return the data of a call. It is put together once."""
    with _LOCK:
        if token not in _UNPACKED:

            class Unpacker(pickle.Unpickler):
                def persistent_load(self, digest: str) -> Any:
                    # Dask may leave an array unaligned in its message, which changes roundings.
                    return np.require(pieces[digest], requirements=["A", "W"])

            _UNPACKED[token] = Unpacker(io.BytesIO(pieces[token])).load()
            for old in list(_UNPACKED)[:-2]:
                del _UNPACKED[old]
        return _UNPACKED[token]


class WorkerDied(futures.BrokenExecutor):
    """The process of a task ended before its result came."""


class WorkerSilent(WorkerDied):
    """The cluster gave up a worker that sent no sign of life. Its task may have been healthy."""


class NotStarted(futures.CancelledError):
    """A worker did not start a task. The arguments are the keys of the pieces that it lacked."""


class Channel:
    """Submits tasks to an executor whose workers share our memory.

    `costly` marks tasks that are dear to repeat and may kill their worker: runs of a model.
    """

    def __init__(self, executor: Any) -> None:
        self.executor = executor

    def count(self, costly: bool) -> int:
        """Return the number of workers, or a generous guess."""
        return getattr(self.executor, "_max_workers", None) or max(os.cpu_count() or 1, 64)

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
    """The way to a pool of processes.

    No task can be aimed at a given worker of a pool, so each asks for what it lacks.
    """

    def packed(self, shared: Any) -> Payload:
        return Payload.of(shared)

    def opened(self, function: Task, shared: Any, costly: bool) -> Submit:
        payload = self.packed(shared)

        def submit(task: Any, lacking: Sequence[str]) -> Any:
            sent = {key: payload.pieces[key] for key in lacking}
            keys = list(payload.pieces)
            return self.executor.submit(_run_received, function, payload.token, keys, sent, task)

        return submit


def _run_received(
    function: Task, token: str, keys: list[str], sent: dict[str, Any], task: Any
) -> Any:
    """On a worker of a pool, keep the pieces `sent`, and run a task unless others lack."""
    with _LOCK:
        if token not in _UNPACKED:
            _PIECES.update(sent)
            if lacking := [key for key in keys if key not in _PIECES]:
                return NotStarted(*lacking)
            pieces = {key: _PIECES.pop(key) for key in keys}
            kept = sum(map(size_of, _PIECES.values()))
            while kept > KEPT_BYTES:
                kept -= size_of(_PIECES.pop(next(iter(_PIECES))))
            _PIECES.update((key, piece) for key, piece in pieces.items() if key != token)
            unpacked(token, pieces)
        shared = _UNPACKED[token]
    return function(shared, task)
