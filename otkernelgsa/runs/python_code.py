"""The Python code of a model: whose it is, what it reads, and its digest."""

from __future__ import annotations

import dis
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

OURS = ("openturns", __name__.partition(".")[0])
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")


class PythonCode:
    """The user's code, as far as it was read. That of installed libraries is not read."""

    def __init__(self) -> None:
        #: The digest of each function, by its path from the model.
        self.digests: dict[str, str] = {}
        self._package: str | None = None
        self._attributes: set[str] = set()

    def is_users(self, module: str, may_be_model: bool = False) -> bool:
        """Tell whether a module is read. The package of the first code found always is."""
        package = module.partition(".")[0]
        if package in OURS or package in (*sys.builtin_module_names, "functools"):
            return False
        if may_be_model and self._package is None:
            self._package = package
        path = getattr(sys.modules.get(module), "__file__", None) or ""
        installed = path.startswith(_LIBRARIES) or "site-packages" in path
        return package == self._package or not installed

    def function(self, function: Any, path: str) -> Iterator[tuple[str, Any]]:
        """Note a function, and yield its globals, defaults, closure, attributes and imports."""
        code, module = function.__code__, function.__module__ or ""
        users = self.is_users(module, True)
        steps = list(_steps(code)) if users else []
        attributes = {step.argval for step in steps if step.opname in _ATTRIBUTES}
        self._attributes |= attributes
        read = dict.fromkeys(step.argval for step in steps if step.opname == "LOAD_GLOBAL")
        for name in filter(function.__globals__.__contains__, read):
            value = function.__globals__[name]
            is_module = isinstance(value, types.ModuleType)
            yield from self.module(value, attributes) if is_module else [(name, value)]
        if users:
            self.digests[path] = _digest(steps)
            defaults = function.__defaults__ or ()
            yield from zip(code.co_varnames[code.co_argcount - len(defaults) :], defaults)
            yield from (function.__kwdefaults__ or {}).items()
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            try:
                contents = cell.cell_contents
            except ValueError:
                continue
            if callable(contents) or not module.startswith(OURS):
                yield name, contents
        yield from vars(function).items() if users else ()
        yield from (
            (s.argval, sys.modules.get(s.argval)) for s in steps if s.opname == "IMPORT_NAME"
        )

    def module(self, module: Any, names: set[str] | None = None) -> list[tuple[str, Any]]:
        """Return what code reads in a module of the user's: by default, any code so far."""
        found = vars(module) if self.is_users(module.__name__) else {}
        return [(n, found[n]) for n in sorted(found.keys() & (names or self._attributes))]

    def members(self, kind: type) -> list[tuple[str, Any]]:
        """Return the members and bases of a class of the user's, without Python's bookkeeping."""
        if not self.is_users(kind.__module__):
            return []
        return [
            (name, value)
            for name, value in vars(kind).items()
            if not name.startswith(("__", "_abc_")) or hasattr(value, "__get__")
        ] + [(base.__name__, base) for base in kind.__bases__]


def _steps(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Yield the instructions of some code, and of the code that it holds."""
    for step in dis.get_instructions(code):
        if isinstance(step.argval, types.CodeType):
            yield from _steps(step.argval)
        elif step.opname not in ("NOP", "EXTENDED_ARG"):
            yield step


def _digest(steps: list[dis.Instruction]) -> str:
    """Return a digest that comments, docstrings, the layout and the file name do not change."""
    words = []
    for step in steps:
        value = step.argval
        if step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            value = value - step.offset
        elif isinstance(value, frozenset):
            value = sorted(map(repr, value))
        if not (isinstance(value, str) and "<locals>" in value):
            words.append((step.opname, value))
    return hashlib.sha256(repr(words).encode()).hexdigest()[:16]
