"""The findings of a report, and the page in a real browser."""

import dataclasses
import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import openturns as ot
import pandas as pd
import pytest

import otkernelgsa as otk
from otkernelgsa.analyses.hsic import HSICAnalysis
from otkernelgsa.analyses.path import analyse
from otkernelgsa.gram.work import SECOND
from otkernelgsa.reports import details
from otkernelgsa.results.findings import findings
from otkernelgsa.results.page import page as page_of
from tests.cases import ALL, Counter, assert_within_errors, build, runs, uniform


@pytest.fixture
def report(tmp_path):
    def report(algo):
        algo.getResult().exportToHTMLFile(tmp_path / "report.html")
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return report


def verdicts(page):
    """Return the findings on the whole output, by the first words of their headings."""
    lists = (page.partition(f'<ul class="{kind}">')[2] for kind in ("findings", "trust"))
    block = html.unescape("".join(each.partition("</ul>")[0] for each in lists))
    pairs = re.findall(r"<strong>(.*?)(?: \(.*?\))?:</strong> (.*?)</li>", block)
    return {heading: re.sub(r" \(.*?\)|\.$", "", text) for heading, text in pairs}


@pytest.mark.parametrize("name", ["hsic", "pick-freeze", "monte-carlo", "hsic-shapley"])
def test_findings_sort_the_inputs(name, report):
    model = ot.SymbolicFunction(["a", "b", "c"], ["a + 2 * c"])
    page = report(build(name, uniform(3), 600, model))
    found = verdicts(page)
    idle = "with no dependence detected" if name == "hsic-shapley" else "that show no effect"
    assert (found["Inputs that matter"], found[f"Inputs {idle}"]) == ("c, a", "b")
    assert (
        found["Inputs undecided at this size"] == "none" and "holds" in found["The kernel's scale"]
    )
    assert re.findall("<h2>(.*?)</h2>", page)[0] == "Findings"
    assert re.findall("<figcaption>(.*?)<", page)[:2] == ["y0 against c", "y0 against a"]


@pytest.mark.slow
def test_hsic_alone_never_says_no_effect(report):
    x, y = runs(400)
    page = report(build("hsic", x, y + np.random.default_rng(1).standard_normal(400) / 2))
    assert "no effect" not in page and "no metamodel predicts 80%" in page
    assert verdicts(page)["Inputs with no dependence detected"] == "X2"


@pytest.mark.parametrize("count", [8, pytest.param(60, marks=pytest.mark.slow)])
def test_mmd_totals_find_the_interaction_that_hsic_misses(count, report):
    z = np.random.default_rng(0).standard_normal((400, count))
    y = 40 * z[:, 0] + 30 * z[:, 1] + 12 * (z[:, 2] ** 2 - 1) + 15 * z[:, 3] * z[:, 4]
    algo = build("hsic", z, y)
    found = verdicts(page := report(algo))
    assert max(algo.getTotalOrderIndices()[3:5]) < 0.05 and "MMD total indices" in page
    assert sorted(found["Inputs that matter"].split(", ")) == ["X0", "X1", "X2", "X3", "X4"]
    # The tests may find one by chance.
    assert len(found["Inputs that show no effect"].split(", ")) >= count - 6


def test_the_mmd_totals_take_no_model_run():
    model = Counter()
    assert build("hsic", uniform(2), 50, model.function()).getResult()._record.mmd
    assert len(model.points) == 50


def test_few_runs_leave_a_weak_input_undecided(report):
    ot.ResourceMap.SetAsUnsignedInteger("HSICSensitivityAlgorithm-ReportMetamodel", 0)
    x, _ = runs(20, 2)
    found = verdicts(report(build("hsic", x, x[:, 0] + x[:, 1] / 5)))
    assert (found["Inputs that matter"], found["Inputs undecided at this size"]) == ("X0", "X1")


