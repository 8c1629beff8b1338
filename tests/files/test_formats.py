"""Archives, arrays, workbooks and pipes, and inputs and outputs in two files."""

import gzip
import io
import os
import sys
import tempfile
import threading

import numpy as np
import openturns as ot
import pandas as pd
import pytest

from otkernelgsa import KernelSensitivityWarning, LabeledSample, importDesign

ROWS = [
    ["Study of beams, 2026"],
    [],
    ["load", "steel, grade", "sound", "y"],
    ["kN", None, None, "MPa"],
    [1.137, 'S "235"', True, 1e-9],
    [1250, "NA", False, "#N/A"],
    [-0.25, "NA", True, None],
    [2.5, 'S "235"', True, 3],
]
CSV = (
    '"Study of beams, 2026",,,\n,,,\nload,"steel, grade",sound,y\nkN,,,MPa\n'
    '1.137,"S ""235""",TRUE,1e-09\n1250,NA,FALSE,#N/A\n-0.25,NA,TRUE,\n2.5,"S ""235""",TRUE,3\n'
)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Return a function that writes a file. The reader must leave no temporary file behind."""
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))

    def write(content, name="design"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    yield write
    assert os.listdir(tmp_path / "scratch") == []


def workbook(**sheets):
    book, stream = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(stream)
    return stream.getvalue()


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def assert_is_the_csv(samples, write):
    x, y = importDesign(write(CSV, "plain.csv"), "y")
    assert samples[0] == x and x[1] == [1250, "NA", "FALSE"]
    np.testing.assert_array_equal(samples[1], y)


def test_workbooks_and_archives_give_what_the_csv_gives(write):
    for content in workbook(runs=ROWS), gzip.compress(CSV.encode("utf-16")):
        assert_is_the_csv(importDesign(write(content), "y"), write)


def test_standard_input_and_a_pipe(write, tmp_path, monkeypatch):
    for content in CSV.encode(), gzip.compress(workbook(runs=ROWS)):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        assert_is_the_csv(importDesign("-", "y"), write)
    with pytest.raises(ValueError, match="In standard input, there is no table"):
        importDesign("-", "y")
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        threading.Thread(target=write, args=(CSV, "pipe"), daemon=True).start()
        assert_is_the_csv(importDesign(tmp_path / "pipe", "y"), write)


def test_sheets(write):
    path = write(
        workbook(notes=[["none"]], runs=ROWS, x=[["a"], [1.5], [2.5]], y=[["z"], [3], [4]])
    )
    for sheet, words in (None, "several sheets"), ("Runs 2", "no sheet 'Runs 2'"):
        with pytest.raises(ValueError, match=f"{words}.*--sheet.*'notes', 'runs', 'x', 'y'"):
            importDesign(path, "y", sheet=sheet)
    for sheet in "runs", 1:
        assert_is_the_csv(importDesign(path, "y", sheet=sheet), write)
    assert np.hstack(importDesign((path, path), sheet=["x", "y"])).tolist() == [[1.5, 3], [2.5, 4]]


def test_a_bad_cell_of_a_workbook_is_placed_and_a_bare_formula_refused(write):
    for cell, words in ("crash", "line 9, column 'y'"), ("=A9*2", "D9 have no stored result"):
        with pytest.raises(ValueError, match=words):
            importDesign(write(workbook(runs=[*ROWS, [1, "NA", True, cell]])), "y")


def test_a_missing_extra_is_named(write, monkeypatch):
    path = write(workbook(runs=ROWS))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"otkernelgsa\[excel\]"):
        importDesign(path, "y")


def test_arrays(write):
    values = np.random.default_rng(0).normal(size=(5, 3))
    for array in values, np.asfortranarray(values), values.astype(">f4"):
        np.testing.assert_array_equal(np.hstack(importDesign(write(npy(array)), 2)), array)
    fields = np.array([(1.5, "u", 3), (2.5, "v", 7)], [("a", "f8"), ("m", "S2"), ("y", "i4")])
    x, y = importDesign(write(npy(fields)), "y", labels="y")
    assert (x, y) == (
        LabeledSample({"a": [1.5, 2.5], "m": ["u", "v"]}),
        LabeledSample({"y": [3, 7]}, "y"),
    )


def test_damaged_files_give_one_line(write):
    wholes = gzip.compress(CSV.encode()), workbook(runs=ROWS), npy(np.ones((9, 3)))
    contents = [whole[:end] for whole in wholes for end in (7, 30, len(whole) - 30)]
    contents += [npy(np.array([[None, 1]])), npy(np.ones((2, 2, 2))), npy(np.ones((2, 2), complex))]
    for content in contents:
        with pytest.raises(ValueError, match="damaged|shape") as caught:
            importDesign(write(content), 1)
        assert "\n" not in str(caught.value)


def test_the_limit_is_on_what_a_file_unpacks_to(write, monkeypatch):
    ot.ResourceMap.SetAsUnsignedInteger("ImportDesign-MaximumMegabytes", 1)
    text = "a,y\n" + "1,2\n" * 300_000
    monkeypatch.setattr(sys, "stdin", io.StringIO(text))
    book = workbook(runs=[["a", "y"]] + [["u" * 30000, 1]] * 40)
    for path in write(gzip.compress(text.encode()), "a.gz"), write(book, "b.xlsx"), "-":
        assert path == "-" or path.stat().st_size < 20000
        with pytest.raises(ValueError, match="ImportDesign-MaximumMegabytes"):
            importDesign(path, "y")


INPUTS = "a,b\n0.5,2\n1.5,1\n2.5,4\n"


@pytest.mark.parametrize(
    "content, names, values",
    [
        ("y\n1.5\nnan\n3\n", ["y"], [[1.5], [np.nan], [3]]),
        ("max stress\n1,5\nnan\n3,25\n", ["max stress"], [[1.5], [np.nan], [3.25]]),
        ("# y\n1.5\n2\n3\n", ["y"], [[1.5], [2], [3]]),
        ("1.5\n2\n3\n", ["Y0"], [[1.5], [2], [3]]),
        ("y,z\n1,5\n2,5\n3,5\n", ["y", "z"], [[1, 5], [2, 5], [3, 5]]),
        ("a,b,y\n0.5,2,7\n1.5,1,8\n2.5,4,1\n", ["y"], [[7], [8], [1]]),
        (npy(np.array([1.5, 2, 3])), ["Y0"], [[1.5], [2], [3]]),
    ],
)
def test_two_files(content, names, values, write):
    x, y = importDesign((write(INPUTS, "x"), write(content, "y")))
    assert (list(x.getDescription()), list(y.getDescription())) == (["a", "b"], names)
    np.testing.assert_array_equal(y, values)


def test_columns_are_chosen_in_the_file_that_has_them(write):
    paths = write(INPUTS, "x"), write("y,z,w\n1,5,7\n2,5,7\n3,5,9\n", "y")
    x, y = importDesign(paths, ignore=["a", "z"], labels=["y", "w"])
    assert (list(x.getDescription()), y[2]) == (["b"], [3, 9])
    assert [list(s.getDescription()) for s in importDesign(paths, 1, 0)] == [["a"], ["z"]]
    with pytest.warns(KernelSensitivityWarning, match="line 1 is taken for the header"):
        assert importDesign((paths[0], write("mode\nno crack\nok\nok\n")))[1][0] == ["no crack"]


def test_files_whose_rows_do_not_match_are_refused(write):
    frame = pd.DataFrame(np.random.default_rng(0).random((5, 2)), columns=["a", "y"])
    x = write(frame[["a"]].to_csv(), "x")
    for rows in frame["y"], frame["y"][::-1]:
        np.testing.assert_array_equal(np.hstack(importDesign((x, write(rows.to_csv())))), frame)
    for content, words in [
        (frame[::-1].to_csv(index=False), "'a' differs from run 1.*--key"),
        ("y\n1.5\n\n3\n4\n5\n", "5 and 4 runs.*write nan"),
        ("1,5\n2,5\n3,5\n4,5\n5,5\n", "one number or several"),
    ]:
        with pytest.raises(ValueError, match=words):
            importDesign((x, write(content)), inputs="a")


def test_inputs_that_two_files_without_a_key_share_are_checked(write):
    x = write(INPUTS, "x")
    _, y = importDesign((x, write("a,y\n0.5001,7\n1.5,8\n2.5,1\n")))
    assert list(y.getDescription()) == ["y"]
    with pytest.raises(ValueError, match="line 2, column 'a' differs from run 1"):
        importDesign((x, write("a,y\n2.5,1\n1.5,8\n0.5,7\n")), "y")
