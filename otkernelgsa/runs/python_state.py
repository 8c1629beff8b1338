"""The numbers that a Python model can reach, as a tree of digests.

Any object is opened as ``pickle`` would open it, so no library needs a rule of its own. The bytes
of a pickle would not do: they hold paths, and cannot tell a counter from the constant beside it.
"""

from __future__ import annotations

import copyreg
import functools
import hashlib
import io
import mmap
import numbers
import os
import random
import re
import threading
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import openturns as ot

from .object_graph import ObjectGraph
from .python_code import OURS, PythonCode
from .trees import ALIAS, UNSEEN, Inner, Name, Tree, Updates, left_out

Parts = Iterable[tuple[str, Any]]

#: Bounds on a path, and on the objects visited, for which so many bytes of an array count as one.
_DEPTH, _MOST, _MOST_AT_A_GLANCE, _BYTES = 100, 10**6, 10**4, 4096
#: Up to this size, each number of an array is a leaf: the model may write in some of them.
_SMALL = 256
#: Text and flags are mostly paths and switches. Another generator gives other draws of one model.
_NO_NUMBERS = (
    *(str, bool, np.bool_, os.PathLike),
    *(random.Random, np.random.Generator, np.random.RandomState),
    *(type(None), BaseException, mmap.mmap, types.GetSetDescriptorType),
)
#: What cannot be opened, and need not be named.
_HANDLES = (io.IOBase, type(threading.Lock()), type(threading.RLock()), threading.Event)
_OPENTURNS = (ot.PersistentObject, ot.InterfaceObject)
#: Stands for the part of an object that it does not give.
_CLOSED = object()
_CALLED = ("_exec", "_exec_sample", "__call__")