@pytest.mark.slow
def test_a_real_but_small_effect_and_a_pure_interaction_are_not_called_absent(report):
    model = ot.SymbolicFunction(["a", "b"], ["a + b / 20"])
    found = verdicts(report(build("pick-freeze", uniform(2), 500, model)))
    assert found["Inputs with a real effect, but under 5%"] == "b"
    x, _ = runs(300)
    found = verdicts(report(build("hsic", x, (x[:, 0] > 0.5) ^ (x[:, 1] > 0.5))))
    assert sorted(found["Inputs that matter"].split(", ")) == ["X0", "X1"]


def test_an_input_that_one_output_hides_is_named(report):
    model = ot.SymbolicFunction(["a", "b"], ["1e4 * a", "b"])
    page = report(build("pick-freeze", uniform(2), 200, model, outputKernel=otk.LinearKernel()))
    assert verdicts(page)["Inputs that matter for y1 alone"] == "b"
    assert re.findall("<h3>MMD indices of (..)", page) == ["y0", "y1"]
    assert "no scale" in page and "additive" not in page


@pytest.mark.parametrize("name", list(ALL))
def test_other_scales_are_those_that_the_user_would_try(name):
    model = ot.SymbolicFunction(["a", "b", "c"], ["a + b * c"])
    algo = build(name, uniform(3), 100, model)
    record, kernel = algo.getResult()._record, algo.getOutputKernel()
    scale = kernel.getScale()
    for word, factor in ("half", 0.5), ("twice", 2.0):
        kernel.setScale(scale * factor)
        algo.setOutputKernel(kernel)
        assert record.scales[word] == pytest.approx(algo._values(record.ranking_key))


@pytest.mark.parametrize(
    "kernel",
    [
        ot.ProductCovarianceModel([ot.SquaredExponential([2.0])] * 6),
        otk.PCAKernel(),
        otk.WassersteinKernel(),
    ],
)
def test_twice_the_scale_is_half_the_output(kernel):
    y = np.random.default_rng(0).normal(size=(20, 6))
    fitted = analyse(build("hsic", y[:, :1], y, outputKernel=kernel)._plan).kernel()
    wider = details.rescaled(fitted, 2.0).discretize(y)
    np.testing.assert_allclose(wider, fitted.discretize(y / 2), atol=1e-9)


def test_a_ranking_that_depends_on_the_scale_is_said_to(report):
    """A narrow kernel sees the mode that b sets in most runs, a wide one the far runs of a."""
    model = ot.SymbolicFunction(["a", "b"], ["(a > 0.93) * 9 + (b > 0.5)"])
    algo = build("pick-freeze", uniform(2), 20000, model, outputKernel=ot.SquaredExponential([1.0]))
    assert verdicts(report(algo))["The kernel's scale"].endswith("a passes b at twice the scale")


@pytest.mark.slow
def test_what_would_be_slow_is_left_out_in_plain_words(report, monkeypatch):
    monkeypatch.setattr(HSICAnalysis, "work", lambda analysis: 100 * SECOND)
    x, y = runs(50)
    algo = build("hsic", x, np.column_stack([y, x[:, 2]]))
    assert report(algo).count("would have been slow") == 2
    with pytest.raises(ValueError, match="index getter with each j"):
        algo.getResult().getTotalOrderIndices(0)
    expected = [algo.getTotalOrderIndices(j) for j in (0, 1)]
    assert [algo.getResult().getTotalOrderIndices(j) for j in (0, 1)] == expected


def test_an_additive_model_shows_the_gap_that_the_report_explains(report):
    model = ot.SymbolicFunction(list("abcd"), ["a + b + c + d"])
    algo = build("pick-freeze", uniform(4), 4000, model)
    assert "0.12 at first order and 0.45 in total" in report(algo)
    for first, total, kernel in (0.12, 0.45, None), (0.25, 0.25, otk.LinearKernel()):
        algo.setOutputKernel(kernel)
        assert_within_errors(algo, "getFirstOrderIndices", first)
        assert_within_errors(algo, "getTotalOrderIndices", total)


