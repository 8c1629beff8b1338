"""A checkpoint runs a few saved points again, and so sees any change in the model's outputs."""

import concurrent.futures as futures
import shutil
import time
import warnings

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.runs import provenance
from tests.cases import CHECKS, DATA, Counter, build, uniform
from tests.runs.test_models import SOURCE, loaded


def resume(function, path, name="hsic", **options):
    """Return the outputs of a study of a Python function of the whole sample."""
    model = ot.PythonFunction(2, 1, func_sample=lambda x: function(np.array(x)).reshape(-1, 1))
    return np.array(
        build(name, uniform(2), 70, model, checkpoint=path, **options).getOutputSample()
    )


@pytest.mark.parametrize("through", ["number", "flag", "word", "file"])
def test_a_change_is_refused_whatever_it_comes_through(through, tmp_path):
    path, deck = tmp_path / "runs", tmp_path / "deck"
    settings = {"number": 0.1, "flag": False, "word": "soft"}
    deck.write_text("0")

    def simulate(x):
        k = settings["number"] + 5 * settings["flag"] + 5 * (settings["word"] == "hard")
        return x[:, 0] + (k + float(deck.read_text())) * x[:, 1]

    outputs, saved = resume(simulate, path), path.read_bytes()
    np.testing.assert_array_equal(resume(simulate, path), outputs)
    settings[through] = {"number": 5.0, "flag": True, "word": "hard"}.get(through)
    deck.write_text("5" if through == "file" else "0")
    words = r"at the point \[.*\] it holds .* now gives .*another file name.*acceptModelChange"
    with pytest.raises(ValueError, match=words):
        resume(simulate, path)
    assert path.read_bytes() == saved


@pytest.mark.parametrize("sign", [1, -1])
def test_a_change_in_either_tail_is_seen(sign, tmp_path):
    resume(lambda x: x.sum(axis=1), tmp_path / "runs")
    with pytest.raises(ValueError, match="another model"):
        resume(lambda x: x.sum(axis=1) + (sign * (x.sum(axis=1) - 1) > 0.5), tmp_path / "runs")


def test_the_rounding_of_a_solver_is_no_change(tmp_path):
    factor = [1.0]
    outputs = resume(model := lambda x: (300 + x[:, 0]) * factor[0], tmp_path / "runs")
    factor[0] = 1 + 5e-7
    np.testing.assert_array_equal(resume(model, tmp_path / "runs"), outputs)
    factor[0] = 1 + 1e-4
    with pytest.raises(ValueError, match="another model"):
        resume(model, tmp_path / "runs")


@pytest.mark.parametrize("offset, jitter", [(1e7, 0.0), (0.0, 1e-12)])
def test_neither_an_offset_nor_rounding_that_varies_hides_a_change(offset, jitter, tmp_path):
    slope, generator = [0.1], np.random.default_rng(0)

    def simulate(x):
        return offset + x[:, 0] + slope[0] * x[:, 1] + jitter * generator.random(len(x))

    np.testing.assert_array_equal(*(resume(simulate, tmp_path / "runs") for _ in range(2)))
    slope[0] = 5.0
    with pytest.raises(ValueError, match="another model"):
        resume(simulate, tmp_path / "runs")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["numbers", "flags", "openturns"])
def test_noise_that_nobody_stated_is_no_change(kind, seed, tmp_path):
    generator = np.random.default_rng(seed)

    def simulate(x):
        own = np.array(ot.RandomGenerator.Generate(len(x)))
        noise = own if kind == "openturns" else generator.random(len(x))
        return x[:, 0] + noise if kind != "flags" else 1.0 * (0.3 + 0.4 * x[:, 0] > noise)

    np.testing.assert_array_equal(*(resume(simulate, tmp_path / "runs") for _ in range(2)))


def test_stated_noise_costs_no_check(tmp_path):
    model = Counter()
    for _ in range(2):
        resume(model, tmp_path / "runs", "neighbors", noise=True)
    assert len(model.points) == 70


def test_a_slow_model_is_announced_and_run_once(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(provenance, "_QUICK", 1e-4)
    model = Counter(lambda x: time.sleep(1e-3 * len(x)) or np.zeros(len(x), bool))
    resume(model, tmp_path / "runs")
    assert not capsys.readouterr().err
    resume(model, tmp_path / "runs")
    assert len(model.points) == 71 and "acceptModelChange() skips" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:Since runs were saved")
def test_an_absent_simulator_is_named_and_its_runs_can_be_accepted(tmp_path):
    outputs = resume(Counter(), tmp_path / "runs")
    absent = Counter(lambda x: np.ones(len(x), bool), OSError("no licence"))
    with pytest.raises(ValueError, match="cannot be checked.*no licence.*acceptModelChange"):
        resume(absent, tmp_path / "runs")
    algo, calls = build("hsic", uniform(2), 70, absent.function()), absent.calls
    algo.setCheckpoint(tmp_path / "runs")
    algo.acceptModelChange()
    np.testing.assert_array_equal(algo.getOutputSample(), outputs)
    assert absent.calls == calls


def test_the_check_runs_on_the_executor(tmp_path):
    model = Counter()
    resume(model, tmp_path / "runs")
    with futures.ProcessPoolExecutor(1) as pool:
        options = {"checkpoint": tmp_path / "runs", "executor": pool}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", otk.KernelSensitivityWarning)
            build("hsic", uniform(2), 70, model.function(), **options).run()
        assert pool._processes
    assert len(model.points) == 70


@pytest.mark.parametrize(
    "sample",
    ["release_0.2.0/checkpoint_python.txt", "checkpoint_numbers.txt", "checkpoint_format_4.txt"],
)
def test_saved_files_of_python_models_resume_and_see_a_change(sample, tmp_path):
    def outputs(names, path):
        return build("hsic", uniform(2), 70, names["model"], checkpoint=path).getOutputSample()

    path, same = shutil.copy(DATA / sample, tmp_path), loaded(SOURCE)
    np.testing.assert_allclose(outputs(same, path), outputs(loaded(SOURCE), None))
    assert 1 <= same["calls"] <= CHECKS
    with pytest.raises(ValueError, match="another model"):
        outputs(loaded(SOURCE.replace("= 2.0,", "= 2.5,")), path)
