"""The probability of an event, far events, and targets in words."""

import numpy as np
import openturns as ot
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import binomtest

import otkernelgsa as otk
from otkernelgsa import KernelSensitivityWarning as Doubt
from otkernelgsa.command.main import main
from otkernelgsa.surrogate.tails import ImportanceSampler
from tests.algorithms.test_events import MODEL, SLOPES, above, closed_index, threshold
from tests.cases import ALL, SIGMAS, assert_within_jackknife, build, runs, shares, uniform

EYE = np.eye(3)


def aimed(probability):
    """Importance sampling at the design point."""
    centre = -ndtri(probability) * SLOPES / np.linalg.norm(SLOPES)
    experiment = ot.ImportanceSamplingExperiment(ot.Normal(3), ot.Normal(centre, [1.0] * 3), 100)
    return experiment, MODEL


@pytest.mark.parametrize(
    "form",
    ["interval", *(pytest.param(f, marks=pytest.mark.slow) for f in ("level set", "complement"))],
)
@pytest.mark.slow
def test_a_far_event_from_importance_sampling(form):
    value = threshold(1e-7, EYE)
    target = {
        "interval": above(value),
        "level set": ot.LevelSet(ot.SymbolicFunction("y", "-y"), ot.Less(), -value),
        "complement": f"<{value:.17g}",
    }[form]
    algo = otk.MMDSensitivityAlgorithm(*aimed(1e-7), target=target)
    assert_within_jackknife(algo, "getTotalOrderIndices", closed_index(1e-7, EYE).total)
    result, exact = algo.getResult(), 1 - 1e-7 if form == "complement" else 1e-7
    interval = result.getProbabilityInterval()
    assert interval.contains([exact]) and interval.getVolume() < 2e-8
    assert result.getProbabilityEstimate() == algo.getProbabilityEstimate()


@pytest.mark.parametrize("modes", [1, 2, 4])
def test_the_weighted_draws_have_the_exact_probability(modes):
    def margin(uniforms):
        z = ndtri(uniforms[:, :2])
        return 5.5 - np.c_[z, -z][:, :modes].max(axis=1)

    generator = np.random.default_rng(0)
    uniforms, weights = (
        ImportanceSampler(6, list(range(5))).near(margin, generator, 2**12).draw(generator, 2**14)
    )
    terms = weights * (margin(uniforms) <= 0) / (modes * ndtr(-5.5))
    assert abs(terms.mean() - 1) < SIGMAS * terms.std() / 2**7 < 0.2


@pytest.mark.parametrize("seed", range(5))
def test_a_mode_whose_margin_falls_late_is_drawn_too(seed):
    def margin(uniforms):
        z = ndtri(uniforms)
        return np.minimum(50 * (4 - z[:, 0]), 4.3 - z[:, 1])

    generator = np.random.default_rng(seed)
    sampler = ImportanceSampler(6, list(range(6))).near(margin, generator, 2**10)
    uniforms, weights = sampler.draw(generator, 2**14)
    terms = weights * (margin(uniforms) <= 0) / (ndtr(-4) + ndtr(-4.3))
    assert abs(terms.mean() - 1) < SIGMAS * terms.std() / 2**7 < 0.2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
def test_a_what_if_keeps_every_mode_of_a_system_and_the_report_names_them():
    model = ot.SymbolicFunction(["a", "b", "c"], ["exp(a)", "b + c"])
    model.setOutputDescription(["load", "sag"])
    algo = build("metamodel", ot.Normal(3), 60, model, target=f"load > {np.exp(4)} or sag > 4.5")
    # The integration of a what-if is worth 1,000 points inside the event.
    found = algo.computeWhatIf({"c": 0}).getProbabilityEstimate()
    assert found == pytest.approx(ndtr(-4) + ndtr(-4.5), rel=SIGMAS / 1000**0.5)
    words = algo.getResult().getSettings()["Limits by mode"]
    assert words == "Mode 1 fails by sag > 4.5. Mode 2 fails by load > 54.5982."


