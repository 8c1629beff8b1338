"""Runs that are proposed or chosen: where they go, who may use them, and their checkpoint."""

import concurrent.futures as futures
import json
import pickle
import shutil
import threading
from unittest import mock

import numpy as np
import openturns as ot
import pytest
from scipy.spatial import cKDTree
from scipy.special import ndtr, ndtri

import otkernelgsa as otk
from otkernelgsa import KernelSensitivityWarning as Doubt
from otkernelgsa.analyses.metamodel import MetamodelAnalysis
from tests.algorithms.test_events import MODEL, SLOPES, closed_index, threshold
from tests.cases import (
    CHECKS,
    DATA,
    REPEATS,
    Counter,
    assert_within_jackknife,
    build,
    runs,
    shares,
    uniform,
)

EYE = np.eye(3)


@pytest.mark.slow
def test_chosen_runs_reach_a_far_event_and_serve_as_a_table():
    options = {"target": f">{threshold(1e-9, EYE):.17g}"}
    algo = otk.MMDSensitivityAlgorithm(ot.Normal(3), 40, MODEL, **options)
    algo.addRuns(20, adaptive=True)
    x, y = algo.getInputSample(), algo.getOutputSample()
    assert algo.getRunsNumber() == len(x) == 60 and algo.getMethod() == "metamodel"
    # Up to the first half of a batch probes the tails.
    assert np.abs(np.ravel(y)[50:] / np.linalg.norm(SLOPES) + ndtri(1e-9)).max() < 0.5
    table = otk.MMDSensitivityAlgorithm(x, y, distribution=ot.Normal(3), **options)
    for each in algo, table:
        assert_within_jackknife(each, "getTotalOrderIndices", closed_index(1e-9, EYE).total)
        interval = each.getProbabilityInterval()
        assert 0.8e-9 < interval.getLowerBound()[0] < 1e-9 < interval.getUpperBound()[0] < 1.2e-9
    with pytest.raises(ValueError, match="chosen runs are none"):
        algo.setMethod("nearest-neighbors")


def test_proposals_go_to_every_failure_mode_and_run_nothing():
    x = np.random.default_rng(0).standard_normal((60, 2))
    algo = otk.KernelShapleyAlgorithm(x, x[:, 0] * x[:, 1], distribution=ot.Normal(2), target=">4")
    points = np.array(algo.proposeRuns(20))
    points = points[np.abs(points.prod(axis=1) - 4) < 1]
    assert len(points) >= 10 and 0.25 <= np.mean(points[:, 0] > 0) <= 0.75
    assert algo.proposeRuns(20) == pickle.loads(pickle.dumps(algo)).proposeRuns(20)
    for name, count in ("metamodel", 30), ("pick-freeze", 120 + REPEATS):
        model = Counter()
        algo = build(name, uniform(2), 30, model.function(), target=">90%")
        assert algo.proposeRuns(5).getSize() == 5 and len(model.points) == count


def test_with_no_target_they_fill_the_gaps():
    x, y = runs(200, 2)
    kept = ~((x[:, 0] > 0.7) & (x[:, 1] > 0.7))
    algo = build("metamodel", x[kept], y[kept], distribution=uniform(2))
    points = np.array(algo.proposeRuns(100))
    # The law alone would put 9% of them in the empty corner.
    assert (points[:20] > 0.7).all(axis=1).mean() > 3 * 0.09
    probe, others = runs(4000, 2, seed=1)[0], runs(100, 2, seed=2)[0]
    gaps = [cKDTree(np.vstack([x[kept], some])).query(probe)[0].max() for some in (points, others)]
    assert gaps[0] < 0.7 * gaps[1]


@pytest.mark.slow
def test_they_keep_to_labels_discrete_values_and_the_side_that_works():
    g = np.random.default_rng(0)
    kind, count, x = g.integers(3, size=150), g.poisson(3.0, 150), g.random(150)
    y = np.where(x > 0.8, np.nan, kind + 0.5 * count + x)
    table = otk.LabeledSample({"kind": np.array(list("cab"))[kind].tolist(), "n": count, "x": x})
    law = ot.JointDistribution([ot.Uniform(), ot.Poisson(3.0), ot.Uniform(0.0, 1.0)])
    algo = build("metamodel", table, y, distribution=law, target=">5.2", failedRuns="drop")
    with pytest.warns(Doubt, match="Failures depend on x:"):
        algo.getInputSample()
    labels, counts, others = np.array(algo.proposeRuns(30)).T
    assert set(labels) <= set("abc") and all(n == int(n) >= 0 for n in counts)
    assert 0 < others.min() < others.max() < 0.9
    outputs = np.array(list(map("cab".index, labels))) + 0.5 * counts + others
    assert np.abs(outputs - 5.2)[15:].max() < 0.6


def test_a_finite_law_runs_out_of_points():
    law = ot.JointDistribution([ot.Binomial(3, 0.5)] * 2)
    with pytest.raises(ValueError, match="only [0-9] points that were not run"):
        build("metamodel", law, 60, Counter().function()).proposeRuns(10)


