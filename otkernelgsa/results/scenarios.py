"""What-ifs and fixable inputs as cells and as sentences. They are text, not HTML."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..common.checks import listing, printable
from .findings import findings
from .quantities import percent
from .record import DEVIATION, PROBABILITY, SHARE, Fixable, Line, Record, Scenario, quantile_name

#: The quantities of an output of numbers that a report compares from one input to the next.
_TAILS = quantile_name(0.01), quantile_name(0.99)
_COMPARED = (DEVIATION, *_TAILS, PROBABILITY)
#: The most inputs that a finding names.
_NAMED = 12

Rows = list[list[str]]


def scenario_table(scenario: Scenario, level: float, facts: str = "metamodel") -> tuple[str, Rows]:
    """Return a caption that ends with the `facts`, and a header and a row for each quantity."""
    interval = f"{100 * level:g}% interval"
    rows = [["Quantity", "Unchanged", interval, "What if", interval, "Change", interval]]
    for line in scenario.lines:
        write, row = _writer(line, scenario), [_title(line)]
        for value, *ends in filter(None, (line.unchanged, line.changed, line.difference)):
            row += [write(value), "[{}, {}]".format(*map(write, ends))]
        if line.difference is None:
            old, new = line.unchanged[0], line.changed[0]
            row += [f"× {new / old:.3g}" if old else "", ""]
        rows.append(row)
    return printable(f"What if {scenario.changes} ({facts})"), rows


def halving_tables(scenarios: Sequence[Scenario]) -> Iterator[Rows]:
    """Yield tables of a row for each scenario: one for each output, or for a few classes."""
    first, tables = scenarios[0], dict[Any, list[list[str]]]()
    for place, line in enumerate(first.lines):
        if line.quantity not in (SHARE, *_COMPARED):
            continue
        # Classes fill tables as wide as that of an output. The probability joins the first table.
        key = place // len(_COMPARED) if line.quantity == SHARE else line.output
        key = next(iter(tables)) if line.quantity == PROBABILITY else key
        figures = [line.unchanged, *(each.lines[place].changed for each in scenarios)]
        column = ["{} [{},\xa0{}]".format(*map(_writer(line, first), each)) for each in figures]
        tables.setdefault(key, []).append([_title(line), *column])
    names = ["Input", "(unchanged)", *(each.changes for each in scenarios)]
    for columns in tables.values():
        yield [list(row) for row in zip(names, *columns)]


def fixing(record: Record, fixable: Fixable, most: int = 10**9) -> str:
    bound = f"{100 * fixable.tolerance:g}%"
    if not fixable.inputs:
        return f"No input, nor any set of dependent ones, is shown to have a total under {bound}."
    names = ", ".join(record.inputs[i] for i in fixable.inputs[:most])
    names += f" and {len(fixable.inputs) - most} others" * (len(fixable.inputs) > most)
    most_total = percent(max(fixable.total[2], 0.001))
    together = "Together they have" if fixable.inputs[1:] else "It has"
    return f"{names}. {together} an MMD total of at most {most_total}, for a tolerance of {bound}."


def decisions(record: Record) -> dict[str, str]:
    """Return the findings on what to fix and what to measure, by their headings."""
    found, shown = {}, findings(record)
    if record.fixable:
        words = fixing(record, record.fixable[0], _NAMED)
        for scenario in record.made("fixed"):
            tails = [
                line for tail in _TAILS[::-1] for line in scenario.lines if line.quantity == tail
            ]
            lines = sorted(tails, key=lambda line: -_moved(line) / _unit(line, scenario))[:1]
            lines += [_headline(scenario)] * (not tails or scenario.lines[-1].difference is None)
            words += f" Fixing takes {_moves(lines, scenario)}."
        weak = sorted({*shown.inert, *shown.slight}.difference(record.fixable[0].inputs))
        if weak:
            words += (
                f" Weak but left out: {listing(record.inputs[i] for i in weak)}. An input is fixed "
                "only with those that it depends on, and while the total of the set stays small."
            )
        found["Inputs that can be fixed"] = words
    if halved := record.made("halved"):
        best = max(halved, key=lambda scenario: _gain(_headline(scenario)))
        tried = {scenario.changes for scenario in halved}
        left = [record.inputs[i] for i in shown.leading if record.inputs[i] not in tried]
        aside = f" Not tried: {listing(left)}. Only the strongest continuous inputs are tried."
        found["Most worth measuring better"] = (
            f"{best.changes}. Halving its spread takes {_moves([_headline(best)], best)}."
        ) + aside * bool(left)
    return found


def _headline(scenario: Scenario) -> Line:
    """Return the probability, or else the deviation or the share that changes most."""
    events = [line for line in scenario.lines if line.quantity == PROBABILITY]
    others = [line for line in scenario.lines if line.quantity in (DEVIATION, SHARE)]
    return max(events or others or scenario.lines, key=_gain)


def _gain(line: Line) -> float:
    """Return the fall of a deviation or of the rarer side of an event, as a share of it."""
    old, new = line.unchanged[0], line.changed[0]
    if line.quantity == SHARE:
        return _moved(line)
    if line.quantity == PROBABILITY and old > 0.5:
        old, new = 1.0 - old, 1.0 - new
    return 1.0 - new / old if old else 0.0


def _moved(line: Line) -> float:
    return abs(line.changed[0] - line.unchanged[0])


def _moves(lines: Sequence[Line], scenario: Scenario) -> str:
    moves = []
    for line in lines:
        title, write = _title(line), _writer(line, scenario)
        old, new = write(line.unchanged[0]), write(line.changed[0])
        moves.append(f"the {title[:1].lower()}{title[1:]} from {old} to {new}")
    return ", and ".join(moves)


def _title(line: Line) -> str:
    link = "that" if line.quantity == PROBABILITY else "of"
    return printable(f"{line.quantity} {link} {line.output}")


def _unit(line: Line, scenario: Scenario) -> float:
    """Return the deviation of the line's output, or else 1."""
    own = (x for x in scenario.lines if (x.output, x.quantity) == (line.output, DEVIATION))
    return next((max(x.unchanged[0], x.changed[0]) for x in own), 0.0) or 1.0


def _writer(line: Line, scenario: Scenario) -> Callable[[float], str]:
    """Return what writes the figures of a line, down to a thousandth of its deviation or so."""
    if line.quantity == PROBABILITY:
        return _probability
    decimals = 3 - math.floor(math.log10(_unit(line, scenario)))

    def write(value: float) -> str:
        value = round(value, decimals) + 0.0
        if -1 <= decimals < 7 or not value:
            return f"{value:.{min(max(decimals, 0), 6) * bool(value or decimals < 7)}f}"
        return f"{value:.{max(math.floor(math.log10(abs(value))) + decimals, 0)}e}"

    return write


def _probability(value: float) -> str:
    """Keep three digits of the rarer side."""
    near_one = 0.9 < value < 1.0
    return f"{value:.{2 - math.floor(math.log10(1.0 - value)) if near_one else 3}g}"
