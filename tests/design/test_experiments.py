"""Every experiment of OpenTURNS gives points that follow its law."""

import json
import shutil

import numpy as np
import openturns as ot
import pytest
from scipy import stats

import otkernelgsa as otk
from otkernelgsa.design.cubes import correlated_columns, latin_extension
from otkernelgsa.design.sampler import Sampler
from tests.cases import (
    CHECKS,
    DATA,
    REPEATS,
    SIGMAS,
    Counter,
    assert_within_errors,
    build,
    linear,
    normal,
    uniform,
)
from tests.experiments import CORRECTED, study

SIZE = 2000
SEQUENCES = ["Sobol", "Halton", "ReverseHalton", "Faure", "Haselgrove"]
MARGINALS = [ot.Normal(), ot.Poisson(0.7), ot.Bernoulli(0.3), ot.Exponential()]
CORRELATION = [[1, 0.8, 0.5, 0], [0.8, 1, 0.3, 0], [0.5, 0.3, 1, 0], [0, 0, 0, 1]]
COOLING = ot.GeometricProfile(10.0, 0.95, 20)


def latin(law, size=SIZE):
    return ot.LHSExperiment(law, size, True, True)


def sequence(name, law, size=SIZE):
    return ot.LowDiscrepancyExperiment(getattr(ot, name + "Sequence")(), law, size)


EXPERIMENTS = {
    "MonteCarloExperiment": lambda law: ot.MonteCarloExperiment(law, SIZE),
    "LHSExperiment": latin,
    "MonteCarloLHS": lambda law: ot.MonteCarloLHS(latin(law), 1),
    "SimulatedAnnealingLHS": lambda law: ot.SimulatedAnnealingLHS(
        latin(law), ot.SpaceFillingMinDist(), COOLING
    ),
    "wrapped": lambda law: ot.WeightedExperiment(ot.MonteCarloLHS(latin(law), 1)),
    **{name: lambda law, name=name: sequence(name, law) for name in SEQUENCES},
}


def assert_follows(points, law):
    """Compare shares of rows in lower orthants with those of a large sample of the law itself."""
    reference = np.array(law.getSample(5 * SIZE))
    corners = np.where(np.arange(120).reshape(30, 4) % 3 == 0, np.inf, reference[:30])
    found, expected = (
        (x[:, None] <= corners).all(axis=2).mean(axis=0) for x in (points, reference)
    )
    error = np.sqrt(expected * (1 - expected) * (1 / len(points) + 1 / len(reference)))
    np.testing.assert_array_less(np.abs(found - expected), SIGMAS * error + 2 / len(points))


