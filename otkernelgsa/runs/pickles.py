"""Pickles of OpenTURNS functions that give the same values after loading.

OpenTURNS loads ``SymbolicFunction(inputs, outputs, program)`` without its output variables, so the
copy cannot be evaluated. Such a program is saved as one plain formula for each output.
"""

from __future__ import annotations

import copyreg
import functools
import pickle
import re
import threading
from typing import Any
from xml.etree import ElementTree

import openturns as ot

_LOCK = threading.RLock()
#: What no mending saves, with its trace in the XML. The second forgets its dimension.
_LOST = {
    "a symbolic program with a return statement": rb"<string[^<]*\breturn\s*\[",
    "an inverse Nataf transformation": rb'"InverseNatafIndependentCopulaEvaluation"',
}


def faithful_pickle(function: Any, lost: list[str]) -> bytes:
    """Return the pickle of a function, with its programs mended at any depth.

    `lost` receives the names of the parts that are known to load wrong even so.
    """
    kinds = [ot.Function, ot.PointToFieldFunction, ot.FieldFunction, ot.FieldToPointFunction]
    kinds.append(ot.SymbolicEvaluation)
    for kind in kinds:
        kinds.extend(kind.__subclasses__())
    # Only the global table reaches the pickler that OpenTURNS calls on Python functions.
    table: Any = copyreg.dispatch_table
    with _LOCK:
        added = set(kinds).difference(table)
        table.update(dict.fromkeys(added, functools.partial(_reduce, lost)))
        try:
            return pickle.dumps(function)
        finally:
            for kind in added:
                del table[kind]


def mend_programs(study: ElementTree.Element) -> bool:
    """Rewrite the programs in the XML of a study, and tell whether it had any."""
    objects = {item.get("id"): item for item in study}
    mended = False
    for item in study.iterfind("object[@class='SymbolicEvaluation']"):
        members = {member.get("member"): objects.get(member.get("id")) for member in item}
        names, formulas = members.get("outputVariablesNames_"), members.get("formulas_")
        if names is None or formulas is None or len(formulas) != 1:
            continue
        outputs, program = [name.text or "" for name in names], formulas[0].text or ""
        if len(outputs) > 1 or (outputs and _assigns(program, outputs[0])):
            declarations = "".join(f"var {name} := 0; " for name in outputs)
            formulas.remove(formulas[0])
            formulas.set("size", str(len(outputs)))
            for index, name in enumerate(outputs):
                formula = ElementTree.SubElement(formulas, "string", index=str(index))
                formula.text = f"{declarations}if (1) {{{program}\n}}; {name}"
                # OpenTURNS' reader skips one node after each item.
                formula.tail = "\n"
            mended = True
    return mended


def _assigns(program: str, name: str) -> bool:
    """Tell whether a program gives a value to a variable that it does not declare."""
    name = re.escape(name)
    declared = re.search(rf"\bvar\s+{name}\b", program)
    return not declared and re.search(rf"\b{name}\s*[-+*/%:]=", program) is not None


def lost_parts(xml: bytes) -> list[str]:
    """Name the parts in the XML of a study that are known to load wrong."""
    return [words for words, pattern in _LOST.items() if re.search(pattern, xml)]


def _reduce(lost: list[str], function: Any) -> Any:
    maker, arguments, state, *_ = function.__reduce_ex__(2)
    xml = state.get("xmldata", b"") if isinstance(state, dict) else b""
    lost += lost_parts(xml)
    if b"SymbolicEvaluation" in xml:
        study = ElementTree.fromstring(xml)
        if mend_programs(study):
            state = {**state, "xmldata": ElementTree.tostring(study, "utf-8")}
    return maker, arguments, state
