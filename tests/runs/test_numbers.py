"""A checkpoint notices the numbers that a Python model reads, and not those that it updates."""

import concurrent.futures as futures
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import types

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from tests.cases import DATA, build, uniform
from tests.runs.test_models import SOURCE, loaded

pytest.importorskip("pandas")
Doubt = otk.KernelSensitivityWarning
SCRIPT = """
import array, collections, dataclasses, decimal, fractions, functools, io, itertools, logging
import pathlib, tempfile, threading, types
import numpy as np, openturns as ot, pandas as pd
from scipy import interpolate, sparse, stats

class Slotted:
    __slots__ = ["k"]
    def __init__(self, k):
        self.k = k

@dataclasses.dataclass
class Settings:
    k: int = 0
    def set(self, k):
        self.k = k
        return self

GRID = np.random.default_rng(0).random((40, 2))
K = {k}
held = {held}

def simulate(sample):
    x = np.array(sample)
    {update}
    return x[:, :1] + float({read}) * x[:, 1:]

model = ot.PythonFunction(2, 1, func_sample=simulate)
"""
#: An object that holds K, and how the model reads it.
HOLDERS = {
    "dict": ("{'n': K, 'path': tempfile.mktemp()}", "held['n']"),
    "list": ("[1, K]", "held[1]"),
    "length": ("[1.0] * K", "sum(held)"),
    "long list": ("[0] * 5000 + [K]", "held[-1]"),
    "rows": ("[[i, 'a'] for i in range(200)] + [[K]]", "held[-1][0]"),
    "number as key": ("{K: 'a'}", "min(held)"),
    "new key": ("{'n': 1} if K == 3 else {}", "held.get('n', 0)"),
    "alias": ("(lambda t: [*t, t[K - 2]])([[1], [2]])", "held[2][0]"),
    "set": ("{K, 'a', 'b', 'c'}", "3 in held"),
    "large integer": ("[2**60 + K]", "held[0] % 8"),
    "complex": ("K * 1j", "held.imag"),
    "decimal": ("decimal.Decimal(K)", "held"),
    "deque": ("collections.deque([K])", "held[0]"),
    "array": ("array.array('d', [K])", "held[0]"),
    "slots": ("Slotted(K)", "held.k"),
    "setter": ("Settings().set(K)", "held.k"),
    "method": ("{'n': K}.get", "held('n')"),
    "mask": ("np.ma.array([1.0, 2.0], mask=[K == 3, False])", "held.sum()"),
    "records": ("np.array([(1, K)], np.dtype('i1, f8', align=True))", "held[0][1]"),
    "series": ("pd.Series({'a': 1.0, 'b': K})", "held['b']"),
    "labels": ("pd.Series([1, 2], list('ab' if K == 3 else 'ba'))", "held['b']"),
    "frame": ("pd.DataFrame({'a': [K] * 500, 'b': 'text', 'c': 0.5})", "held.loc[0]['a']"),
    "poly1d": ("np.poly1d([K, 1])", "held(1.0)"),
    "interp1d": ("interpolate.interp1d([0, 1], [0, K])", "held(0.5)"),
    "spline": ("interpolate.CubicSpline([0, 1, 2], [0, K, 1])", "held(0.5)"),
    "triangles": ("interpolate.LinearNDInterpolator(GRID, K * GRID[:, 0])", "held(0.5, 0.5)"),
    "tree": ("interpolate.NearestNDInterpolator(GRID, K * GRID[:, 0])", "held(0.5, 0.5)"),
    "frozen law": ("stats.norm(K)", "held.ppf(0.4)"),
    "sparse": ("sparse.csr_matrix([[0.0, K]])", "held.sum()"),
    "interval": ("ot.Interval(0.0, K)", "held.getVolume()"),
    "covariance": ("ot.SquaredExponential([K])", "held(1.0)[0, 0]"),
    "field": ("ot.Field(ot.RegularGrid(0, 1, 2), [[1], [K]])", "held.getValues()[1, 0]"),
}
#: An object that holds K, what the model does to it, and how it reads K.
UPDATED = {
    "counter": ("{'n': 0, 'k': K}", "held['n'] += 1", "held['k']"),
    "tally": ("[0, K]", "held[0] += 1", "held[1]"),
    "clock": ("types.SimpleNamespace(k=K)", "held.last = x[0, 0]", "held.k"),
    "log": ("[], {'k': K}", "held[0].append((x, held[1]))", "held[1]['k']"),
    "cache": ("{'k': K}", "held.update((tuple(p), 1.0) for p in x)", "held['k']"),
    "alias": ("{'b': {'k': K}, 'a': None}", "held['a'] = held['b']", "held['b']['k']"),
    "vector": ("np.array([0.0, K])", "held[0] = x[0, 0]", "held[1]"),
    "buffer": ("np.empty(5000), K", "held[0][:] = x[0, 0]", "held[1]"),
    "series": ("pd.Series({'x': 0.0, 'k': K})", "held['x'] = x[0, 0]", "held['k']"),
    "deque": ("collections.deque(maxlen=2), K", "held[0].append(x[0, 0])", "held[1]"),
    "memo": ("functools.lru_cache(lambda v: K)", "held(x[0, 0])", "held(0)"),
    "noise": ("np.random.default_rng(), K", "held[0].random()", "held[1]"),
    "stream": ("io.StringIO(), threading.Lock(), K", "print(x, file=held[0])", "held[2]"),
    "logger": ("logging.getLogger('model'), K", "held[0].debug(x)", "held[1]"),
}
CASES = {name: (held, "", read) for name, (held, read) in HOLDERS.items()}
CASES.update((f"updated {name}", case) for name, case in UPDATED.items())


