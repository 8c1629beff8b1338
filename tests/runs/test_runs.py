"""Costly models: failures, checkpoints and interruptions."""

import json
import shutil
import signal
import subprocess
import sys

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from tests.cases import ALL, CHECKS, DATA, REPEATS, Counter, build, shares, uniform

Doubt = otk.KernelSensitivityWarning


def corner(x):
    return (x[:, 0] > 0.85) & (x[:, 1] > 0.8)


def test_the_model_is_called_on_blocks():
    model = Counter()
    build("pick-freeze", uniform(2), 320, model.function()).run()
    assert (len(model.points), model.calls) == (1280 + REPEATS, 41)


@pytest.mark.parametrize("name", list(ALL))
def test_a_run_that_raises_is_dropped_like_a_nan(name):
    results = []
    for model in Counter(corner), Counter(corner, ZeroDivisionError("diverged")):
        with pytest.warns(Doubt, match="failed and were dropped"):
            results.append(
                shares(build(name, uniform(2), 200, model.function(), failedRuns="drop"))
            )
    np.testing.assert_array_equal(*results)
    assert np.isfinite(results[0]).all()


def test_an_error_names_the_point_and_keeps_the_finished_runs():
    model = Counter(corner, ZeroDivisionError("diverged"))
    algo = build("hsic", uniform(2), 300, model.function())
    with pytest.raises(ValueError, match=r"input point \[0\.[89].*diverged"):
        algo.run()
    with pytest.warns(Doubt, match="finished runs"):
        x, y = np.array(algo.getInputSample()), np.array(algo.getOutputSample())
    assert sorted(map(tuple, x)) == sorted(model.points) and len(x) >= 20
    np.testing.assert_array_equal(y[:, 0], x[:, 0] + 0.5 * x[:, 1] ** 2)
    algo.setFailedRuns("drop")
    with pytest.warns(Doubt, match="diverged"):
        algo.run()
    assert len(set(model.points)) == len(model.points) == algo.getInputSample().getSize()


@pytest.mark.parametrize("name, main_runs", [("double-loop", 100), ("pick-freeze", 600)])
def test_finished_runs_beyond_the_main_design_stay_available(name, main_runs):
    model = Counter(lambda x: np.full(len(x), len(model.points) > main_runs + 50), OSError("full"))
    algo = build(name, uniform(4), 100, model.function(4))
    with pytest.raises(ValueError, match="finished runs are kept"):
        algo.getSecondOrderIndices()
    with pytest.warns(Doubt, match="finished runs"):
        x = np.array(algo.getInputSample())
    assert len(x) > main_runs and sorted(map(tuple, x)) == sorted(model.points)


@pytest.mark.parametrize("error", [OSError("disk full"), KeyboardInterrupt()])
@pytest.mark.parametrize("name", ["hsic", "pick-freeze", "double-loop", "monte-carlo"])
def test_a_script_resumes_and_repeats_only_its_checks(name, error, tmp_path):
    whole = Counter()
    expected = build(name, uniform(2), 100, whole.function()).getResult()
    first = Counter(lambda x: np.full(len(x), len(first.points) > 60), error)
    second, path = Counter(), tmp_path / "runs.txt"
    with pytest.raises(KeyboardInterrupt if isinstance(error, KeyboardInterrupt) else ValueError):
        build(name, uniform(2), 100, first.function(), checkpoint=path).run()
    assert build(name, uniform(2), 100, second.function(), checkpoint=path).getResult() == expected
    assert set(first.points + second.points) == set(whole.points)
    assert 1 <= len(first.points + second.points) - len(whole.points) <= CHECKS


