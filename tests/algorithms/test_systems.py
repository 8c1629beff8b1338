"""Events made of several limits, in words or as OpenTURNS' events and domains."""

import pickle
import shutil

import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from otkernelgsa.runs.limits import limits_of, read_limits
from tests.cases import CHECKS, DATA, build, linear, shares

NAMES = ["stress", "sag (mm)", "or"]
#: The relative error of integration of a probability is under 1 / √8000.
PRECISION = 4.5 / 8000**0.5


def beam(calls=None):
    """Three independent outputs in units far apart."""

    def code(x):
        calls is None or calls.extend(map(tuple, x))
        return np.array(x)[:, :3] * [40.0, 2.0, 0.01] + [400.0, 40.0, 5.0]

    model = ot.PythonFunction(4, 3, func_sample=code)
    model.setOutputDescription(["stress", "sag", "frequency"])
    return model


def composed_union(model, limits=(500.0, 45.4, 4.972)):
    outputs = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(4)))
    operators = ot.Greater(), ot.Greater(), ot.Less()
    events = map(ot.ThresholdEvent, map(outputs.getMarginal, range(3)), operators, limits)
    return ot.UnionEvent(list(events)).asComposedEvent()


SYSTEM = "stress > 500 or sag > 45.4 or frequency < 4.972"
TAILS = ndtr(-np.array([2.5, 2.7, 2.8]))

leaves = st.builds(
    "{} {} {}".format,
    st.sampled_from(NAMES),
    st.sampled_from([">", ">=", "<", "<="]),
    st.integers(-1, 1),
)
texts = st.recursive(
    leaves,
    lambda inner: st.builds(
        lambda form, *parts: form.format(*parts),
        st.sampled_from(["{} or {}", "{} and {}", "({} or {})"]),
        inner,
        inner,
    ),
)


@given(texts)
def test_words_mean_what_python_would_and_are_written_back(text):
    points = np.array(np.meshgrid(*[[-1.0, 0.0, 1.0]] * 3)).reshape(3, -1).T
    code = text.replace("sag (mm)", "b").replace("or <", "c <").replace("or >", "c >")
    expected = [eval(code, dict(zip(["stress", "b", "c"], point))) for point in points]
    limits = read_limits(text, NAMES)
    assert limits.holds(points).tolist() == expected == (~limits.negated().holds(points)).tolist()
    assert read_limits(limits.words(NAMES, exact=True), NAMES) == limits
    moved = points + 0.25
    assert np.array_equal(limits.margins(moved, np.ones(3)) < 0, limits.holds(moved))


@pytest.mark.parametrize(
    "text, cause",
    [
        ("stres > 4", "'stres' where a limit should be.*outputs are stress, sag, frequency"),
        ("> 4", "'>' where a limit should be"),
        ("stress > 4,5", "',' after a limit"),
        ("stress > sag", "'sag' where a value or a quantile should be"),
        ("stress > 100%", "'100%' where a value"),
        ("(stress > 4", "a bracket left open"),
        ("stress > 4 or", "a limit too few"),
        ("__import__('os')", "'__import__' where a limit should be"),
        ("(" * 5000 + "stress > 4", "over 50 brackets"),
    ],
)
def test_wrong_words_are_refused_before_any_run(text, cause):
    with pytest.raises(ValueError, match=cause):
        build("hsic", ot.Normal(4), 50, beam(calls := []), target=text)
    assert calls == []


@pytest.mark.filterwarnings("ignore:.*in the rare event")
def test_domains_made_of_intervals_print_as_their_limits():
    safe = ot.Interval([0.0] * 3, [480.0, 46.0, 0.0], [False] * 3, [True, True, False])
    algo = build("hsic", ot.Normal(4), 400, beam(), target=ot.DomainComplement(safe))
    assert "(event: stress > 480 or sag > 46, probability" in str(algo)
    twin = build("hsic", ot.Normal(4), 400, beam(), target="stress > 480 or sag>46")
    assert algo.getProbabilityEstimate() == twin.getProbabilityEstimate()
    domain = ot.DomainUnion([ot.DomainComplement(safe), ot.Interval([0, 1, 2], [410, 41, 5])])
    points = np.array(algo.getOutputSample())
    assert limits_of(domain).holds(points).tolist() == list(map(bool, domain.contains(points)))


