"""Tables whose columns are tied, with no law: the estimated law keeps to the rows."""

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otkernelgsa as otk
from otkernelgsa import KernelSensitivityWarning as Doubt
from otkernelgsa.analyses.path import analyse
from otkernelgsa.laws.resampled import resampled_block
from tests.benchmarks import tied
from tests.cases import SIGMAS, build
from tests.tables import optimiser

SOBOL = {"outputKernel": otk.LinearKernel()}


def last_share(x, part, slope):
    """Return the share of slope × a uniform that is added to `part`, and its standard error."""
    variances = np.var(part), slope**2 / 12
    share, kurtosis = (
        variances[1] / sum(variances),
        np.mean((part - part.mean()) ** 4) / np.var(part) ** 2,
    )
    # The two sample variances of len(x) rows: a uniform has the kurtosis 1.8.
    return share, share * (1 - share) * np.sqrt((kurtosis - 1 + 0.8) / len(x))


def assert_last_keeps_its_share(table, size=200, seed=0):
    x, y = table.runs(size, seed)
    many = table.points(np.random.default_rng(1), 10**5).T
    part = table.function(*many[:-1], 0.0)
    share, error = last_share(x, part, np.mean(table.function(*many[:-1], 1.0) - part))
    effects = build("metamodel-shapley", x, y, **SOBOL).getShapleyEffects()
    assert abs(effects[len(many) - 1] - share) < SIGMAS * error


@pytest.mark.parametrize(
    "table",
    [
        pytest.param(t, id=t.name, marks=[pytest.mark.slow] * (k not in (1, 7)))
        for k, t in enumerate(tied.TUNED)
        if t.event is None
    ],
)
def test_an_independent_input_keeps_its_share(table):
    assert_last_keeps_its_share(table, 400 if "corner" in table.name else 200)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.floats(0, 2 * np.pi), st.floats(-2, 2), st.floats(0.3, 0.85), st.integers(0, 99))
def test_it_does_under_any_constraint(angle, bend, kept, seed):
    """The output grows towards the forbidden side, where a metamodel would run wild."""

    def margin(a, b):
        return np.cos(angle) * a + np.sin(angle) * b + bend * (a - 0.5) * (b - 0.5)

    margins = margin(*np.random.default_rng(0).random((2, 10**4)))
    limit, unit = np.quantile(margins, kept), margins.std()
    table = tied.Tied(
        "",
        tied.region(lambda a, b: margin(a, b) < limit),
        lambda a, b, c: np.exp(1.5 * (margin(a, b) - limit) / unit) + c,
    )
    assert_last_keeps_its_share(table, seed=seed)


@pytest.mark.slow
def test_an_event_under_an_ordering():
    table = tied.TUNED[2]
    target = ot.Interval([-np.inf], [table.event])
    algo = build("metamodel-shapley", *table.runs(1000, 0), target=target, **SOBOL)
    algo.setConfidenceLevel(0.999)
    # By brute force: tests.benchmarks.tied_accuracy.
    interval = algo.getShapleyEffectsInterval()
    assert interval.contains([0.37, 0.38, 0.25]) and interval.getLowerBound()[2] > 0.11


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
@pytest.mark.parametrize("seed", range(2))
def test_eight_fractions_keep_their_event_and_their_quantile(seed):
    def runs(size, seed):
        x = np.random.default_rng(seed).dirichlet([0.7] * 8, size)
        return x, np.log(x[:, 0] + 0.01) + 2 * x[:, 1] + 20 * x[:, 2] * x[:, 3]

    many, error = runs(10**6, 9)[1], np.sqrt(0.05 * 0.95 / 500)
    target = ot.Interval([np.quantile(many, 0.95)], [np.inf])
    algo = build("metamodel-shapley", *runs(500, seed), target=target, **SOBOL)
    assert algo.getProbabilityEstimate() == pytest.approx(0.05, abs=SIGMAS * error)
    quantile = algo.computeWhatIf({}).computeQuantile(0.99)[0]
    assert np.quantile(many, 0.97) < quantile < np.quantile(many, 0.9995)


