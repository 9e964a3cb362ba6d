"""A real run under mpirun, with a blackbox that sleeps, beside runs on the simulated cluster."""

import argparse
import subprocess
import sys
import tempfile
import time
import zlib
from pathlib import Path

import numpy as np

import hpcdfo
from benchmarks import runs
from benchmarks.suites.engineering import valley

WORKERS, BUDGET, MEAN, SIGMA = 16, 2400, 0.25, 0.5
SHARES = (0.25, 0.5, 0.75, 1.0)  # of the allocation
PROBLEM = valley(0)


def duration(x: np.ndarray) -> float:
    return np.random.default_rng(zlib.crc32(x.tobytes())).lognormal(np.log(MEAN) - SIGMA**2 / 2, SIGMA)


def sleepy(x: np.ndarray) -> float:
    time.sleep(duration(x))
    return PROBLEM.evaluate(x)


def real(seed: int) -> tuple[np.ndarray, float]:
    """The digits at each share of the allocation, by the clock, and the share of the budget done in time."""
    import h5py

    with tempfile.TemporaryDirectory() as folder:
        cache, mpirun = Path(folder) / "run.h5", Path(sys.executable).with_name("mpirun")
        words = [
            mpirun,
            "-n",
            str(WORKERS + 1),
            sys.executable,
            "-m",
            __spec__.name,
            "--rank-of",
            cache,
            "--seed",
            str(seed),
        ]
        subprocess.run(words, check=True)
        with h5py.File(cache) as file:
            rows = file["evaluations"]
            f, elapsed = rows["outputs"][:, 0], rows["finished"][:] - rows["started"][:].min()
    allocation = BUDGET * MEAN / WORKERS
    gaps = np.array([f[elapsed <= share * allocation].min() for share in SHARES]) - PROBLEM.best
    digits = np.minimum(-np.log10(gaps / (PROBLEM.evaluate(PROBLEM.x0) - PROBLEM.best)), runs.MOST_DIGITS)
    return digits, np.sum(elapsed <= allocation) / BUDGET


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.agreement", description=__doc__)
    parser.add_argument("--rank-of", help=argparse.SUPPRESS)
    parser.add_argument("--seed", type=int, default=0, help="of the real run")
    arguments = parser.parse_args()
    if cache := arguments.rank_of:
        bounds = PROBLEM.lower, PROBLEM.upper
        hpcdfo.minimize(sleepy, PROBLEM.x0, bounds, budget=BUDGET, seed=arguments.seed, cache=cache)
        return
    simulated = [runs.measure("auto", "valley", PROBLEM, WORKERS, BUDGET, seed) for seed in range(30)]
    table = np.array([[*np.interp(SHARES, runs.CURVE_TIMES, run.curve), run.busy] for run in simulated])
    print(f"{'digits after':16}", *(f"{share:7.0%}" for share in SHARES), "   busy")
    for name, row in (("simulated, least", table.min(0)), ("simulated, most", table.max(0))):
        print(f"{name:16}", *(f"{value:7.2f}" for value in row), flush=True)
    print(f"{'mpirun':16}", *(f"{value:7.2f}" for value in np.r_[real(arguments.seed)]))


if __name__ == "__main__":
    main()
