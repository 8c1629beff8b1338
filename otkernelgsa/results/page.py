"""A result as HTML: a whole page, and the table that a notebook shows."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

from ..common.checks import listing
from .figures.effects import effect_figure
from .figures.indices import shares_figure
from .figures.svg import to_svg
from .quantities import MEASURES, P_VALUES, SHARES, as_html, format_value, percent, shortened
from .record import CHANCE, Effect, Record, Scenario, ranked
from .scenarios import Rows, fixing, halving_tables, scenario_table
from .tables import MAIN_KEYS, cells
from .wording import additivity, grounds, reliability, scale_verdict, verdicts

#: The most rows in the table of pairs, and in that of scales.
_LISTED = 15
_STYLE = """
body{font:15px/1.45 system-ui,sans-serif;color:#1b1b1b;background:#fff;max-width:900px;
margin:2em auto;padding:0 1em;overflow-wrap:anywhere}
h1{font-size:1.6em;margin-bottom:.2em}h2{font-size:1.15em;margin-top:1.8em}h3{font-size:1em;margin-top:2em}
table{border-collapse:collapse;width:100%;font-variant-numeric:tabular-nums}
th,td{padding:.25em .6em;border-bottom:1px solid #ddd;text-align:right;vertical-align:top}
td{white-space:nowrap}thead th{border-bottom:2px solid #777;overflow-wrap:normal;background:#fff;
position:sticky;top:0}
tr>:first-child,.words td{text-align:left;white-space:normal;min-width:6em}
.words td:first-child{width:11em}
tr,svg{break-inside:avoid}svg{width:100%;font-size:13px}
.key{display:inline-block;width:.9em;height:.9em;margin:0 .3em 0 .6em;
print-color-adjust:exact}
.doubts{background:#fff4dc;border-left:4px solid #d55e00;padding:.6em 1em .6em 2em}
.findings{background:#eef5fa;border-left:4px solid #0072b2;padding:.6em 1em .6em 2em}
.trust{border-left:4px solid #999;padding:.6em 1em .6em 2em}
.findings li,.trust li{margin:.25em 0}.note{color:#555;font-size:.9em}
@media(max-width:700px){table{display:block;overflow-x:auto}}
.effects{display:grid;grid-template-columns:repeat(auto-fill,minmax(260px,1fr));gap:1em;
align-items:start}
figure{margin:0;break-inside:avoid;font-size:.9em}figure svg{font-size:11px}
summary{cursor:pointer;margin:.8em 0;color:#005a8c}
.what{font-size:.88em;margin-bottom:1em;overflow-wrap:normal}
.what th,.what td{padding:.25em .4em}.what td{white-space:normal}
.wide{grid-template-columns:minmax(260px,520px)}.wide svg{font-size:7px}
h2,h3,summary{break-after:avoid}.findings,.doubts{print-color-adjust:exact}
@page{size:A4;margin:16mm}
@media print{body{margin:0;max-width:none;font-size:12px}thead th{position:static}
p{break-after:avoid}ul,table{break-inside:avoid}
table{display:table}details::details-content{content-visibility:visible}
.effects{grid-template-columns:repeat(3,1fr)}.wide{grid-template-columns:60%}}
"""
_MEANINGS = {
    "firstOrder": "A first-order index is the share of an input alone.",
    "totalOrder": "A total index adds all its interactions.",
    "proportionalEffects": "A proportional effect is 0 for an input that the model ignores.",
    "shapleyEffects": "A Shapley effect is the share of an input, with its fair part of "
    "interactions and of dependence.",
}


_FIGURES = {
    "along": ("Indices along the curve", "Each step is taken alone, with its own kernel."),
    "distribution": (
        "Distribution of the output",
        "It is that of the metamodel under the law of the inputs, before any threshold. An "
        "output that is a curve shows its median and its band from 10% to 90%.",
    ),
    "validation": (
        "How well the metamodel predicts",
        "Each run is predicted by a metamodel that was fitted without it. The predictions of a "
        "perfect one would lie on the dashed line, or be right for every run of each class.",
    ),
}


def notebook_table(record: Record) -> str:
    """Return the table of the whole output and of each output alone, then the warnings."""
    tables = (captioned(p.caption, cells(p, MAIN_KEYS)) for p in (record, *record.marginals))
    return "".join(tables) + _warnings(record.all_warnings())


def captioned(caption: str, rows: Rows, kind: str = "") -> str:
    """Return a table of a CSS class `kind` under its caption, if any. The first row is a header."""
    head, body = _tag("thead", _rows(rows[:1], "th")), _tag("tbody", _rows(rows[1:]))
    return _paragraph(caption) + _tag("table", head + body, kind)


def page(record: Record, name: str) -> str:
    """Return a page that needs no script and no other file."""
    subject = f"the event {record.event}" if record.event else listing(record.outputs, 3)
    kind = "Uncertain laws and the" if record.is_of_laws else "Sensitivity study of"
    title = as_html(name or shortened(f"{kind} {subject}", 90))
    meaning = " ".join(_MEANINGS[key] for key in record.intervals)
    facts = {
        **{k: v for k, v in record.method.items() if k != "Distribution" or not record.laws},
        "Sample size": record.size,
        "Dropped runs": record.droppedRuns,
        "Normalisation": f"{record.normalization:.6g}",
        "Versions": ", ".join(f"{package} {number}" for package, number in record.versions.items()),
    }
    sections = {
        "Findings": _points(verdicts(record), "findings") + _paragraph(grounds(record), "note"),
        "How far to trust them": _points(reliability(record), "trust"),
        "Warnings": _warnings(record.all_warnings()),
        "Modes of the event": _modes(record),
        "MMD total indices": _mmd(record),
        "Ranking": _paragraph("By HSIC indices." * bool(record.mmd)) + _chart(record),
        "What if": "".join(_scenario(each, record) for each in record.made("asked")),
        "What can be fixed": _fixing(record),
        "What is worth measuring better": _halving(record),
        "Effect of the strongest inputs": _effects(record, True),
        **{
            heading: _paragraph(words) + _figures(record.figures[name], name == "along")
            for name, (heading, words) in _FIGURES.items()
            if name in record.figures
        },
        "Does the kernel's scale matter?": _scales(record),
        "Indices": _paragraph(f"{meaning} Sampling error can make an estimate negative.")
        + _ranked_table(record, SHARES, additivity(record)),
        "Tests of independence": _tests(record),
        "Interactions": _interactions(record),
        "Each limit alone" if "Event" in record.method else "Each output alone": "".join(
            map(_marginal, record.marginals)
        )
        + _paragraph(record.omitted.get("marginals", "")),
        "Law of the inputs": _tag("table", _rows(record.laws), "words"),
        "How it was computed": _tag("table", _rows(facts.items()), "words"),
    }
    body = "\n".join(f"<h2>{heading}</h2>\n{text}" for heading, text in sections.items() if text)
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
        f"{_paragraph(record.caption, 'note')}{body}\n</body>\n</html>\n"
    )


def _tag(name: str, content: str, kind: str = "") -> str:
    """Return an element of a CSS class `kind` around some HTML, or nothing if that is empty."""
    opening = f'<{name} class="{kind}">' if kind else f"<{name}>"
    return content and f"{opening}{content}</{name}>\n"


def _paragraph(text: str, kind: str = "") -> str:
    return _tag("p", as_html(text), kind)


def _folded(summary: str, content: str) -> str:
    return _tag("details", _tag("summary", summary) + content)


def _rows(rows: Iterable[Sequence[object]], tag: str = "td") -> str:
    lines = ("".join(f"<{tag}>{as_html(cell)}</{tag}>" for cell in row) for row in rows)
    return "".join(_tag("tr", line) for line in lines)


def _ranked_table(record: Record, keys: Iterable[str], caption: str = "") -> str:
    header, *rows = cells(record, keys)
    return captioned(caption, [header, *(rows[index] for index in record.ranking())])


def _warnings(texts: Iterable[str]) -> str:
    return _tag("ul", "".join(_tag("li", as_html(text)) for text in texts), "doubts")


def _scenario(scenario: Scenario, record: Record) -> str:
    _, rows = scenario_table(scenario, record.confidenceLevel)
    return captioned(f"If {scenario.changes}:", rows, "what")


def _modes(record: Record) -> str:
    if not record.modes:
        return ""
    words = (
        "A mode is one way into the event. Its column gives its likeliest point, and its "
        "reliability index is the distance of that point from the medians, in normal deviations."
    )
    rows = [["", "Share of the probability", "Reliability index", *record.modes[0].point]]
    for number, mode in enumerate(record.modes, 1):
        point = (x if isinstance(x, str) else f"{x:.6g}" for x in mode.point.values())
        rows.append([f"Mode {number}", percent(mode.share), f"{mode.reliabilityIndex:.2f}", *point])
    return captioned(words, [list(row) for row in zip(*rows)])


def _fixing(record: Record) -> str:
    tables = (_scenario(each, record) + _warnings(each.warnings) for each in record.made("fixed"))
    return "".join(_paragraph(fixing(record, each)) for each in record.fixable) + "".join(tables)


def _halving(record: Record) -> str:
    if not (scenarios := record.made("halved")):
        return ""
    words = (
        "Each row halves the spread of one input about its mean, as better measures or tighter "
        f"tolerances might. Each figure comes from the metamodel, with its {record.interval_title}."
    )
    doubts = (f"For {each.changes}: {text}" for each in scenarios for text in each.warnings)
    tables = "".join(captioned("", rows, "what") for rows in halving_tables(scenarios))
    return _paragraph(words) + tables + _warnings(doubts)


def _chart(record: Record) -> str:
    """Return the ranked shares. Their scale is repeated every 40 inputs, to stay in sight."""
    order, shares = record.ranking(), {key: record.values[key] for key in record.intervals}
    panels = (
        shares_figure("Inputs by rank", record.inputs, shares, record.intervals, order[k : k + 40])
        for k in range(0, len(order), 40)
    )
    drawn = "\n".join(to_svg(panel, (860, 0), letter=8) for panel in panels)
    return f"<div>{drawn}&ensp;Lines: {record.interval_title}s.</div>\n"


def _figures(effects: Sequence[Effect], wide: bool = False) -> str:
    drawn = ""
    for effect in (each for given in effects for each in given.with_errors()):
        output = CHANCE.capitalize() if CHANCE in effect.curves else effect.output
        figure = effect_figure(effect, f"{output} against {effect.input}")
        caption = _tag("figcaption", as_html(figure.title))
        drawn += _tag("figure", caption + to_svg(figure, (290, 190), letter=6.5))
    return _tag("div", drawn, "effects wide" if wide else "effects")


def _points(lines: Iterable[tuple[str, str]], kind: str) -> str:
    items = (f"<strong>{as_html(a)}:</strong> {as_html(b)}" for a, b in lines)
    return _tag("ul", "".join(_tag("li", item) for item in items), kind)


def _effects(record: Record, explained: bool) -> str:
    if not record.effects:
        return _paragraph(record.omitted.get("effects", ""))
    origin = "in the metamodel" if record.modelledEffects else "of the runs"
    shown = f"the median of the output and the band from 10% to 90% {origin}"
    if all(effect.classes for effect in record.effects):
        shown = f"the share of each class {origin}"
    if CHANCE in record.effects[0].curves:
        shown = "the chance of the event in the metamodel"
    legend = f"Each drawing shows, along one input, {shown}. The other inputs vary freely."
    legend += " The dots are runs." * any(effect.runs for effect in record.effects)
    several = len({effect.output for effect in record.effects} | set(record.outputs)) > 1
    if several and CHANCE not in record.effects[0].curves:
        legend += " It takes the part of the output in which the input has the greatest share."
    return _paragraph(legend * explained) + _figures(record.effects)


def _scales(record: Record) -> str:
    if not record.scales:
        return _paragraph(record.omitted.get("scales", ""))
    columns = record.scales["half"], record.values[record.ranking_key], record.scales["twice"]
    orders = [ranked(shares) for shares in columns]
    rows = [
        [record.inputs[i]]
        + [f"{format_value('', c[i])} ({order.index(i) + 1})" for c, order in zip(columns, orders)]
        for i in record.ranking()[:_LISTED]
    ]
    strongest = f", for the {len(rows)} strongest inputs" if len(rows) < len(record.inputs) else ""
    words = (
        "A narrow output kernel looks at the details of the output's distribution, and a wide one "
        f"at its mean. {scale_verdict(record)} The table gives the column "
        f"“{SHARES[record.ranking_key]}” with each rank{strongest}."
    )
    return captioned(words, [["Input", "Half the scale", "Scale in use", "Twice the scale"], *rows])


def _mmd(record: Record) -> str:
    if record.mmd is None:
        return _paragraph(record.omitted.get("mmd", ""))
    words = (
        "They come from a metamodel of the same runs, of predictivity "
        f"{record.mmd.predictivity:.3f}. Unlike HSIC, they give interactions their full weight."
    )
    table = _folded("Their table", _ranked_table(record.mmd, SHARES))
    return _paragraph(words) + _warnings(record.mmd.all_warnings()) + _chart(record.mmd) + table


def _tests(record: Record) -> str:
    tests = [key for key in P_VALUES if key in record.values]
    if not tests:
        return ""
    words = "The total tests also see an input that acts only through interactions."
    others = _folded("The other tests", _ranked_table(record, (*MEASURES, *tests[1:]), words))
    words = "A small p-value shows that the output depends on the input."
    return _ranked_table(record, ("R2HSIC", tests[0]), words) + others


def _marginal(record: Record) -> str:
    drawings = _chart(record) + _effects(record, False)
    heading = _tag("h3", as_html(record.caption))
    found = _points(verdicts(record), "findings")
    return heading + found + drawings + _ranked_table(record, MAIN_KEYS)


def _interactions(record: Record) -> str:
    matrix, names = record.secondOrder, record.inputs
    if matrix is None or len(names) < 2:
        return ""
    pairs = sorted(itertools.combinations(range(len(names)), 2), key=lambda p: -matrix[p[0]][p[1]])
    rows = [
        [f"{names[i]} × {names[j]}", format_value("", matrix[i][j])] for i, j in pairs[:_LISTED]
    ]
    note = f"The {len(rows)} largest of {len(pairs)}." if len(rows) < len(pairs) else ""
    return captioned(note, [["Pair of inputs", "Second-order index"], *rows])