def test_a_partner_among_many_players_has_the_material_that_a_property_tells():
    g = np.random.default_rng(0)
    materials = g.integers(10, size=200)
    table = np.c_[materials, g.random((10, 7))[materials] + 1e-4 * g.random((200, 7))]

    def unlikeness(_):
        return lambda rows, values: np.mean((table[rows] - values) ** 2)

    block = resampled_block(table, np.arange(200), [[c] for c in range(8)], [0], unlikeness)
    kept = np.broadcast_to(np.eye(8, dtype=bool), (200, 8, 8))
    drawn = block.redraw(table, kept, g.random((200, 2)), None)
    alike = np.abs(drawn - table[:, None]).max(axis=2) < 1e-3
    # In the ranks of one property, two rows of each material border on another material.
    assert alike[:, 0].all() and alike.mean(axis=0).min() >= 1 - 2 * 10 / 200
    np.testing.assert_array_equal((drawn == table[:, None]) & kept, kept)
    assert np.mean(drawn[:, 0, 1:] == table[:, 1:]) < 0.01


def test_tied_inputs_of_one_group_are_drawn_together():
    x, y = tied.TUNED[1].runs(200, 0)
    algo = build("metamodel", x, y, groups={"both": [0, 1]}, **SOBOL)
    share, error = last_share(x, np.linspace(1, 3, 1001), 2.0)
    np.testing.assert_allclose(algo.getTotalOrderIndices(), [1 - share, share], atol=SIGMAS * error)


def test_partners_are_the_rows_that_a_plain_search_finds():
    g = np.random.default_rng(0)
    table = np.c_[g.random((100, 2)), g.integers(3, size=100)]
    block = resampled_block(table, np.arange(100), [[0], [1], [2]], [2], lambda _: lambda *_: 0)
    ranks, levels = table.argsort(axis=0).argsort(axis=0), (np.arange(300) + 0.5) / 300
    for row in range(0, 100, 9):
        alike = np.flatnonzero((table[:, 2] == table[row, 2]) & (np.arange(100) != row))
        nearest = alike[np.argsort(np.sum((ranks[alike, :2] - ranks[row, :2]) ** 2, axis=1))]
        for kept, expected in ([False, False, True], alike), ([True, False, True], None):
            starts, flags = np.tile(table[row], (300, 1)), np.tile(kept, (300, 1, 1))
            drawn = set(block.redraw(starts, flags, np.c_[levels, levels], None)[:, 0, 1])
            found = np.flatnonzero(np.isin(table[:, 1], list(drawn)))
            assert len(found) == len(drawn) and set(found) <= set(nearest)
            gaps = np.abs(ranks[:, 0] - ranks[row, 0])
            if expected is None:
                assert sorted(gaps[found]) == sorted(gaps[alike])[:10]
            else:
                assert set(found) == set(expected)


@pytest.mark.slow
def test_labels_that_no_two_rows_share_are_named():
    g = np.random.default_rng(0)
    x = g.random((120, 2))
    labels = {name: (x[:, 0] * 9 + g.uniform(0, 4, 120)).astype(int) for name in "abc"}
    table = otk.LabeledSample({**labels, "x": x[:, 0], "y": x[:, 1]}, list("abc"))
    with pytest.warns(Doubt, match="Too few rows share their labels to tell how a, b, c, x"):
        build("metamodel-shapley", table, x.sum(axis=1), **SOBOL).run()


def search(size, seed=0):
    """A random search, where one optimiser of two has a momentum. lr has the share 8/23."""
    g = np.random.default_rng(seed)
    lr, sgd, momentum = 10 ** g.uniform(-5, -1, size), g.random(size) < 0.5, g.random(size)
    y = (np.log10(lr) + 3) ** 2 / 4 + np.where(sgd, 2 * momentum, 1.0)
    return lr, np.where(sgd, "sgd", "adam").tolist(), np.where(sgd, momentum, np.nan), y


@pytest.mark.parametrize(("idle", "seed"), [(np.nan, 0), (-1.0, 1)])
@pytest.mark.slow
def test_an_input_that_exists_only_in_some_runs(idle, seed):
    lr, opt, momentum, y = search(400, seed)
    table = otk.LabeledSample({"lr": lr, "opt": opt, "momentum": np.nan_to_num(momentum, nan=idle)})
    algo = build("metamodel-shapley", table, y, failedRuns="drop", **SOBOL)
    algo.setConfidenceLevel(0.999)
    low, high = (
        algo.getShapleyEffectsInterval().getLowerBound(),
        algo.getShapleyEffectsInterval().getUpperBound(),
    )
    assert 0.2 < low[0] < 8 / 23 < high[0] < 0.55 and algo.getInputSample().getSize() == 400
    assert (
        "momentum, as opt says" in algo.getResult("indices").getSettings().values()
    ) == np.isnan(idle)


