import json
import shutil
import textwrap
from collections.abc import Iterator
from typing import Any

import click

from hpcdfo.cli.arguments import json_option


@click.command("methods")
@click.argument("name", required=False)
@json_option
def command(name: str | None, as_json: bool) -> None:
    """List the methods, or the options of the one named."""
    from hpcdfo.api.catalog import methods

    found = methods(name)
    if as_json:
        click.echo(json.dumps(found))
    else:
        click.echo("\n".join(_options(name, found[name]) if name else _listing(found)))


def _listing(found: dict[str, dict[str, Any]]) -> Iterator[str]:
    width = max(map(len, found)) + 2
    for name, method in found.items():
        yield _wrapped(method["summary"], name.ljust(width))
        if method["options"]:
            yield click.style(_wrapped(f"options: {', '.join(method['options'])}", " " * width), dim=True)
    yield "\n`hpcdfo methods NAME` explains its options; `hpcdfo compare` tries several on your problem."


def _options(name: str, method: dict[str, Any]) -> Iterator[str]:
    """In the form of a config, with the defaults, ready to paste."""
    yield _wrapped(method["summary"], "# ", "# ")
    yield f'[solver]\nmethod = "{name}"\n'
    yield "[solver.options]" if method["options"] else "# It has no options."
    for key, option in method["options"].items():
        choices = f" Choices: {', '.join(map(json.dumps, option['choices']))}." if option["choices"] else ""
        yield _wrapped(option["help"] + choices, "# ", "# ")
        yield (
            f"# {key} = ...\n" if option["default"] is None else f"{key} = {json.dumps(option['default'])}\n"
        )


def _wrapped(text: str, first: str, later: str = "") -> str:
    width = min(max(shutil.get_terminal_size((100, 0)).columns, 60), 110)
    later = later or " " * len(first)
    return textwrap.fill(text, width, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)
