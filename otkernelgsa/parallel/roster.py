"""What a Dask cluster says of its workers."""

from __future__ import annotations

import asyncio
import concurrent.futures as futures
import contextlib
import time
from typing import Any

from .progress import say

#: Seconds between two looks at the workers, and without any worker before that is said.
PERIOD, _PATIENCE = 1.0, 60.0
TIMEOUTS = (TimeoutError, asyncio.TimeoutError, futures.TimeoutError)


class Roster:
    """The workers at the latest look."""

    def __init__(self, client: Any, places: dict[Any, str]) -> None:
        """Follow a cluster. `places` has the worker of each future that is tied to one."""
        self._client, self._places = client, places
        #: The threads of each worker, and of those that take tasks: Dask pauses one for memory.
        self.present: dict[str, int] = {}
        self.active: dict[str, int] = {}
        #: The keys of the tasks that a paused worker holds and has not started.
        self.stalled: set[str] = set()
        self._suspects: set[str] = set()
        self._looked = self._searched = -float("inf")
        self._notice_due: float | None = None

    def look(self, at_once: bool) -> None:
        client, now = self._client, time.monotonic()
        if not at_once and now < self._looked + PERIOD:
            return
        before, self.active = self.active, client.sync(client.scheduler.ncores_running)
        self._looked, due = now, now >= self._searched + PERIOD
        if due or before != self.active:
            self.present = {**self.active, **client.nthreads()}
        if due:
            # A task that has just ended is not running either, so it takes two searches.
            found, self._searched = self._unstarted(), now
            self.stalled, self._suspects = found & self._suspects, found
        if self.active:
            self._notice_due = None
        elif self._notice_due is None:
            self._notice_due = now + _PATIENCE
        elif now >= self._notice_due:
            self._notice_due = float("inf")
            found_none = "Its jobs may be queued, cancelled or unable to start"
            paused = "Dask has paused all of them: give them more memory"
            say(
                "Waiting for workers: for a minute, the Dask cluster has had none that takes "
                f"tasks. {paused if self.present else found_none}. The study goes on when one "
                "comes. Ctrl-C stops it, and finished runs are kept."
            )

    def _unstarted(self) -> set[str]:
        client, paused = self._client, self.present.keys() - self.active.keys()
        held = client.processing() if paused else {}
        keys = [key for address in paused for key in held.get(address, ())]
        # The scheduler keeps back a task that is tied to such a worker.
        keys += [future.key for future, place in self._places.items() if place in paused]
        # A worker that does not answer is busy or gone, and a task may be forgotten meanwhile.
        with contextlib.suppress(OSError, KeyError, *TIMEOUTS):
            if keys:
                stacks = client.sync(
                    client.scheduler.call_stack, keys=keys, callback_timeout=5 * PERIOD
                )
                return set(keys).difference(*stacks.values())
        return set()

    def fell_silent(self, address: str) -> bool:
        """Tell whether the scheduler gave a worker up for want of its heartbeat."""
        return any(
            event.get("action") == "worker-ttl-timed-out" and address in event["workers"]
            for _, event in self._client.get_events("scheduler")
            if isinstance(event, dict)
        )