class PythonState:
    """What some callables refer to, less what they are known to update.

    An object is opened at the first path that leads to it, or where the state `before` opened it.
    A `glance` is quick, and opens only the user's own objects.
    """

    def __init__(
        self, objects: list[Any], updates: Updates, glance: bool, before: PythonState | None = None
    ) -> None:
        self.code, self.glance = PythonCode(), glance
        #: The digests of plain numbers and arrays by their path, as release 0.2.0 saved them.
        self.constants: dict[str, str] = {}
        self._homes: dict[int, tuple[tuple[str, ...], Any]] = dict(before._homes) if before else {}
        self._budget = _MOST_AT_A_GLANCE if glance else _MOST
        self.tree = self._branches(((str(i), item) for i, item in enumerate(objects)), (), updates)

    def _branches(self, parts: Parts, path: tuple[str, ...], updates: Updates) -> Tree:
        tree: dict[str, Tree] = {}
        taken: set[str] = set()
        for step, part in parts:
            key = step
            while key in taken:
                key = type(step)(key + " ")
            taken.add(key)
            if left_out(updates, key):
                continue
            # Users' objects may raise at any touch, which must not stop their study.
            try:
                tree[key] = self._visit(part, (*path, step), updates.get(key, {}))
            except Exception:
                # A library's object that holds a file or a lock is no data: its numbers vary.
                if isinstance(step, Inner):
                    raise
                tree[key] = {} if isinstance(part, _HANDLES) else UNSEEN + type(part).__name__
        return tree

    def _visit(self, item: Any, path: tuple[str, ...], updates: Updates) -> Tree:
        self._budget -= 1
        if isinstance(item, _NO_NUMBERS):
            return {}
        if isinstance(item, bytes):
            return hashlib.sha256(item).hexdigest()[:16]
        if isinstance(item, numbers.Number) and not isinstance(item, np.timedelta64):
            if isinstance(item, numbers.Real):
                self.constants[".".join(path)] = repr(float(item))
            return str(item).removesuffix(".0")
        if len(path) > _DEPTH or self._budget < 0 or item is _CLOSED:
            raise OverflowError
        # Python may or may not share equal tuples.
        if type(item) is not tuple:
            home = self._homes.setdefault(id(item), (path, item))[0]
            if home != path:
                return {} if home == path[: len(home)] else ALIAS + ".".join(home)
        return self._branches(self._parts(item, path), path, updates)

    def _parts(self, item: Any, path: tuple[str, ...]) -> Parts:
        if isinstance(item, types.FunctionType):
            return _named(self.code.function(item, ".".join(path)))
        if isinstance(item, types.ModuleType):
            return _named(self.code.module(item))
        if isinstance(item, type):
            return _named(self.code.members(item))
        if isinstance(item, functools.partial):
            return [("func", item.func), *_named([("args", item.args), *item.keywords.items()])]
        if isinstance(item, types.MethodType):
            return [("func", item.__func__), ("self", item.__self__)]
        if isinstance(item, (staticmethod, classmethod)):
            return [("func", item.__func__)]
        if isinstance(item, (property, functools.cached_property)):
            return [("func", item.fget if isinstance(item, property) else item.func)]
        return self._object_parts(item, path)

    def _object_parts(self, item: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
        module, attributes = type(item).__module__, dict(getattr(item, "__dict__", {}))
        if "__wrapped__" in attributes:
            yield "func", attributes["__wrapped__"]
        users = self.code.is_users(module, callable(item) and "__wrapped__" not in attributes)
        if users or isinstance(item, types.SimpleNamespace):
            yield "class", type(item)
            yield from _named(pair for pair in attributes.items() if pair[0] != "this")
        if isinstance(item, (np.ndarray, np.generic, ot.Point, ot.Sample, ot.Matrix)):
            yield from self._array_parts(np.asarray(item), path)
            if isinstance(item, np.ndarray):
                yield "attributes", attributes
        elif isinstance(item, (dict, types.MappingProxyType, list, tuple)):
            yield from self._entries(item, path)
        elif isinstance(item, (set, frozenset)):
            yield from self._entries(sorted(item, key=repr), path)
        elif module.startswith(OURS) and "_has_exec" in attributes:
            yield from ((name, attributes[name]) for name in _CALLED if name in attributes)
        elif "__wrapped__" in attributes:
            return
        elif users and not isinstance(item, _OPENTURNS):
            # Slots, and what a base class holds outside the attributes.
            yield from _hidden(item, attributes)
        elif self.glance:
            raise OverflowError
        elif isinstance(item, _OPENTURNS):
            # Their pickles hold the numbers of their calls.
            graph = ObjectGraph(item)
            self.constants[".".join(path)] = digest = graph.digest()
            yield "structure", digest.encode()
            yield from ((str(i), part) for i, part in enumerate(graph.python_objects()))
        else:
            yield from ((Inner(i), part) for i, part in enumerate(_pickled(item)))

    def _entries(self, items: Any, path: tuple[str, ...]) -> Parts:
        inner = isinstance(path[-1], Inner)
        pairs: list[tuple[str, Any]]
        if isinstance(items, Mapping):
            pairs = [_entry(key, value) for key, value in list(items.items())]
            pairs.sort(key=lambda pair: pair[0])
        elif items and set(map(type, items)) <= {float, np.float64, *[int] * (len(items) > _SMALL)}:
            return self._array_parts(np.array(items), path)
        else:
            pairs = [(f"{i} of {len(items)}", value) for i, value in enumerate(items)]
        return [(Inner(step), value) for step, value in pairs] if inner else pairs

    def _array_parts(self, array: Any, path: tuple[str, ...]) -> Parts:
        """In an array, text counts: it labels the numbers of a table."""
        shape, kind = list(array.shape), array.dtype.kind
        if array.nbytes > _BYTES * self._budget:
            raise OverflowError
        self._budget -= array.nbytes // _BYTES
        if array.dtype.names:
            return self._entries({name: array[name] for name in array.dtype.names}, path)
        if kind == "S":
            # Raw memory, such as the nodes of a k-d tree, with their addresses.
            return []
        if kind in "fiubmM" and array.dtype.char != "g":
            digest = hashlib.sha256(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
            self.constants[f"{'.'.join(path)}{shape}"] = digest.hexdigest()[:16]
            if array.size > _SMALL:
                return [(str(shape), digest.digest())]
        values = (v.encode() if isinstance(v, str) else v for v in array.ravel().tolist())
        return [(f"{i} of {shape}", int(v) if kind == "b" else v) for i, v in enumerate(values)]


def _named(parts: Parts) -> Parts:
    return [(Name(step), part) for step, part in parts]


def _entry(key: Any, value: Any) -> tuple[str, Any]:
    """A key that is no text may hold numbers itself, and may be shown by its address."""
    if isinstance(key, str):
        return Name(key), value
    return re.sub(" at 0x[0-9a-fA-F]+", "", f"[{key!r}]"), (key, value)


def _hidden(item: Any, attributes: dict[str, Any]) -> Parts:
    """Return the pickled state of a user's object, but for its attributes."""
    try:
        arguments, state, *entries = [*_pickled(item), None, None]
    except Exception:
        # A class written in Python that refuses to be pickled has shown its attributes.
        plain = type(item).__new__ is object.__new__ and not hasattr(item, "__slots__")
        return [] if plain else [("state", _CLOSED)]
    states: Any = state if isinstance(state, tuple) else (state,)
    found = [pair for s in states if isinstance(s, dict) for pair in s.items()]
    rest = [arguments, *(s for s in states if not isinstance(s, dict)), *entries]
    return [*_named(pair for pair in found if pair[0] not in attributes), ("state", rest)]


def _pickled(item: Any) -> list[Any]:
    """Return the arguments, the state and the entries from which ``pickle`` rebuilds an object."""
    table: Any = copyreg.dispatch_table
    reduced = table[type(item)](item) if type(item) in table else item.__reduce_ex__(4)
    if isinstance(reduced, str):
        return []
    return [*reduced[1:3], *(list(entries or ()) for entries in reduced[3:5])]
