"""The share of their time that MPI workers spend in a blackbox that sleeps, and what a waiting rank costs.

python -m benchmarks.utilization [--workers 16] [--budget 1600] [--method mads]

The blackbox times itself. The clock runs from the first evaluation's start to the last one's end, so the
end of the run, when workers fall idle one by one, counts against it. The peer is mpi4py's executor,
fed the same sleeps with no solver and no cache.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import zlib
from pathlib import Path

import numpy as np
import psutil

import hpcdfo
from benchmarks.throughput import one_in_flight

VARIABLES, MEAN, SIGMA = 10, 0.25, 0.5


def sleepy(x: np.ndarray) -> float:
    began = time.time()
    time.sleep(np.random.default_rng(zlib.crc32(x.tobytes())).lognormal(np.log(MEAN) - SIGMA**2 / 2, SIGMA))
    with open(os.environ["SLEEPS"], "a") as log:
        log.write(f"{began} {time.time()}\n")
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def run_ranks(arguments: argparse.Namespace) -> None:
    if arguments.role == "hpcdfo":
        cache = Path(os.environ["SLEEPS"]).with_name("run.h5")
        start = np.full(VARIABLES, -1.2)
        hpcdfo.minimize(sleepy, start, (-5, 5), method=arguments.method, budget=arguments.budget, cache=cache)
        return
    from mpi4py.futures import MPICommExecutor

    with MPICommExecutor() as executor:
        if executor:
            points = np.random.default_rng(0).random((arguments.budget, VARIABLES))
            one_in_flight(lambda i: executor.submit(sleepy, points[i]), arguments.workers, arguments.budget)


def processor_shares(launcher: psutil.Process, seconds: float) -> list[float]:
    """Of one core, by rank."""
    ranks = [process for proxy in launcher.children() for process in proxy.children()]
    ranks.sort(key=lambda process: int(process.environ()["PMI_RANK"]))
    before = [sum(process.cpu_times()[:2]) for process in ranks]
    time.sleep(seconds)
    return [
        (sum(process.cpu_times()[:2]) - used) / seconds for process, used in zip(ranks, before, strict=True)
    ]


def measure(role: str, arguments: argparse.Namespace) -> str:
    mpirun = [str(Path(sys.executable).with_name("mpirun")), "-n", str(arguments.workers + 1)]
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "sleeps"
        words = [*mpirun, sys.executable, "-m", __spec__.name, *sys.argv[1:], "--role", role]
        with psutil.Popen(words, env=os.environ | {"SLEEPS": str(log)}) as job:
            while not log.exists() and job.poll() is None:
                time.sleep(0.1)
            first, *others = processor_shares(job, arguments.budget * MEAN / arguments.workers / 2)
            if job.wait():
                raise subprocess.CalledProcessError(job.returncode, words)
        began, ended = np.loadtxt(log).T
    share = (ended - began).sum() / (arguments.workers * (ended.max() - began.min()))
    return f"{role:16} {len(began):11}  {share:15.1%}  {first:10.1%}  {max(others):18.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--workers", type=int, default=16)
    parser.add_argument("--budget", type=int, default=1600)
    parser.add_argument("--method", default="mads")
    parser.add_argument("--role", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.role:
        run_ranks(arguments)
        return
    print(f"{'':16} evaluations  in the blackbox  rank 0 CPU  busiest worker CPU")
    for role in ("hpcdfo", "MPICommExecutor"):
        print(measure(role, arguments), flush=True)


if __name__ == "__main__":
    main()
