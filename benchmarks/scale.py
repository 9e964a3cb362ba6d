"""What one coordinator can bear: a long history, many workers, and the price of `reproducible`.

python -m benchmarks.scale history|workers|reproducible
"""

import argparse
import heapq
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from hpcdfo.backends.base import BackendSettings, Reply
from hpcdfo.blackbox.spec import Blackbox, Outcome
from hpcdfo.cache import load
from hpcdfo.coordinator import Study, run
from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables

CONFIG = """
[blackbox]
python = "model.py:bowl"
[variables]
size = {n}
lower = -5
upper = 5
start = 3
"""
MODEL = """
import numpy as np
def bowl(x):
    return float(np.arange(1, len(x) + 1) @ (x - 0.7123) ** 2)
"""


def bowl(x: np.ndarray) -> float:
    return float(np.arange(1, len(x) + 1) @ (x - 0.7123) ** 2)


def solve(folder: Path, budget: int, args: argparse.Namespace) -> tuple[float, float, float]:
    """The command's seconds, and its own process's processor seconds and peak megabytes."""
    words = [sys.executable, "-m", "hpcdfo", "solve", "run.toml", "--json", "--budget", str(budget)]
    words += ["--method", args.method, "--backend", "serial"]
    began = time.monotonic()
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        evaluations = json.loads(process.stdout.read())["evaluations"]
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        seconds, cpu = time.monotonic() - began, sum(psutil.Process(process.pid).cpu_times()[:2])
        peak = os.wait4(process.pid, 0)[2].ru_maxrss * 1024 / 1e6
    if evaluations != budget:
        raise SystemExit(f"the run stopped after {evaluations} of {budget} evaluations")
    return seconds, cpu, peak


