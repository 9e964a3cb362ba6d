import json
from pathlib import Path

import click

from hpcdfo.cli.arguments import PATH, cache_of, json_option


@click.command("status")
@click.argument("cache", type=PATH)
@json_option
def command(cache: Path, as_json: bool) -> None:
    """Show a run's progress, best point, failures and use of its workers.

    This is safe while the run goes on. CACHE is the run's .h5 file, or its config.
    """
    from hpcdfo.cache import summarize
    from hpcdfo.display.summary import describe

    summary = summarize(cache_of(cache))
    click.echo(json.dumps(summary.json()) if as_json else describe(summary))
