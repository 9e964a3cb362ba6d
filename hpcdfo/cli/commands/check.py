from pathlib import Path

import click

from hpcdfo.cli.arguments import PATH
from hpcdfo.text.decoding import printable


@click.command("check")
@click.argument("config", type=PATH)
def command(config: Path) -> None:
    """Validate a config, evaluate its start once, and show what was run and read.

    Nothing is recorded. The exit status is 2 if the config is wrong, and 1 if the evaluation fails.
    """
    from hpcdfo.config.document import read_config
    from hpcdfo.display.rehearsal import rehearse

    for line in rehearse(read_config(config)):
        click.echo(printable(line))
