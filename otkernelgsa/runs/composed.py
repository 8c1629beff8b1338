"""The events that ``asComposedEvent()`` merged into one function.

That function takes the least margin of its limits, whatever their units, which hides all the
others. OpenTURNS gives Python no way to its parts but the XML of a study.
"""

from __future__ import annotations

import contextlib
from xml.etree.ElementTree import tostring

import openturns as ot

from .checkpoint import Checkpoint
from .object_graph import is_foreign, loaded, saved
from .pickles import lost_parts

_MERGED = "LevelSetBooleanOperationEvaluation"
#: The releases that ran the merged function, and so saved its one output.
_MERGING = (None, "0.1.0", "0.2.0", "0.3.0")


def is_composed(event: ot.RandomVector) -> bool:
    """Tell whether an event is that a merged function is below 0."""
    return (
        class_of(event) == "ThresholdEventImplementation"
        and (str(event.getOperator()), event.getThreshold()) == (str(ot.Less()), 0.0)
        and repr(event.getFunction().getEvaluation()).startswith(_MERGED)
    )


def class_of(vector: ot.RandomVector) -> str:
    """Return the class of a random vector. ``getImplementation()`` is often a bare pointer."""
    return repr(vector).split(None, 2)[1].removeprefix("implementation=class=")


def unmerged(event: ot.RandomVector) -> ot.RandomVector:
    """Return the union or the intersection that an event was composed of, or else the event."""
    if not is_composed(event):
        return event
    # A function that OpenTURNS cannot save and load rightly is run as it is.
    with contextlib.suppress(Exception):
        study, python = saved(event.getFunction())
        kinds = {item.get("class", "") for item in study} - {_MERGED, "PythonEvaluation"}
        if lost_parts(tostring(study)) or any(map(is_foreign, kinds)):
            return event
        items = {item.get("id"): item for item in study}
        merged = study.findall(f"object[@class='{_MERGED}']")[-1]
        members = {member.get("member"): items[member.get("id")] for member in merged}
        parts = [items[member.get("id")] for member in members["collFunc_"]]
        operators = [items[member.get("id")].attrib["class"] for member in members["collOp_"]]
        events = [
            ot.ThresholdEvent(
                ot.CompositeRandomVector(part, event.getAntecedent()),
                getattr(ot, operator)(),
                float(level.text or ""),
            )
            for part, operator, level in zip(
                loaded(study, python, parts), operators, members["level_"]
            )
        ]
        kind = ot.IntersectionEvent if merged.get("intersection_") == "true" else ot.UnionEvent
        return ot.RandomVector(kind(events))
    return event


def holds_merged_runs(path: str) -> bool:
    """Tell whether a checkpoint was begun by a release that did not take such events apart."""
    (file := Checkpoint(path)).read()
    return bool(file.rows) and next(iter(file.studies), {}).get("release") in _MERGING
