"""Kills, Ctrl-C, dead workers and full disks, with real processes: no finished block is lost."""

import concurrent.futures as futures
import contextlib
import errno
import json
import os
import pathlib
import shutil
import signal
import stat
import subprocess
import sys
import time
import types

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.common import locks, paths
from tests.cases import CHECKS, Counter, build, shares, uniform
from tests.runs.simulator import (
    BLOCK,
    SIZE,
    WORKERS,
    Simulator,
    executor_of,
    logged,
    study,
    wait_for,
)

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals, locks or limits")
Doubt = otk.KernelSensitivityWarning
ROOT = pathlib.Path(__file__).parents[2]
SLOW_DASK = pytest.param("dask", marks=pytest.mark.slow)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The inputs and the indices of the study, run at one go."""
    algo = study(Simulator(tmp_path_factory.mktemp("whole")))
    return np.array(algo.getInputSample())[:, 0], shares(algo)


@contextlib.contextmanager
def script(folder, kind, seconds, started, **options):
    """Yield the script, in a process group of its own, once it has started that many blocks."""
    if kind == "dask":
        pytest.importorskip("distributed")
    code = "import sys; from tests.runs.simulator import main; main(*sys.argv[1:])"
    command = [sys.executable, "-c", code, str(folder), kind, seconds]
    options.update(cwd=ROOT, text=True, start_new_session=True)
    with subprocess.Popen(command, stdout=subprocess.PIPE, **options) as process:
        try:
            wait_for(lambda: len(logged(folder, "started")) >= started * BLOCK)
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def saved(folder):
    records = (json.loads(line[9:]) for line in (folder / "runs").read_text().splitlines()[1:])
    return sorted(x[0] for record in records for x in record.get("inputs", ()))


def assert_resumes(folder, whole):
    """The study ends as if nothing had happened, and runs its checks and what the file lacks."""
    lacking, again = set(whole[0]) - set(saved(folder)), folder / "again"
    again.mkdir()
    resumed = shares(study(Simulator(again), checkpoint=folder / "runs"))
    np.testing.assert_array_equal(resumed, whole[1])
    started = logged(again, "started")
    assert lacking and sorted(x for x in started if x in lacking) == sorted(lacking)
    assert len(started) <= len(lacking) + CHECKS


@posix
@pytest.mark.parametrize("kind", ["pool", SLOW_DASK])
def test_after_a_kill_only_the_blocks_under_way_are_repeated(kind, tmp_path, whole):
    with script(tmp_path, kind, "0.2", 5) as process:
        process.kill()
        process.wait()
        # The workers live on, and must not hold the lock.
        assert len(logged(tmp_path, "started")) - len(saved(tmp_path)) <= WORKERS * BLOCK
        assert_resumes(tmp_path, whole)


@posix
@pytest.mark.parametrize("kind", ["pool", "threads", SLOW_DASK])
def test_ctrl_c_on_the_main_process_keeps_the_blocks_under_way(kind, tmp_path, whole):
    with script(tmp_path, kind, "gate", 3, stderr=subprocess.PIPE) as process:
        # Every worker is now in the model, and out of OpenTURNS, which would take the signal.
        wait_for(lambda: len(logged(tmp_path, "waiting")) >= WORKERS)
        time.sleep(0.5)
        started = logged(tmp_path, "started")
        assert len(started) - len(logged(tmp_path, "ended")) == WORKERS * BLOCK
        process.send_signal(signal.SIGINT)
        assert any("Waiting for the model runs" in line for line in process.stderr)
        (tmp_path / "open").touch()
        assert process.communicate()[0] == "interrupted\n"
    assert saved(tmp_path) == sorted(logged(tmp_path, "started")) == sorted(started)
    assert_resumes(tmp_path, whole)


@posix
@pytest.mark.parametrize("kind", ["local", pytest.param("pool", marks=pytest.mark.slow)])
def test_ctrl_c_inside_a_waiting_model_is_a_keyboard_interrupt(kind, tmp_path, whole):
    with script(tmp_path, kind, "0.4", 3) as process:
        time.sleep(0.1)
        os.killpg(process.pid, signal.SIGINT)
        assert (process.communicate()[0], process.returncode) == ("interrupted\n", 0)
    assert len(saved(tmp_path)) >= BLOCK and saved(tmp_path) == sorted(logged(tmp_path, "ended"))
    assert_resumes(tmp_path, whole)


@posix
@pytest.mark.slow
def test_a_second_ctrl_c_gives_up_the_blocks_under_way(tmp_path):
    with script(tmp_path, "pool", "600", 2) as process:
        for _ in range(2):
            process.send_signal(signal.SIGINT)
            time.sleep(0.5)
        assert process.stdout.readline() == "interrupted\n"


@posix
@pytest.mark.slow
def test_a_second_script_is_refused(tmp_path, whole):
    other = tmp_path / "other"
    other.mkdir()
    with script(tmp_path, "local", "600", 1), pytest.raises(ValueError, match="in use by another"):
        study(Simulator(other), checkpoint=tmp_path / "runs").run()
    assert logged(other, "started") == []
    assert_resumes(tmp_path, whole)


def test_another_process_can_read_a_checkpoint_in_use_but_not_lock_it(tmp_path):
    path, found = tmp_path / "runs", []
    code = (
        "import runpy, sys; file = open(sys.argv[2], 'r+b'); file.read(); "
        "print(runpy.run_path(sys.argv[1])['_take'](file))"
    )

    def try_the_lock(x=()):
        found.append(subprocess.check_output([sys.executable, "-c", code, locks.__file__, path]))
        return np.zeros(len(x), bool)

    build("hsic", uniform(2), 20, Counter(try_the_lock).function(), checkpoint=path).run()
    try_the_lock()
    assert [words.strip() for words in found] == [b"False", b"True"]


def test_a_lock_that_outlives_its_script_by_an_instant_is_awaited(tmp_path, monkeypatch):
    path, model, pauses = tmp_path / "runs", Counter(), []
    with open(path, "w+b") as dying:
        locks._set_lock(dying, True)

        def pause(seconds):
            pauses.append(seconds)
            dying.close()

        clock = types.SimpleNamespace(monotonic=lambda: 0.0, sleep=pause)
        monkeypatch.setattr(locks, "time", clock)
        build("hsic", uniform(2), 50, model.function(), checkpoint=path).run()
    assert (len(pauses), len(model.points), len(saved(tmp_path))) == (1, 50, 50)


@posix
def test_a_copy_of_the_checkpoint_leaves_it_locked(tmp_path):
    path, found = tmp_path / "runs", []
    code = "import fcntl, sys; fcntl.flock(open(sys.argv[1], 'r+'), fcntl.LOCK_EX | fcntl.LOCK_NB)"

    def copy_and_try(x=()):
        shutil.copy(path, tmp_path / "copy")
        found.append(subprocess.run([sys.executable, "-c", code, path], capture_output=True))
        return np.zeros(len(x), bool)

    build("hsic", uniform(2), 50, Counter(copy_and_try).function(), checkpoint=path).run()
    copy_and_try()
    assert [b"BlockingIOError" in tried.stderr for tried in found] == [True, True, False]


@posix
@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_a_new_file_and_its_folder_reach_the_disk(platform, tmp_path, monkeypatch):
    import fcntl

    synced, control = [], fcntl.fcntl

    def note(descriptor, order=None, *rest):
        if order not in (None, "full"):
            return control(descriptor, order, *rest)
        synced.append((stat.S_ISDIR(os.fstat(descriptor).st_mode), order == "full"))

    monkeypatch.setattr(paths, "sys", types.SimpleNamespace(platform=platform))
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", "full", raising=False)
    monkeypatch.setattr(fcntl, "fcntl", note)
    monkeypatch.setattr(os, "fsync", note)
    model = ot.SymbolicFunction(["a", "b"], ["a + b"])
    build("hsic", uniform(2), 50, model, checkpoint=tmp_path / "runs").getOutputSample()
    paths.write_atomically(tmp_path / "report", "words")
    folders = False, True, False, False, False, True
    assert synced == [(folder, platform == "darwin") for folder in folders]


def test_a_second_algorithm_of_one_process_is_refused(tmp_path):
    errors = []

    def intrude(x):
        try:
            build("hsic", uniform(2), 50, Counter().function(), checkpoint=tmp_path / "runs").run()
        except ValueError as error:
            errors.append(str(error))
        return np.zeros(len(x), bool)

    build("hsic", uniform(2), 50, Counter(intrude).function(), checkpoint=tmp_path / "runs").run()
    assert len(errors) == 2 and "in use by another" in errors[0]


@pytest.mark.parametrize("kind", ["pool", SLOW_DASK, pytest.param("loky", marks=pytest.mark.slow)])
def test_a_point_that_kills_its_worker_is_named_and_dropped(kind, tmp_path, whole):
    pytest.importorskip({"dask": "distributed", "loky": "joblib"}.get(kind, "os"))
    second, killer = np.sort(whole[0])[-2:].tolist()
    simulator = Simulator(tmp_path, fatal=repr(second))
    options = {"checkpoint": tmp_path / "runs", "failedRuns": "drop"}
    with executor_of(kind) as executor:
        results = []
        for _ in range(2):
            algo = study(simulator, executor=executor, **options)
            with pytest.warns(Doubt, match=rf"1 of 64 runs.*\[{killer}, .*killed its worker"):
                results.append((algo.getResult(), logged(tmp_path, "started")))
    (first, before), (second, after) = results
    assert first == second and len(after) <= len(before) + CHECKS
    assert after.count(killer) == before.count(killer)
    assert saved(tmp_path) == sorted(set(whole[0]) - {killer})
    assert len(logged(tmp_path, "ended")) <= (SIZE + WORKERS) * BLOCK + CHECKS


def test_such_a_point_is_an_error_by_default(tmp_path, whole):
    second, killer = np.sort(whole[0])[-2:].tolist()
    with executor_of("pool") as pool:
        algo = study(Simulator(tmp_path, fatal=repr(second)), executor=pool)
        with pytest.raises(ValueError, match=rf"\[{killer}, .*killed its worker.*runs are kept"):
            algo.run()
        algo.setFailedRuns("drop")
        with pytest.warns(Doubt, match="1 of 64 runs"):
            algo.run()


@posix
def test_a_worker_killed_by_chance_costs_no_point(tmp_path, whole):
    with executor_of("pool") as pool, futures.ThreadPoolExecutor(1) as thread:
        victim = pool.submit(os.getpid).result()
        done = thread.submit(wait_for, lambda: len(logged(tmp_path, "started")) > 4 * BLOCK)
        done.add_done_callback(lambda _: os.kill(victim, signal.SIGKILL))
        found = shares(study(Simulator(tmp_path, "0.03"), executor=pool))
        assert pool._broken
    np.testing.assert_array_equal(found, whole[1])
    assert len(logged(tmp_path, "started")) <= (SIZE + WORKERS) * BLOCK + CHECKS


def test_workers_that_never_start_blame_no_point(tmp_path):
    with futures.ProcessPoolExecutor(2, initializer=os._exit, initargs=(1,)) as pool:
        algo = study(Simulator(tmp_path), executor=pool, failedRuns="drop")
        with pytest.raises(RuntimeError, match="die before they run the model"):
            algo.run()


@posix
@pytest.mark.parametrize("limit", [100, 8000])
@pytest.mark.parametrize("threads", [0, 3])
def test_a_full_disk_loses_no_run(limit, threads, tmp_path):
    import resource

    model, path = Counter(), tmp_path / "runs"
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with futures.ThreadPoolExecutor(threads) if threads else contextlib.nullcontext() as executor:
        algo = build("hsic", uniform(2), 600, model.function(), checkpoint=path, executor=executor)
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, before[1]))
        try:
            with pytest.raises(OSError, match="Cannot write the checkpoint.*stay in this algo"):
                algo.run()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        assert len(model.points) <= (0 if limit == 100 else 32 * (4 + threads))
        algo.run()
    replay = build("hsic", uniform(2), 600, model.function(), checkpoint=path)
    np.testing.assert_array_equal(shares(replay), shares(algo))
    assert len(set(model.points)) == 600 >= len(model.points) - CHECKS


def test_a_model_may_change_the_working_directory(tmp_path, monkeypatch):
    (tmp_path / "case").mkdir()
    model = Counter(lambda x: os.chdir(tmp_path / "case") or np.zeros(len(x), bool))
    for _ in range(2):
        monkeypatch.chdir(tmp_path)
        algo = build("hsic", uniform(2), 70, model.function(), checkpoint="runs")
        algo.run()
        algo.addRuns(30)
        algo.run()
    assert (len(set(model.points)), algo.getCheckpoint()) == (100, "runs")
    assert os.listdir(tmp_path / "case") == []


def test_a_read_only_checkpoint_replays_or_fails_before_any_run(tmp_path, monkeypatch):
    model, path, opener = Counter(), tmp_path / "runs", os.open
    build("hsic", uniform(2), 50, model.function(), checkpoint=path).run()

    def read_only(name, flags, *rest, **options):
        # The superuser writes any file, whatever its mode.
        if name == str(path) and flags & os.O_RDWR:
            raise PermissionError(errno.EACCES, "Permission denied")
        return opener(name, flags, *rest, **options)

    monkeypatch.setattr(os, "open", read_only)
    algo = build("hsic", uniform(2), 50, model.function(), checkpoint=path)
    algo.run()
    algo.addRuns(10)
    with pytest.raises(PermissionError, match="Cannot write the checkpoint"):
        algo.run()
    for other in tmp_path, tmp_path / "no/folder":
        with pytest.raises(OSError, match="checkpoint"):
            build("hsic", uniform(2), 50, model.function(), checkpoint=other).run()
    assert len(set(model.points)) == 50


def test_a_checkpoint_deleted_between_two_steps_is_written_again(tmp_path):
    model, path = Counter(), tmp_path / "runs"
    for deleted in True, False:
        algo = build("hsic", uniform(2), 50, model.function(), checkpoint=path)
        algo.run()
        if deleted:
            path.unlink()
        algo.addRuns(10)
        algo.run()
    assert len(model.points) <= 60 + CHECKS


FORMULA = ot.SymbolicFunction(["a", "b"], ["a + 2 * b"])
PROGRAM = "y := b; if (a > 0.97) {return [a];}; y := a + b"
#: OpenTURNS loads these wrong.
LOSSY = {
    "return": ot.SymbolicFunction(["a", "b"], ["y"], PROGRAM),
    "Nataf": ot.ComposedFunction(
        FORMULA, ot.IndependentCopula(2).getInverseIsoProbabilisticTransformation()
    ),
}


@pytest.mark.parametrize("name", ["program", "unknown", *LOSSY])
def test_formulas_give_the_local_result_on_a_pool(name, monkeypatch):
    model = ot.SymbolicFunction(["a", "b"], ["y", "z"], "y := a + 2*b; z := y * a;")
    if name == "unknown":
        monkeypatch.setattr("otkernelgsa.runs.pickles._LOST", {})
    model = {**LOSSY, "program": model, "unknown": LOSSY["Nataf"]}[name]
    calls = model.getEvaluationCallsNumber()
    with executor_of("pool") as pool:
        spread = build("pick-freeze", uniform(2), 100, model, executor=pool).getResult()
    assert (model.getEvaluationCallsNumber() - calls < 400) == (name == "program")
    assert spread == build("pick-freeze", uniform(2), 100, model).getResult()


@pytest.mark.parametrize("name", list(LOSSY))
def test_a_python_model_with_such_a_part_is_refused_before_any_run(name):
    model = ot.ComposedFunction(ot.PythonFunction(1, 1, np.negative), LOSSY[name])
    with executor_of("pool") as pool:
        with pytest.raises(TypeError, match=f"{name}.*other values.*ThreadPoolExecutor"):
            build("hsic", uniform(2), 50, model, executor=pool, failedRuns="drop").run()
        assert not pool._processes