#: Added to a copy of the page: it writes down what the browser laid out.
PROBE = """<script>
const box = e => e.getBoundingClientRect(), all = s => [...document.querySelectorAll(s)];
const meet = (a, b) => a.left < b.right - 1 && b.left < a.right - 1
    && a.top < b.bottom - 2 && b.top < a.bottom - 2;
const faults = all("svg").flatMap(svg => [...svg.querySelectorAll("text")].filter((t, i, texts) =>
    box(t).left < box(svg).left - 1 || box(t).right > box(svg).right + 1
    || texts.slice(0, i).some(other => meet(box(t), box(other)))));
document.body.textContent = JSON.stringify({
    faults: faults.map(t => t.textContent), text: document.body.innerText,
    overflow: document.documentElement.scrollWidth - innerWidth,
    findings: box(all(".findings")[0]).top, figures: all("figure svg").map(e => box(e).width),
    foreign: all("b, img").length, fetched: performance.getEntriesByType("resource").length});
</script>"""


@pytest.mark.parametrize(
    "count", [3, pytest.param(10, marks=pytest.mark.slow), pytest.param(60, marks=pytest.mark.slow)]
)
def test_the_page_in_a_browser(count, report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("chromium is not on PATH")
    x, y = runs(200, count)
    names = ["<b>Young's modulus of the lower flange</b>", *(f"input_{i}" for i in range(1, count))]
    inputs = pd.DataFrame(x, columns=names)
    inputs["input_2"] = np.where(x[:, 2] < 0.5, "<img src=a>", "stainless steel")
    outputs = pd.DataFrame({"stress": 1e8 * (y + (x[:, 2] < 0.5)), "sag": 1e3 + 1e-4 * x[:, 1]})
    page = tmp_path / "probed.html"
    page.write_text(report(build("hsic", inputs, outputs)) + PROBE, encoding="utf-8")
    flags = ["--headless", "--window-size=1000,800", "--dump-dom", "--no-first-run"]
    for service in "gpu", "quic", "background-networking", "component-update", "sync":
        flags.append(f"--disable-{service}")
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, timeout=120, check=True).stdout.decode()
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.S)[1]))
    assert (seen["faults"], seen["foreign"], seen["fetched"]) == ([], 0, 0)
    assert seen["overflow"] <= 0 and seen["findings"] < 200 and min(seen["figures"]) > 250
    assert all(name in seen["text"] for name in [*names, "<img src=a>", "p Gamma"])
    assert "p asymptotic" not in seen["text"] and "p asymptotic" in page.read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_report_says_what_to_fix_and_what_to_measure(report):
    model = ot.SymbolicFunction(["a", "b", "c"], ["4 * a + 3 * b + c / 10"])
    algo = build("metamodel", ot.Normal(3), 60, model, target=">8")
    found, record = verdicts(report(algo)), algo.getResult()._record
    assert found["Inputs that can be fixed"].startswith("c. ") and "Why these pass 100%" in found
    assert found["Most worth measuring better"].startswith("a. ")
    for scenario, variance in zip(record.scenarios, [25.0, 13.01, 18.26]):
        lines = {line.quantity: line.changed for line in scenario.lines}
        assert lines["Standard deviation"][0] == pytest.approx(variance**0.5, 0.01)
        value, low, high = lines["Probability"]
        assert abs(value - ot.Normal(0, variance**0.5).computeSurvivalFunction(8)) < high - low
    assert len(record.scenarios) == 3 and set(record.figures) == {"distribution", "validation"}


def test_every_input_of_a_long_law_is_listed(report):
    correlation = np.eye(60) + 0.5 * np.eye(60, k=59) + 0.5 * np.eye(60, k=-59)
    copula = ot.NormalCopula(ot.CorrelationMatrix(correlation.tolist()))
    law = ot.JointDistribution([ot.Uniform(0.0, 1.0 + i) for i in range(60)], copula)
    page = report(build("hsic-shapley", x := law.getSample(40), x[:, 59], distribution=law))
    assert (
        "<td>X59</td><td>Uniform(a = 0, b = 60)</td>" in page and "X0 with X59 0.483 (0.5)" in page
    )


