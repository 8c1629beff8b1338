"""What a checkpoint records of its model: digests of its formulas and of its Python code.

They are cheap, and all that a noisy model has. They see no number, flag or file that the code
reads: for those, `provenance` runs the model again.
"""

from __future__ import annotations

import dis
import functools
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import openturns as ot

from .batches import digest_of
from .model import Model
from .object_graph import UnreadableError, take_apart
from .replicated import _Replicates

Fingerprint = dict[str, Any]

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_OURS = "openturns", __name__.partition(".")[0]


def fingerprint(model: Model) -> Fingerprint:
    """Return the record of a model. Its digests compare only under the same versions."""
    formulas: list[str] = []
    try:
        code = _code_digests(list(_python_objects(model.function, formulas)))
    except UnreadableError:
        formulas, code = [], {}
    return {
        "shape": list(model.shape),
        "structure": " ".join(formulas),
        "code": code,
        "openturns": ot.__version__,
        "python": "{}.{}".format(*sys.version_info),
    }


def has_other_formulas(then: Fingerprint, now: Fingerprint) -> bool:
    comparable = then["structure"] and now["structure"] and then["openturns"] == now["openturns"]
    return bool(comparable and then["structure"] != now["structure"])


def has_other_code(then: Fingerprint, now: Fingerprint) -> bool:
    """Compare the functions that both records name. Failing those, one digest must be in both."""
    old, new = then["code"], now["code"]
    if not (old and new and then["python"] == now["python"]):
        return False
    differs = any(old[name] != new[name] for name in old.keys() & new)
    return differs or set(old.values()).isdisjoint(new.values())


def _python_objects(subject: Any, digests: list[str]) -> Iterator[Any]:
    """Yield the Python objects in an OpenTURNS object, and add its digests to the list."""
    whole = take_apart(subject)
    digests.append(whole.digest())
    for item in (part.python for part in whole.walk()):
        if isinstance(item, _Replicates):
            # Its seed is left out: another seed gives other draws of the same simulator.
            digests.append(str(item.size))
            yield from _python_objects(item.function, digests)
            yield from _python_objects(item.noise.distribution, digests)
        elif item is not None:
            yield item


def _code_digests(waiting: list[Any]) -> dict[str, str]:
    """Return a digest of each function of the user's that some objects may call, by its name."""
    digests, seen = dict[str, str](), set()
    for item in waiting:
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, types.FunctionType):
            # The model's own function counts even if its package is installed.
            if _is_users(item.__module__) or not (digests or item.__module__.startswith(_OURS)):
                steps = list(_steps(item.__code__))
                name = item.__qualname__
                digests[name] = digests.get(name, "") + _digest(steps)
                read = [step.argval for step in steps if step.opname == "LOAD_GLOBAL"]
                waiting += map(item.__globals__.get, read)
            waiting += [cell.cell_contents for cell in item.__closure__ or () if cell != _EMPTY]
        elif isinstance(item, (functools.partial, types.MethodType)):
            waiting += [getattr(item, name, None) for name in ("func", "__func__", "__self__")]
        elif isinstance(item, type):
            waiting += [*vars(item).values(), *item.__bases__] * _is_users(item.__module__)
        elif callable(item) or _is_users(type(item).__module__):
            waiting += [type(item), *filter(callable, getattr(item, "__dict__", {}).values())]
    return digests


_EMPTY = types.CellType()


def _is_users(module: str | None) -> bool:
    """Tell a module of the user's from ours, and from those of installed libraries."""
    path, package = getattr(sys.modules.get(module or ""), "__file__", None) or "", str(module)
    known = package.partition(".")[0] in (*_OURS, *sys.builtin_module_names)
    return not (known or path.startswith(_LIBRARIES) or "site-packages" in path)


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
    return digest_of(repr(words))[:16]
