import csv
import io
import warnings

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otkernelgsa import KernelSensitivityWarning, LabeledSample
from otkernelgsa.files import importDesign
from otkernelgsa.files.cells import read_number, read_plain_numbers

NAN = np.nan
CLEAN = "a,b,y\n1.5,20,0.25\n-2.5,7,1000\n3.5,7,4.5\n"
VALUES = [[1.5, 20, 0.25], [-2.5, 7, 1000], [3.5, 7, 4.5]]
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def read(content, outputs="y", *args, **options):
        path = tmp_path / "design.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return importDesign(path, outputs, *args, **options)

    return read


def check(samples, values, names=None):
    assert all(isinstance(sample, ot.Sample) for sample in samples)
    np.testing.assert_array_equal(np.hstack([np.array(s) for s in samples]), values)
    if names is not None:
        assert [name for s in samples for name in s.getDescription()] == list(names)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        *(CLEAN.replace(",", s) for s in [";", "\t", " ", "|", ", ", " ; ", "   ", ",\t", " , "]),
        *(CLEAN.replace(",", s).replace(".", ",") for s in ";\t "),
        *(CLEAN.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", ",\n", "\n,,\n \n"]),
        *(CLEAN.encode(e) for e in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
        *(
            title + CLEAN
            for title in [
                "Study of 3 beams, final\n\n",
                "Study,,\nRuns,3,\n,,\n",
                "Date: 2024-05-01\nRuns,3\n",
                "Inputs,,Output\n",
                "Input,Input,Output\n",
                '"Big" beam\n',
                '# a "comment, with, commas\n',
                "sep=,\n",
            ]
        ),
        "My three beams\n" + CLEAN.replace(",", " "),
        "Runs 1 to 3 of 10\n" + CLEAN.replace(",", " "),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "# made today\n# a,b,y\n" + BODY,
        "# a b y\n# m s kg\n" + BODY,
        "# columns: a, b, y\n" + BODY,
        "#NAME: my design\n#DATE: Mon Dec 21 16:10:56 2026\n#COLUMN_NAMES: a| b| y\n"
        "#COLUMN_UNITS: m| s| kg\n#COLUMN_TYPES: D|D|D\n" + BODY.replace(",", " "),
        *(
            f"a,b,y\n{units}\n{BODY}"
            for units in ["m,s,kg", "[m],[-],[kg/m3]", ",,MPa", "°C,1,%", "(a b c),days,m s-2"]
        ),
        'a,b,y\n1.5,20,0.25\n-2.5,7,"1,000.00"\n3.5,7,4.5\n',
        "a;b;y\n1,5;20;0,25\n-2,5;7;1.000,00\n3,5;7;4,5\n",
        "a;b;y\n1,5;20;0,25\n-2,5;7;1 000\n3,5;7;4,5\n",
        '"a" , "b" ,"y"\n' + BODY,
        "a,b,y,\n" + BODY,
        "a,b,y\n" + BODY.replace("\n", ",\n"),
        "," + CLEAN.replace("\n", "\n,"),
        CLEAN.replace("\n-", "\n# 1,2,3\n−"),
        'a,b,y\n"1,5",20,"0,25"\n"-2,5",7,1000\n"3,5",7,"4,5"\n',
        "a;b;y\n1,5;20;0,25\n-2,5;7;1\u202f000\n3,5;7;4,5\n",
        "   a\t b   y \n 1.5D0  2.0D+01 .25\n-2.5d0  7.  1.0+003\n+3.5 7 45E-1\n",
    ],
)
def test_dialects_give_the_clean_result(read, content):
    check(read(content), VALUES, "aby")


@pytest.mark.parametrize("separator", [",", ";", "\t", " ", ", "])
@pytest.mark.parametrize("output", [2, "2", "X2", np.int64(2)])
def test_without_a_header(read, separator, output):
    check(read(BODY.replace(",", separator), output), VALUES, ["X0", "X1", "X2"])


