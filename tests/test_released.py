"""What release 0.1.0 promised still holds: its names, and the files that it wrote."""

import gzip
import json
import shutil
import warnings

import numpy as np
import openturns as ot
import pytest

from tests.cases import DATA, Counter, shares
from tests.released import DESIGNS, interface, reread_study, study

RELEASE = DATA / "release_0.1.0"
THEN = json.loads((RELEASE / "interface.json").read_text())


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


def test_no_name_parameter_flag_or_key_disappears():
    now = interface()
    assert set(THEN["names"]) - set(now["names"]) == set()
    changed = [
        n for n, old in THEN["names"].items() if not takes_the_calls_of(now["names"][n], old)
    ]
    assert changed == []
    assert set(THEN["keys"]) - set(now["keys"]) == set()
    for flag, choices in THEN["flags"].items():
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
    assert model.calls == 0


@pytest.mark.skipif(ot.__version__ < "1.28", reason="OpenTURNS 1.28 drew the points")
@pytest.mark.parametrize("name", ["truncated", "composite"])
def test_checkpoints_of_laws_that_are_now_read_otherwise_resume(name, tmp_path):
    path, model = shutil.copy(RELEASE / f"checkpoint_{name}.txt", tmp_path), Counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        points = reread_study(name, model.function(), checkpoint=path).getInputSample()
    assert (model.calls, len(points)) == (0, 12)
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
