"""The ranked chart of the HTML page, as inline SVG."""

from __future__ import annotations

import math
from html import escape

from .quantities import COLORS, SHARES, format_interval, format_value, printable, shortened, width
from .record import Record

_WIDTH, _LETTER, _LONGEST_NAME = 860, 8, 40
#: The scale is repeated after this many inputs, so that it stays in sight.
_ROWS_PER_PANEL = 40


def chart(record: Record) -> str:
    """Return the legend and the bars with their intervals, the strongest input first."""
    ends = [end for rows in record.intervals.values() for bounds in rows for end in bounds]
    values = [value for share in record.intervals for value in record.values[share]]
    # One very wide interval must not flatten every bar: it is cut at the frame.
    low = min(0.0, *values, max(min(ends), -1.0))
    high = max(0.01, *values, min(max(ends), 2.0))
    marks = [low, *ticks(low, high, 8), high]
    legend = "".join(key(SHARES[name], color) for name, color in zip(record.intervals, COLORS))
    order = record.ranking()
    panels = (
        _panel(record, order[start : start + _ROWS_PER_PANEL], marks)
        for start in range(0, len(order), _ROWS_PER_PANEL)
    )
    return f"<p>{legend}&ensp;Lines: {record.interval_title}s.</p>\n" + "\n".join(panels)


def key(name: str, color: str) -> str:
    """Return an entry of a legend."""
    return f'<span class="key" style="background:{color}"></span>{escape(printable(name))} '


def ticks(low: float, high: float, most: int) -> list[float]:
    """Return round numbers that cut a range into `most` parts or fewer."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(f * power for f in (1, 2, 5, 10) if most * f * power >= (high - low) * (1 - 1e-9))
    return [number * step for number in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _panel(record: Record, rows: list[int], marks: list[float]) -> str:
    """Draw some inputs. The first and last of `marks` are the ends of the scale."""
    left = 16 + _LETTER * max(width(shortened(name, _LONGEST_NAME)) for name in record.inputs)
    pitch = 22 if len(record.inputs) > 12 else 34
    bar = (pitch - 6) / len(record.intervals)
    height = 24 + pitch * len(rows)

    def x(value: float) -> float:
        share = min(max((value - marks[0]) / (marks[-1] - marks[0]), 0.0), 1.0)
        return round(left + share * (_WIDTH - 20 - left), 1)

    parts = [f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="Inputs by rank">']
    for tick in marks[1:-1]:
        parts.append(
            f'<path d="M{x(tick)} 20V{height}" stroke="{"#ddd" if tick else "#777"}"/>'
            f'<text x="{x(tick)}" y="14" text-anchor="middle">{tick:g}</text>'
        )
    for place, row in enumerate(rows):
        top, name = 24 + pitch * place, record.inputs[row]
        parts.append(
            f'<text x="{left - 8}" y="{top + pitch / 2 + 2}" text-anchor="end">'
            f"{escape(shortened(name, _LONGEST_NAME))}</text>"
        )
        for number, (share, color) in enumerate(zip(record.intervals, COLORS)):
            value, bounds, y = (
                record.values[share][row],
                record.intervals[share][row],
                top + bar * number,
            )
            start, stop = sorted((x(0.0), x(value)))
            tip = (
                f"{printable(name)}: {format_value(share, value)} {format_interval(share, bounds)}"
            )
            parts.append(
                f'<rect x="{start}" y="{y}" width="{stop - start:.1f}" height="{bar - 1}" '
                f'fill="{color}" opacity=".75"><title>{escape(tip)}</title></rect>'
                f'<path d="M{x(bounds[0])} {y + bar / 2 - 0.5}H{x(bounds[1])}" stroke="#111" '
                'stroke-width="1.5"/>'
            )
    return "\n".join([*parts, "</svg>"])
