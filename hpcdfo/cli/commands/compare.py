import json
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from hpcdfo.backends.launch import lead
from hpcdfo.cli import INTERRUPTED, exit_status
from hpcdfo.cli.arguments import PATH, json_option
from hpcdfo.text.decoding import printable


@click.command("compare")
@click.argument("sources", metavar="CONFIG... | CACHE...", nargs=-1, required=True, type=PATH)
@click.option(
    "--method",
    "methods",
    metavar="NAME",
    multiple=True,
    help="One to run, or NAME:option=value,...; repeat it.",
)
@click.option("--seeds", type=int, metavar="N", help="Runs of each method. Default: 3.")
@click.option("--budget", metavar="N", help="Evaluations of each run.")
@click.option("--backend", metavar="NAME", help="auto, serial, dask or mpi.")
@click.option("--workers", metavar="N", help="Evaluations at a time.")
@click.option("--walltime", metavar="TIME", help="Stop cleanly within this time, for all runs together.")
@click.option(
    "--folder", type=PATH, metavar="FOLDER", help="Where NAME.compare goes. Default: by the config."
)
@click.option("--reuse", is_flag=True, help="Trust the caches although the blackbox has changed.")
@click.option("--fresh", is_flag=True, help="Rename the folder of old caches and begin anew.")
@click.option(
    "--tolerance", "tolerances", type=float, multiple=True, help="Of the profiles. Default: 0.1, 0.01, 0.001."
)
@click.option(
    "-o", "--output", type=PATH, metavar="FILE", default="compare.html", help="Default: compare.html."
)
@json_option
def command(as_json: bool, **arguments: Any) -> None:
    """Compare methods: convergence curves and data and performance profiles, on one HTML page.

    \b
    On configs it runs each method with each seed; the same line resumes, also under mpirun or srun:
      hpcdfo compare wing.toml --method auto --method mads --seeds 5
    Caches, and folders of them, are only read:
      hpcdfo compare first.h5 second.h5

    The exit status is as for `solve`.
    """
    raise SystemExit(lead(lambda: exit_status(lambda: _compare(arguments, as_json))))


def _compare(arguments: dict[str, Any], as_json: bool) -> int:
    from hpcdfo.api.comparing import compare

    result = compare(progress=bool(arguments["methods"]), **arguments)
    click.echo(printable("\n".join(_describe(result, arguments["output"]))), err=as_json)
    if as_json:
        click.echo(json.dumps(result))
    return INTERRUPTED if result["stop"] else 0


def _describe(result: dict[str, Any], output: Path) -> Iterator[str]:
    from hpcdfo.display.summary import STOPS

    if result["stop"]:
        yield f"{STOPS[result['stop']][0]} The same command continues the comparison."
        yield f"To see the runs so far: hpcdfo compare {shlex.join(result['folders'])}"
        return
    for problem in result["problems"]:
        goal = "maximizing" if problem["maximize"] else "minimizing"
        yield f"{problem['name']}: {goal} {problem['objective']}"
        rows = [["method", "median", "best", "worst", "feasible runs", "evaluations"]]
        for label, method in problem["methods"].items():
            values = ["-" if method[key] is None else f"{method[key]:.8g}" for key in rows[0][1:4]]
            runs = f"{method['feasible']} of {method['runs']}"
            rows.append([label, *values, runs, f"{method['evaluations']:,.0f}"])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for label, *cells in rows:
            yield "  ".join(["", label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        yield ""
    yield from result["notes"]
    yield f"The curves and profiles are in {output}."
