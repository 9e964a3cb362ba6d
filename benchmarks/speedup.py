"""How the time to a given accuracy falls with more workers, on bbob80 and the simulated cluster."""

import argparse
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import runs, suites

WORKERS = (1, 16, 64, 256)
DIGITS = (1.0, 2.0, 2.5, 3.0)
LEAST_BUDGET, LEAST_TIME = 8000, 125  # so that 256 workers get the time that 64 do


def mean_curve(method: str, workers: int, seed: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Times in mean evaluations, the suite's mean digits by then, and the least busy share."""
    budget = max(LEAST_BUDGET, LEAST_TIME * workers)
    problems = suites.every()["bbob80"].problems
    done = [runs.measure(method, name, make(seed), workers, budget, seed) for name, make in problems.items()]
    digits = np.mean([run.curve for run in done], axis=0)
    return runs.CURVE_TIMES * budget / workers, digits, min(run.busy for run in done)


def draw(times: np.ndarray, method: str, file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for digits, column in zip(DIGITS, times.T, strict=True):
        axes.loglog(WORKERS, column, "o-", label=f"{digits:g} digits")
    axes.set_xticks(WORKERS, [str(count) for count in WORKERS])
    axes.set(xlabel="workers", ylabel="time, in evaluations", title=f"{method} on bbob80")
    axes.legend()
    figure.savefig(file, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.speedup", description=__doc__)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plot", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    print("workers", *(f"{digits:g} digits".rjust(11) for digits in DIGITS), "  least busy  final digits")
    rows = []
    for workers in WORKERS:
        with threadpool_limits(1):
            times, digits, busy = mean_curve(arguments.method, workers, arguments.seed)
        rows.append(np.interp(DIGITS, digits, times, right=np.nan))
        print(
            f"{workers:7}", *(f"{t:11.0f}" for t in rows[-1]), f"{busy:12.1%} {digits[-1]:13.2f}", flush=True
        )
    if arguments.plot:
        draw(np.array(rows), arguments.method, arguments.plot)


if __name__ == "__main__":
    main()