@pytest.fixture(scope="module")
def law():
    return ot.JointDistribution(MARGINALS, ot.NormalCopula(ot.CorrelationMatrix(CORRELATION)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", list(EXPERIMENTS))
def test_points_pairs_and_extensions_follow_the_law(kind, law):
    sampler = Sampler.of_experiment(EXPERIMENTS[kind](law), 0)
    for part in sampler, sampler.extension(SIZE):
        for points in part.points(), *map(part.law.transform, part.uniform_pair()):
            assert_follows(points, law)


def test_the_check_sees_a_lost_copula(law):
    with pytest.raises(AssertionError):
        assert_follows(np.array(EXPERIMENTS["MonteCarloLHS"](law).generate()), law)


def test_no_class_of_openturns_is_left_out():
    base = ot.WeightedExperimentImplementation
    classes = {name for name, k in vars(ot).items() if isinstance(k, type) and issubclass(k, base)}
    tested = {*EXPERIMENTS, "LowDiscrepancyExperiment", "SobolIndicesExperiment"}
    tested |= {"TensorProductExperiment", "BootstrapExperiment", "FixedExperiment"}
    weighted = {"GaussProductExperiment", "ImportanceSamplingExperiment", "SmolyakExperiment"}
    assert classes - tested - weighted <= {base.__name__, "OptimalLHSExperiment"}


def test_experiments_made_of_others_follow_the_law(law):
    sample = law.getSample(10 * SIZE)
    optimal = ot.MonteCarloLHS(latin(law), 1)
    product = ot.TensorProductExperiment([optimal, ot.MonteCarloExperiment(ot.Normal(), 1)])
    for experiment in product, ot.FixedExperiment(sample[:SIZE]), ot.BootstrapExperiment(sample):
        assert_follows(Sampler.of_experiment(experiment, 0).points()[:SIZE, :4], law)
    independent = ot.JointDistribution(MARGINALS)
    sampler = Sampler.of_experiment(ot.SobolIndicesExperiment(latin(independent)), 0)
    assert_follows(sampler.points(), independent)


def test_an_optimal_lhs_keeps_its_correlation():
    law = normal([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]])
    experiment, kernel = ot.MonteCarloLHS(latin(law, 4000), 1), otk.LinearKernel()
    for name in "shapley", "monte-carlo":
        algo = build(name, experiment, linear([1, 0, 1]), outputKernel=kernel)
        assert_within_errors(algo, "getShapleyEffects", [0.2975, 0.2025, 0.5])


@pytest.mark.parametrize("kind", ["MonteCarloLHS", "SimulatedAnnealingLHS", "Sobol", "Halton"])
def test_a_sound_design_is_the_one_that_openturns_makes(kind):
    sampler = Sampler.of_experiment(EXPERIMENTS[kind](ot.JointDistribution(MARGINALS)), 0)
    plain = sampler.uncorrected()
    np.testing.assert_array_equal(sampler.points(), plain.points())
    for ours, theirs in zip(sampler.uniform_pair(), plain.uniform_pair()):
        np.testing.assert_array_equal(sampler.law.transform(ours), plain.law.transform(theirs))


@pytest.mark.parametrize(
    "name, kind",
    [*(("pick-freeze", kind) for kind in SEQUENCES), ("monte-carlo", "Halton")],
)
def test_late_coordinates_of_a_sequence_give_right_values(name, kind):
    slopes = np.repeat([0.0, 1.0], [16, 4])
    experiment = sequence(kind, uniform(20), 1000)
    algo = build(name, experiment, linear(slopes), outputKernel=otk.LinearKernel())
    getter = "getShapleyEffects" if name == "monte-carlo" else "getTotalOrderIndices"
    assert_within_errors(algo, getter, slopes / 4)


@pytest.mark.parametrize("kind", SEQUENCES)
def test_no_column_of_a_wide_sequence_is_skewed_or_correlated(kind):
    sampler = Sampler.of_experiment(sequence(kind, uniform(40), 200), 0)
    plain = np.vstack([sampler.points(), sampler.extension(200).points()])
    for cube in plain[:200], plain[:250], plain, np.hstack(sampler.uniform_pair()):
        scores = (cube - 0.5) * 12**0.5
        moments = np.triu(scores.T @ scores, 1), scores.sum(axis=0)
        # One more standard error, for the tens of thousands of pairs.
        assert max(np.abs(moment).max() for moment in moments) < (SIGMAS + 1) * len(cube) ** 0.5


def test_correlated_columns_are_found():
    cube = np.array(ot.SobolSequence(4).generate(256))
    assert correlated_columns(cube, [256]) == []
    folded, skewed = np.abs(2 * cube[:, 0] - 1), cube[:, 3] ** 2
    assert correlated_columns(np.c_[cube[:, :2], folded, cube[:, 2], skewed], [256]) == [2, 4]


@pytest.mark.parametrize("size, whole", [(20, True), (60, True), (7, False)])
def test_a_latin_extension_is_latin(size, whole):
    before = stats.qmc.LatinHypercube(3, seed=0).random(20)
    new = latin_extension(before, size, np.random.default_rng(0))
    cube = np.vstack([before, new]) if whole else new
    assert (np.arange(len(cube)) == np.sort((cube * len(cube)).astype(int), axis=0).T).all()


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
@pytest.mark.parametrize(
    "design, lost",
    [*((design, 0) for design in CORRECTED), ("halton", 1), ("halton-double-loop", 1)],
)
def test_a_checkpoint_of_an_uncorrected_design_opens_whole(design, lost, tmp_path):
    path = shutil.copy(DATA / f"release_0.1.0/checkpoint_{design}.txt", tmp_path / "runs")
    lines = path.read_text().splitlines(keepends=True)
    saved = [np.array(json.loads(line[9:])["inputs"]) for line in lines[1:]]
    path.write_text("".join(lines[: len(lines) - lost]))
    model, fresh = Counter(), Counter()
    algo = study(design, model.function(CORRECTED[design]), checkpoint=path)
    with pytest.warns(otk.KernelSensitivityWarning) as caught:
        algo.run()
    assert any("do not follow the law" in str(warning.message) for warning in caught)
    lacking = list(map(tuple, saved[-1])) * lost
    made = model.points[: len(model.points) - REPEATS * lost * (design == "halton")]
    assert made[len(made) - len(lacking) :] == lacking and len(made) <= len(lacking) + CHECKS
    np.testing.assert_array_equal(np.array(algo.getInputSample())[:12], saved[0])
    study(design, fresh.function(CORRECTED[design])).run()
    assert set(fresh.points) != set(map(tuple, np.vstack(saved)))