def script(name, k=2):
    held, update, read = CASES[name]
    return loaded(SCRIPT.format(k=k, held=held, update=update, read=read))


def resume(names, path, **options):
    """Return the algorithm, once it has its runs."""
    algo = build("hsic", uniform(2), 70, names["model"], checkpoint=path, **options)
    algo.getOutputSample()
    return algo


QUICK = ["dict", "list", "series", "frame", "poly1d", "interp1d", "updated log", "updated cache"]
SLOW = [pytest.param(name, marks=pytest.mark.slow) for name in CASES if name not in QUICK]


@pytest.mark.parametrize("name", QUICK + SLOW)
def test_a_number_is_noticed_in_any_object_and_nothing_else_is(name, tmp_path):
    path, first, changed = tmp_path / "runs", script(name), script(name, 3)
    resume(first, path)
    saved = path.read_bytes()
    for same in first, script(name):
        resume(same, path)
    with pytest.warns(Doubt, match="changed in the value of"):
        resume(changed, path)
    assert path.read_bytes() == saved and changed["model"].getEvaluationCallsNumber() == 0


@pytest.mark.slow
def test_another_process_finds_the_same_numbers(tmp_path):
    code = """
import sys, warnings, otkernelgsa as otk
from tests.runs.test_numbers import CASES, resume, script
warnings.simplefilter("error", otk.KernelSensitivityWarning)
for name in CASES:
    resume(names := script(name), f"{sys.argv[1]}/{name}")
    print(names["model"].getEvaluationCallsNumber())
"""
    for seed, calls in ("1", b"70"), ("2", b"0"):
        printed = subprocess.check_output(
            [sys.executable, "-c", code, tmp_path],
            cwd=DATA.parents[1],
            env={**os.environ, "PYTHONHASHSEED": seed},
        )
        assert printed.split() == [calls] * len(CASES)


def test_a_cache_that_outlives_a_kill_is_no_change(tmp_path):
    path, first, second = tmp_path / "runs", script("updated cache"), script("updated cache")
    resume(first, path)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:3]))
    second["held"].update(first["held"])
    resume(second, path)
    assert second["model"].getEvaluationCallsNumber() == 70 - 32


@pytest.mark.parametrize("name", ["updated counter", "updated log"])
@pytest.mark.parametrize("way", ["threads", "late", "grown"])
def test_updates_are_learnt_however_the_runs_are_made(name, way, tmp_path):
    path, first = tmp_path / "runs", script(name)
    with futures.ThreadPoolExecutor(2) as pool:
        executor = pool if way == "threads" else None
        algo = resume(first, None if way == "late" else path, executor=executor)
    algo.setCheckpoint(path)
    if way == "grown":
        algo.addRuns(40)
    algo.getOutputSample()
    for same in first, script(name):
        resume(same, path)
    with pytest.warns(Doubt, match="value of k"):
        resume(script(name, 3), path)


