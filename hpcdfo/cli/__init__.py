"""The `hpcdfo` command. Each module of `commands` is one subcommand, and defines it as `command`."""

import io
import os
import pkgutil
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

import click

from hpcdfo.backends.launch import told_by
from hpcdfo.cli import commands
from hpcdfo.errors import InputError, RunError, choices
from hpcdfo.text.decoding import printable

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 75


def exit_status(work: Callable[[], int | None]) -> int:
    """Do `work`, and show a user's mistake or a failed run without a traceback."""
    try:
        return work() or 0
    except (InputError, RunError) as error:
        text, status = f"Error: {error}", BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        text, status = "Interrupted.", INTERRUPTED
    with suppress(OSError):
        click.echo(printable(text), err=True)
    return status


class _Commands(click.Group):
    """Imports only the command that is run: every MPI rank pays for imports."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        names = self.list_commands(ctx)
        if cmd_name in names:
            return import_module(f"{commands.__name__}.{cmd_name}").command
        if ctx.resilient_parsing or cmd_name.startswith("-"):
            return None
        remedy = f"To run it: hpcdfo solve {cmd_name}" if "." in cmd_name else choices(cmd_name, names)
        raise click.UsageError(printable(f"{cmd_name!r} is not a command. {remedy}"), ctx)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            ctx.exit(exit_status(partial(super().invoke, ctx)))
        except click.UsageError:
            if told_by(os.environ).rank:  # rank 0 says it once, and a failing rank might cut it short
                ctx.exit(0)
            raise


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="hpcdfo", message="hpcdfo %(version)s")
def main() -> None:
    """Optimize an expensive simulation without derivatives, on a laptop or a cluster.

    Begin with `hpcdfo init`, then `check`, `solve` and `report`.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not exist in a batch job's locale
        sys.stdout.reconfigure(errors="backslashreplace")
