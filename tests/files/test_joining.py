"""Inputs and results that are joined by their key."""

import pathlib
import re
import tempfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otkernelgsa import KernelSensitivityWarning, importDesign

DESIGN = "run,a,b\n1,0.5,2.5\n2,1.5,1.5\n3,2.5,4.5\n4,3.5,0.5\n5,4.5,3.5\n"
RESULTS = "run,y\n4,40.5\n2,20.5\n5,50.5\n1,10.5\n3,30.5\n"
JOINED = [[0.5, 2.5, 10.5], [1.5, 1.5, 20.5], [2.5, 4.5, 30.5], [3.5, 0.5, 40.5], [4.5, 3.5, 50.5]]


def read(*contents, **options):
    with tempfile.TemporaryDirectory() as folder:
        paths = [pathlib.Path(folder, f"{i}.csv") for i in range(len(contents))]
        for path, content in zip(paths, contents):
            path.write_text(content, encoding="utf-8")
        return importDesign(paths, **options)


def names(samples):
    return [name for sample in samples for name in sample.getDescription()]


@given(
    st.permutations(range(12)),
    st.permutations(range(12)),
    st.sets(st.integers(1, 11), max_size=3),
    st.sampled_from(["run", "real_name", "Job ID"]),
    st.sampled_from(["{}", "{:03d}", "case-{}"]),
    st.booleans(),
)
def test_the_order_of_rows_and_files_changes_no_run(rows, order, cuts, key, form, pasted):
    values = np.random.default_rng(0).random((12, 3)).tolist()
    design = f"a,{key},b\n" + "".join(
        f"{values[i][0]},{form.format(i)},{values[i][1]}\n" for i in rows
    )
    files = [
        f"y;{key}\n" + "".join(f"{values[i][2]};{form.format(i)}\n" for i in batch.tolist())
        for batch in np.split(order, sorted(cuts))
    ]
    samples = read(design, *(["".join(files)] if pasted else files))
    assert names(samples) == ["a", "b", "y"]
    assert np.hstack(samples).tolist() == [values[i] for i in rows]


@pytest.mark.parametrize(
    "files",
    [
        [DESIGN, RESULTS.replace("run", "Run")],
        [DESIGN, RESULTS.replace(",", ", ")],
        [DESIGN, RESULTS.replace("4,4", "4.0,4").replace("2,2", "002,2")],
        [DESIGN, RESULTS, "run,y\n2,20.5\n"],
        [
            DESIGN,
            "Batch\nrun,y\n-,MPa\n4,40.5\n2,20.5\nBatch\n" + RESULTS.replace("y\n", "y\n-,MPa\n"),
        ],
        [DESIGN, "\ufeffrun,y\n4,40.5\n\ufeff" + RESULTS.replace("run,y", '"run","y"')],
        [DESIGN[:28], "run,b,a\n3,4.5,2.5\n4,0.5,3.5\n5,3.5,4.5\n", RESULTS],
        [
            DESIGN.replace("3,2.5", "run,a,b\n3,2.5").replace("run", "case", 1),
            RESULTS.replace("run", "case"),
        ],
        [DESIGN, "run,a,y\n4,3.501,40.5\n2,1.5,20.5\n5,4.5,50.5\n1,0.5,10.5\n3,2.5,30.5\n"],
        [DESIGN, ",run,y\n0,4,40.5\n1,2,20.5\n", ",run,y\n0,5,50.5\n1,1,10.5\n2,3,30.5\n"],
    ],
)
def test_batches_as_people_send_them(files):
    samples = read(*files)
    assert (names(samples), np.hstack(samples).tolist()) == (["a", "b", "y"], JOINED)


def test_a_key_is_named_or_placed():
    bare = (text.partition("\n")[2] for text in (DESIGN, RESULTS))
    assert np.hstack(read(*bare, key=0)).tolist() == JOINED
    alone = "run,a,y\n7,0.5,1.5\n9,1.5,2.5\n7,0.5,1.5\n"
    assert np.hstack(read(alone, outputs="y", key="run")).tolist() == [[0.5, 1.5], [1.5, 2.5]]


