"""The command under other laws: a table of draws, a what-if with a law, an uncertain law."""

import json
import pathlib
import shlex

import numpy as np
import pytest

import otkernelgsa as otk
from otkernelgsa.command.main import main
from tests.cases import SIGMAS

SHAPLEY = "runs.csv --output y --kernel linear --format json --distribution draws.csv"


def save(name, header, rows, separator=",", decimal="."):
    lines = (separator.join(str(x).replace(".", decimal) for x in row) for row in rows)
    pathlib.Path(name).write_text("\n".join([header, *lines, ""]), encoding="utf-8")


def draws(size=2000):
    """Return rows of (b, a) with a correlation of 0.6."""
    return np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], size)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Return a function that runs a command line beside 60 wide runs of y = a."""
    monkeypatch.chdir(tmp_path)
    x = 1.5 * np.random.default_rng(0).normal(size=(60, 2))
    save("runs.csv", "a,b,y", np.c_[x, x[:, 0]])
    save("laws.csv", "name,law", [["a", "Normal(0; 1)"], ["b", "Normal(0; 1)"]])

    def run(line, status=0):
        done, (out, err) = main(shlex.split(line)), capsys.readouterr()
        assert done == status, err
        return err if status else out

    return run


def test_draws_are_matched_by_name_whatever_else_the_sampler_wrote(run):
    save("draws.csv", "b,a", draws())
    clean = json.loads(run(SHAPLEY))
    # b tells 0.6² of a, and gets half of that.
    error = 0.6 * (1 - 0.6**2) / 2000**0.5
    assert clean["values"]["shapleyEffects"] == pytest.approx([0.82, 0.18], abs=SIGMAS * error)
    others = np.c_[np.arange(2000), np.arange(2000) // 1000, np.cos(np.arange(2000))]
    rows = np.c_[others, draws(), np.sin(np.arange(2000))]
    save("draws.csv", "# Written by a sampler\n;chain;lp__;b;a;sigma", rows, ";", ",")
    assert json.loads(run(SHAPLEY))["values"] == clean["values"]


def test_draws_give_a_first_design_and_a_distribution(run):
    save("draws.csv", "draw,b,a", np.c_[np.arange(2000), draws()])
    header, *rows = run("--distribution draws.csv --propose 30").splitlines()
    points = {tuple(map(float, row.split(",")[1:])) for row in rows}
    assert header == "run,b,a" and len(points) == 30 and points <= set(map(tuple, draws()))
    law = otk.importDistribution("draws.csv")
    assert list(law.getDescription()) == ["b", "a"]
    assert list(law.getMean()) == pytest.approx(draws().mean(axis=0))


def test_labels_keep_their_shares_beside_draws(run):
    x = 1.5 * np.random.default_rng(0).normal(size=(80, 2))
    rows = [[a, "xz"[k % 2], b, a + 2 * (k % 2)] for k, (a, b) in enumerate(x)]
    save("runs.csv", "a,steel,b,y", rows)
    save("draws.csv", "b,a", draws())
    effects = json.loads(run(SHAPLEY))["values"]["shapleyEffects"]
    assert effects == pytest.approx([0.41, 0.5, 0.09], abs=SIGMAS * 0.5 / 2000**0.5)


@pytest.mark.parametrize(
    ("header", "spoil", "words"),
    [
        (
            "b,a",
            lambda rows: [*rows[:5], [1.0, "nan"], *rows],
            "line 7 has no number in column 'a'",
        ),
        ("b,a", lambda rows: [[1.0, "abc"], *rows], "line 2"),
        ("b,a,weight", lambda rows: np.c_[rows, rows[:, 0] ** 2], "seems to weight the draws"),
        ("b,c", lambda rows: rows, "Column 'a' has no law"),
        ("", lambda rows: rows, "no header"),
        ("b,a", lambda rows: rows[:15], "at least 20 rows"),
    ],
)
def test_doubtful_draws_are_refused(run, header, spoil, words):
    save("draws.csv", header, spoil(draws(100)))
    assert words in run(SHAPLEY, 2)


@pytest.mark.parametrize(
    "law", ["Normal(0.5, 0.2)", " normal(mu=0.5, sigma=0.2)", "Normal(0,5; 0,2)"]
)
def test_fix_takes_a_law(run, law):
    text = run(f"runs.csv --output y --distribution laws.csv --fix 'a={law}'")
    mean, deviation = (
        line.split() for line in text.splitlines() if line.startswith(("Mean", "St"))
    )
    assert (float(mean[6]), float(deviation[7])) == pytest.approx((0.5, 0.2), abs=0.002)


@pytest.mark.slow
def test_uncertain_prints_and_reports_the_study_of_the_law(run):
    flags = "--uncertain 'a.mean=Uniform(-0.5, 0.5)' --uncertain 'b.value=Uniform(-1, 1)'"
    text = run(f"runs.csv --output y --distribution laws.csv --above 2 {flags} --html law.html")
    rows = {line.split()[0]: line.split() for line in text.splitlines() if line}
    assert float(rows["a.mean"][4]) > 0.98 and float(rows["b.value"][4]) < 0.02
    words = " ".join(text.split()).partition("The probability that y > 2 lies from ")[2].split()
    # At 5% and 95% of the means, the limit is 2.45 and 1.55 deviations away.
    assert (float(words[0]), float(words[2])) == pytest.approx((0.00714, 0.0606), rel=0.1)
    assert "Across the laws" in pathlib.Path("law.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--uncertain 'a=Uniform(0, 1)'", "must be NAME.KEY=LAW"),
        ("--uncertain 'a.mean=Uniform(0, 1)' --uncertain 'a.mean=Uniform(0, 2)'", "once"),
        ("--uncertain 'a.mean=Unifrom(0, 1)'", "In --uncertain a.mean, OpenTURNS"),
        ("--uncertain 'a.mean=3'", "no constant"),
        ("--uncertain 'a.man=Uniform(0, 1)'", "one of these sets"),
        ("--uncertain 'a.mean=Uniform(0, 1)' --analysis hsic", "--uncertain is for --analysis mmd"),
        ("--uncertain 'a.mean=Uniform(0, 1)' --fix b=1", "one at a time"),
        ("--uncertain 'a.mean=Uniform(0, 1)' --propose 5", "prints CSV and no analysis"),
        ("--fix 'a=Normal(0, -1)'", "is no law"),
    ],
)
def test_mistakes_in_the_flags_name_their_cause(run, flags, words):
    assert words in run(f"runs.csv --output y --distribution laws.csv {flags}", 2)
