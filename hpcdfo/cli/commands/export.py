from pathlib import Path

import click

from hpcdfo.cli.arguments import PATH, cache_of
from hpcdfo.text.decoding import printable


@click.command("export")
@click.argument("cache", type=PATH)
@click.option("-o", "--output", type=PATH, metavar="FILE", help="Default: standard output.")
@click.option("--best", is_flag=True, help='Only the best point, for start = "FILE" in a config.')
def command(cache: Path, output: Path | None, best: bool) -> None:
    """Write every evaluation as CSV, with named columns and exact values.

    This is safe while the run goes on. CACHE is the run's .h5 file, or its config.
    """
    import warnings

    from hpcdfo.display.summary import counted
    from hpcdfo.report.table import export

    file = None if output == Path("-") else output
    with warnings.catch_warnings(record=True) as notices:
        count = export(cache_of(cache), file or click.open_file("-", "w", "utf-8"), best=best)
    for notice in notices:
        click.echo(printable(f"Warning: {notice.message}"), err=True)
    if file:
        what = "the best point" if best else counted(count, "evaluation")
        click.echo(printable(f"Wrote {what} to {file}."), err=True)
