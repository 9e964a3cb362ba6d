"""Evaluations a second with a free blackbox and everything recorded, beside the bare transport.

python -m benchmarks.throughput [--workers 3] [--rounds 5]

Each measurement is a process of its own, and its clock runs from the first evaluation to the last.
"""

import argparse
import logging
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import numpy as np

import hpcdfo

VARIABLES = 100
START = np.full(VARIABLES, 3.0)


def free(x: np.ndarray) -> float:
    return float(np.abs(x - 0.7123).sum())


def one_in_flight(submit: Callable[[int], Any], workers: int, count: int) -> float:
    """Seconds for `count` futures, each worker getting the next as it finishes one, as in a search."""
    done: SimpleQueue[Any] = SimpleQueue()
    began, held = time.perf_counter(), set()
    for number in range(count + workers):
        if number >= workers:
            (future := done.get()).result()
            held.remove(future)
        if number < count:
            held.add(future := submit(number))
            future.add_done_callback(done.put)
    return time.perf_counter() - began


def ours(backend: str, workers: int, count: int, folder: str) -> float | None:
    from hpcdfo.backends.launch import world

    cache = Path(folder) / "run.h5"
    settings = {"method": "mads", "budget": count, "backend": backend, "workers": workers, "cache": cache}
    result = hpcdfo.minimize(free, START, (-5, 5), **settings)
    if world().rank:
        return None
    import h5py

    with h5py.File(cache) as file:
        rows = file["evaluations"]
        assert result.nfev == len(rows["x"]) == count and not result.failed
        return rows["finished"][:].max() - rows["started"][:].min()


def bare_mpi(workers: int, count: int) -> float | None:
    from mpi4py.futures import MPICommExecutor

    with MPICommExecutor() as executor:
        if executor is None:
            return None
        list(executor.map(free, [START] * workers))
        return one_in_flight(lambda _: executor.submit(free, START), workers, count)


def bare_dask(workers: int, count: int) -> float:
    from distributed import Client

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=workers, threads_per_worker=1, silence_logs=logging.CRITICAL, **loopback) as client:
        client.run(free, START)
        return one_in_flight(lambda _: client.submit(free, START, pure=False), workers, count)


def measure(role: str, backend: str, workers: int, count: int) -> float:
    mpirun = [Path(sys.executable).with_name("mpirun"), "-n", workers + 1] if backend == "mpi" else []
    with tempfile.TemporaryDirectory() as folder:
        words = [*mpirun, sys.executable, "-m", __spec__.name, "--one", role, backend, workers, count, folder]
        return count / float(subprocess.check_output(list(map(str, words))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--workers", type=int, nargs="+", default=[3])
    parser.add_argument("--backends", nargs="+", choices=["mpi", "dask"], default=["mpi", "dask"])
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--one", nargs=5, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        role, backend, workers, count, folder = arguments.one
        sizes, bare = (int(workers), int(count)), bare_mpi if backend == "mpi" else bare_dask
        if seconds := ours(backend, *sizes, folder) if role == "ours" else bare(*sizes):
            print(seconds)
        return
    print("backend  workers  hpcdfo/s  bare/s  ratio: median (least to most)")
    for backend in arguments.backends:
        for workers in arguments.workers:
            count = 4000 if backend == "mpi" else 600
            pairs = [
                [measure(role, backend, workers, count) for role in ("ours", "bare")]
                for _ in range(arguments.rounds)
            ]
            own, bare = np.median(pairs, axis=0)
            ratios = [a / b for a, b in pairs]
            spread = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
            print(f"{backend:7}  {workers:7}  {own:8.0f}  {bare:6.0f}  {spread}", flush=True)


if __name__ == "__main__":
    main()
