"""A stated law is compared with the table, and then used or refused."""

import numpy as np
import openturns as ot
import pytest
from scipy.stats import qmc

import otkernelgsa as otk
from otkernelgsa import KernelSensitivityWarning as Doubt
from otkernelgsa.analyses.path import analyse
from tests.benchmarks import tied
from tests.cases import assert_within_jackknife, build, linear, normal, uniform

SOBOL = {"outputKernel": otk.LinearKernel()}
CORRELATED = [[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]]


def scores(size=200):
    return np.random.default_rng(0).standard_normal((size, 3))


@pytest.mark.slow
def test_runs_that_lack_the_stated_independence_do_not_cover_the_law():
    z = scores() @ np.linalg.cholesky(CORRELATED).T
    y = abs(z[:, 0] - z[:, 1]) + 0.85 * z[:, 2]
    algo = build("metamodel-shapley", z, y, distribution=ot.Normal(3), **SOBOL)
    with pytest.warns(Doubt, match=r"do not cover the stated law: \d+% .* in X0 with X1\. "):
        assert algo.getShapleyEffectsInterval().contains([0.25, 0.25, 0.5])


def test_a_duplicated_column_cannot_be_told_apart():
    z = scores()[:, [0, 0, 2]]
    algo = build("metamodel", z, z[:, 1] + z[:, 2], distribution=ot.Normal(3), **SOBOL)
    with pytest.warns(Doubt, match="cannot tell X0 and X1 apart"):
        interval = algo.getTotalOrderIndicesInterval()
    assert interval.contains([0, 0.5, 0.5]) and interval.contains([0.5, 0, 0.5])


def test_an_empty_corner_of_the_stated_law_is_named():
    algo = build("metamodel", *tied.TUNED[0].runs(300, 0), distribution=uniform(3), **SOBOL)
    with pytest.warns(Doubt, match="do not cover the stated law"):
        algo.run()


@pytest.mark.slow
def test_an_event_is_guarded_too():
    z = scores() @ np.linalg.cholesky(CORRELATED).T
    target = ot.Interval([2.5], [np.inf])
    algo = build("metamodel", z, z @ [1, -1, 0.5], distribution=ot.Normal(3), target=target)
    with pytest.warns(Doubt) as caught:
        algo.run()
    assert any("do not cover the stated law" in str(doubt.message) for doubt in caught)


@pytest.mark.parametrize(
    ("law", "effects"),
    [
        (normal(CORRELATED), [0.2975, 0.2025, 0.5]),
        (ot.Normal([0.0] * 3, [0.5, 1.0, 1.0]), [0.2, 0, 0.8]),
        (ot.JointDistribution([ot.Uniform(-1.0, 1.0), ot.Normal(), ot.Normal()]), [0.25, 0, 0.75]),
    ],
)
def test_a_design_that_covers_the_law_is_no_fault(law, effects):
    z = scores()
    algo = otk.KernelShapleyAlgorithm(z, z[:, 0] + z[:, 2], distribution=law, **SOBOL)
    assert_within_jackknife(algo, "getShapleyEffects", effects)


@pytest.mark.slow
@pytest.mark.parametrize("stated", [True, False])
def test_the_stripes_of_a_short_sequence_are_no_fault(stated):
    for seed in range(2):
        x = qmc.Sobol(10, seed=seed).random(256)[:200]
        algo = build("metamodel", x, x.sum(axis=1), distribution=uniform(10) if stated else None)
        interval = algo.getTotalOrderIndicesInterval()
        assert max(interval.getUpperBound() - interval.getLowerBound()) < 0.02


def test_the_default_scale_is_that_of_the_stated_law():
    z, narrow = scores(), ot.Normal([0.0] * 3, [0.1] * 3)
    scale = build("metamodel", z, z[:, 0], distribution=narrow).getOutputKernel().getScale()[0]
    # The median distance between two normals, from about 2,000 of them.
    assert scale == pytest.approx(0.1 * 2**0.5 * 0.6745, rel=0.1)


@pytest.mark.parametrize("name", ["shapley", "neighbors", "rank"])
def test_neighbours_refuse_a_law_that_the_rows_do_not_follow(name):
    z = scores()
    for law, words in [
        (normal(CORRELATED), r"copula of distribution \(X0 with X1\)"),
        (ot.Normal([0.0] * 3, [1.0, 2.0, 1.0]), "X1 does not follow its marginal"),
    ]:
        with pytest.raises(ValueError, match=f'{words}.*Use method="metamodel"'):
            build(name, z, z[:, 0], distribution=law).run()


@pytest.mark.slow
def test_the_default_keeps_a_poor_metamodel_rather_than_ignore_the_law():
    z = scores(60)
    algo = otk.KernelShapleyAlgorithm(z, np.sin(40 * z[:, 2]), distribution=normal(CORRELATED))
    with pytest.warns(Doubt, match="fits poorly"):
        algo.run()
    assert algo.getMethod() == "metamodel"


