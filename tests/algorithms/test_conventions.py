"""What holds for every algorithm and estimator: invariances, options, copies and tables."""

import concurrent.futures
import copy
import pickle
import warnings

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otkernelgsa as otk
from otkernelgsa.diagnostics.log import report, unreported
from otkernelgsa.parallel.workers import Workers
from tests.cases import ALL, GIVEN, Counter, assert_within_errors, build, runs, shares, uniform

MODEL = ot.SymbolicFunction(["a", "b", "c"], ["2 * a + b^2", "a * c + c"])
every_estimator = pytest.mark.parametrize("name", list(ALL))
on_given_data = pytest.mark.parametrize("name", list(GIVEN))


@on_given_data
@given(st.integers(0, 4), st.sampled_from([(1e9, 0), (1e-9, 0), (1, 1e6)]))
def test_units_change_nothing(name, column, change):
    x, y = runs(120)
    table = np.column_stack([x, y, x[:, 1] ** 2])
    changed = table.copy()
    changed[:, column] = table[:, column] * change[0] + change[1]
    before, after = (shares(build(name, t[:, :3], t[:, 3:])) for t in (table, changed))
    np.testing.assert_allclose(after, before, atol=1e-6)


@on_given_data
@given(st.integers(0, 100))
def test_the_order_of_rows_changes_nothing(name, seed):
    x, y = runs(120)
    order = np.random.default_rng(seed).permutation(120)
    np.testing.assert_allclose(
        shares(build(name, x[order], y[order])), shares(build(name, x, y)), atol=1e-9
    )


@on_given_data
def test_the_names_of_labels_change_nothing(name):
    x, y = runs(300)
    results = []
    for words in np.array(["a", "b", "c"]), np.array(["z", "10", "m"]):
        inputs = pd.DataFrame({"x": x[:, 0], "kind": words[(3 * x[:, 1]).astype(int)]})
        classes = words[np.digitize(x[:, 0] + (3 * x[:, 1]).astype(int) / 4, [0.5, 1.0])]
        results.append(shares(build(name, inputs, list(classes))))
    np.testing.assert_allclose(*results, atol=1e-12)
    assert results[0].min() > 0.02


@on_given_data
def test_an_inert_input_with_ties_scores_zero_on_sorted_rows(name):
    x, _ = runs(3000, 2)
    x[:, 1] = np.floor(3 * x[:, 1])
    x = x[np.argsort(x[:, 0])]
    getter = "getShapleyEffects" if "shapley" in name else "getFirstOrderIndices"
    assert_within_errors(build(name, x, x[:, 0] ** 2), getter, [1, 0])


@on_given_data
def test_every_kind_of_sample_gives_the_same(name):
    x, y = runs(100)
    expected = shares(build(name, x, y))
    frame = pd.DataFrame(x, columns=["p", "q", "r"])
    for samples in (x.tolist(), y.tolist()), (ot.Sample(x), ot.Sample(y[:, None])):
        np.testing.assert_array_equal(shares(build(name, *samples)), expected)
    algo = build(name, frame, pd.Series(y, name="height"))
    np.testing.assert_array_equal(shares(algo), expected)
    title, _, *rows = str(algo).splitlines()
    assert "of height" in title and [row.split()[0] for row in rows] == ["p", "q", "r"]
    assert f"{expected[0]:.4f}" in rows[0] and "<td>p</td>" in algo._repr_html_()


@every_estimator
def test_a_setter_gives_what_a_fresh_object_gives(name):
    options = {"outputKernel": otk.LinearKernel(), "formula": "published", "failedRuns": "drop"}
    if name != "rank":
        options["groups"] = {"pair": [0, 2]}
    algo = build(name, uniform(3), 150, MODEL)
    for count, (option, value) in enumerate(options.items(), 1):
        algo.run()
        getattr(algo, f"set{option[0].upper()}{option[1:]}")(value)
        fresh = build(name, uniform(3), 150, MODEL, **dict(list(options.items())[:count]))
        np.testing.assert_array_equal(shares(algo), shares(fresh))
    assert (algo.getFormula(), algo.getFailedRuns()) == ("published", "drop")


@every_estimator
def test_the_kernel_in_use_can_be_given_back(name):
    algo = build(name, uniform(3), 100, MODEL)
    expected, kernel = shares(algo), algo.getOutputKernel()
    assert kernel.getClassName() == "SquaredExponential"
    algo.setOutputKernel(kernel)
    if "hsic" in name:
        algo.setInputKernels(algo.getInputKernels())
    np.testing.assert_allclose(shares(algo), expected, atol=1e-12)


@every_estimator
def test_copies_give_the_same(name):
    algo = build(name, ot.LHSExperiment(uniform(3), 100), MODEL)
    algo.setName("study")
    copies = [pickle.loads(pickle.dumps(algo)), copy.deepcopy(algo)]
    expected = algo.getResult()
    copies += [pickle.loads(pickle.dumps(algo)), copy.deepcopy(algo)]
    assert all(other.getResult() == expected and other.getName() == "study" for other in copies)
    assert algo.getClassName() in repr(algo)


