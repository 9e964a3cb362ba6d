"""Scores methods on the Moré-Wild instances beside the stored peers: how many each solves, and how soon."""

import argparse
import math
import sys
import time

import numpy as np

from benchmarks.command import on_one_core
from benchmarks.small import peers
from benchmarks.small.constrained import constrained
from benchmarks.small.problems import FORMS, Instance, more_wild
from benchmarks.small.runs import cost


def parse(words: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.small", description=__doc__)
    add = parser.add_argument
    add("solvers", nargs="*", help="METHOD or METHOD:option=value,...")
    add("--forms", nargs="+", choices=[*FORMS, "constrained"], default=FORMS, help="default: the 212")
    add("--tolerance", type=float, choices=[1e-1, 1e-3, 1e-5], default=1e-3, help="default: 1e-3")
    add("--workers", type=int, default=1, help="the peers had one")
    add("--seeds", type=int, nargs="+", default=[0], help="counts are means over them")
    add("--every", type=int, default=1, metavar="K", help="only every K-th instance, for a quick look")
    add("--unsolved", action="store_true", help="name the instances that each method leaves")
    return parser.parse_intermixed_args(words)


def row(name: str, costs: np.ndarray, instances: list[Instance], forms: list[str]) -> str:
    """`costs` (seeds, instances) are in units of n + 1 evaluations."""
    solved = np.isfinite(costs).mean(axis=0)
    counts = [(costs <= k).mean(axis=0).sum() for k in peers.CHECKPOINTS]
    counts += [solved[[i.name.startswith(form) for i in instances]].sum() for form in forms]
    return "".join(f"{round(count, 1):>12g}" for count in counts) + f"  {name}"


def score(args: argparse.Namespace) -> None:
    instances = more_wild(tuple(form for form in args.forms if form in FORMS))
    instances = (instances + (constrained() if "constrained" in args.forms else []))[:: args.every]
    stored = peers.stored()
    targets = [peers.target(instance, args.tolerance, stored) for instance in instances]
    print(f"Solved to {args.tolerance:g}, of {len(instances)}: by evaluations, then by form")
    print("".join(f"{title:>12}" for title in [*(f"{k}(n+1)" for k in peers.CHECKPOINTS), *args.forms]))
    for peer, values in stored.items():
        if known := sum(instance.name in values for instance in instances):
            costs = [peers.cost(values.get(i.name, []), t) for i, t in zip(instances, targets, strict=True)]
            note = "stored" if known == len(instances) else f"stored for {known} only"
            print(row(f"{peer} ({note})", np.array([costs]), instances, args.forms))
    for solver in args.solvers:
        started, most = time.process_time(), peers.CHECKPOINTS[-1]
        costs = [
            [
                cost(solver, i, target, most, args.workers, seed)
                for i, target in zip(instances, targets, strict=True)
            ]
            for seed in args.seeds
        ]
        seconds = time.process_time() - started
        print(row(f"{solver} ({seconds:.0f} s)", np.array(costs), instances, args.forms), flush=True)
        if args.unsolved:
            print(*(i.name for i, k in zip(instances, costs[0], strict=True) if k == math.inf))


def main(words: list[str] | None = None) -> int:
    return on_one_core(lambda: score(parse(words)))


if __name__ == "__main__":
    sys.exit(main())
