"""Drawings: what they hold, and how they come out of OpenTURNS' viewer."""

import itertools

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from scipy.stats import norm

import otkernelgsa as otk
from tests.cases import ALL, SIGMAS, build, linear, normal, runs, uniform


def drawn(graph, kind):
    found = [item.getImplementation() for item in graph.getDrawables()]
    return [item for item in found if item.getClassName() == kind]


def by_legend(graph, legend):
    (item,) = (item for item in graph.getDrawables() if item.getLegend() == legend)
    return np.array(item.getData())


def rendered(graph):
    """Return the figure's frame, that of its axes, and that of each text inside the axes."""
    pytest.importorskip("matplotlib").use("Agg")
    from openturns.viewer import View

    view = View(graph)
    figure, (axes,) = view.getFigure(), view.getAxes()
    figure.canvas.draw()
    assert {text.get_rotation() for text in axes.texts} <= {0}
    texts = [text.get_window_extent() for text in axes.texts]
    frames = figure.bbox.frozen(), axes.bbox.frozen(), texts
    view.close()
    return frames


def test_rows_hold_the_values_the_intervals_and_the_names_by_rank():
    x, y = runs(300, 4)
    algo = build("hsic", pd.DataFrame(x[:, ::-1], columns=list("abcd")), pd.Series(y, name="sag"))
    total = np.array(algo.getTotalOrderIndices())
    order = np.argsort(-total)
    for graph in algo.draw(), algo.getResult().draw():
        assert graph.getTitle() == "HSIC indices of sag (U statistic, n = 300)"
        points = by_legend(graph, "Total")
        np.testing.assert_array_equal(points[:, 0], total[order])
        lows = [curve.getData()[0, 0] for curve in drawn(graph, "Curve")[1:5]]
        assert lows == list(np.array(algo.getFirstOrderIndicesInterval().getLowerBound())[order])
        (text,) = drawn(graph, "Text")
        assert list(text.getTextAnnotations()) == ["abcd"[i] for i in order]
        assert list(np.array(text.getData())[:, 1]) == [4, 3, 2, 1] == list(points[:, 1].round())


def test_a_drawing_of_many_inputs_shows_the_strongest():
    ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-MaximumDrawnInputs", 2)
    x, y = runs(300, 5)
    algo = build("hsic", x[:, ::-1], y)
    for graph in algo.draw(), algo.drawPValuesGamma():
        assert "2 strongest of 5" in graph.getTitle()
        assert list(drawn(graph, "Text")[0].getTextAnnotations()) == ["X4", "X3"]


@pytest.mark.parametrize("count, length", [(3, 120), (8, 40), (60, 25)])
def test_names_are_whole_beside_the_axes_and_never_touch(count, length):
    x, y = runs(150, count)
    names = [
        f"{i} $a_$ of the lower flange {'and its web ' * 9}"[:length] + "." for i in range(count)
    ]
    graph = build("hsic", pd.DataFrame(x, columns=names), y).draw()
    shown = drawn(graph, "Text")[0].getTextAnnotations()
    assert {" ".join(name.replace("\\", "").split()) for name in shown} <= set(names)
    figure, axes, texts = rendered(graph)
    assert all(text.x0 >= 0 and text.x1 <= axes.x0 for text in texts)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(texts, 2))
    assert axes.width > figure.width / 4


@pytest.mark.slow
def test_every_drawing_of_a_result_can_be_shown():
    algo = build("hsic", *runs(50))
    algo.getPValuesSequential(), algo.getTotalPValuesSequential()
    result = algo.getResult()
    for method in (name for name in dir(result) if name.startswith("draw")):
        assert len(rendered(getattr(result, method)())[2]) == 3


def test_an_effect_holds_the_conditional_median_and_band():
    generator = np.random.default_rng(0)
    x = np.column_stack([generator.integers(0, 5, 5000), generator.normal(size=5000)])
    graph = build("hsic", x, x[:, 0] + (1 + x[:, 0]) * x[:, 1]).drawEffect(0)
    places, median = by_legend(graph, "Median").T
    band = by_legend(graph, "10% to 90%")[:10, 1]
    assert list(places) == [0, 1, 2, 3, 4]
    for level, found in (0.1, band[:5]), (0.5, median), (0.9, band[:4:-1]):
        error = (level * (1 - level) / 1000) ** 0.5 / norm.pdf(norm.ppf(level))
        assert np.abs((found - places) / (1 + places) - norm.ppf(level)).max() < SIGMAS * error


