"""The sentences of a report that depend on its numbers. They are text, not HTML."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

from .findings import findings
from .quantities import SHARES, percent
from .record import (
    ACROSS_LAWS,
    FIRST_STUDY,
    LAW_RANKING,
    MODE_LIMITS,
    SCALE_FACTORS,
    TOLERANCE,
    Record,
)
from .scenarios import decisions

_NAMED_SWAPS = 5
_CAUTION = "read the warnings, which may undo these findings."


def verdicts(record: Record) -> list[tuple[str, str]]:
    """Return the findings, each as a heading and a sentence."""
    found, judge = findings(record), record.mmd or record
    bound, hsic_alone = f"{100 * found.bound:.2g}%", record.is_hsic and record.mmd is None
    if record.is_of_laws:
        return _of_laws(record)
    lines = {}
    if judge.probability is not None:
        subject = f"that {record.event}" if record.event else "of the event"
        lines[f"Probability {subject}"] = _probability(judge, judge.probability)
    for marginal in record.marginals if record.probability else ():
        lines[f"Limit on {marginal.outputs[0]}"] = f"{marginal.method['Event']}."
    if modes := record.modes:
        each = (
            f"{percent(m.share)} at a reliability index of {m.reliabilityIndex:.2f}" for m in modes
        )
        lines["Modes"] = f"{'; '.join(each)}. {record.method.get(MODE_LIMITS, '')}".strip()
    lines["Failed runs"] = record.method.get("Failed runs", "")
    if regimes := judge.method.get("Regimes"):
        lines["Regimes of the model"] = f"{regimes}."
    lines["Inputs that matter"] = _with_shares(record, found.strong, "none is shown to matter")
    totals = judge.values.get("totalOrder")
    if (
        judge.ranking_key == "totalOrder"
        and totals
        and sum(totals[i] for i in found.strong) >= 1.005
    ):
        lines["Why these pass 100%"] = (
            "they are totals, and what several inputs do together counts for each of them."
        )
    listed = set[int]()
    for marginal in record.marginals:
        listed.update(own := findings(marginal).strong)
        key = marginal.ranking_key
        column = f" (column “{SHARES[key]}”)" * (key != judge.ranking_key and record.mmd is None)
        heading = f"Inputs that matter for {marginal.outputs[0]} alone{column}"
        lines[heading] = _with_shares(marginal, own)
    # An input that acts on one output has an effect, however little the whole shows of it.
    acting = {*found.slight, *(i for each in record.marginals for i in findings(each).slight)}
    weak = [i for i in found.slight + found.inert if i not in listed]
    slight, inert = (_names(record, [i for i in weak if (i in acting) == k]) for k in (True, False))
    if hsic_alone:
        lines[f"Inputs with a dependence, and an HSIC share under {bound}"] = slight
        lines["Inputs with no dependence detected"] = inert or "none."
    else:
        alone = " alone" if record.ranking_key == "firstOrder" else ""
        lines[f"Inputs with a real effect{alone}, but under {bound}"] = slight
        lines[f"Inputs that show no effect{alone}"] = inert or "none."
    lines[f"Inputs undecided at this size (n = {record.size})"] = _with_shares(
        record, found.undecided
    )
    lines.update(decisions(record))
    if hsic_alone:
        lines["Before you fix an input"] = (
            "see its MMD total index. HSIC sees little of interactions and oscillations, so a "
            "small share or a large p-value does not prove an input idle."
        )
    if record.all_warnings():
        lines["Caution"] = _CAUTION
    return [(heading, text) for heading, text in lines.items() if text]


def _of_laws(record: Record) -> list[tuple[str, str]]:
    """Return the findings of a study of the law. No data tells more of a design variable."""
    found, output = findings(record), record.outputs[0]
    chosen = [i for i in record.ranking() if record.inputs[i].endswith(".value")]
    unknown = [i for i in found.leading if i not in chosen]
    weak = [i for i in found.slight + found.inert if i not in chosen]
    lines = {
        ACROSS_LAWS: record.method[ACROSS_LAWS],
        "Worth more data, by their total indices": _with_shares(record, unknown),
        f"Parameters that hardly move the {output}": _names(record, weak),
        "Design variables": _with_shares(record, chosen) * bool(chosen),
        "Does the ranking hold": record.method[LAW_RANKING],
        "Caution": _CAUTION * bool(record.all_warnings()),
    }
    return [(heading, text) for heading, text in lines.items() if text]


def reliability(record: Record) -> list[tuple[str, str]]:
    """Return how far the findings can be trusted, each line as a heading and a sentence."""
    method, fit = record.method, record.mmd or record
    lines = {"The fit": "The indices come from the runs themselves, with no metamodel."}
    if fit.predictivity is not None:
        share = math.floor(1e3 * max(fit.predictivity, 0.0) + 1e-6) / 10
        subject = "whether a run lies in the event" if "Event" in method else "the output"
        rows = "laws" if record.is_of_laws else "runs"
        lines["The fit"] = (
            f"The indices come from a metamodel of {fit.size} {rows}. Tested on {rows} that it has "
            f"not seen, it explains {share:g}% of the variation in {subject}. The intervals allow "
            "for the rest."
        )
    lines[FIRST_STUDY] = method.get(FIRST_STUDY, "")
    lines["The probability"] = fit.method.get("Probability", "")
    lines["The tails"] = method.get("Tails", "")
    law = "taken as stated" if record.laws else fit.method.get("Distribution", "that of the runs")
    lines["The law of the inputs"] = f"It is {law}. {method.get('Dependence', '')}".rstrip()
    if record.scales:
        lines["The kernel's scale" + " (HSIC)" * bool(record.mmd)] = scale_verdict(record)
    return [(heading, text) for heading, text in lines.items() if text]


def grounds(record: Record) -> str:
    """Say what the findings rest on."""
    risk, key = 1.0 - record.confidenceLevel, record.ranking_key
    proof, otherwise = "one of its intervals excludes 0", "it shows no effect if its interval"
    source = f"Percentages are from the column “{SHARES[key]}”."
    if "pValuesGamma" in record.values:
        proof = "its Gamma test, plain or total, rejects independence"
    if record.mmd is not None:
        source = "Percentages are total indices: of MMD, through a metamodel, and of HSIC."
        proof += ", or its MMD interval excludes 0"
        otherwise = "it shows no effect if its MMD interval"
    elif record.is_hsic:
        otherwise = "no dependence is detected if its interval"
    limit = " This estimator does not measure interactions." if key == "firstOrder" else ""
    return (
        f"{source} An input has an effect if {proof}, at a risk of {100 * risk:.2g}% shared among "
        f"all inputs. Otherwise {otherwise} stays under {100 * findings(record).bound:.2g}%, and "
        f"it is undecided if not.{limit}"
    )


def scale_verdict(record: Record) -> str:
    """Say whether the inputs that matter keep their ranks at half and twice the scale."""
    strong, bounds = set(findings(record).strong), record.intervals[record.ranking_key]
    if not strong:
        return "There is no ranking to check."
    names, swapped, changes = record.inputs, False, []
    for scale in SCALE_FACTORS:
        for i, j in itertools.combinations(record.ranking(), 2):
            if i in strong and record.scales[scale][j] > record.scales[scale][i]:
                swapped = True
                if bounds[i][0] > bounds[j][1]:
                    changes.append(f"{names[j]} passes {names[i]} at {scale} the scale")
    if changes:
        more = ", and so on" * (len(changes) > _NAMED_SWAPS)
        return f"The ranking depends on the scale: {'; '.join(changes[:_NAMED_SWAPS])}{more}."
    ties = ", except between inputs whose intervals overlap" * swapped
    return f"The ranking of the inputs that matter holds at half and twice the scale{ties}."


def additivity(record: Record) -> str:
    """Say why a gap between first-order and total indices need not be an interaction."""
    linear = record.method.get("Output kernel", "").startswith("LinearKernel")
    if linear or "Event" in record.method or "totalOrder" not in record.values:
        return ""
    example = "For a + b + c + d, MMD indices give about 0.12 at first order and 0.45 in total. "
    example = "" if record.is_hsic else example
    return (
        "A total above the first order does not show that inputs interact in the model. The kernel "
        "is not linear: it compares whole distributions, and how far one input makes "
        f"two runs differ depends on the other inputs, even in an additive model. {example}"
        "To ask whether the model is additive, use MMD indices with LinearKernel (--analysis mmd "
        "--kernel linear): they are Sobol' indices."
    )


def _probability(source: Record, figures: Sequence[float]) -> str:
    """Word the probability of the event and its interval, which come from the `source`."""
    digits = 3 if figures[0] < 0.999 else 12
    value, low, high = (f"{number:.{digits}g}" for number in figures)
    return f"{value}, with the {source.interval_title} [{low}, {high}]."


def _with_shares(record: Record, inputs: Sequence[int], otherwise: str = "none") -> str:
    names = (_name(record, i, f" ({_shares(record, i)})") for i in inputs)
    return f"{', '.join(names) or otherwise}."


def _shares(record: Record, i: int) -> str:
    own = percent(record.values[record.ranking_key][i])
    return own if record.mmd is None else f"MMD {_shares(record.mmd, i)}, HSIC {own}"


def _names(record: Record, inputs: Sequence[int]) -> str:
    return ", ".join(_name(record, i) for i in inputs) + "." * bool(inputs)


def _name(record: Record, i: int, shares: str = "") -> str:
    """Name an input with its `shares`, and its share of the variance if the kernel misses it."""
    judge, share = record.mmd or record, record.varianceShares[i] if record.varianceShares else 0.0
    hidden = judge.values[judge.ranking_key][i] < TOLERANCE <= share
    return record.inputs[i] + shares + f" (about {percent(share)} of the variance)" * hidden