def test_two_limits_that_share_their_main_input_are_two_modes():
    model = ot.SymbolicFunction(["a", "b", "c"], ["0.8 * a + 0.6 * b", "0.8 * a + 0.6 * c"])
    algo = build("metamodel", ot.Normal(3), 60, model, target="y0 > 2.5 or y1 > 2.7")
    points = np.array(algo.getDesignPoints())
    # The angle of a likeliest point is found to a few hundredths.
    assert points == pytest.approx(np.array([[2, 1.5, 0], [2.16, 0, 1.62]]), abs=0.1)


@pytest.mark.filterwarnings("ignore:Rows with close inputs|Among .* rows")
@pytest.mark.parametrize("name", ALL)
def test_without_a_metamodel_it_is_the_share_of_the_independent_runs(name):
    algo = build(name, ot.Normal(3), 100, MODEL, target=">0.5")
    y = np.ravel(algo.getOutputSample())
    y = {"pick-freeze": y[:200], "monte-carlo": np.r_[y[:100], y[-100:]]}.get(name, y)
    exact = binomtest(int(np.sum(y > 0.5)), len(y))
    interval = algo.getProbabilityInterval()
    assert algo.getProbabilityEstimate() == exact.statistic
    found = *interval.getLowerBound(), *interval.getUpperBound()
    np.testing.assert_allclose(found, exact.proportion_ci(), atol=1e-9)


def test_no_run_inside_gives_a_bound_and_no_event_gives_an_error():
    algo = build("hsic", *runs(100), target=">100")
    assert algo.getProbabilityEstimate() == 0
    assert algo.getProbabilityInterval().getUpperBound()[0] == pytest.approx(1 - 0.025**0.01)
    algo.setTarget(None)
    for each in algo, algo.getResult():
        with pytest.raises(ValueError, match="needs (an event|a target)"):
            each.getProbabilityEstimate()


def test_an_extrapolated_probability_reaches_the_bound_that_the_runs_give():
    algo = build("metamodel", ot.Normal(3), 40, MODEL, target=above(threshold(1e-6, EYE)))
    with pytest.warns(Doubt, match="adaptive=True"):
        interval = algo.getProbabilityInterval()
    assert interval.getLowerBound()[0] < 1e-8 and 0.08 < interval.getUpperBound()[0] < 0.09


@pytest.mark.slow
def test_the_effect_of_an_input_is_the_chance_of_failure(tmp_path):
    value = threshold(1e-3, EYE)
    algo = build("metamodel", ot.Normal(3), 100, MODEL, target=above(value))
    places, chances = np.array(algo.drawEffect(1).getDrawable(0).getData()).T
    exact = ndtr((SLOPES[1] * places - value) / np.hypot(SLOPES[0], SLOPES[2]))
    # Each slice of the upper half has some 400 starts. The last is too wide for its median.
    np.testing.assert_allclose(chances[10:-1], exact[10:-1], rtol=SIGMAS / 400**0.5)
    algo.getResult().exportToHTMLFile(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "the chance of the event in the metamodel" in page and "Probability that " in page


def test_words_are_thresholds():
    x, y = runs(101)
    for words, flags in [
        (">50%", y > np.median(y)),
        (" <25% ", y < np.quantile(y, 0.25)),
        (f">{y[3]:.17g}", y > y[3]),
        (f">={y[3]:.17g}", y >= y[3]),
    ]:
        algo = build("hsic", x, y, target=words)
        np.testing.assert_allclose(shares(algo), shares(build("hsic", x, flags + 0.0)))
        assert algo.getProbabilityEstimate() == flags.mean() and algo.getTarget() == words.strip()
    for words in "95%", "=1", ">100%", "<nan", "", "fail":
        with pytest.raises(ValueError, match='target must be "failed", or'):
            build("hsic", x, y, target=words)
    with pytest.warns(Doubt, match="cannot tell the quantile 99.9%"):
        build("hsic", x, y, target=">99.9%").getProbabilityEstimate()


def test_failures_are_a_target(tmp_path, capsys):
    def fragile(x):
        return [1 / max(0.7 - x[1], 0.0) if x[0] < 0.9 else np.nan]

    algo = build("hsic", uniform(3), 200, ot.PythonFunction(3, 1, fragile), target="failed")
    x, y = np.array(algo.getInputSample()), np.ravel(algo.getOutputSample())
    flags = (x[:, 1] >= 0.7) | (x[:, 0] >= 0.9)
    assert (np.isnan(y) == flags).all() and algo.getProbabilityEstimate() == flags.mean()
    np.testing.assert_allclose(
        shares(algo), shares(build("hsic", x, flags + 0.0, distribution=uniform(3)))
    )
    np.savetxt(tmp_path / "runs.csv", np.c_[x, y], delimiter=",", header="a,b,c,y", comments="")
    assert main([str(tmp_path / "runs.csv"), "--output", "y", "--failures"]) == 0
    assert f"event: the run fails, probability {flags.mean():.3g}" in capsys.readouterr().out
    assert main([str(tmp_path / "runs.csv"), "--output", "y", "--drop-failed"]) == 0
    assert "Failures depend on b, a: --failures analyses them" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["hsic", "metamodel"])