def history(args: argparse.Namespace) -> None:
    """A free blackbox through the command, with everything recorded; then one evaluation more."""
    print(f"{args.method}, {args.variables} variables. Times are whole commands, from start to exit.")
    print("evaluations   seconds  CPU s  ms each  CPU ms each  peak MB")
    figures = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, budget in [("short", args.budget // 10), ("long", args.budget), ("long", args.budget + 1)]:
            (folder := Path(scratch, name)).mkdir(exist_ok=True)
            (folder / "run.toml").write_text(CONFIG.format(n=args.variables))
            (folder / "model.py").write_text(MODEL)
            began = time.time()
            figures.append(solve(folder, budget, args))
            seconds, cpu, peak = figures[-1]
            resumed = budget > args.budget
            each = " " * 22 if resumed else f"{1e3 * seconds / budget:9.3f}{1e3 * cpu / budget:13.3f}"
            print(
                f"{'resumed' if resumed else budget:>11}{seconds:10.1f}{cpu:7.1f}{each}{peak:9.0f}",
                flush=True,
            )
        with h5py.File(folder / "run.h5") as file:
            ready = file["evaluations/started"][-1] - began
    short, long, again = np.array(figures)[:, :2]
    print("cost of one, long run to short: {:.2f} (CPU {:.2f})".format(*long / short / 10))
    print(f"resuming until the first new evaluation: {ready:.1f} s, {ready / long[0]:.3f} of the long run")
    print("resuming until the exit, with the last fold: {:.3f} (CPU {:.3f})".format(*again / long))


class SimulatedWorkers:
    """A backend whose evaluations take a log-normal time (sigma 0.5).

    Its clock is this process's processor time plus the waits, which it skips. So the coordinator's work
    keeps workers waiting as it would on a core of its own, whatever else the machine is doing.
    """

    def __init__(self, count: int, mean: float) -> None:
        self._names = tuple(f"w{i}" for i in range(count))
        self._mean, self._rng = mean, np.random.default_rng(0)
        self._due: list[tuple[float, int, Reply]] = []
        self._skipped = 0.0

    def _now(self) -> float:
        return time.process_time() + self._skipped

    def workers(self) -> Sequence[str]:
        return self._names

    def submit(self, worker: str, task: int, x: np.ndarray) -> None:
        started = self._now()
        finished = started + self._mean * self._rng.lognormal(-0.125, 0.5)
        outcome = Outcome(np.array([bowl(x)]), Status.SUCCESS, "", started, finished)
        heapq.heappush(self._due, (finished, task, Reply(task, worker, outcome)))

    def collect(self, timeout: float) -> list[Reply]:
        if self._due and timeout:
            self._skipped += max(0.0, self._due[0][0] - self._now())
        now, replies = self._now(), []
        while self._due and self._due[0][0] <= now:
            replies.append(heapq.heappop(self._due)[2])
        return replies

    def cancel(self, task: int) -> None:
        self._due = [(0, n, replace(r, outcome=None)) if n == task else (t, n, r) for t, n, r in self._due]
        heapq.heapify(self._due)

    def close(self) -> None:
        self._due.clear()


def simulate(
    args: argparse.Namespace, n: int, workers: int, mean: float, rounds: int, *, reproducible: bool = False
) -> tuple[float, float, float]:
    """The busy share once every worker has begun and until the last point is out, CPU ms each, and f."""
    variables = Variables.build(np.full(n, 3.0), -5, 5)
    blackbox = Blackbox(variables, Outputs.standard(), Path.cwd(), function=bowl)
    with tempfile.TemporaryDirectory() as scratch:
        cache, began = Path(scratch, "run.h5"), time.process_time()
        study = Study(
            blackbox, BackendSettings(), args.method, workers * rounds, cache=cache, reproducible=reproducible
        )
        run(study, opener=lambda *_: SimulatedWorkers(workers, mean))
        cpu, rows = time.process_time() - began, load(cache)
    first, last = np.sort(rows.started)[[workers - 1, -1]]
    busy = (rows.finished.clip(first, last) - rows.started.clip(first, last)).sum()
    return (
        busy / (workers * (last - first)),
        1e3 * cpu / len(rows),
        float(rows.f.min() / bowl(variables.start)),
    )


def many_workers(args: argparse.Namespace) -> None:
    """The cost of an evaluation, the workers that it allows, and a check with that many."""
    print(f"{args.method}, {args.workers} simulated workers, {args.seconds:g} s an evaluation")
    print("variables   busy  CPU ms each   workers fed at 1 s     1 min         1 h")
    for n in (10, 100, args.variables):
        busy, cost, _ = simulate(args, n, args.workers, args.seconds, 4)
        fed = [float(f"{1e3 * seconds / cost:.2g}") for seconds in (1, 60, 3600)]
        print(f"{n:9}{busy:7.1%}{cost:13.3f}{fed[0]:21,.0f}{fed[1]:10,.0f}{fed[2]:12,.0f}", flush=True)


def reproducible(args: argparse.Namespace) -> None:
    print(f"{args.method}, 40 variables, 60 evaluations for each simulated worker")
    print("workers  reproducible   busy  digits")
    for workers in (4, 16, 64):
        for ordered in (False, True):
            busy, _, left = simulate(args, 40, workers, 60.0, 60, reproducible=ordered)
            print(f"{workers:7}{ordered!s:>14}{busy:7.0%}{-np.log10(left):8.2f}", flush=True)


def main() -> None:
    parts: dict[str, Callable[[argparse.Namespace], None]] = {
        "history": history,
        "workers": many_workers,
        "reproducible": reproducible,
    }
    parser = argparse.ArgumentParser("python -m benchmarks.scale", description=__doc__.partition("\n")[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("--method", default="mads")
    parser.add_argument("--variables", type=int, default=1000, help="for `history` and `workers`")
    parser.add_argument("--budget", type=int, default=100_000, help="of the long run in `history`")
    parser.add_argument("--workers", type=int, default=10_000, help="for `workers`")
    parser.add_argument("--seconds", type=float, default=10.0, help="of an evaluation, for `workers`")
    args = parser.parse_args()
    with threadpool_limits(1):
        parts[args.part](args)


if __name__ == "__main__":
    main()
