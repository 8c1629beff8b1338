"""What the releases promised still holds: their names, and the files that they wrote."""

import gzip
import json
import shutil
import warnings

import numpy as np
import openturns as ot
import pytest

from otkernelgsa.analyses.base import Analysis
from tests.cases import CHECKS, DATA, REPEATS, Counter, shares
from tests.released import DESIGNS, GROWN, grown_study, interface, reread_study, study

RELEASE = DATA / "release_0.1.0"


def takes_the_calls_of(now, then):
    """Old parameters keep their places and their defaults, and new ones are optional."""
    by_position = [name.rstrip("=") for name in then if not name.startswith("*")]
    optional = {name.strip("*=") for name in now if name.endswith("=")}
    required = {name.strip("*=") for name in now} - optional
    return (
        [name.rstrip("=") for name in now[: len(by_position)]] == by_position
        and {name.strip("*=") for name in then} <= optional | required
        and required <= {name.strip("*") for name in then if not name.endswith("=")}
    )


@pytest.mark.parametrize(
    "now", [["a", "b="], ["a", "b", "*c="], ["b=", "a=", "*c="], ["a", "b=", "*c=", "*d"]]
)
def test_the_comparison_sees_a_break(now):
    then = ["a", "b=", "*c="]
    assert takes_the_calls_of(["a=", "b=", "d=", "*c="], then)
    assert not takes_the_calls_of(now, then)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_no_name_parameter_flag_or_key_disappears(release):
    now, then = interface(), json.loads((DATA / f"release_{release}/interface.json").read_text())
    assert set(then["names"]) - set(now["names"]) == set()
    changed = [
        n for n, old in then["names"].items() if not takes_the_calls_of(now["names"][n], old)
    ]
    assert changed == []
    assert set(then["keys"]) - set(now["keys"]) == set()
    for flag, choices in then["flags"].items():
        assert set(choices) <= set(now["flags"][flag])


@pytest.mark.parametrize("design", DESIGNS)
def test_the_shared_options_are_still_taken(design):
    names = ["outputKernel", "distribution", "groups", "executor", "progress", "checkpoint"]
    options = {**dict.fromkeys(names), "formula": "published", "failedRuns": "drop"}
    algo = study(design, Counter().function(), **options)
    assert (algo.getFormula(), algo.getFailedRuns()) == ("published", "drop")


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
@pytest.mark.parametrize("design", DESIGNS)
def test_checkpoints_resume_with_no_model_call(design, tmp_path):
    path, model = shutil.copy(RELEASE / f"checkpoint_{design}.txt", tmp_path), Counter()
    resumed = shares(study(design, model.function(), checkpoint=path))
    np.testing.assert_array_equal(resumed, shares(study(design, Counter().function())))
    assert len(model.points) <= CHECKS


def resumed(name, folder):
    """Return the algorithm of a study that release 0.2.0 grew, its model, and the saved points."""
    path = shutil.copy(DATA / f"release_0.2.0/checkpoint_{name}.txt", folder)
    with open(path) as file:
        records = [json.loads(line.split(" ", 1)[1]) for line in list(file)[1:]]
    saved = {tuple(point) for record in records for point in record.get("inputs", ())}
    return grown_study(name, (model := Counter()).function(), checkpoint=path), model, saved


def scale_widths(factor, monkeypatch):
    """Stand for a later estimator, whose intervals have other widths."""
    bounds = Analysis.bounds
    monkeypatch.setattr(Analysis, "bounds", lambda *call: factor * bounds(*call))


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
@pytest.mark.parametrize("name", GROWN)
def test_grown_checkpoints_resume_with_no_model_call(name, tmp_path, monkeypatch):
    monkeypatch.setattr("otkernelgsa.surrogate.indices.PATIENT_WORK", 1.0)
    algo, model, saved = resumed(name, tmp_path)
    assert len(model.points) <= CHECKS and set(map(tuple, np.array(algo.getInputSample()))) <= saved
    assert not any("checkpoint" in doubt for doubt in algo.getResult().getWarnings())
    repeats = REPEATS * name.endswith("pick-freeze")
    assert algo.getRunsNumber() == len(saved) + repeats or not name.startswith("added")


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
@pytest.mark.parametrize("factor", [0.5, 0.8, 0.9, 0.95, 0.98])
@pytest.mark.parametrize("name", [name for name in GROWN if name.startswith("until")])
def test_narrower_intervals_never_step_past_the_saved_runs(name, factor, tmp_path, monkeypatch):
    scale_widths(factor, monkeypatch)
    assert resumed(name, tmp_path)[1].calls <= CHECKS


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
@pytest.mark.parametrize("name", ["until_lhs_hsic", "budget_random_hsic", "budget_lhs_hsic"])
def test_wider_intervals_take_only_the_runs_that_the_script_still_asks_for(
    name, tmp_path, monkeypatch
):
    scale_widths(1.5, monkeypatch)
    algo, model, saved = resumed(name, tmp_path)
    new = [point for point in model.points if point not in saved]
    assert len(new) == algo.getRunsNumber() - len(saved) >= len(model.points) - CHECKS
    assert bool(new) == name.startswith("until")


@pytest.mark.skipif(ot.__version__ < "1.28", reason="OpenTURNS 1.28 drew the points")
@pytest.mark.parametrize("name", ["truncated", "composite"])
def test_checkpoints_of_laws_that_are_now_read_otherwise_resume(name, tmp_path):
    path, model = shutil.copy(RELEASE / f"checkpoint_{name}.txt", tmp_path), Counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        points = reread_study(name, model.function(), checkpoint=path).getInputSample()
    assert len(model.points) <= CHECKS and len(points) == 12
    assert any("do not follow" in str(w.message) for w in caught) == (name == "composite")


@pytest.mark.skipif(ot.__version__ < "1.28", reason="OpenTURNS 1.28 wrote the study")
def test_a_study_with_a_replicated_function_opens(tmp_path):
    path = tmp_path / "study.xml"
    path.write_bytes(gzip.decompress((RELEASE / "replicated_function.xml.gz").read_bytes()))
    saved, function = ot.Study(), ot.Function()
    saved.setStorageManager(ot.XMLStorageManager(str(path)))
    saved.load()
    saved.fillObject("f", function)
    np.testing.assert_allclose(function([1.0]), [1.0118, 1.72396, 1.09756], atol=5e-5)
