"""The sentences of a report that depend on its numbers. They are text, not HTML."""

from __future__ import annotations

from collections.abc import Sequence

from .findings import are_apart, findings, swaps
from .quantities import SHARES, percent
from .record import SCALE_FACTORS, TOLERANCE, Record
from .scenarios import decisions

_NAMED_SWAPS = 5


def verdicts(record: Record) -> list[tuple[str, str]]:
    """Return the findings, each as a heading and a sentence."""
    found, key = findings(record), record.ranking_key
    bound = f"{100 * found.bound:.2g}%"
    strong = ", ".join(
        f"{record.inputs[i]} ({_shares(record, i)}){_variance(record, i)}" for i in found.strong
    )
    alone, regimes = (
        " alone" * (key == "firstOrder"),
        (record.mmd or record).method.get("Regimes", ""),
    )
    extra = {
        marginal.outputs[0]: [i for i in findings(marginal).strong if i not in found.strong]
        for marginal in record.marginals
    }
    listed = {i for some in extra.values() for i in some}
    slight, inert, undecided = (
        _names(record, [i for i in some if i not in listed])
        for some in (found.slight, found.inert, found.undecided)
    )
    lines = {
        "Probability of the event": _probability(record),
        "Regimes of the model": regimes and f"{regimes}.",
        "Inputs that matter": f"{strong}." if strong else "none is shown to matter.",
        "Why these pass 100%": _overlap(record, found.strong),
        **{f"Inputs that matter for {n} alone": _names(record, i) for n, i in extra.items()},
    }
    if record.is_hsic and record.mmd is None:
        lines[f"Inputs with a dependence, and an HSIC share under {bound}"] = slight
        lines["Inputs with no dependence detected"] = inert or "none."
    else:
        lines[f"Inputs with a real effect{alone}, but under {bound}"] = slight
        lines[f"Inputs that show no effect{alone}"] = inert or "none."
    lines[f"Inputs undecided at this size (n = {record.size})"] = undecided or "none."
    lines.update(decisions(record))
    if record.is_hsic and record.mmd is None:
        lines["Before you fix an input"] = (
            "see its MMD total index. HSIC sees little of interactions and oscillations, so a "
            "small share or a large p-value does not prove an input idle."
        )
    lines["Kernel's scale" + " (HSIC)" * bool(record.mmd)] = (
        scale_verdict(record) if record.scales else ""
    )
    if record.all_warnings():
        lines["Caution"] = "read the warnings first: they may undo these findings."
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
    return (
        f"{source} An input has an effect if {proof}, at a risk of {100 * risk:.2g}% shared among "
        f"all inputs. Otherwise {otherwise} stays under {100 * findings(record).bound:.2g}%, and "
        "it is undecided if not."
        + " This estimator does not measure interactions."
        * (key == "firstOrder")
    )


def scale_verdict(record: Record) -> str:
    """Say whether the inputs that matter keep their ranks at half and twice the scale."""
    if not findings(record).strong:
        return "There is no ranking to check."
    pairs = {scale: swaps(record, scale) for scale in SCALE_FACTORS}
    changes = [
        f"{record.inputs[j]} passes {record.inputs[i]} at {scale} the scale"
        for scale, some in pairs.items()
        for i, j in some
        if are_apart(record, i, j)
    ]
    if changes:
        more = ", and so on" * (len(changes) > _NAMED_SWAPS)
        return f"The ranking depends on the scale: {'; '.join(changes[:_NAMED_SWAPS])}{more}."
    ties = ", except between inputs whose intervals overlap" * any(pairs.values())
    return f"The ranking of the inputs that matter holds at half and twice the scale{ties}."


def additivity(record: Record) -> str:
    """Say why a gap between first-order and total indices need not be an interaction."""
    linear = record.method.get("Output kernel", "").startswith("LinearKernel")
    if linear or "Event" in record.method or "totalOrder" not in record.values:
        return ""
    example = (
        "For a + b + c + d, MMD indices give about 0.12 at first order and 0.45 in total. "
        * (not record.is_hsic)
    )
    return (
        "A total above the first order does not show that inputs interact in the model. The kernel "
        "is not linear: it compares whole distributions, and how far one input makes "
        f"two runs differ depends on the other inputs, even in an additive model. {example}"
        "To ask whether the model is additive, use MMD indices with LinearKernel (--analysis mmd "
        "--kernel linear): they are Sobol' indices."
    )


def _overlap(record: Record, inputs: Sequence[int]) -> str:
    totals = (record.mmd or record).values.get("totalOrder")
    if totals is None or sum(totals[i] for i in inputs) < 1.005:
        return ""
    return "they are totals, and what several inputs do together counts for each of them."


def _names(record: Record, inputs: Sequence[int]) -> str:
    return ", ".join(record.inputs[i] + _variance(record, i) for i in inputs) + "." * bool(inputs)


def _probability(record: Record) -> str:
    """Word the probability of the event: that of the metamodel, if a good one was fitted."""
    source = record.mmd or record
    if source.probability is None:
        return ""
    digits = 3 if source.probability[0] < 0.999 else 12
    value, low, high = (f"{number:.{digits}g}" for number in source.probability)
    origin = "the share of the runs" if source.predictivity is None else "in the metamodel"
    return f"{value} ({origin}), with the {record.interval_title} [{low}, {high}]."


def _shares(record: Record, i: int) -> str:
    own = percent(record.values[record.ranking_key][i])
    return own if record.mmd is None else f"MMD {_shares(record.mmd, i)}, HSIC {own}"


def _variance(record: Record, i: int) -> str:
    """Word the share of the variance of an input, if the kernel sees little of it."""
    judge, share = record.mmd or record, record.varianceShares[i] if record.varianceShares else 0.0
    hidden = judge.values[judge.ranking_key][i] < TOLERANCE <= share
    return f" (about {percent(share)} of the variance)" * hidden
