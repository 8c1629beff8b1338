"""The way to a Dask cluster."""

from __future__ import annotations

import time
import uuid
import warnings
from collections import ChainMap, Counter
from collections.abc import Sequence
from typing import Any

from ..common.checks import import_extra
from .channels import (
    KEPT_BYTES,
    NotStarted,
    Payload,
    ProcessChannel,
    Submit,
    Task,
    WorkerDied,
    WorkerSilent,
    size_of,
    unpacked,
)
from .roster import PERIOD, TIMEOUTS, Roster

#: The most tasks that are announced at a time, which bounds the load of the scheduler.
_ANNOUNCED = 2000
_SILENT = (
    "Dask gave up a worker that sent no heartbeat during a run, as when the model holds Python's "
    "GIL. Before you create the cluster, lengthen that limit or lift it: "
    'dask.config.set({"distributed.scheduler.worker-ttl": None}). Finished runs are kept.'
)


class DaskChannel(ProcessChannel):
    """Keeps on the cluster the arrays that it sent, for as long as it lives.

    A costly task is tied to one worker that has a free thread. Left to itself, Dask would try a
    fatal task on one worker after the other, and lose the finished results that each one holds.

    An adaptive cluster is sized by the tasks that its scheduler knows. So each task that we hold
    back has a stand-in there, tied to a worker that does not exist.
    """

    def __init__(self, executor: Any) -> None:
        super().__init__(executor)
        #: The future of each parcel of arrays with their sizes, the least recently used first.
        self._parcels: list[tuple[Any, dict[str, int]]] = []
        #: The worker of each tied future.
        self._places: dict[Any, str] = {}
        self._roster = Roster(executor, self._places)
        self._stand_ins: list[Any] = []
        self._opened = 0.0

    def count(self, costly: bool) -> int:
        self._roster.look(costly)
        active = self._roster.active
        # A task that is under way on a paused worker takes no room from the others.
        return sum(active.values()) + sum(place not in active for place in self._places.values())

    def packed(self, shared: Any) -> Payload:
        return Payload.of(shared, import_extra("cloudpickle", "dask").CloudPickler)

    def opened(self, function: Task, shared: Any, costly: bool) -> Submit:
        payload = self.packed(shared)
        arrays = dict(payload.pieces)
        rest = self._sent({payload.token: arrays.pop(payload.token)})
        parcels = [rest, *self._holding(arrays)]
        self._opened = time.monotonic()

        def submit(task: Any, _: Sequence[str]) -> Any:
            box, place = _Box((function, payload.token, task)), self._freest() if costly else None
            future = self.executor.submit(
                _run_parcels, box, *parcels, key=_key(costly), workers=place
            )
            if place is not None:
                self._places[future] = place
            return future

        return submit

    def announce(self, count: int, costly: bool) -> None:
        count = min(count, _ANNOUNCED)
        # Dask forgets a task with its last future.
        del self._stand_ins[count:]
        lacking = count - len(self._stand_ins)
        # Most sums end before a new worker could start.
        if lacking and (costly or time.monotonic() > self._opened + PERIOD):
            keys = [_key(costly) for _ in range(lacking)]
            self._stand_ins += self.executor.map(int, range(lacking), key=keys, workers="nowhere")

    def _freest(self) -> str:
        busy, threads = Counter(self._places.values()), self._roster.active
        return max(threads, key=lambda address: threads[address] - busy[address])

    def is_stranded(self, future: Any) -> bool:
        gone = future in self._places and self._places[future] not in self._roster.present
        # A worker that retires hands its results to another.
        return (gone or future.key in self._roster.stalled) and not future.done()

    def outcome(self, future: Any) -> Any:
        patience = PERIOD
        while not self.is_stranded(future):
            try:
                result = future.exception(patience) or future.result(patience)
            except TIMEOUTS:
                # The result is large, or its worker has just died.
                patience *= 2
                self._roster.look(True)
                continue
            except Exception as failure:
                result = failure
            if type(result).__name__ == "KilledWorker":
                result = self._death(future, str(result))
            self._places.pop(future, None)
            return result
        stalled = future.key in self._roster.stalled
        result = NotStarted() if stalled else self._death(future, "A worker of the cluster died.")
        self.cancel(future)
        return result

    def _death(self, future: Any, words: str) -> WorkerDied:
        silent = future in self._places and self._roster.fell_silent(self._places[future])
        return WorkerSilent(_SILENT) if silent else WorkerDied(words)

    def cancel(self, future: Any) -> None:
        self._places.pop(future, None)
        future.cancel()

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


def _key(costly: bool) -> str:
    """Return a new name for a task.

    Dask expects tasks whose keys begin alike, stand-ins too, to take the same time.
    """
    return f"otkernelgsa_{'runs' if costly else 'sums'}-{uuid.uuid4().hex}"


class _Box:
    """Hides a value from Dask, which would look for tasks in tuples and lists."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unbox(box: _Box) -> Any:
    return box.value


def _run_parcels(box: _Box, *parcels: dict[str, Any]) -> Any:
    function, token, task = box.value
    return function(unpacked(token, ChainMap(*parcels)), task)
