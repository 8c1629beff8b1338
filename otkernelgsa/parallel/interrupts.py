"""Ctrl-C while a model runs.

During its calls OpenTURNS replaces Python's handler of SIGINT by one that throws a C++ exception.
If the signal comes while a Python model sleeps or waits, that crashes the interpreter. OpenTURNS
1.25 even leaves its handler in place after each call. Python's can only be put back afterwards, so
a signal that comes in between still ends the process.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from .progress import say

#: The calls and returns at the start of a model that each put Python's handler back: enough to
#: pass the conversion of its input, too few to slow it.
_FIRST_EVENTS = 48
#: After those, the seconds between two such repairs.
_PERIOD = 0.01
#: The address of Python's own handler, as the main thread last saw it.
_HANDLER: list[int | None] = []


@functools.cache
def _python_api(name: str, *arguments: Any) -> Any:
    """Return a function of Python's C interface that takes a signal and returns its handler."""
    return ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, *arguments)((name, ctypes.pythonapi))


def _in_charge() -> bool:
    """Tell whether this thread may change the handler."""
    main = threading.current_thread() is threading.main_thread()
    return main and signal.getsignal(signal.SIGINT) is not None


def _note_handler() -> None:
    if _in_charge():
        signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT))
        _HANDLER[:] = [_python_api("PyOS_getsig")(signal.SIGINT)]


def _repair() -> None:
    """Put Python's handler back. Unlike ``signal.signal``, this works from any thread."""
    for handler in _HANDLER:
        _python_api("PyOS_setsig", ctypes.c_void_p)(signal.SIGINT, handler)


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Give Python its handler back after the block's first OpenTURNS calls, and at its end."""
    _note_handler()
    left = _FIRST_EVENTS

    def hook(frame: Any, event: str, argument: Any) -> None:
        nonlocal left
        _repair()
        left -= 1
        if not left:
            sys.setprofile(None)

    # A profiler of the user's keeps its place.
    free = getattr(sys.getprofile(), "__code__", None) is hook.__code__ or sys.getprofile() is None
    if free:
        sys.setprofile(hook)
    try:
        yield
    finally:
        if free:
            sys.setprofile(None)
        _repair()


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """Keep Python's handler in place through the block, whatever OpenTURNS calls it makes."""
    _note_handler()
    over = threading.Event()

    def watch() -> None:
        while not over.wait(_PERIOD):
            _repair()

    watcher = threading.Thread(target=watch, name="otkernelgsa-interrupts", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()
        _repair()
        _HANDLER.clear()


@contextlib.contextmanager
def deferred(notice: str = "") -> Iterator[Callable[[], bool]]:
    """Hold a first Ctrl-C back until the block ends, and yield how to tell that one came.

    `notice` is then shown. A second Ctrl-C acts at once.
    """
    previous = signal.getsignal(signal.SIGINT)
    if not (_in_charge() and callable(previous)):
        yield bool
        return
    caught: list[tuple[int, Any]] = []
    process = os.getpid()

    def hold(number: int, frame: Any) -> None:
        # A worker that is forked in the block inherits this handler.
        if caught or os.getpid() != process:
            caught.clear()
            previous(number, frame)
            return
        caught.append((number, frame))
        if notice:
            say(notice)

    signal.signal(signal.SIGINT, hold)
    try:
        yield lambda: bool(caught)
    finally:
        signal.signal(signal.SIGINT, previous)
        if caught:
            previous(*caught[0])
