"""Time, memory, error and coverage, as the benchmarks measure them."""

import concurrent.futures
import functools
import multiprocessing
import os
import time

import numpy as np


def timed(function, repeats=1, clock=time.perf_counter):
    """Return the least time of a call, and its result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = function()
        times.append(clock() - start)
    return min(times), result


def cpu_timed(function, repeats=1):
    return timed(function, repeats, time.process_time)


def in_fresh_process(function, *arguments):
    """Return what a function returns in a new process, and that process' peak memory in MB."""
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def on_each_core(function, tasks):
    """Return ``function(*task)`` for each task, from processes of one thread each."""
    return list(_pool().map(function, *zip(*tasks)))


@functools.cache
def _pool():
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    context = multiprocessing.get_context("spawn")
    return concurrent.futures.ProcessPoolExecutor(mp_context=context, initializer=_one_thread)


def _one_thread():
    import openturns as ot

    import otkernelgsa  # noqa: F401

    ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-ThreadsNumber", 1)


def _with_peak(function, arguments):
    result = function(*arguments)
    with open("/proc/self/status") as status:
        return result, next(int(line.split()[1]) for line in status if "VmHWM" in line) / 1024


def rmse(results, truth):
    """`results` has shape (replicates, inputs, 3): each estimate and the ends of its interval."""
    return np.sqrt(np.mean((results[..., 0] - truth) ** 2))


def coverage(results, truth):
    return np.mean((results[..., 1] - 1e-12 <= truth) & (truth <= results[..., 2] + 1e-12), axis=0)


def span(shares):
    return f"{100 * shares.min():.1f}-{100 * shares.max():.1f}" if len(shares) else "-"
