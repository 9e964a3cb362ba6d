import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from hpcdfo.backends.launch import lead
from hpcdfo.cli import INTERRUPTED, exit_status
from hpcdfo.cli.arguments import PATH, json_option


@click.command("solve")
@click.argument("config", type=PATH)
@click.option("--method", metavar="NAME", help="The method; `hpcdfo methods` lists them.")
@click.option("--budget", metavar="N", help="Evaluations over all restarts.")
@click.option("--seed", metavar="N", help="The seed of the method's random choices.")
@click.option("--backend", metavar="NAME", help="auto, serial, dask or mpi.")
@click.option("--workers", metavar="N", help="Evaluations at a time.")
@click.option("--scheduler", metavar="ADDRESS", help="A running Dask scheduler, or its scheduler file.")
@click.option("--cache", metavar="FILE", help="The file of results.")
@click.option("--walltime", metavar="TIME", help="Stop cleanly within this time: 90s, 10m, 1-12:00:00.")
@click.option(
    "--warm-start", metavar="FILE", multiple=True, help="A cache or a table of points to begin with."
)
@click.option("--reuse", is_flag=True, help="Trust the cache although the blackbox has changed.")
@click.option("--fresh", is_flag=True, help="Rename the old cache and begin anew.")
@json_option
def command(config: Path, as_json: bool, warm_start: tuple[str, ...], **settings: Any) -> None:
    """Optimize. The same line starts a run, resumes it, and runs under mpirun or srun.

    CONFIG is a TOML config or a NOMAD parameter file; the options override it.

    \b
    Exit status:
       0  finished
      75  stopped by the time limit or a signal; the same command continues
       2  the input is wrong; nothing was evaluated or changed
       1  the run failed; every finished evaluation is kept
    """
    if warm_start:
        settings["warm_start"] = list(warm_start)
    raise SystemExit(lead(lambda: exit_status(lambda: _solve(config, settings, as_json))))


def _solve(config: Path, settings: dict[str, Any], as_json: bool) -> int:
    from hpcdfo.api.running import run_config
    from hpcdfo.coordinator import Stopped
    from hpcdfo.display.progress import progress_on_stderr
    from hpcdfo.display.summary import describe

    try:
        with progress_on_stderr() as watch:
            summary = run_config(config, watch, **settings)
    except Stopped as error:
        if error.summary and as_json:
            click.echo(json.dumps(error.summary.json()))
        raise
    with suppress(OSError):  # a job script must learn how the run ended, even with a full disk
        click.echo(describe(summary), err=as_json)
    if as_json:
        click.echo(json.dumps(summary.json()))
    return INTERRUPTED if summary.stop in ("walltime", "signal") else 0
