"""Runs methods and peers side by side on a simulated cluster, and draws the comparison."""

import argparse
import sys
from fnmatch import fnmatch
from pathlib import Path
from statistics import fmean, median

from benchmarks import display, runs, suites
from benchmarks.command import on_one_core
from benchmarks.peers import PEERS
from hpcdfo.errors import InputError, choices
from hpcdfo.solvers import methods

STORED = Path(__file__).parent / "stored"


def parse(words: list[str] | None) -> argparse.Namespace:
    listing = "\n".join(f"  {name:19} {suite.summary}" for name, suite in suites.every().items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog=f"suites:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("suite", choices=suites.every(), metavar="SUITE", help="one of those below")
    add("solvers", nargs="*", help=f"METHOD, METHOD:option=value,... or a peer: {', '.join(PEERS)}")
    add("--workers", type=int, help="default: the suite's")
    add("--budget", help="evaluations, as 3000, or per variable, as 100n; default: the suite's")
    add("--seeds", type=int, nargs="+", default=[0], help="one run for each")
    add("--only", nargs="+", default=["*"], metavar="PATTERN", help="the problems whose names match")
    add("--show", choices=["digits", "f", "busy", "ms"], help="default: the suite's")
    add("--median", action="store_true", help="of the seeds, in place of their mean")
    add("--plot", type=Path, metavar="FILE", help="draw digits against time, as .png, .svg or .pdf")
    add("--save", type=Path, metavar="FILE", help="write every run as a line of JSON")
    add("--store", action="store_true", help="keep the peers' runs, to show beside later ones")
    return parser.parse_intermixed_args(words)


def compare(args: argparse.Namespace) -> None:
    suite = suites.every()[args.suite]
    solvers = args.solvers or suite.solvers
    workers, budget = args.workers or suite.workers, args.budget or suite.budget
    for solver in solvers:
        if solver not in PEERS and solver.partition(":")[0] not in methods.names():
            raise InputError(f"unknown solver {solver!r}. {choices(solver, [*methods.names(), *PEERS])}")
    names = [name for name in suite.problems if any(fnmatch(name, pattern) for pattern in args.only)]
    if not names:
        raise InputError(f"--only matches no problem. {choices(args.only[0], suite.problems)}")
    fresh = []
    for name in names:
        for seed in args.seeds:
            problem = suite.problems[name](seed)
            count = runs.evaluations(budget, problem.n)
            fresh += [
                runs.measure(solver, name, problem, workers, count, seed, suite.seconds) for solver in solvers
            ]
    file = STORED / f"{args.suite}-w{workers}-b{budget}.jsonl"
    older = [run for run in runs.read(file) if run.solver not in solvers or run.problem not in names]
    stored = [run for run in older if run.problem in names]
    print(display.table(fresh, args.show or suite.show, median if args.median else fmean, stored))
    if args.store:
        runs.write(file, older + [run for run in fresh if run.solver in PEERS])
    if args.save:
        runs.write(args.save, fresh)
    if args.plot:
        display.draw(fresh, stored, f"{args.suite}: {workers} workers, {budget} evaluations", args.plot)


def main(words: list[str] | None = None) -> int:
    return on_one_core(lambda: compare(parse(words)))


if __name__ == "__main__":
    sys.exit(main())
