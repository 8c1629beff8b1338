"""Digests of the Python code of a model, and of the numbers that this code reads."""

from __future__ import annotations

import contextlib
import dis
import functools
import hashlib
import itertools
import numbers
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import openturns as ot

from .object_graph import ObjectGraph

#: Bounds on the references followed from the model, on the entries of each list or dictionary,
#: and on all that is visited.
_DEPTH, _ENTRIES, _MOST = 12, 100, 5000
_OURS = ("openturns", __name__.partition(".")[0])
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_STORES = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")
_OPENTURNS = (ot.Function, ot.PointToFieldFunction, ot.Distribution, ot.DistributionImplementation)
_CALLED = ("_exec", "_exec_sample", "__call__")


class PythonCode:
    """Follows what some callables refer to: defaults, closures, globals, attributes and methods.

    `code` and `constants` give a digest for the path of each thing found. Installed libraries are
    not entered, unless the model itself lives there. Text, flags, and names that the code assigns
    are left out: they are mostly paths, switches and counters.
    """

    def __init__(self, objects: list[Any]) -> None:
        self.code: dict[str, str] = {}
        self._constants: dict[tuple[str, ...], str] = {}
        self._seen: dict[int, Any] = {}
        self._assigned: set[str] = set()
        self._packages: set[str] = set()
        for position, item in enumerate(objects):
            self._visit(item, (str(position),))

    @property
    def constants(self) -> dict[str, str]:
        return {
            ".".join(path): digest
            for path, digest in self._constants.items()
            if not self._assigned.intersection(name.partition("[")[0] for name in path)
        }

    def _visit(self, item: Any, path: tuple[str, ...]) -> None:
        if len(path) > _DEPTH or len(self._seen) + len(self._constants) > _MOST:
            return
        # Users' objects may raise at any touch, which must not stop their study.
        with contextlib.suppress(Exception):
            if isinstance(item, numbers.Real) and not isinstance(item, bool):
                self._constants[path] = repr(float(item))
            elif id(item) not in self._seen:
                self._seen[id(item)] = item
                for name, part in self._parts(item, path):
                    self._visit(part, (*path, name))

    def _parts(self, item: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
        """Note what `item` is, and yield what it refers to."""
        if isinstance(item, types.FunctionType):
            yield from self._function_parts(item, path)
        elif isinstance(item, functools.partial):
            yield from [("func", item.func), ("args", item.args), *item.keywords.items()]
        elif isinstance(item, types.MethodType):
            yield from [("func", item.__func__), ("self", item.__self__)]
        elif isinstance(item, (staticmethod, classmethod, property)):
            yield "func", item.fget if isinstance(item, property) else item.__func__
        elif isinstance(item, _OPENTURNS):
            graph = ObjectGraph(item)
            self._constants[path] = graph.digest()
            yield from ((str(i), part) for i, part in enumerate(graph.python_objects()))
        elif isinstance(item, (np.ndarray, ot.Point, ot.Sample, ot.Matrix)):
            self._note_array(np.asarray(item), path)
        elif isinstance(item, (Mapping, list, tuple)):
            yield from self._entries(item, path)
        elif isinstance(item, type):
            if self._is_users(item.__module__):
                yield from ((n, v) for n, v in vars(item).items() if n != "__firstlineno__")
                yield from ((base.__name__, base) for base in item.__bases__)
        elif not isinstance(item, types.ModuleType):
            yield from self._object_parts(item)

    def _object_parts(self, item: Any) -> Iterator[tuple[str, Any]]:
        module, attributes = type(item).__module__, getattr(item, "__dict__", {})
        if "__wrapped__" in attributes:
            yield "func", attributes["__wrapped__"]
        elif self._is_users(module, callable(item)) or isinstance(item, types.SimpleNamespace):
            yield "class", type(item)
            yield from list(attributes.items())
        elif module.startswith(_OURS):
            yield from ((name, attributes[name]) for name in _CALLED if name in attributes)

    def _entries(self, items: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
        """In a list or a dictionary, which may be a log or a counter, integers do not count."""
        if isinstance(items, Mapping):
            first = itertools.islice(items.items(), _ENTRIES)
            pairs = [(key, value) for key, value in first if isinstance(key, str)]
        elif items and all(isinstance(value, float) for value in items):
            self._note_array(np.array(items), path)
            return
        else:
            pairs = [(f"{i} of {len(items)}", value) for i, value in enumerate(items[:_ENTRIES])]
        fixed = isinstance(items, tuple)
        yield from (pair for pair in pairs if fixed or not isinstance(pair[1], numbers.Integral))

    def _note_array(self, array: Any, path: tuple[str, ...]) -> None:
        if array.dtype.kind in "fiu":
            digest = hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()[:16]
            self._constants[(*path[:-1], f"{path[-1]}{list(array.shape)}")] = digest

    def _function_parts(self, function: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
        code, module = function.__code__, function.__module__ or ""
        if self._is_users(module, True):
            self.code[".".join(path)] = _digest(code)
            if code.co_name not in ("__init__", "__post_init__", "__setstate__"):
                self._assigned.update(s.argval for s in _steps(code) if s.opname in _STORES)
                # A function that makes a closure stores the variables of that closure.
                self._assigned.difference_update(code.co_cellvars)
            yield from self._globals(function)
            defaults = function.__defaults__ or ()
            yield from zip(code.co_varnames[code.co_argcount - len(defaults) :], defaults)
            yield from (function.__kwdefaults__ or {}).items()
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            try:
                contents = cell.cell_contents
            except ValueError:
                continue
            if callable(contents) or not module.startswith(_OURS):
                yield name, contents

    def _globals(self, function: Any) -> Iterator[tuple[str, Any]]:
        """Yield the globals that a function reads, and what it reads in the user's modules."""
        steps = list(_steps(function.__code__))
        read = dict.fromkeys(step.argval for step in steps if step.opname == "LOAD_GLOBAL")
        attributes = {s.argval for s in steps if s.opname in ("LOAD_ATTR", "LOAD_METHOD")}
        for name in filter(function.__globals__.__contains__, read):
            value = function.__globals__[name]
            if not isinstance(value, types.ModuleType):
                yield name, value
            elif self._is_users(value.__name__):
                yield from ((n, vars(value)[n]) for n in sorted(attributes & set(vars(value))))

    def _is_users(self, module: str, may_be_model: bool = False) -> bool:
        """Tell whether a module is entered. The package of the first code found always is."""
        package = module.partition(".")[0]
        if package in _OURS or package in (*sys.builtin_module_names, "functools"):
            return False
        if may_be_model and not self._packages:
            self._packages.add(package)
        path = getattr(sys.modules.get(module), "__file__", None) or ""
        installed = path.startswith(_LIBRARIES) or "site-packages" in path
        return package in self._packages or not installed


def _steps(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Yield the instructions of some code, and of the code that it holds."""
    for step in dis.get_instructions(code):
        if isinstance(step.argval, types.CodeType):
            yield from _steps(step.argval)
        elif step.opname not in ("NOP", "EXTENDED_ARG"):
            yield step


def _digest(code: types.CodeType) -> str:
    """Return a digest that comments, docstrings, the layout and the file name do not change."""
    words = []
    for step in _steps(code):
        value = step.argval
        if step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            value = value - step.offset
        elif isinstance(value, frozenset):
            value = sorted(map(repr, value))
        if not (isinstance(value, str) and "<locals>" in value):
            words.append((step.opname, value))
    return hashlib.sha256(repr(words).encode()).hexdigest()[:16]
