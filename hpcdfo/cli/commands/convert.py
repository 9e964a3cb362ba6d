import shlex
from pathlib import Path

import click

from hpcdfo.cli.arguments import PATH
from hpcdfo.errors import InputError
from hpcdfo.text.decoding import printable


@click.command("convert")
@click.argument("param", type=PATH)
@click.option(
    "-o", "--output", type=PATH, metavar="CONFIG", help="The file to write. Default: standard output."
)
def command(param: Path, output: Path | None) -> None:
    """Turn a NOMAD 3 or 4 parameter file into a config. `solve` also takes one directly."""
    from hpcdfo.config.nomad.conversion import convert

    text, notices = convert(param, output)
    if output:
        _write(output, text)
        notices.append(f"Wrote {output}. Next: hpcdfo check {shlex.quote(str(output))}")
    else:
        click.echo(text, nl=False)
    for notice in notices:
        click.echo(printable(notice), err=True)


def _write(path: Path, text: str) -> None:
    try:
        if path.is_file() and path.read_bytes() not in (b"", text.encode()):
            raise InputError(f"{path} exists already and was left as it is; remove it or give another name")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}; give another name") from None