SCRIPT = """
import sys, time
import numpy as np, openturns as ot, otkernelgsa as otk

def simulate(sample):
    print(len(sample), flush=True)
    time.sleep(float(sys.argv[2]))
    return np.array(sample) @ [[1.0], [2.0]]

ot.RandomGenerator.SetSeed(0)
model = ot.PythonFunction(2, 1, func_sample=simulate)
algo = otk.MMDSensitivityAlgorithm(ot.Normal(2), 96, model, checkpoint=sys.argv[1])
print(list(algo.getFirstOrderIndices()))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
@pytest.mark.slow
def test_a_killed_process_resumes(stop, tmp_path):
    path = tmp_path / "runs.txt"
    command = [sys.executable, "-c", SCRIPT, str(path)]
    with subprocess.Popen(
        [*command, "0.3"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        # A test runner started in the background passes on that it ignores Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        for _ in range(4):
            process.stdout.readline()
        process.send_signal(getattr(signal, stop))
    assert process.returncode != 0
    # Cut the last record, as a kill in mid-write does.
    path.write_bytes(path.read_bytes()[:-100])
    saved = len(path.read_text().splitlines()) - 2
    *blocks, indices = subprocess.check_output([*command, "0"], text=True).splitlines()
    assert saved >= 2 and blocks.count("32") == 12 - saved
    model = ot.PythonFunction(2, 1, func_sample=lambda x: np.array(x) @ [[1.0], [2.0]])
    assert json.loads(indices) == shares(build("pick-freeze", ot.Normal(2), 96, model)).tolist()


def test_another_design_is_refused_and_the_file_left_untouched(tmp_path):
    path, model = tmp_path / "runs.txt", ot.SymbolicFunction(["a", "b"], ["a + b"])
    build("hsic", uniform(2), 50, model, checkpoint=path).run()
    before = path.read_bytes()
    for algo in (
        build("hsic", uniform(2), 50, model, checkpoint=path, seed=1),
        build("hsic", uniform(2), 60, model, checkpoint=path),
        build("hsic", uniform(2), 50, ot.SymbolicFunction(["a", "b"], ["a - b"]), checkpoint=path),
        build("pick-freeze", uniform(2), 50, model, checkpoint=path),
    ):
        with pytest.raises(ValueError, match="another design"):
            algo.run()
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "text, words",
    [
        ("a,b\n1,2\n", "not a checkpoint"),
        ('{"format": "otkernelgsa-checkpoint", "version": 5}', "newer format"),
        ('{"format": "otkernelgsa-checkpoint", "version": 2}', "damaged"),
    ],
)
def test_other_files_are_refused(text, words, tmp_path):
    path = tmp_path / "runs.txt"
    path.write_text(text)
    with pytest.raises(ValueError, match=words):
        build("hsic", uniform(2), 50, Counter().function(), checkpoint=path).run()
    assert path.read_text() == text


def test_a_checkpoint_set_late_takes_the_earlier_runs(tmp_path):
    algo, model = build("hsic", uniform(2), 50, Counter().function()), Counter()
    algo.run()
    algo.setCheckpoint(tmp_path / "runs.txt")
    algo.run()
    build("hsic", uniform(2), 50, model.function(), checkpoint=algo.getCheckpoint()).run()
    assert len(model.points) <= CHECKS


def test_runs_that_another_algorithm_adds_between_two_steps_are_taken(tmp_path):
    models, path = (Counter(), Counter()), tmp_path / "runs.txt"
    first, second = (build("hsic", uniform(2), 50, m.function(), checkpoint=path) for m in models)
    first.run()
    for algo in second, first:
        algo.addRuns(10)
        algo.run()
    assert len(models[0].points) == 50
    np.testing.assert_array_equal(shares(first), shares(second))


def test_format_1_still_resumes(tmp_path):
    path, model = shutil.copy(DATA / "checkpoint_format_1.txt", tmp_path), Counter()
    algo = build("pick-freeze", uniform(2), 8, model.function(), checkpoint=path)
    expected = shares(build("pick-freeze", uniform(2), 8, Counter().function()))
    np.testing.assert_array_equal(shares(algo), expected)
    assert len(model.points) <= CHECKS


def test_progress_is_shown_on_request_only(capsys):
    build("hsic", uniform(2), 50, Counter().function()).run()
    assert capsys.readouterr().err == ""
    build("hsic", uniform(2), 50, Counter().function(), progress=True).run()
    shown = capsys.readouterr().err
    assert "Model runs" in shown and "50/50" in shown and "HSIC sums" in shown