def test_each_file_may_hold_other_outputs_or_other_classes():
    assert read(DESIGN, RESULTS, RESULTS.replace("y", "z").replace(".5", ".25"))[1][0] == [
        10.5,
        10.25,
    ]
    _, y = read(DESIGN, "run,mode\n3,ok\n1,crack\n", "run,mode\n2,leak\n5,ok\n4,nan\n")
    assert [row[0] for row in np.asarray(y)] == ["crack", "leak", "ok", None, "ok"]


def test_a_confirmed_class_is_no_row_of_totals():
    _, y = read(DESIGN, "run,loss\n1,no\n2,no\n3,part\n4,part\n5,total\n", labels="loss")
    assert y[4] == ["total"]


def test_runs_with_no_result_are_counted_and_failed_ones_stay():
    with pytest.warns(KernelSensitivityWarning, match=r"2 of 5 runs have no result.*\(runs 2, 5\)"):
        x, y = read(DESIGN, "run,y\n4,40.5\n3,\n1,10.5\n")
    np.testing.assert_array_equal(np.hstack([x, y]), [JOINED[0], [2.5, 4.5, np.nan], JOINED[3]])


def test_a_shared_input_is_no_key():
    for shared in ["0.5", "1.5", "2.5", "3.5"], ["2", "3", "2", "3"], ["u", "v", "u", "v"]:
        x = "a,b\n" + "".join(f"{a},0.{i + 1}\n" for i, a in enumerate(shared))
        y = "a,y\n" + "".join(f"{a},1.{i + 1}\n" for i, a in enumerate(shared))
        assert names(read(x, y)) == ["a", "b", "y"]
    x, y = "T,b\n300,0.5\n450,0.1\n310,0.3\n", "T,y\n300,1.5\n450,2.5\n310,3.5\n"
    assert names(read(x, y, inputs=["T", "b"])) == ["T", "b", "y"]
    with pytest.warns(KernelSensitivityWarning, match="'T' holds the same runs.*--input"):
        assert names(read(x, y)) == ["b", "y"]


def test_results_of_another_design_are_doubted():
    results = "run,a,y\n4,9.5,40.5\n2,1.5,20.5\n5,4.5,50.5\n1,0.5,10.5\n3,2.5,30.5\n"
    for options in {}, {"outputs": "y"}:
        with pytest.warns(KernelSensitivityWarning, match="'a' has other values.*for run 4"):
            assert np.hstack(read(DESIGN, results, **options)).tolist() == JOINED


@pytest.mark.parametrize(
    "files, options, words",
    [
        ([DESIGN, RESULTS, "run,y\n2,21\n"], {}, "Run 2 has two different results.*line 3.*line 2"),
        ([DESIGN, RESULTS + "2,nan\n"], {}, "Run 2 has two different results"),
        ([DESIGN + "2,9.5,1.5\n", RESULTS], {}, "Run 2 has two different inputs"),
        (["run,a,y\n7,0.5,1.5\n7,0.5,2.5\n"], {"outputs": "y", "key": "run"}, "Run 7 has two"),
        ([DESIGN, RESULTS + "8,1.5\n"], {}, "line 7, there are results but no inputs for run 8"),
        ([DESIGN, "job\n4\n2\n5\n1\n3\n"], {}, "no column is left for the outputs"),
        ([DESIGN, RESULTS + ",1.5\n"], {}, "line 7 has no key"),
        ([DESIGN, RESULTS], {"key": "id"}, "no column 'id'"),
        ([DESIGN, RESULTS], {"key": "run", "inputs": "run"}, "is the key"),
        ([DESIGN, "y\n1.5\n2.5\n", "y\n3.5\n"], {}, "--key"),
        ([DESIGN, "run,y\n1,1.5\n", "run,Y\n2,2.5\n"], {}, "no run has all of 'y', 'Y'"),
        ([DESIGN, "run,y\n1,1.5\n", "run,y\n2,crash\n"], {}, "numbers in .* and text in"),
        (
            ["run,id,a\n1,8,0.5\n2,7,1.5\n", "run,id,y\n2,7,0.5\n1,8,1.5\n"],
            {},
            "'run', 'id'.*--key",
        ),
        ([DESIGN, RESULTS], {"design": "doe"}, "for Persalys studies"),
    ],
)
def test_refusals_name_the_run(files, options, words):
    with pytest.raises(ValueError, match=words):
        read(*files, **options)


