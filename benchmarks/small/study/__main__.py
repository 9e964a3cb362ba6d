"""Runs the study of the poll, prints its tables and draws its profiles. It takes about ten CPU minutes."""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.small.study import display
from benchmarks.small.study.design import Task, run, tasks


def _run_on_one_core(task: Task) -> list[float]:
    with threadpool_limits(1):
        return run(task)


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.small.study", description=__doc__)
    parser.add_argument("folder", type=Path, help="for the figures and the runs; a stopped study goes on")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    args = parser.parse_args(words)
    args.folder.mkdir(parents=True, exist_ok=True)
    file = args.folder / "polling-runs.jsonl"
    lines = file.read_text().splitlines() if file.exists() else []
    results = {Task(*task): costs for task, costs in map(json.loads, lines)}
    missing = [task for task in tasks() if task not in results]
    with ProcessPoolExecutor(args.jobs) as pool, file.open("a") as output:
        for task, costs in zip(missing, pool.map(_run_on_one_core, missing), strict=True):
            results[task] = costs
            print(json.dumps([task, costs]), file=output, flush=True)
    print(display.tables(results))
    display.draw(results, args.folder)


if __name__ == "__main__":
    main()
