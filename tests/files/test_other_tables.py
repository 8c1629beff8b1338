"""Frames of other libraries, times and durations, and workbooks that nothing has computed."""

import datetime

import numpy as np
import pytest

import otkernelgsa as otk
from otkernelgsa import KernelSensitivityWarning as Doubt
from tests.cases import build, runs, shares

X, Y = runs(40)
COLUMNS = dict(zip("abc", X.T))


def assert_same(inputs, outputs, expected=Y):
    algo = build("hsic", inputs, outputs)
    assert list(algo.getInputSample().getDescription()) == list("abc")
    np.testing.assert_allclose(shares(algo), shares(build("hsic", X, expected)), atol=1e-6)


def test_polars_and_arrow():
    pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    for y in pl.Series("y", Y), pl.DataFrame({"y": Y}), pa.table({"y": Y}):
        assert_same(pl.DataFrame(COLUMNS), y)
    assert_same(pa.table(COLUMNS), pl.DataFrame({"y": Y, "z": Y**2}), np.c_[Y, Y**2])
    labeled = pl.DataFrame({"kind": ["p", "q", None, "q"] * 10, "x": X[:, 0]})
    with pytest.raises(ValueError, match="10 of 40 runs hold NaN"):
        build("hsic", labeled, Y).run()


def test_arrow_columns_dictionaries_and_indexes():
    pd, pa = pytest.importorskip("pandas"), pytest.importorskip("pyarrow")
    for y in pa.array(Y), pa.table({"y": Y})["y"]:
        assert_same(pa.table(COLUMNS), y)
    grades = pa.table({"grade": pa.array([7, 3, 5, 3] * 10).dictionary_encode(), "x": X[:, 0]})
    inputs = build("hsic", grades, Y).getInputSample()
    assert inputs == otk.LabeledSample({"grade": [7, 3, 5, 3] * 10, "x": X[:, 0]}, ["grade"])
    frame = pd.DataFrame(COLUMNS, index=np.random.default_rng(0).permutation(40))
    for each in frame, frame.rename_axis("run"):
        assert_same(pa.table(each), Y)
    with pytest.raises(ValueError, match="different orders"):
        build("hsic", pa.table(frame), pa.table(pd.DataFrame({"y": Y})))


def test_xarray():
    xr = pytest.importorskip("xarray")
    inputs = xr.Dataset({name: ("run", column) for name, column in COLUMNS.items()})
    curves = np.stack([np.outer(Y, [1, 2, 3]), X], axis=2)
    assert_same(inputs, xr.DataArray(Y, dims="run", name="y"))
    assert_same(inputs.to_array().T, xr.Dataset({"y": ("run", Y)}))
    assert_same(inputs, xr.DataArray(curves), curves)
    pair = {name: (("run", "t"), curves[..., k]) for k, name in enumerate("uv")}
    assert_same(inputs, xr.Dataset(pair), curves)
    numbers = np.arange(len(Y))
    with pytest.raises(ValueError, match="different orders"):
        build("hsic", inputs.assign_coords(run=numbers), xr.DataArray(Y, {"run": numbers[::-1]}))
    with pytest.raises(ValueError, match="same dimensions"):
        build("hsic", inputs, xr.Dataset({**pair, "y": ("run", Y)}))


def test_times_and_durations_are_seconds():
    pd = pytest.importorskip("pandas")
    seconds = np.round(1e6 * Y)
    durations = pd.Series(pd.to_timedelta(seconds, unit="s"))
    times = pd.Timestamp("1970-01-01") + durations
    objects = [datetime.timedelta(seconds=s) for s in seconds]
    zoned = times.dt.tz_localize("UTC").dt.tz_convert("Europe/Paris")
    for y in durations, times, zoned, times.dt.to_period("s"), objects:
        np.testing.assert_array_equal(np.ravel(build("hsic", X, y).getOutputSample()), seconds)


def test_classes_that_are_nearly_all_distinct():
    with pytest.warns(Doubt, match="40 classes in 40 runs"):
        build("hsic", X, [f"{y:.9f} s" for y in Y]).getOutputKernel()


def workbook(path, write):
    xlsxwriter = pytest.importorskip("xlsxwriter")
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["a", "y"])
        for row, a in enumerate([0.0, 0.25, 0.5, 1.5, 2.25], 1):
            sheet.write(row, 0, a)
            write(book, sheet, row, a)
    return np.ravel(otk.importDesign(path, "y")[1]).tolist()


def test_formulas_that_store_zero_are_refused(tmp_path):
    def formula(stored):
        return lambda _, sheet, row, a: sheet.write_formula(
            row, 1, f"=2*A{row + 1}", None, stored * a
        )

    with pytest.raises(ValueError, match="formulas in B2, B3, B4.*no stored result"):
        workbook(tmp_path / "a.xlsx", formula(0))
    assert workbook(tmp_path / "a.xlsx", formula(2)) == [0, 0.5, 1, 3, 4.5]


@pytest.mark.parametrize("form", ["[h]:mm:ss", "h:mm:ss"])
def test_durations_in_a_workbook_are_seconds(form, tmp_path):
    def write(book, sheet, row, a):
        sheet.write(row, 1, a, book.add_format({"num_format": form}))

    assert workbook(tmp_path / "a.xlsx", write) == [86400 * a for a in (0, 0.25, 0.5, 1.5, 2.25)]
