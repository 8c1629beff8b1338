"""The memory of pick-freeze on wide outputs, and sums over pairs on other processes.

Run ``python -m tests.benchmarks.runs_speed [memory] [pool] [dask]`` on two idle cores.
"""

import concurrent.futures
import multiprocessing
import pickle
import sys
import time
import warnings

import numpy as np
import openturns as ot

import otkernelgsa as otk
from otkernelgsa.parallel import channels, cluster
from tests.benchmarks.measures import in_fresh_process, timed

SIZE, INPUTS, COMPONENTS = 1000, 100, 1000
ROWS = 8000


def pick_freeze(size, linear):
    loadings = np.random.default_rng(0).random((INPUTS, COMPONENTS))
    loadings /= np.arange(1, INPUTS + 1)[:, None]
    model = ot.PythonFunction(INPUTS, COMPONENTS, func_sample=lambda x: np.array(x) @ loadings)
    kernel = otk.LinearKernel() if linear else None
    algo = otk.MMDSensitivityAlgorithm(ot.Normal(INPUTS), size, model, outputKernel=kernel)
    return timed(lambda: str(algo))[0]


def memory():
    outputs = 8 * SIZE * (INPUTS + 2) * COMPONENTS / 2**20
    idle = in_fresh_process(int)[1]
    for linear in False, True:
        seconds, peak = in_fresh_process(pick_freeze, SIZE, linear)
        print(
            f"Pick-freeze, {'linear' if linear else 'default'} kernel, outputs of {outputs:.0f} MB:"
            f" peak {peak / outputs:.2f} times (target 1.5), {(peak - idle) / outputs:.2f} without"
            f" the interpreter, {seconds:.0f} s"
        )


def sums(executor, rows=ROWS, seed=0):
    """Sweep all pairs three times, for indices and their intervals."""
    x = np.random.default_rng(seed).random((rows, 10))
    algo = otk.HSICSensitivityAlgorithm(x, x[:, 0] + x[:, 1] * x[:, 2], executor=executor)
    algo.setBlockSize(rows)
    return np.array(algo.getTotalOrderIndicesInterval().getUpperBound())


def traffic(executor):
    """Return the bytes of the arrays that were sent, that all sweeps use, and that are distinct."""
    sent, used, distinct = [], [], {}
    submit, pack = executor.submit, channels.Payload.of

    def counting_submit(function, *arguments, **options):
        pieces = arguments[0].value if function is cluster._unbox else {}
        pieces = arguments[3] if function is channels._run_received else pieces
        sent.append(len(pickle.dumps(pieces)) if pieces else 0)
        return submit(function, *arguments, **options)

    def counting_pack(*arguments):
        packed = pack(*arguments)
        sizes = {key: channels.size_of(piece) for key, piece in packed.pieces.items()}
        used.append(sum(sizes.values()))
        distinct.update(sizes)
        return packed

    executor.submit, channels.Payload.of = counting_submit, counting_pack
    sums(executor, 3000, seed=2)
    del executor.submit
    channels.Payload.of = pack
    return sum(sent), sum(used), sum(distinct.values())


def compare(name, make):
    times = []
    for count in 1, 2:
        with make(count) as executor:
            sums(executor, 1500, seed=1)
            start = time.process_time()
            times.append(timed(lambda executor=executor: sums(executor)))
            own = time.process_time() - start
            sent, used, distinct = traffic(executor)
    np.testing.assert_array_equal(times[0][1], times[1][1])
    copies = 2 if name == "Process pool" else 1
    print(
        f"{name}: {times[0][0]:.1f} s on one process, {times[1][0]:.1f} s on two: "
        f"{times[0][0] / times[1][0]:.2f} times faster (target 1.6); this process took "
        f"{own:.1f} s of CPU. The data was sent "
        f"{sent / distinct / copies:.2f} times to each receiver (target 1; "
        f"{used / distinct:.2f} if sent at each sweep)"
    )


def pool():
    context = multiprocessing.get_context("spawn")
    compare("Process pool", lambda count: concurrent.futures.ProcessPoolExecutor(count, context))


def dask():
    from distributed import Client

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    compare("Dask", lambda count: Client(n_workers=count, scheduler_port=0, **options))


if __name__ == "__main__":
    warnings.simplefilter("ignore", otk.KernelSensitivityWarning)
    for part in sys.argv[1:] or ("memory", "pool", "dask"):
        {"memory": memory, "pool": pool, "dask": dask}[part]()