@pytest.mark.parametrize("options", [{}, {"ignore": "run"}])
def test_keys_that_are_named_apart_join_their_files_or_are_refused(options):
    results = RESULTS.replace("run,", "run_id,")
    samples = read(DESIGN, results, **options)
    assert names(samples) == ["a", "b", "y"] and np.hstack(samples).tolist() == JOINED
    with pytest.raises(ValueError, match="results but no inputs"):
        read(DESIGN, results.replace("\n1,", "\n6,"), **options)


def renamed(text, name, form):
    """Give the key of a table another name, and write each run in another form."""
    return re.sub(r"(?m)^\d", lambda m: form(int(m[0])), text.replace("run", name, 1))


@pytest.mark.parametrize(
    "first, second, form",
    [
        ("job", "job_id", lambda i: str(1000 * i**2)),
        ("name", "folder", lambda i: f"case-{i}"),
        ("", "input_run_id", lambda i: "base" if i == 5 else str(i - 1)),
        ("run", "", str),
    ],
)
def test_any_columns_that_hold_the_same_runs_are_keys(first, second, form):
    samples = read(renamed(DESIGN, first, form), renamed(RESULTS, second, form))
    assert (names(samples), np.hstack(samples).tolist()) == (["a", "b", "y"], JOINED)


def test_numbers_of_unknown_names_are_joined_with_a_doubt_that_key_lifts():
    files = renamed(DESIGN, "Versuch", str), renamed(RESULTS, "Lauf", str)
    with pytest.warns(KernelSensitivityWarning, match="'Lauf'.*--key"):
        assert np.hstack(read(*files)).tolist() == JOINED
    assert np.hstack(read(*files, files[1], key=["Versuch", "Lauf"])).tolist() == JOINED
    with pytest.raises(ValueError, match="gives 3 for 2 file"):
        read(*files, key=["Versuch", "Lauf", "y"])


def test_among_several_identifiers_the_key_is_the_one_that_matches():
    design = renamed(DESIGN, "", lambda i: "base" if i == 5 else str(i - 1))
    results = "run_id,input_run_id,y\n0,3,40.5\n1,1,20.5\n2,base,50.5\n3,0,10.5\n4,2,30.5\n"
    assert np.hstack(read(design, results, outputs="y")).tolist() == JOINED
    with pytest.raises(ValueError, match="'run_id', 'input_run_id'.*--key"):
        read(design.replace("base", "4"), results.replace("base", "4"), outputs="y")


def test_identifiers_that_do_not_match_are_refused():
    for name, form in ("job", lambda i: str(1000 * i**2)), ("file", "out{}.txt".format):
        with pytest.raises(ValueError, match=f"results but no inputs.*'{name}'"):
            read(DESIGN, renamed(RESULTS, name, form))


def test_the_header_of_dakota():
    table = "%eval_id interface a b y\n" + "".join(
        f"{i} NO_ID {a} {b} {y}\n" for i, (a, b, y) in enumerate(JOINED, 1)
    )
    samples = read(table + table, outputs="y", key="eval_id", ignore="interface")
    assert (names(samples), np.hstack(samples).tolist()) == (["a", "b", "y"], JOINED)
    assert names(read("%a,b,y\n0.5,1.5,2.5\n", outputs="y")) == ["a", "b", "y"]
    assert names(read("%C,%Mn,y\n0.5,1.5,2.5\n", outputs="y")) == ["%C", "%Mn", "y"]