@every_estimator
def test_one_seed_gives_one_result_whatever_the_threads_and_the_order_of_getters(name):
    results = []
    for threads in (1, 3):
        ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-ThreadsNumber", threads)
        algo = build(name, uniform(3), 1100, MODEL)
        if threads == 3:
            ot.Normal().getSample(5)
            for getter in "getPValuesGamma", "getSecondOrderIndices", "getNormalization":
                if hasattr(algo, getter) and name != "rank":
                    getattr(algo, getter)()
        results.append((shares(algo).tolist(), str(algo)))
    assert results[0] == results[1]
    assert shares(build(name, uniform(3), 1100, MODEL, seed=1)).tolist() != results[0][0]


@every_estimator
def test_a_marginal_is_the_analysis_of_one_component(name):
    for kernels in [None] * 2, [ot.MaternModel([1.0, 2.0], 2.5), ot.MaternModel([2.0], 2.5)]:
        whole = build(name, uniform(3), 100, MODEL, outputKernel=kernels[0])
        alone = build(name, uniform(3), 100, MODEL.getMarginal(1), outputKernel=kernels[1])
        np.testing.assert_allclose(shares(whole.getMarginal(1)), shares(alone), atol=1e-12)
    with pytest.raises(ValueError, match="2 component"):
        whole.getMarginal(2)


def test_the_default_scale_is_the_median_distance():
    x, y = runs(50)
    gaps = np.abs(y[:, None] - y)[np.triu_indices(50, 1)]
    scale = otk.HSICSensitivityAlgorithm(x, y).getOutputKernel().getScale()
    assert scale[0] == pytest.approx(np.median(gaps))


def test_a_higher_level_widens_intervals():
    algo = build("pick-freeze", uniform(3), 100, MODEL)
    narrow = algo.getFirstOrderIndicesInterval()
    algo.setConfidenceLevel(0.99)
    assert algo.getFirstOrderIndicesInterval().getVolume() > narrow.getVolume()
    assert narrow.contains(algo.getFirstOrderIndices()) and "99% interval" in str(algo)


def test_a_law_names_unnamed_columns_and_is_checked_against_them():
    x, y = runs()
    law = uniform(3)
    law.setDescription(["p", "q", "r"])
    assert list(build("hsic", x, y, distribution=law).getInputDescription()) == ["p", "q", "r"]
    with pytest.raises(ValueError, match="one order"):
        build("hsic", pd.DataFrame(x, columns=["q", "p", "r"]), y, distribution=law)
    with pytest.raises(ValueError, match="outside the support"):
        build("hsic", 2 * x, y, distribution=law).run()
    with pytest.warns(otk.KernelSensitivityWarning, match="does not follow"):
        build("hsic", x**3, y, distribution=law).run()


def test_results_on_threads_leave_the_warnings_on():
    x, y = runs(100)
    algos = [build("hsic", x, np.c_[y, x[:, 2]], seed=seed) for seed in range(8)]
    filters = list(warnings.filters)
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        list(pool.map(otk.HSICSensitivityAlgorithm.getResult, algos))
    assert warnings.filters == filters


def test_doubts_are_withheld_on_our_threads_and_on_no_other():
    ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-ThreadsNumber", 2)
    with unreported(), concurrent.futures.ThreadPoolExecutor(1) as pool:
        list(Workers().map(lambda shared, task: report(task), None, ["morris", "lost-copula"], ""))
        with pytest.warns(otk.KernelSensitivityWarning, match="Morris"):
            pool.submit(report, "morris").result()


def test_get_method_names_hsic_and_runs_the_model_only_where_the_fit_decides():
    model = Counter()
    algo = otk.KernelShapleyAlgorithm(uniform(2), 30, model.function(), criterion="HSIC")
    algo.setMethod(algo.getMethod())
    assert algo.getMethod() == "HSIC"
    algo = otk.KernelShapleyAlgorithm(uniform(2), 30, model.function(), formula="published")
    with pytest.raises(ValueError, match="nearest-neighbors.*since a metamodel is not in the pap"):
        algo.getMetaModel()
    assert model.calls == 0
    algo.setFormula("refined")
    assert (algo.getMethod(), len(model.points)) == ("metamodel", 30)


def test_inputs_bear_the_names_of_the_model_where_the_law_has_none():
    def names(law, inputs, **options):
        algo = build("pick-freeze", law, 50, ot.SymbolicFunction(inputs, [inputs[0]]), **options)
        return list(algo.getInputDescription()), algo

    found, algo = names(ot.Normal(2), ["load", "length"])
    assert found == ["load", "length"] == list(algo.getInputSample().getDescription())
    # Scripts that used the names of the law go on.
    for each in algo, algo.getResult(), pickle.loads(pickle.dumps(algo)):
        assert each.getTotalIndex("X1") == each.getTotalIndex("length") == 0
    found, algo = names(ot.Normal(3), list("abc"), groups={"pair": ["X1", "c"]})
    assert found == ["pair", "a"] and algo.getClosedIndex("X0") == algo.getClosedIndex("a") > 0.9
    assert algo.drawEffect("X2").getXTitle() == "c"
    assert names(ot.Normal(2), ["X1", "X2"])[0] == ["X0", "X1"]
    law = ot.Normal(2)
    law.setDescription(["u", "v"])
    assert names(law, ["load", "length"])[0] == ["u", "v"]
