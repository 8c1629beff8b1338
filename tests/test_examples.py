"""The examples run, and the conclusions that they state hold."""

import pathlib
import runpy
import sys

import numpy as np
import pytest
from scipy import stats

from tests.cases import SIGMAS, assert_mean_is, wine_file

FOLDER = pathlib.Path(__file__).parents[1] / "python_examples"
pytestmark = pytest.mark.filterwarnings("ignore:.*non-interactive|.*non-GUI")


@pytest.fixture
def example(monkeypatch):
    pytest.importorskip("matplotlib").use("Agg")
    import matplotlib.pyplot as plt

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        names = runpy.run_path(str(FOLDER / f"plot_{name}.py"))
        assert name == "flood" or plt.get_fignums()
        return names

    yield run
    plt.close("all")


def clearly_positive(values):
    return values.mean() > SIGMAS * values.std(ddof=1) / len(values) ** 0.5


@pytest.mark.slow
def test_flood(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = example("flood")
    y = names["overflow"](names["flood"].distribution.getSample(10**6))
    gap = names["fixed"].computeQuantile(0.95)[0] - y.computeQuantile(0.95)[0]
    assert len(names["fixable"]) >= 3 and abs(gap) < 0.05 * y.computeStandardDeviation()[0]
    assert "What can be fixed" in (tmp_path / "flood.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_wing_weight(example):
    names = example("wing_weight")
    algo, exact = names["algo"], names["exact"]
    algo.setConfidenceLevel(0.999)
    assert algo.getTotalOrderIndicesInterval().contains(exact.getTotalOrderIndices())
    assert max(names["errors"].values()) < 0.01


@pytest.mark.slow
def test_overflow(example):
    pytest.importorskip("pyvinecopulib")
    algo = example("overflow")["algo"]
    interval = algo.getShapleyEffectsInterval()
    assert min(interval.getLowerBound()[:2]) > max(interval.getUpperBound()[2:])
    assert "event: S > 0" in str(algo) and algo.getRunsNumber() == 200


@pytest.mark.slow
def test_chosen_runs(example):
    names = example("chosen_runs")
    algo, wind = names["algo"], np.array(names["points"])[60:, 0]
    assert algo.getProbabilityInterval().contains([names["exact"]])
    assert min(np.sum(wind < -3), np.sum(wind > 1)) >= 10


@pytest.mark.slow
def test_ishigami(example):
    names = example("ishigami")
    first, total = names["first"], names["total"]
    assert_mean_is(first["Sobol'"][:, 2], 0.0)
    assert clearly_positive(first["MMD"][:, 2]) and clearly_positive(first["HSIC"][:, 2])
    assert first["HSIC"].sum(axis=1).mean() > 0.95 > 0.6 > first["MMD"].sum(axis=1).mean()
    for values in total.values():
        assert_mean_is(values[:, 3], 0.0)


@pytest.mark.slow
def test_stochastic_simulator(example):
    mean, deviation, *whole = map(np.array, example("stochastic_simulator")["indices"].values())
    assert round(mean[:, 4].mean(), 1) in (0.6, 0.7) and round(deviation[:, 4].mean(), 1) >= 0.7
    for values in whole:
        assert list(np.argsort(values.mean(axis=0))[-2:]) == [2, 4]


@pytest.mark.slow
def test_epidemic(example):
    infectious, reported = map(np.array, example("epidemic")["indices"].values())
    assert clearly_positive(reported[:, 3] - infectious[:, 3])
    for values in infectious, reported:
        assert all(clearly_positive(values[:, strong] - values[:, 5]) for strong in (1, 2, 4))


@pytest.mark.slow
def test_wine_without_a_file(example, capsys):
    pytest.importorskip("sklearn"), pytest.importorskip("pyvinecopulib")
    effects = example("wine")["effects"]
    assert "wine data of scikit-learn" in capsys.readouterr().out
    assert all(clearly_positive(column) for rows in effects.values() for column in np.array(rows).T)


@pytest.mark.slow
def test_wine_quality(example):
    pytest.importorskip("sklearn"), pytest.importorskip("pyvinecopulib")
    names = example("wine", wine_file())
    effects = np.array(names["effects"]["HSIC"])
    assert names["names"][3] == "alcohol"
    assert all(clearly_positive(effects[:, 3] - other) for other in effects.T[:3])


@pytest.mark.slow
def test_hydrograph(example):
    interval = example("hydrograph")["algo"].getTotalOrderIndicesInterval()
    low, high = interval.getLowerBound(), interval.getUpperBound()
    assert low[0] > max(high[1:]) and low[1] > high[3]


@pytest.mark.slow
def test_system(example):
    names = example("system")
    algo, count = names["algo"], names["count"]
    assert algo.getProbabilityEstimate() == pytest.approx(count / 500_000, rel=SIGMAS / count**0.5)
    assert algo.getRunsNumber() < 150 and len(algo.getDesignPoints()) >= 2


@pytest.mark.slow
def test_posterior(example):
    names = example("posterior")
    effects = names["posterior"].getShapleyEffects()
    assert effects[1] > effects[0]
    # Given the depth, bursting is a difference of two normal inputs. Nine laws in ten have a mean
    # pressure under 7.24.
    rate, power = np.array(names["chain"]).T
    factor = 250 / (names["thickness"] - rate * 40**power)
    chance = stats.norm.cdf((7.24 * factor - 420) / np.hypot(0.6 * factor, 25)).mean()
    assert chance == pytest.approx(1e-4, rel=0.25)