def test_each_limit_has_its_own_study_beside_the_system():
    algo = build("metamodel", ot.Normal(4), 60, beam(calls := []), target=SYSTEM)
    assert algo.getProbabilityEstimate() == pytest.approx(1 - np.prod(1 - TAILS), rel=PRECISION)
    result = pickle.loads(pickle.dumps(algo.getResult("indices")))
    for j, name in enumerate(["stress", "sag", "frequency"]):
        assert algo.getMarginal(name).getProbabilityEstimate() == pytest.approx(
            TAILS[j], rel=PRECISION
        )
        assert result.getTotalOrderIndices(name) == algo.getTotalOrderIndices(j)
        np.testing.assert_allclose(algo.getTotalOrderIndices(j), np.eye(4)[j], atol=0.01)
    assert len(calls) == 60 and "(event: sag > 45.4, probability 0.003" in str(result)
    algo.setTarget("sag > 45")
    with pytest.raises(ValueError, match="no limit on stress"):
        algo.getMarginal("stress")


def test_each_limit_takes_its_own_quantile():
    algo = build("hsic", ot.Normal(4), 400, beam(), target="stress > 90% and frequency < 50%")
    y = np.array(algo.getOutputSample())
    inside = (y[:, 0] > np.quantile(y[:, 0], 0.9)) & (y[:, 2] < np.median(y[:, 2]))
    assert algo.getProbabilityEstimate() == inside.mean()
    assert algo.getMarginal(0).getProbabilityEstimate() == 0.1


@pytest.mark.slow
def test_a_limit_on_a_curve_is_passed_if_it_is_passed_anywhere():
    grid, t = ot.RegularGrid(0.0, 0.1, 11), np.linspace(0.0, 1.0, 11)[:, None]
    model = ot.PythonPointToFieldFunction(
        2, grid, 1, lambda x: x[0] + np.sin(np.pi * t) * (2 + x[1] / 4)
    )
    algo = build("metamodel", ot.Normal(2), 40, model, target="> 4.5")
    assert algo.getProbabilityEstimate() == pytest.approx(
        ndtr(-2.5 / np.hypot(1, 0.25)), rel=PRECISION
    )
    assert "event: max y0 > 4.5" in str(algo) and algo.getOutputSample().getMesh() == grid
    algo.setTarget("< -2")
    assert algo.getProbabilityEstimate() == pytest.approx(ndtr(-2), rel=PRECISION)


def test_unions_and_intersections_run_a_shared_function_once():
    inputs, model = ot.RandomVector(ot.Normal(4)), beam(calls := [])
    outputs = ot.CompositeRandomVector(model, inputs)
    ratio = ot.SymbolicFunction(["s", "d", "f"], ["s / d"])
    # These two print alike, and are not the same function.
    third, fourth = (ot.PythonFunction(4, 1, lambda x, j=j: [x[j]]) for j in (2, 3))
    events = [
        ot.ThresholdEvent(outputs.getMarginal(0), ot.Greater(), 450.0),
        ot.ThresholdEvent(ot.CompositeRandomVector(third, inputs), ot.Less(), 0.0),
        ot.ThresholdEvent(ot.CompositeRandomVector(model.getMarginal(1), inputs), ot.Less(), 39.0),
        ot.ThresholdEvent(ot.CompositeRandomVector(fourth, inputs), ot.GreaterOrEqual(), 1.0),
        ot.ThresholdEvent(ot.CompositeRandomVector(ratio, outputs), ot.Less(), 8.0),
    ]
    inner = ot.IntersectionEvent([events[1], ot.UnionEvent(events[2:4])])
    system = ot.UnionEvent([events[0], inner, events[4]])
    algo = build("hsic", system, 300)
    x = algo.getInputSample()
    assert len(calls) == 300
    flags = system.getFrozenSample(x)
    assert algo.getProbabilityEstimate() == pytest.approx(flags.computeMean()[0])
    np.testing.assert_allclose(
        shares(algo), shares(build("hsic", x, flags, distribution=ot.Normal(4)))
    )
    assert algo.getTarget().startswith("stress > 450.0 or (y0 < 0.0 and (sag < 39.0 or ")


