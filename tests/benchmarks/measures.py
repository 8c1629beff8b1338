"""Time, memory, error and coverage, as the benchmarks measure them."""

import concurrent.futures
import multiprocessing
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
