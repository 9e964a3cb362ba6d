from pathlib import Path

import click

from hpcdfo.cli.arguments import PATH, cache_of
from hpcdfo.text.decoding import printable


@click.command("report")
@click.argument("cache", type=PATH)
@click.option("-o", "--output", type=PATH, metavar="FILE", help="Default: the cache's name with .html.")
def command(cache: Path, output: Path | None) -> None:
    """Write one HTML page on a run, which opens offline and can be sent to a colleague.

    This is safe while the run goes on. CACHE is the run's .h5 file, or its config.
    """
    from hpcdfo.report.page import write_report

    click.echo(printable(f"Wrote {write_report(cache_of(cache), output)}; open it in a browser."), err=True)