@pytest.mark.filterwarnings("ignore::otkernelgsa.KernelSensitivityWarning")
@pytest.mark.slow
def test_an_event_that_always_holds_has_the_probability_one():
    algo = build("metamodel", ot.Normal(4), 40, beam(), target="stress > -1e6")
    assert algo.getProbabilityEstimate() == 1.0 and "over 1," not in str(algo)


def test_a_composed_union_of_limits_in_other_units_has_all_of_them():
    algo = build("metamodel", composed_union(beam(calls := [])), 60)
    assert algo.getProbabilityEstimate() == pytest.approx(1 - np.prod(1 - TAILS), rel=PRECISION)
    assert algo.getMarginal("sag").getProbabilityEstimate() == pytest.approx(
        TAILS[1], rel=PRECISION
    )
    assert f"event: {SYSTEM}," in str(algo) and len(calls) == 60


def test_a_composed_event_is_read_as_its_system_at_any_depth():
    inputs = ot.RandomVector(ot.Normal(2))
    program = ot.SymbolicFunction(["a", "b"], ["s", "p"], "var t := a; s := t + b; p := t * b")
    outputs = ot.CompositeRandomVector(program, inputs)
    high, low = (
        ot.ThresholdEvent(outputs.getMarginal(j), operator, 1 / 3)
        for j, operator in enumerate([ot.GreaterOrEqual(), ot.Less()])
    )
    far = ot.ThresholdEvent(ot.CompositeRandomVector(linear([1, -1]), inputs), ot.Greater(), 2.0)
    system = ot.UnionEvent([ot.IntersectionEvent([high, low]), far])
    composed, whole = (build("hsic", event, 300) for event in (system.asComposedEvent(), system))
    assert composed.getTarget() == whole.getTarget()
    assert composed.getOutputSample() == whole.getOutputSample()


def test_a_composed_event_whose_function_would_load_wrong_is_run_as_it_is():
    inputs = ot.RandomVector(ot.Normal(2))
    program = ot.SymbolicFunction(["a", "b"], ["y"], "y := b; if (a > 0) {return [a];}; y := b")
    events = [
        ot.ThresholdEvent(ot.CompositeRandomVector(function, inputs), ot.Greater(), 1.0)
        for function in (program, linear([1, -1]))
    ]
    algo = build("hsic", ot.UnionEvent(events).asComposedEvent(), 300)
    flags = ot.UnionEvent(events).getFrozenSample(algo.getInputSample())
    assert algo.getOutputSample().getDimension() == 1
    assert algo.getProbabilityEstimate() == pytest.approx(flags.computeMean()[0])


@pytest.mark.parametrize("by_setter", [False, True])
def test_the_checkpoint_of_a_composed_event_resumes_from_release_0_3(by_setter, tmp_path):
    path = shutil.copy(DATA / "release_0.3.0/checkpoint_composed.txt", tmp_path)
    event = composed_union(beam(calls := []), [420.0, 41.0, 4.99])
    for size in 80, 90, 90:
        algo = build("hsic", event, 80, **{} if by_setter else {"checkpoint": path})
        by_setter and algo.setCheckpoint(path)
        size > 80 and algo.addRuns(10)
        assert len(algo.getOutputSample()) == size
    # Each call of the merged function runs the model for each of its three limits, at most.
    assert len(calls) <= 3 * (3 * CHECKS + 10)
    flags = event.getFrozenSample(algo.getInputSample())
    assert algo.getProbabilityEstimate() == pytest.approx(flags.computeMean()[0])
