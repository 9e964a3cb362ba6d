import os
import re
import shlex
from importlib.resources import files
from pathlib import Path

import click

from hpcdfo.cli.arguments import PATH
from hpcdfo.errors import InputError
from hpcdfo.text.decoding import printable

_FILES = {
    "config.toml": "the variables, the outputs and the budget",
    "model.py": "a sample blackbox",
    "run.slurm": "a job script: sbatch -N 2 -t 12:00:00 run.slurm",
}


@click.command("init")
@click.argument("folder", type=PATH, default=".")
def command(folder: Path) -> None:
    """Write a commented config, a sample blackbox and a job script that run as they are."""
    if taken := [name for name in _FILES if os.path.lexists(folder / name)]:
        raise InputError(f"{folder / taken[0]} exists already, so nothing was written; give a new folder")
    texts = {name: files("hpcdfo.cli").joinpath("sample", name).read_text("utf-8") for name in _FILES}
    texts["run.slurm"] = re.sub(r"configs/\w+\.toml", "config.toml", texts["run.slurm"])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (folder / name).write_text(text, "utf-8")
    except OSError as error:
        raise InputError(
            f"{error.filename or folder} cannot be written: {error.strerror}; give another folder"
        ) from None
    lines = [f"Wrote {folder / name}: {what}" for name, what in _FILES.items()]
    steps = ["check config.toml", "solve config.toml", "report config.h5 -o config.html"]
    lines += ["", "Next:", *[f"  cd {shlex.quote(str(folder))}"] * (folder != Path())]
    click.echo(printable("\n".join(lines + [f"  hpcdfo {step}" for step in steps])))