@pytest.fixture(scope="module")
def tied_study(tmp_path_factory):
    """The page and the table of an event, where the idle input b depends on a."""
    ranks = ot.CorrelationMatrix([[1.0, 0.6, 0.0], [0.6, 1.0, 0.0], [0.0, 0.0, 1.0]])
    copula = ot.NormalCopula(ot.NormalCopula.GetCorrelationFromSpearmanCorrelation(ranks))
    law = ot.JointDistribution([ot.Normal()] * 3, copula)
    model = ot.SymbolicFunction(["a", "b", "c"], ["4 * a + 3 * c"])
    algo = build("metamodel", law, 60, model, target=">12")
    path = tmp_path_factory.mktemp("report") / "report.html"
    algo.getResult().exportToHTMLFile(path)
    return algo, html.unescape(path.read_text(encoding="utf-8"))


def test_the_report_leads_with_the_probability_under_a_short_title(tied_study):
    _, page = tied_study
    assert "<h1>Sensitivity study of the event y0 > 12</h1>" in page
    assert next(iter(verdicts(page))) == "Probability that y0 > 12"
    trust = ["The fit", "The probability", "The tails", "The law of the inputs"]
    assert list(verdicts(page))[-4:] == trust
    assert "comes from the metamodel" in verdicts(page)["The probability"]
    assert "Limit, 12" in page and "Its error against y0" in page


def test_a_stated_dependence_is_a_fact_and_no_alarm(tied_study):
    algo, page = tied_study
    assert not algo.getResult().getWarnings() and "Caution" not in verdicts(page)
    assert all("makes some inputs dependent (a with b)" in text for text in (page, str(algo)))
    assert "a with b 0.6 (0.618)" in page
    assert "Weak but left out: b" in verdicts(page)["Inputs that can be fixed"]


def test_a_what_if_that_makes_the_event_rarer_keeps_a_narrow_interval(tied_study):
    what = tied_study[0].computeWhatIf({"c": 0.0})
    interval, truth = what.getProbabilityInterval(), ot.Normal(0, 4).computeSurvivalFunction(12)
    assert interval.contains([truth])
    what = tied_study[0].computeWhatIf({"a": ot.Normal(0.0, 0.5)})
    interval = what.getProbabilityInterval()
    truth = ot.Normal(0, 13**0.5).computeSurvivalFunction(12)
    assert interval.contains([truth]) and interval.getUpperBound()[0] < 2 * truth


def test_draws_are_summed_up_and_not_listed(report):
    draws = np.random.default_rng(0).standard_normal((2000, 2)) @ [[1.0, 1.0], [0.0, 1.0]]
    page = report(build("hsic-shapley", draws[:60], draws[:60, 0], distribution=draws))
    low, high = re.search("<td>X0</td><td>2000 draws, .* from (.*) to (.*).</td>", page).groups()
    assert [float(low), float(high)] == pytest.approx(
        np.quantile(draws[:, 0], [0.025, 0.975]), 0.02
    )
    assert "p = " not in page and "class=Sample" not in page


def test_an_undecided_input_is_listed_although_it_matters_for_one_output():
    model = ot.SymbolicFunction(["a", "b"], ["a + b", "a"])
    record = build("metamodel", ot.Normal(2), 40, model).getResult("indices")._record
    wide = {key: [bounds[0], [0.0, 0.9]] for key, bounds in record.intervals.items()}
    record = dataclasses.replace(record, intervals=wide)
    found = verdicts(page_of(record, ""))
    assert (found["Inputs that matter"], found["Inputs undecided at this size"]) == ("a", "b")
    assert "b" in found["Inputs that matter for y0 alone"] and findings(record).leading == [0, 1]


def test_an_input_that_acts_on_one_output_is_not_said_to_show_no_effect():
    model = ot.SymbolicFunction(["a", "b"], ["a + b / 10", "a"])
    record = build("metamodel", ot.Normal(2), 40, model).getResult("indices")._record
    blurred = {key: [bounds[0], [0.0, 0.04]] for key, bounds in record.intervals.items()}
    found = verdicts(page_of(dataclasses.replace(record, intervals=blurred), ""))
    assert found["Inputs with a real effect, but under 5%"] == "b"
    assert found["Inputs that show no effect"] == "none"
