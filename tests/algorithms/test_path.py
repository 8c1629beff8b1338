"""The public classes are thin fronts on one path, and a change keeps what does not depend on it."""

import ast
import inspect
import json
import pathlib
from unittest import mock

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.metamodels import chaos
from otkernelgsa.studies import study
from tests.cases import Counter, build, shares, uniform

PACKAGE = pathlib.Path(otk.__file__).parent


def nodes(folder):
    paths = (PACKAGE / folder).glob("*.py")
    return [node for path in paths for node in ast.walk(ast.parse(path.read_text("utf-8")))]


def test_the_public_classes_have_no_any_and_test_no_estimator():
    found = nodes("algorithms")
    assert not [node for node in found if getattr(node, "id", "") == "Any"]
    tests = [n for n in found if isinstance(n, ast.Call) and ast.unparse(n.func) == "isinstance"]
    assert tests and not [
        n for n in tests if "Analysis" in ast.unparse(n) or "Anova" in ast.unparse(n)
    ]


def test_the_command_uses_nothing_private_of_an_analysis():
    found = nodes("command")
    names = {n.attr for n in found if isinstance(n, ast.Attribute)} - {"__version__"}
    assert not [name for name in names if name.startswith("_")]
    folders = {(n.module or "").split(".")[0] for n in found if getattr(n, "level", 0) == 2}
    assert not folders & {"algorithms", "analyses", "studies", "reports", "results", "surrogate"}


def public_functions():
    for name in otk.__all__:
        item = getattr(otk, name)
        members = inspect.getmembers(item, inspect.isroutine) if inspect.isclass(item) else []
        for member, function in members or [(name, item)] * inspect.isfunction(item):
            if not member.startswith("_") and "otkernelgsa" in str(inspect.getmodule(function)):
                yield f"{name}.{member}", function


def test_each_public_method_names_its_parameters_and_what_it_returns():
    functions = dict(public_functions())
    assert len(functions) > 400
    for name, function in functions.items():
        text, signature = inspect.getdoc(function), inspect.signature(function)
        taken = [parameter for parameter in signature.parameters if parameter != "self"]
        assert all(parameter in text.partition("Parameters\n---")[2] for parameter in taken), name
        assert ("Returns\n---" in text) == (signature.return_annotation != "None"), name


@pytest.mark.parametrize(
    "setter, value",
    [("setConfidenceLevel", 0.9), ("setGroups", {"both": [0, 1]}), ("setProgress", False)]
    + [pytest.param("setDistribution", uniform(3), marks=pytest.mark.slow)]
    + [("setOutputKernel", otk.LinearKernel())],
)
def test_an_option_keeps_the_regressions_and_gives_what_a_fresh_study_does(setter, value):
    x = np.random.default_rng(0).random((60, 3))
    algo, fresh = (build("metamodel", x, x[:, 0] + x[:, 1] * x[:, 2]) for _ in range(2))
    algo.run()
    for each in algo, fresh:
        getattr(each, setter)(value)
    expected = fresh.getResult("indices")
    with (
        mock.patch.object(chaos, "forward_selection", side_effect=AssertionError),
        mock.patch.object(study, "read_structure", side_effect=AssertionError),
    ):
        assert algo.getResult("indices") == expected


def test_a_checkpoint_or_a_bar_keeps_the_indices(tmp_path):
    algo = build("pick-freeze", uniform(2), 50, Counter().function())
    before = shares(algo)
    algo.setProgress(False)
    algo.setCheckpoint(tmp_path / "runs")
    with mock.patch("otkernelgsa.analyses.paired.PickFreezeEstimator", side_effect=AssertionError):
        np.testing.assert_array_equal(shares(algo), before)
    assert (tmp_path / "runs").exists()


def test_a_result_has_the_detail_that_is_asked_for(tmp_path):
    algo = build("metamodel", uniform(2), 40, Counter().function())
    bare, quick = algo.getResult("indices", ["Checked by hand."]), algo.getResult()
    assert bare.getTotalOrderIndices() == quick.getTotalOrderIndices()
    assert bare.getWarnings() == ["Checked by hand."]
    effects = [json.loads(each.exportToString("json"))["effects"] for each in (bare, quick)]
    assert not effects[0] and effects[1]
    quick.exportToCSVFile(tmp_path / "indices.csv")
    assert quick.exportToString("csv") == (tmp_path / "indices.csv").read_text()
    with pytest.raises(ValueError, match="detail must be one of"):
        algo.getResult("all")


def test_proposals_keep_away_from_pending_points():
    algo = build("metamodel", uniform(2), 30, Counter().function())
    first = algo.proposeRuns(20)

    def nearest(points):
        return np.linalg.norm(np.array(points)[:, None] - np.array(first), axis=2).min()

    # Fifty points that were spread evenly over the square would lie 0.14 apart.
    assert nearest(algo.proposeRuns(5, first)) > 0.02 > nearest(algo.proposeRuns(5))
    with pytest.raises(ValueError, match="pending has 3 column"):
        algo.proposeRuns(5, ot.Sample(2, 3))