def test_with_no_failure_there_is_a_bound_and_no_index(name):
    algo = build(name, *runs(100), target="failed")
    assert algo.getProbabilityInterval().getUpperBound()[0] == pytest.approx(1 - 0.025**0.01)
    with pytest.raises(ValueError, match="No run of the 100 failed"):
        algo.run()


def test_failures_by_chance_name_no_input():
    x, y = runs(200)
    y[::7] = np.nan
    with pytest.warns(Doubt, match="If failures depend on the inputs"):
        build("hsic", x, y, failedRuns="drop").run()


@pytest.mark.parametrize(
    ("jump", "threshold"),
    [(60, 3.3), *(pytest.param(*case, marks=pytest.mark.slow) for case in [(-60, 0.2), (60, 3)])],
)
@pytest.mark.filterwarnings("ignore:The probability rests on")
def test_a_regime_that_two_runs_show_is_not_lost(jump, threshold):
    """It has 1% of the law. The rest of the event is a corner of the cube, of volume gap³ / 6."""
    x = np.random.default_rng(0).random((200, 4))
    x[:, 3] = (np.arange(200) + 0.5) / 200
    y = x[:, :3] @ [1, 2, 0.5] + jump * (x[:, 3] > 0.99)
    gap = min(threshold, 3.5 - threshold)
    target = f"{'>' if jump > 0 else '<'}{threshold}"
    algo = otk.MMDSensitivityAlgorithm(x, y, distribution=uniform(4), target=target)
    # The middle of the gap between the runs is the threshold itself. Integration leaves 1%.
    exact = 0.01 + 0.99 * gap**3 / 6
    assert algo.getProbabilityEstimate() == pytest.approx(exact, rel=0.045)
    interval = algo.getProbabilityInterval()
    assert interval.contains([exact]) and interval.getVolume() < 0.1
    assert list(algo.getFixableInputs(0.05)) == []


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
def test_runs_that_cover_the_law_bound_a_far_event_although_they_are_no_sample():
    x = 1.5 * np.random.default_rng(0).standard_normal((200, 2))
    algo = build("metamodel", x, x[:, 0], distribution=ot.Normal(2), target=">6.5")
    interval = algo.getProbabilityInterval()
    # No run inside, among 100 drawn ones, would leave 1 - 0.025^(1/100).
    assert interval.contains([ot.Normal().computeSurvivalFunction(6.5)])
    assert interval.getUpperBound()[0] <= 1.001 * (1 - 0.025**0.01)