@pytest.mark.slow
def test_classes_get_their_runs_at_the_border():
    flag = ot.SymbolicFunction(["a", "b", "c"], ["a + 0.5 * b + 0.3 * c > 1"])
    algo = build("metamodel", ot.Normal(3), 80, flag, target=">0.5")
    algo.addRuns(40, adaptive=True)
    assert np.median(np.abs(np.array(algo.getInputSample())[80:] @ SLOPES - 1)) < 0.2
    probability = ndtr(-1 / np.linalg.norm(SLOPES))
    assert_within_jackknife(algo, "getTotalOrderIndices", closed_index(probability, EYE).total)
    assert algo.getProbabilityInterval().contains([probability])


def test_a_quantile_of_chosen_runs_is_that_of_the_law():
    algo = build("metamodel", ot.Normal(3), 100, MODEL, target=">99%")
    algo.addRuns(20, adaptive=True)
    # The share of 2^16 points under a level of subset simulation.
    assert algo.getProbabilityEstimate() == pytest.approx(0.01, rel=4.5 * (3 * 8 / 2**16) ** 0.5)
    assert algo.getTarget() == ">99%"


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_small_table_with_chosen_runs_is_known_for_one(seed):
    x, options = (
        np.random.default_rng(seed).standard_normal((40, 3)),
        {"distribution": ot.Normal(3)},
    )
    x = np.vstack([x, build("metamodel", x, x @ SLOPES, target=">2.5", **options).proposeRuns(20)])
    algo = build("metamodel", x, x @ SLOPES, target=">90%", **options)
    assert algo.getProbabilityEstimate() == pytest.approx(0.1, rel=4.5 * (3 * 8 / 2**16) ** 0.5)
    with pytest.raises(ValueError, match="needs rows drawn from that law"):
        build("rank", x, x @ SLOPES, target=">2.5", **options).getProbabilityEstimate()
    with pytest.warns(Doubt, match="HSIC takes the rows as they are"):
        build("hsic", x, x @ SLOPES, target=">2.5", **options).getProbabilityEstimate()


def test_those_who_need_a_sample_refuse_before_any_run():
    model = Counter()
    for name in "hsic", "hsic-shapley", "pick-freeze", "shapley":
        with pytest.raises(ValueError, match='needs MMD .*method="metamodel"'):
            build(name, uniform(2), 30, model.function()).addRuns(10, adaptive=True)
    assert not model.points
    algo = otk.MMDSensitivityAlgorithm(uniform(2), 30, model.function())
    algo.run()
    with pytest.raises(ValueError, match="from the first run on"):
        algo.runUntil(0.01, 1000, adaptive=True)


def test_every_worker_gets_a_chosen_run():
    barrier = threading.Barrier(4)

    def meet(x):
        if len(model.points) >= 30:
            barrier.wait(20)
        return np.zeros(len(x), bool)

    model = Counter(meet)
    with futures.ThreadPoolExecutor(4) as pool:
        spread = build("metamodel", uniform(2), 30, model.function(), executor=pool)
        spread.addRuns(8, adaptive=True)
    alone = build("metamodel", uniform(2), 30, Counter().function())
    alone.addRuns(8, adaptive=True)
    assert spread.getInputSample() == alone.getInputSample()


def grown(model, checkpoint):
    """Plain and chosen runs in turn."""
    algo = build("metamodel", uniform(2), 30, model, target=">90%", checkpoint=checkpoint)
    algo.addRuns(5)
    algo.addRuns(25, adaptive=True)
    algo.addRuns(5)
    return algo


@pytest.mark.slow
def test_a_checkpoint_resumes_with_no_new_run_and_no_choice(tmp_path):
    model, path = Counter(), tmp_path / "runs"
    first = shares(grown(model.function(), path))
    assert len(model.points) == len(set(map(tuple, model.points))) == 65
    assert json.loads(path.read_text().splitlines()[0])["version"] == 4
    with mock.patch.object(MetamodelAnalysis, "proposals", side_effect=AssertionError):
        np.testing.assert_array_equal(shares(grown(model.function(), path)), first)
        # A kill inside a batch leaves its points.
        lines = path.read_text().splitlines(keepends=True)
        last = max(k for k, line in enumerate(lines) if '"chosen"' in line)
        path.write_text("".join(lines[: last + 3]))
        np.testing.assert_array_equal(shares(grown(model.function(), path)), first)
    assert len(model.points) == 65 + 3 + 5 + 2 * CHECKS


def test_format_3_still_resumes(tmp_path):
    model, path = Counter(), shutil.copy(DATA / "checkpoint_format_3.txt", tmp_path)
    algo = grown(model.function(), path)
    assert algo.getInputSample().getSize() == 65 and len(model.points) <= CHECKS


@pytest.mark.slow
def test_run_until_chooses_runs_until_the_intervals_are_narrow():
    algo = build("metamodel", ot.Normal(3), 30, MODEL, target=f">{threshold(1e-6, EYE)}")
    algo.runUntil(0.05, 200, adaptive=True)
    assert algo.getRunsNumber() == 50
    assert_within_jackknife(algo, "getTotalOrderIndices", closed_index(1e-6, EYE).total)
