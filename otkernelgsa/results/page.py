"""A result as HTML: a whole page, and the table that a notebook shows."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from html import escape

from .chart import chart
from .quantities import MEASURES, P_VALUES, SHARES, format_value, printable
from .record import Record
from .tables import MAIN_KEYS, caption, cells

_LISTED_PAIRS = 15
_STYLE = """
body{font:15px/1.45 system-ui,sans-serif;color:#1b1b1b;background:#fff;max-width:900px;
margin:2em auto;padding:0 1em;overflow-wrap:anywhere}
h1{font-size:1.6em;margin-bottom:.2em}h2{font-size:1.15em;margin-top:1.8em}
table{border-collapse:collapse;width:100%;font-variant-numeric:tabular-nums}
th,td{padding:.25em .6em;border-bottom:1px solid #ddd;text-align:right;vertical-align:top}
td{white-space:nowrap}thead th{border-bottom:2px solid #777;overflow-wrap:normal;background:#fff;
position:sticky;top:0}
tr>:first-child,.words td{text-align:left;white-space:normal;min-width:6em}
.words td:first-child{width:11em}
tr,svg{break-inside:avoid}svg{width:100%;font-size:13px}
.key{display:inline-block;width:.9em;height:.9em;margin:0 .3em 0 .6em;opacity:.75;
print-color-adjust:exact}
.doubts{background:#fff4dc;border-left:4px solid #d55e00;padding:.6em 1em .6em 2em}
"""
_MEANINGS = {
    "firstOrder": "A first-order index is the share of an input alone.",
    "totalOrder": "A total index adds all its interactions.",
    "shapleyEffects": "A Shapley effect is the share of an input, with its fair part of "
    "interactions and of dependence.",
}


def notebook_table(record: Record) -> str:
    return f"<p>{escape(caption(record))}</p>\n{_table(cells(record, MAIN_KEYS))}{_doubts(record)}"


def page(record: Record, name: str) -> str:
    """Return a page that needs no script and no other file."""
    title = _text(name or caption(record))
    subtitle = f"<p>{escape(caption(record))}</p>\n" * bool(name)
    meaning = " ".join(_MEANINGS[key] for key in record.intervals)
    facts = {
        **record.method,
        "Sample size": record.size,
        "Dropped runs": record.droppedRuns,
        "Normalisation": f"{record.normalization:.6g}",
        "Versions": ", ".join(f"{package} {number}" for package, number in record.versions.items()),
    }
    sections = {
        "Warnings": _doubts(record),
        "Ranking": chart(record),
        "Indices": f"<p>{meaning} Sampling error can make an estimate negative.</p>\n"
        + _ranked_table(record, SHARES),
        "Tests of independence": _tests(record),
        "Interactions": _interactions(record),
        "How it was computed": f'<table class="words">{_rows(facts.items())}</table>',
    }
    body = "\n".join(f"<h2>{heading}</h2>\n{text}" for heading, text in sections.items() if text)
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
        f"{subtitle}{body}\n</body>\n</html>\n"
    )


def _text(value: object) -> str:
    return escape(printable(str(value)))


def _rows(rows: Iterable[Sequence[object]], tag: str = "td") -> str:
    lines = ("".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in row) for row in rows)
    return "".join(f"<tr>{line}</tr>\n" for line in lines)


def _table(rows: list[list[str]]) -> str:
    return f"<table><thead>{_rows(rows[:1], 'th')}</thead><tbody>{_rows(rows[1:])}</tbody></table>"


def _ranked_table(record: Record, keys: Iterable[str]) -> str:
    header, *rows = cells(record, keys)
    return _table([header, *(rows[index] for index in record.ranking())])


def _doubts(record: Record) -> str:
    items = "".join(f"<li>{_text(warning)}</li>" for warning in record.warnings)
    return items and f'<ul class="doubts">{items}</ul>'


def _tests(record: Record) -> str:
    if not set(P_VALUES).intersection(record.values):
        return ""
    return (
        "<p>A small p-value shows that the output depends on the input. The total tests also see "
        "an input that acts only through interactions.</p>\n"
        + _ranked_table(record, (*MEASURES, *P_VALUES))
    )


def _interactions(record: Record) -> str:
    matrix, names = record.secondOrder, record.inputs
    if matrix is None or len(names) < 2:
        return ""
    pairs = sorted(itertools.combinations(range(len(names)), 2), key=lambda p: -matrix[p[0]][p[1]])
    rows = [
        [f"{names[i]} × {names[j]}", format_value("", matrix[i][j])]
        for i, j in pairs[:_LISTED_PAIRS]
    ]
    note = f"<p>The {len(rows)} largest of {len(pairs)}.</p>\n" * (len(rows) < len(pairs))
    return note + _table([["Pair of inputs", "Second-order index"], *rows])