def test_labels_get_a_row_each_and_classes_their_shares():
    x, _ = runs(200)
    steel = np.where(x[:, 1] < 0.3, "S355", "S235")
    inputs = pd.DataFrame({"load": x[:, 0], "steel": steel})
    y = x[:, 0] + (steel == "S355")
    graph = build("hsic", inputs, y).drawEffect("steel")
    assert list(drawn(graph, "Text")[0].getTextAnnotations()) == ["S235", "S355"]
    medians = [np.median(y[steel == name]) for name in ("S235", "S355")]
    np.testing.assert_allclose(by_legend(graph, "Median")[:, 0], medians)
    shares = [np.mean(y[steel == name] > 0.8) for name in ("S235", "S355")]
    for classes, name in (np.where(y > 0.8, "failed", "safe"), "failed"), (1.0 * (y > 0.8), "1"):
        algo = build("hsic", inputs, classes)
        np.testing.assert_allclose(by_legend(algo.drawEffect(1), f"Y0: {name}")[:, 0], shares)
        assert by_legend(algo.drawEffect(0), f"Y0: {name}")[-1, 1] == 1
        rendered(algo.drawEffect(0)), rendered(algo.drawEffect(1))


@pytest.mark.parametrize("name", list(ALL))
def test_of_a_vector_the_component_that_moves_most_is_drawn(name):
    model = ot.SymbolicFunction(["a", "b", "c"], ["1e6 * (a + b / 9)", "b"])
    algo = build(name, uniform(3), 100, model)
    assert [algo.drawEffect(*a).getYTitle() for a in [(0,), (1,), (1, 0)]] == ["y0", "y1", "y0"]


def test_effects_of_groups_replicates_and_objects():
    x, y = runs(60)
    algo = build("hsic", x, y, groups={"pair": [1, 2]})
    assert [algo.drawEffect(i).getXTitle() for i in (1, "X2")] == ["X0", "X2"]
    for i, words in ("pair", "X1, X2"), (2, "out of the range"), ("X9", "the inputs are"):
        with pytest.raises(ValueError, match=words):
            algo.drawEffect(i)
    model = otk.ReplicatedFunction(ot.SymbolicFunction(["a", "z"], ["a + z"]), ot.Normal(), 10)
    assert len(by_legend(build("hsic", uniform(1), 30, model).drawEffect(0), "Runs")) == 300
    with pytest.raises(ValueError, match="objects"):
        build("hsic", x, [np.arange(3.0 + i) for i in range(60)]).drawEffect(0)


def test_p_values_have_a_log_axis_and_a_shared_level():
    graph = build("hsic", *runs(300, 20)).drawPValuesGamma()
    assert graph.getLogScale() == ot.GraphImplementation.LOGX
    assert by_legend(graph, "5% shared among 20")[0, 0] == 0.05 / 20
    figure, axes, texts = rendered(graph)
    assert all(text.x0 >= 0 and text.x1 <= axes.x0 for text in texts)


def test_a_curve_is_drawn_where_the_input_has_its_greatest_share():
    x, t = runs(300, 2)[0], np.linspace(0, 5, 20)
    heights = x[:, :1] * (1 + t / 10) + x[:, 1:] * t**2
    assert build("hsic", x, heights).drawEffect(0).getYTitle() in ("Y0", "Y1")


@pytest.mark.slow
def test_a_metamodel_draws_the_exact_conditional_band_over_the_runs():
    law = normal([[1, 0.6], [0.6, 1]])
    graph = build("metamodel-shapley", law, 60, linear([1, 2])).drawEffect(0)
    places, median = by_legend(graph, "Median").T
    low = by_legend(graph, "10% to 90%")[: len(places), 1]
    # Of 512 Sobol' points, each lies in its own 512th of the law.
    np.testing.assert_allclose(median, 2.2 * places, atol=1.6 / 512 / norm.pdf(0))
    ends = 2.2 * places + 1.6 * norm.ppf(0.1)
    np.testing.assert_allclose(low, ends, atol=2 * 1.6 / 512 / norm.pdf(norm.ppf(0.1)))
    assert len(by_legend(graph, "Runs")) == 60 and "metamodel" in graph.getTitle()
