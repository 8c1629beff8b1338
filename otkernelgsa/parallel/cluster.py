"""The way to a Dask cluster."""

from __future__ import annotations

import asyncio
import concurrent.futures as futures
import time
import warnings
from collections import ChainMap, Counter
from collections.abc import Sequence
from typing import Any

from ..common.checks import import_extra
from .channels import Channel, Submit, Task, WorkerDied
from .payload import KEPT_BYTES, Payload, size_of, unpacked

#: Seconds between two looks at the workers of the cluster.
_PERIOD = 1.0
_TIMEOUTS = (TimeoutError, asyncio.TimeoutError, futures.TimeoutError)


class DaskChannel(Channel):
    """Keeps on the cluster the arrays that it sent, for as long as it lives.

    A costly task is tied to one worker that has a free thread. Left to itself, Dask would try a
    fatal task on one worker after the other, and lose the finished results that each one holds.
    """

    def __init__(self, executor: Any) -> None:
        super().__init__(executor)
        #: The future of each parcel of arrays with their sizes, the least recently used first.
        self._parcels: list[tuple[Any, dict[str, int]]] = []
        #: The threads of each worker, when they were counted, and the worker of each tied future.
        self._threads: dict[str, int] = {}
        self._counted = -float("inf")
        self._places: dict[Any, str] = {}

    def count(self, costly: bool) -> int:
        if costly or time.monotonic() > self._counted + _PERIOD:
            self._threads, self._counted = self.executor.nthreads(), time.monotonic()
        return sum(self._threads.values())

    def check(self, shared: Any) -> None:
        self._payload(shared)

    def _payload(self, shared: Any) -> Payload:
        return Payload.of(shared, import_extra("cloudpickle", "dask").CloudPickler)

    def opened(self, function: Task, shared: Any, costly: bool) -> Submit:
        payload = self._payload(shared)
        arrays = dict(payload.pieces)
        rest = self._sent({payload.token: arrays.pop(payload.token)})
        parcels = [rest, *self._holding(arrays)]

        def submit(task: Any, _: Sequence[str]) -> Any:
            box, place = _Box((function, payload.token, task)), self._freest() if costly else None
            future = self.executor.submit(_run_parcels, box, *parcels, pure=False, workers=place)
            if place is not None:
                self._places[future] = place
            return future

        return submit

    def _freest(self) -> str:
        busy = Counter(self._places.values())
        return max(self._threads, key=lambda address: self._threads[address] - busy[address])

    def is_stranded(self, future: Any) -> bool:
        return future in self._places and self._places[future] not in self._threads

    def outcome(self, future: Any) -> Any:
        patience = _PERIOD
        while not self.is_stranded(future):
            try:
                return self._fetched(future, patience)
            except _TIMEOUTS:
                # The result is large, or its worker has just died.
                patience *= 2
                self.count(True)
        self.cancel(future)
        return WorkerDied("A worker of the cluster died.")

    def _fetched(self, future: Any, patience: float) -> Any:
        try:
            error = future.exception(patience)
            result = future.result(patience) if error is None else error
        except _TIMEOUTS:
            raise
        except Exception as failure:
            result = failure
        self._places.pop(future, None)
        return WorkerDied(str(result)) if type(result).__name__ == "KilledWorker" else result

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


class _Box:
    """Hides a value from Dask, which would look for tasks in tuples and lists."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unbox(box: _Box) -> Any:
    return box.value


def _run_parcels(box: _Box, *parcels: dict[str, Any]) -> Any:
    function, token, task = box.value
    return function(unpacked(token, ChainMap(*parcels)), task)