@pytest.mark.slow
def test_such_an_input_under_a_stated_law_has_a_value_that_the_model_ignores():
    lr, opt, momentum, y = search(200)
    table = otk.LabeledSample({"lr": np.log10(lr), "opt": opt, "momentum": momentum})
    law = ot.JointDistribution([ot.Uniform(-5.0, -1.0), ot.Bernoulli(0.5), ot.Uniform(0.0, 1.0)])
    algo = build("metamodel", table, y, distribution=law, **SOBOL)
    algo.setConfidenceLevel(0.999)
    # 2 momentum has the variance 1/3, of which a quarter is its own and a quarter is shared.
    assert algo.getFirstOrderIndicesInterval().contains([8 / 23, 0, 7.5 / 23])


def test_empty_cells_come_from_a_file_and_may_be_nested(tmp_path):
    lr, opt, momentum, y = search(200)
    nesterov = np.where(momentum > 0.5, np.where(lr > 1e-3, "yes", "no"), "")
    rows = zip(lr, opt, ["" if np.isnan(m) else m for m in momentum], nesterov, y)
    lines = ["lr,opt,momentum,nesterov,y", *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "trials.csv").write_text("\n".join(lines) + "\n")
    samples = otk.importDesign(tmp_path / "trials.csv", "y", ["lr", "opt", "momentum", "nesterov"])
    algo = build("hsic-shapley", *samples)
    assert algo.getResult("indices").getSettings()["Inputs of some runs only"] == (
        "momentum, as opt says; nesterov, as momentum says"
    )
    assert algo.getInputSample().getSize() == 200


def test_placeholders_and_numbered_materials_make_no_families():
    lr, opt, momentum, y = search(200)
    two = otk.LabeledSample({"lr": lr, "opt": opt, "momentum": momentum, "beta": momentum % 0.1})
    numbered = tied.TUNED[7].points(np.random.default_rng(0), 200)
    for table in two, numbered:
        assert analyse(build("hsic-shapley", table, y)._plan).study.structure.exchangeable


def test_cells_that_are_empty_by_accident_are_still_failures():
    lr, opt, momentum, y = search(200)
    lr[[3, 50, 77]] = np.nan
    with pytest.raises(ValueError, match="3 of 200 runs hold NaN"):
        build("hsic", otk.LabeledSample({"lr": lr, "opt": opt, "momentum": momentum}), y).run()


@pytest.mark.parametrize("table", [optimiser, lambda seed: tied.TUNED[4].runs(200, seed)])
def test_dependence_that_is_no_correlation_is_seen(table):
    with pytest.warns(Doubt) as caught:
        for seed in range(20):
            build("hsic", *table(seed)).run()
    # At a power of 95%, four misses or more come once in 60 times.
    assert sum("The inputs are dependent" in str(doubt.message) for doubt in caught) >= 17


@pytest.mark.parametrize("steps", [6, 48])
def test_an_hsic_group_weighs_like_one_input(steps):
    g, t = np.random.default_rng(0), np.linspace(0, 1, steps)
    a = g.random(300)
    curves = g.multivariate_normal(
        0 * t, np.exp(-0.5 * np.subtract.outer(t, t) ** 2 / 0.15**2), 300
    )
    x, y = np.c_[a, curves], a + 0.3 * curves.mean(axis=1)
    group, own = build("hsic", x, y, groups={"Q": range(1, steps + 1)}).getTotalOrderIndices()
    assert 0.05 < group < own / 1.5
    # Copies of one column weigh as it does, but for the products of their kernels.
    y = a + 0.3 * curves[:, 0]
    copies = build(
        "hsic",
        np.c_[a, np.tile(curves[:, :1], steps) + 1e-9 * g.random((300, steps))],
        y,
        groups={"Q": range(1, steps + 1)},
    )
    single = build("hsic", x[:, :2], y).getFirstOrderIndicesInterval()
    assert single.contains(np.array(copies.getFirstOrderIndices())[::-1])
