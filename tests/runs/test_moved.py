"""A checkpoint resumes on a system that rounds the points of the design differently."""

import json
import shutil
import zlib

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.runs.batches import digest_of
from tests.cases import CHECKS, DATA, REPEATS, Counter, build, shares
from tests.runs.test_noise import PAIRED, noisy

LAW = ot.JointDistribution([ot.Normal(30.0, 7.5), ot.Triangular(-1.0, 0.0, 2.0)])


def move(path, error=4e-16, lines=None):
    """Rewrite the first lines of a file with other digests, and points of that relative error."""
    header, *records = path.read_text().splitlines()[:lines]
    header = json.loads(header)
    header.get("study", header)["design"] = header["design"] = "elsewhere"
    texts = []
    for record in (json.loads(line[9:]) for line in records):
        if "batch" in record:
            record["batch"] = digest_of(record["batch"])
        if "inputs" in record:
            record["inputs"] = (np.array(record["inputs"]) * (1 + error)).tolist()
        texts.append(json.dumps(record))
    texts = [f"{zlib.crc32(text.encode()):08x} {text}" for text in texts]
    path.write_text("\n".join([json.dumps(header), *texts, ""]))


def grown(name, model, path):
    algo = build(name, LAW, 40, model.function(), checkpoint=path)
    algo.run()
    algo.addRuns(10)
    return shares(algo)


@pytest.mark.parametrize("name", ["hsic", *PAIRED])
def test_a_whole_study_is_read_and_left_as_it_is(name, tmp_path):
    expected = grown(name, Counter(), path := tmp_path / "runs")
    move(path)
    before = path.read_bytes()
    np.testing.assert_array_equal(grown(name, model := Counter(), path), expected)
    assert len(model.points) <= CHECKS and path.read_bytes() == before


@pytest.mark.parametrize("lines", [1, 2, 4])
def test_a_stopped_study_makes_only_the_runs_that_it_lacks(lines, tmp_path):
    expected = grown("pick-freeze", Counter(), path := tmp_path / "runs")
    move(path, lines=lines)
    for lacking in 200 + REPEATS - {1: 0, 2: 32, 4: 72}[lines], 0:
        np.testing.assert_array_equal(grown("pick-freeze", model := Counter(), path), expected)
        assert lacking <= len(model.points) <= lacking + CHECKS
        move(path)


@pytest.mark.parametrize("name", PAIRED)
def test_first_and_second_runs_are_not_confused(name, tmp_path):
    def study(model):
        return build(name, ot.Normal(3), 100, model, noise=True, checkpoint=tmp_path / "runs")

    expected = study(noisy()).getResult("indices")
    move(tmp_path / "runs")
    assert study(model := noisy()).getResult("indices") == expected
    assert model.getEvaluationCallsNumber() == 0


def test_a_difference_beyond_rounding_is_refused(tmp_path):
    grown("pick-freeze", Counter(), path := tmp_path / "runs")
    move(path, 1e-6)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="another design"):
        grown("pick-freeze", model := Counter(), path)
    assert not model.points and path.read_bytes() == before


def test_a_point_that_killed_its_worker_is_not_tried_again(tmp_path):
    model = Counter(lambda x: x[:, 0] > 40, OSError("crash"))
    options = {"checkpoint": (path := tmp_path / "runs"), "failedRuns": "drop"}
    with pytest.warns(otk.KernelSensitivityWarning, match="dropped") as caught:
        build("hsic", LAW, 40, model.function(), **options).run()
    batch = json.loads(path.read_text().splitlines()[1][9:])["batch"]
    with path.open("a") as file:
        for row in caught[0].message.figures["rows"]:
            file.write(f"00000000 {json.dumps({'batch': batch, 'row': row, 'fatal': 'killed'})}\n")
    move(path)
    with pytest.warns(otk.KernelSensitivityWarning, match="killed"):
        build("hsic", LAW, 40, model.function(), **options).run()


@pytest.mark.filterwarnings("ignore:Since runs were saved")
def test_files_that_linux_and_windows_wrote_resume_on_either(tmp_path):
    """The two files hold one study. Their points differ, so at least one is foreign here."""
    found = []
    for system in "linux", "windows":
        path, model = shutil.copy(DATA / f"checkpoint_{system}.txt", tmp_path), Counter()
        algo = build("hsic", ot.LHSExperiment(LAW, 20), model.function(), checkpoint=path)
        found.append(np.array(algo.getOutputSample()))
        assert len(model.points) <= CHECKS
    np.testing.assert_allclose(*found, rtol=1e-12)