def test_spaces_with_decimal_commas(read):
    check(read("1,5 2,5\n3,5 4,5\n", 1), [[1.5, 2.5], [3.5, 4.5]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b,y\n", "no rows"),
        ("y\n1\n2\n", "one column"),
        (CLEAN.replace("y", "z"), "no column 'y'.*'a', 'b', 'z'"),
        (BODY, "no header.*'X0', 'X1', 'X2'"),
        (CLEAN.replace("b", "y"), "positions 1, 2"),
        ("a,b,y\nm,2,kg\n" + BODY, "line 2, column 'a', holds 'm'"),
        ("m,y\nu,fail\nu,1\nv,2\n", "line 2, column 'y', holds 'fail'"),
        (CLEAN + "m,s,kg\n", "line 5, column 'a', holds 'm'"),
        (CLEAN + "Total,34,1004.75\n", "line 5, column 'a', holds 'Total'"),
        ("m,y\nu,1\nv,2\nu,3\nTotal,6\n", "line 5, column 'm'.*summary"),
        (CLEAN + CLEAN.replace("a,b", "b,a"), "line 5, column 'a'"),
        *(
            (CLEAN.replace("1000", bad), "line 3, column 'y'")
            for bad in ["1_000", "１２", "crash", "****", "0x10", "1e", "(4)", "1 2", "1|2", "-"]
        ),
        (CLEAN.replace("-2.5", ""), "line 3, column 'a', has no value"),
        (CLEAN.replace("-2.5", "#N/A"), "line 3, column 'a', has no value"),
        (CLEAN.replace("-2.5", "inf"), "line 3, column 'a', is infinite"),
        (CLEAN.replace("-2.5", "2,5"), "line 3.*4 cells.*has 3"),
        (CLEAN.replace("-2.5,", ""), "line 3.*2 cells.*has 3"),
        (CLEAN[:-6], "line 4.*cut short"),
        (CLEAN + '1,2,"3', "line 5.*quote"),
        (CLEAN + "\0\0", "line 5.*NUL"),
        ('a,y,note\n1,2,x\n3,4,"\n5,6,"\n', "line 3.*quote"),
        ("a,y\n1,5,2,5\n3,5,4,5\n", "line 1.*2 cells.*have 4"),
        ("a,y\n5%,1\n7%,2\n", "line 2, column 'a'.*--labels"),
        ("a,y\n1.5 kg,1\n2.5 kg,2\n", "line 2, column 'a'.*--labels"),
        ("a,y\nS2,1\n304,2\nS3,3\n", "line 3 holds a number.*--labels"),
        ("a;y\n1,234;1\n987;2\n", "line 2, column 'a'.*thousands.*--decimal"),
        ("a;y\n1.234;1\n987;2\n", "line 2, column 'a'.*thousands.*--decimal"),
        ('a,y\n"1,234",0.5\n987,2\n', "'1,234'.*'0.5'.*--decimal"),
        ("a;y\n1.234,5;1\n2,234.5;2\n", "line 2.*thousands.*--decimal"),
        ("a;y\n1.234,5;1\n0.5;2\n", "line 3.*decimal mark ','"),
        ("u 304,1\nv 316,2\n", "commas or at spaces.*--separator"),
        ("oops,2,3\n" + BODY, "line 1.*header or a run"),
        (CLEAN.encode("utf-16")[:-1], "binary or damaged"),
        (b"PK\x03\x04abc", "xlsx"),
        (bytes(range(256)), "binary"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message) as caught:
        read(content)
    assert "\n" not in str(caught.value) and "design.csv" in str(caught.value)


def test_options_settle_ambiguous_files(read):
    check(read("a;y\n1,234;1\n987;2\n", decimal=","), [[1.234, 1], [987, 2]])
    check(read("a;y\n1,234;1\n1,234,567.5;2\n", decimal="."), [[1234, 1], [1234567.5, 2]])
    check(read("a;y\n1.234,5;1\n2 000;2\n", decimal=","), [[1234.5, 1], [2000, 2]])
    assert read("u 304,1\nv 316,2\n", 1, separator=",")[0][0] == ["u 304"]
    assert read("a,y\nСталь,1\n".encode("cp1251"), encoding="cp1251")[0][0] == ["Сталь"]
    for cell in ["0.5", "1.234.5", "12.34"]:
        with pytest.raises(ValueError, match="line 2, column 'a'"):
            read(f"a;y\n{cell};1\n2,5;2\n", decimal=",")


@pytest.mark.parametrize("cell", ["", "nan", "-nan(ind)", "NA", "#N/A", "#DIV/0!", "None", '""'])
def test_failed_runs_are_nan(read, cell):
    content = f"y,a\n{cell},1.5\n2,2.5\n{cell},nan\n"
    check(read(content), [[1.5, NAN], [2.5, 2], [NAN, NAN]])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_labels(read, encoding):
    content = 'matériau;n;y\n béton ;3;ok\nNone;3,0;\n"a;\nb";7;ko\nbéton;7;#N/A\n'
    x, y = read(content.encode(encoding), labels="n")
    assert x == LabeledSample(
        {"matériau": ["béton", "None", "a;\nb", "béton"], "n": [3, 3, 7, 7]}, ["n"]
    )
    assert [row[0] for row in np.asarray(y)] == ["ok", None, "ko", None]


@pytest.mark.parametrize("first", ["u,nan,nan", "u,1.5,", "nan,nan,nan"])
def test_a_failed_first_run_is_no_header(read, first):
    assert read(first + "\nu,1,2\nv,1,3\nu,2,4\n", 2)[1].getSize() == 4


def test_thousands_that_one_cell_proves_hold_for_the_others(read):
    check(read('a,y\n"1,137","1,234,567"\n2.5,3\n'), [[1137, 1234567], [2.5, 3]])
    check(read("a;y\n1.137;1.137,67\n2;3\n"), [[1137, 1137.67], [2, 3]])


def test_na_is_a_label_among_labels_and_missing_among_numbers(read):
    x, y = read(
        "region,coat,y\nNA,zinc,ok\nEU,N/A,n/a\nNA,zinc,ko\n".replace("\n", ",1.5\n"), "y", [0, 1]
    )
    assert x == LabeledSample({"region": ["NA", "EU", "NA"], "coat": ["zinc", "N/A", "zinc"]})
    assert y[1] == [None] == read("a,y\n1.5,3\n2.5,NA\n", labels="y")[1][1]


def test_patterns_and_ignored_columns(read):
    content = "a [m],T_max,T_0,T_1,b*\n" + "1,2,3,4,5\n" * 2

    def names(*arguments, **options):
        return [list(sample.getDescription()) for sample in read(content, *arguments, **options)]

    assert names("T_*") == [["a [m]", "b*"], ["T_max", "T_0", "T_1"]]
    assert names(["T_1", "T_[0-9]"], ignore="T_max") == [["a [m]", "b*"], ["T_1", "T_0"]]
    assert names("T_max", ["T_*", "* [m]"], ignore="T_0") == [["T_1", "a [m]"], ["T_max"]]
    assert names("T_?", "T_0") == [["T_0"], ["T_1"]] and names("b*", ignore="T*")[0] == ["a [m]"]
    for options, words in ({"ignore": "T_0"}, "ignored too"), ({"ignore": "Z*"}, "no column 'Z"):
        with pytest.raises(ValueError, match=words):
            read(content, "T_0", **options)


def test_selection(read):
    assert read("a,note,y\nm,u,kg\n1.5,u,2\n2.5,v,3\n")[0][0] == [1.5, "u"]
    check(read("a,0.5,20\n" + BODY, "20"), VALUES, ["a", "0.5", "20"])
    assert read("# a,y\nu,ok\nu,ko\n")[1].getSize() == 2
    assert read(",m,y\n,u,1\n,u,2\n")[0] == LabeledSample({"m": ["u", "u"]})
    check(read(CLEAN, ["y", 0], "1"), np.array(VALUES)[:, [1, 2, 0]], "bya")
    check(read(CLEAN.replace("20", "oops"), "y", "a"), np.array(VALUES)[:, [0, 2]])
    check(read("a,0,1\n" + BODY, "1", ["a", "0"]), VALUES, "a01")
    check(read('"a\nm",b,y\n' + BODY), VALUES, ["a\nm", "b", "y"])


@pytest.mark.parametrize(
    ("options", "error"),
    [
        *(({"outputs": o}, ValueError) for o in [[], 3, -1, "7", ["y", 2], [0, 1, 2]]),
        *(({"outputs": o}, TypeError) for o in [None, 1.0, True, {"y"}]),
        ({"inputs": "y"}, ValueError),
        ({"inputs": []}, ValueError),
        ({"labels": "z"}, ValueError),
        ({"separator": "::"}, ValueError),
        ({"decimal": 1}, TypeError),
        *(({"encoding": e}, ValueError) for e in ["klingon", "hex", "utf-16"]),
    ],
)
def test_wrong_arguments(read, options, error):
    with pytest.raises(error):
        read(CLEAN, **options)


def test_paths_and_size(read, tmp_path):
    with pytest.raises(OSError, match="directory"):
        importDesign(tmp_path, "y")
    with pytest.raises(FileNotFoundError):
        importDesign(tmp_path / "absent.csv", "y")
    ot.ResourceMap.SetAsUnsignedInteger("ImportDesign-MaximumMegabytes", 1)
    with pytest.raises(ValueError, match="ImportDesign-MaximumMegabytes"):
        read(CLEAN + BODY * 40000)


@pytest.mark.parametrize(
    ("name", "cells", "kept"),
    [
        ("k", "1 2 3 4", True),
        ("k", "12 10 13 11", True),
        ("RunID", "5 90 17 3", True),
        ("", "5 90 17 3", True),
        ("k", "r1 r2 r3 r4", False),
        ("k", "2024-05-01 2024-05-02 2024-05-03 2024-05-04", False),
    ],
)
def test_identifiers(read, name, cells, kept):
    content = f"{name},a,y\n" + "".join(f"{cell},0.5,1.5\n" for cell in cells.split())
    with pytest.warns(KernelSensitivityWarning, match="identifier.*--input"):
        assert read(content)[0].getDimension() == 1 + kept
    assert read(content, "y", [0, 1])[0].getDimension() == 2


@pytest.mark.parametrize(
    ("content", "size", "message"),
    [
        ("10,20,30\n" + "0.5,1.5,2.5\n" * 3, 4, "taken for a run"),
        ("0,1,2\n" + "0.5,1.5,2.5\n" * 3, 3, "pandas"),
        ("a,b,y\nlength,duration,weight\n" + BODY, 3, "taken for units"),
        ("a,e,b,y\n" + "1.5,,2,3\n" * 3, 3, "'e' is empty, and is left out"),
        ("a,y\n1.5,NA\n2.5,EU\n", 2, "'NA', which counts as a class"),
        ("Title\n" + BODY, 3, "title"),
        ("Run 1 2\na b y\n" + BODY.replace(",", " "), 3, "title"),
        ("1.5,crash,crash\n" + CLEAN, 3, "title"),
        ("#1,2,3\n" + BODY, 3, "look like runs: 1"),
        ("u,v,w\nu,v,w\n", 1, "No column holds numbers"),
        ("a,a,y\n" + BODY, 3, "share a name"),
        ("a,b,y\n" + "1,2,1.25e+03\n" * 3 + "1,2,1.25e+0", 4, "cut short"),
        ("a,b,y\nu,1,2\n#3,1,2\nu,1,2\n", 2, "look like runs: 3"),
        ("a,b,y\nu,1,2\nU,1,2\nu,1,2\n", 3, "two classes"),
    ],
)
def test_doubts(read, content, size, message):
    with pytest.warns(KernelSensitivityWarning, match=message):
        assert read(content, "y" if "y" in content else 2)[0].getSize() == size


def test_row_names_of_r(read):
    content = '"a" "b" "y"\n"1" 1.5 20 0.25\n"2" -2.5 7 1000\n"3" 3.5 7 4.5\n'
    check(read(content, "y", ["a", "b"]), VALUES)
    with pytest.warns(KernelSensitivityWarning, match="run number"):
        read(content)


def test_faults_far_down_keep_their_line(read):
    content = CLEAN + "\n# note\n" + BODY * 5000
    assert read(content + "1,2,\n")[1].getSize() == 15004
    with pytest.raises(ValueError, match="line 15007, column 'b'"):
        read(content + "1,x,3\n")
    with pytest.raises(ValueError, match="line 15007, column 'b', holds '1,234'"):
        read(content + '1,"1,234",3\n')


@pytest.fixture
def table():
    values = np.random.default_rng(0).normal(size=(30, 3)) * [1e-120, 1, 1e5]
    values[4, 2] = NAN
    return values


@pytest.mark.parametrize("marks", [(), (",",), (" ",), (";", ","), (" ", ",")])
def test_what_openturns_writes(tmp_path, table, marks):
    sample = ot.Sample(table)
    sample.setDescription(["a b", "c", "y"])
    sample.exportToCSVFile(str(tmp_path / "ot.csv"), *marks)
    check(importDesign(tmp_path / "ot.csv", "y"), table, ["a b", "c", "y"])


@pytest.mark.parametrize("options", [{}, {"delimiter": ","}, {"header": "a b y", "fmt": "%25.17g"}])
def test_what_numpy_writes(tmp_path, table, options):
    np.savetxt(tmp_path / "np.txt", table, **options)
    names = "aby" if "header" in options else ["X0", "X1", "X2"]
    check(importDesign(tmp_path / "np.txt", 2), table, names)


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"sep": " "}, {"sep": "\t"}])
def test_what_pandas_writes(read, table, options):
    frame = pytest.importorskip("pandas").DataFrame(table, columns=["X0", "X1", "y"])
    check(read(frame.to_csv(index=False, **options)), table, frame.columns)
    with pytest.warns(KernelSensitivityWarning) as caught:
        check(read(frame.to_csv(**options)), np.column_stack([range(30), table]))
    assert "run number" in str(caught[-1].message)
    frame.columns = range(3)
    with pytest.warns(KernelSensitivityWarning, match="pandas"):
        check(read(frame.to_csv(**options), "2", ["0", "1"]), table)


NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
WORDS = st.sampled_from(["acier", "béton armé", 'tube "A"', "a,b", "c;d", "S 235"])


@settings(max_examples=150)
@given(
    rows=st.lists(st.tuples(NUMBERS, WORDS, NUMBERS), min_size=1, max_size=6),
    separator=st.sampled_from(",;\t "),
    decimal=st.sampled_from(".,"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "# note\n", "Étude\n\n"]),
)
def test_round_trip(tmp_path_factory, rows, separator, decimal, end, encoding, quoting, title):
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=separator, lineterminator=end, quoting=quoting)
    writer.writerow(["débit", "kind", "y"])
    for a, word, y in rows:
        writer.writerow([f"{a:.16e}".replace(".", decimal), word, repr(y).replace(".", decimal)])
    path = tmp_path_factory.getbasetemp() / "round.csv"
    path.write_bytes((title + stream.getvalue()).encode(encoding))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        x, y = importDesign(path, "y", ["débit", "kind"])
    assert [(*x[i], y[i, 0]) for i in range(len(x))] == rows


@settings(max_examples=300)
@given(st.text("0123+-eD., _|", max_size=7), st.sampled_from([None, ".", ","]))
def test_fast_numbers_agree_with_slow_ones(cell, decimal):
    fast = read_plain_numbers(cell, decimal)
    assert fast is None or fast[0] == read_number(cell.strip(), decimal)