class Buffered:
    def __init__(self, fill, slope):
        self.buffer, self.slope = np.full(1000, fill), slope

    def __call__(self, sample):
        self.buffer[: len(sample)] = np.array(sample) @ [1.0, self.slope]
        return self.buffer[: len(sample), None].copy()


def test_updates_are_learnt_on_other_processes(tmp_path):
    def names(*arguments):
        return {"model": ot.PythonFunction(2, 1, func_sample=Buffered(*arguments))}

    with futures.ProcessPoolExecutor(1) as pool:
        resume(names(0.0, 2), tmp_path / "runs", executor=pool)
    resume(names(1.0, 2), tmp_path / "runs")
    with pytest.warns(Doubt, match="value of slope\\."):
        resume(names(1.0, 3), tmp_path / "runs")


def test_a_change_between_two_steps_is_not_taken_for_an_update(tmp_path):
    names = script("updated counter")
    algo = resume(names, tmp_path / "runs")
    names["held"]["k"] = 3
    algo.addRuns(10)
    with pytest.warns(Doubt, match="value of k"):
        algo.run()
    for k in 2, 3:
        with pytest.warns(Doubt, match="value of k"):
            resume(script("updated counter", k), tmp_path / "runs")


@pytest.mark.parametrize(
    "function",
    [
        "def simulate(x): return [x[0] + site_data.soil.K * x[1]]",
        "def simulate(x, data=site_data.soil): return [x[0] + data.K * x[1]]",
        "def simulate(x): from site_data.soil import K; return [x[0] + K * x[1]]",
    ],
)
def test_the_modules_of_the_user_are_read(function, tmp_path, monkeypatch):
    package, soil = types.ModuleType("site_data"), types.ModuleType("site_data.soil")
    package.soil, soil.K = soil, 2
    for module in package, soil:
        monkeypatch.setitem(sys.modules, module.__name__, module)
    source = (
        f"import openturns as ot, site_data\n{function}\nmodel = ot.PythonFunction(2, 1, simulate)"
    )
    resume(loaded(source), tmp_path / "runs")
    soil.K = 3
    with pytest.warns(Doubt, match="value of K"):
        resume(loaded(source), tmp_path / "runs")


def test_what_cannot_be_opened_is_named_once(tmp_path):
    def names(k):
        found = script("dict", k)
        found["held"]["base"] = base
        return found

    base = sqlite3.connect(":memory:")
    with pytest.warns(Doubt, match=r"cannot see inside base \(Connection\)") as caught:
        resume(names(2), tmp_path / "runs")
    algo = resume(names(2), tmp_path / "runs")
    algo.addRuns(10)
    algo.getOutputSample()
    with pytest.warns(Doubt, match="value of n"):
        resume(names(3), tmp_path / "runs")
    base.close()
    assert len(caught) == 1


def test_data_past_the_bounds_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("otkernelgsa.runs.python_state._MOST", 100)
    with pytest.warns(Doubt, match="cannot see inside held"):
        resume(script("rows"), tmp_path / "runs")


#: Files of `SOURCE`, written on Salome's stack.
SAMPLES = ["release_0.2.0/checkpoint_python.txt", "checkpoint_numbers.txt"]


@pytest.mark.parametrize("sample", SAMPLES)
def test_saved_records_of_python_models_still_compare(sample, tmp_path):
    path, same = shutil.copy(DATA / sample, tmp_path), loaded(SOURCE)
    then = json.loads((DATA / sample).read_text().splitlines()[0])["study"]["model"]
    words = "value of SLOPE"
    if (then["python"], then["openturns"]) == ("{}.{}".format(*sys.version_info), ot.__version__):
        resume(same, path)
    else:
        with pytest.warns(Doubt, match=(words := "cannot be compared")):
            resume(same, path)
    changed = loaded(SOURCE.replace("= 2.0,", "= 2.5,"))
    with pytest.warns(Doubt, match=words):
        outputs = resume(changed, path).getOutputSample()
    assert same["calls"] == changed["calls"] == 0
    np.testing.assert_allclose(outputs, resume(same, None).getOutputSample())