def test_hsic_says_that_it_takes_the_rows_as_they_are():
    u = np.random.default_rng(0).random((300, 2))
    law = ot.JointDistribution([ot.Uniform(0.0, 1.0), ot.Triangular(0.0, 0.5, 1.0)])
    algo = build("hsic", u, u.sum(axis=1), distribution=law)
    with pytest.warns(Doubt, match="X1 does not follow its marginal"):
        assert algo.getFirstOrderIndicesInterval().contains([0.5, 0.5])
    z = scores()
    with pytest.warns(Doubt, match="do not follow the copula"):
        build("hsic-shapley", z, z[:, 0], distribution=normal(CORRELATED)).run()


@pytest.mark.parametrize(
    "law",
    [
        normal([[1, 0.999], [0.999, 1]]),
        ot.JointDistribution([ot.Bernoulli(0.02), ot.Poisson(0.3), ot.LogNormal(0.0, 3.0)]),
        ot.JointDistribution([ot.Normal(1e6, 1e-3), ot.Uniform()], ot.ClaytonCopula(8.0)),
        ot.Dirichlet([0.5, 1.0, 3.0]),
    ],
)
def test_a_sample_follows_its_own_law(law):
    for size in 12, 60, 3000:
        x = np.array(law.getSample(size))
        assert not analyse(
            build("hsic-shapley", x, x[:, -1], distribution=law)._plan
        ).study.departure


def test_labels_say_that_they_keep_their_own_shares():
    z = scores()
    table = otk.LabeledSample({"kind": np.where(z[:, 0] > 0, "a", "b").tolist(), "x": z[:, 1]})
    law = ot.JointDistribution([ot.Bernoulli(0.1), ot.Normal()])
    with pytest.warns(Doubt, match="kind holds labels.*taken from the table"):
        build("hsic", table, z[:, 1], distribution=law).run()


def test_weights_are_no_law():
    g = np.random.default_rng(0)
    experiment = ot.FixedExperiment(g.random((100, 3)), g.uniform(0.995, 1.005, 100) / 100)
    with pytest.raises(ValueError, match="Give their law as distribution"):
        build("metamodel", experiment, linear([1, 0.5, 0]))
    algo = build("metamodel", experiment, linear([1, 0.5, 0]), distribution=uniform(3), **SOBOL)
    assert_within_jackknife(algo, "getFirstOrderIndices", [0.8, 0.2, 0])


@pytest.mark.parametrize("count", [3, 5])
def test_gauss_nodes_with_no_law_are_taken_as_equally_likely(count):
    x = np.array(ot.GaussProductExperiment(ot.Normal(3), [count] * 3).generate())
    with pytest.warns(Doubt) as caught:
        otk.MMDSensitivityAlgorithm(x, x[:, 0] + x[:, 1] ** 2, **SOBOL).run()
    assert any("taken as equally likely" in str(doubt.message) for doubt in caught)


def test_an_event_on_random_parameters_is_refused():
    kind = getattr(ot, "CompoundRandomVector", None) or ot.DeconditionedRandomVector
    parameters = ot.RandomVector(ot.JointDistribution([ot.Uniform(0.0, 1.0), ot.Uniform(1.0, 2.0)]))
    output = ot.CompositeRandomVector(linear([1]), ot.RandomVector(kind(ot.Normal(), parameters)))
    with pytest.raises(TypeError, match="any random parameter as an input"):
        build("hsic", ot.ThresholdEvent(output, ot.Greater(), 1.0), 100)


def test_a_union_of_events_goes_whole_or_composed():
    vector = ot.RandomVector(ot.Normal(3))
    outputs = [ot.CompositeRandomVector(linear(row), vector) for row in np.eye(3)[:2]]
    union = ot.UnionEvent([ot.ThresholdEvent(output, ot.Greater(), 0.5) for output in outputs])
    for event in union, union.asComposedEvent():
        p_values = build("hsic", event, 200).getPValuesGamma()
        assert [p < 1e-4 for p in p_values] == [True, True, False]


def test_a_stray_repeat_is_no_design():
    z = scores(483)
    z[7] = z[300]
    for name in "hsic", "rank":
        assert build(name, z, z[:, 0]).getFirstOrderIndices()[0] > 0.9


def test_sizes_past_memory_are_refused_at_once():
    with pytest.raises(ValueError, match="GB of memory"):
        build("hsic", ot.Normal(3), 10**12, linear([1, 1, 1]))
    algo = build("pick-freeze", ot.Normal(3), 10, linear([1, 1, 1]))
    with pytest.raises(ValueError, match="GB of memory"):
        algo.addRuns(10**12)
    assert algo.getRunsNumber() == 50
