"""A NOMAD parameter file as the text of a config."""

import os
from pathlib import Path

from hpcdfo.config.document import check_document
from hpcdfo.config.nomad.parameters import is_parameter_file
from hpcdfo.config.nomad.translation import Translation
from hpcdfo.config.problem import read_problem
from hpcdfo.config.sections import LARGEST_CONFIG
from hpcdfo.config.study import read_study
from hpcdfo.config.toml import write_toml
from hpcdfo.errors import InputError
from hpcdfo.text.decoding import read_text


def convert(path: Path, destination: Path | None) -> tuple[str, list[str]]:
    """The config that would stand at `destination`, and the notices. The blackbox need not be built yet."""
    text = read_text(path, LARGEST_CONFIG)
    if not is_parameter_file(text):
        raise InputError(f"{path} has no line with DIMENSION or BB_EXE; give a NOMAD parameter file")
    nomad = Translation(text, path, destination and Path(os.path.realpath(destination.absolute().parent)))
    config = check_document(nomad.document, path, nomad.home, [], {})
    read_problem(config)
    heading = [f"Converted from the NOMAD parameter file {path.name!r}.", *nomad.notices]
    if config.run.workers == 1:
        heading.append(
            "One evaluation runs at a time, as in NOMAD. Remove `workers` to use every core or rank; if the "
            'blackbox writes files of fixed names, give folder = "own" too, and its inputs as `files`.'
        )
    notices = heading[1:]
    if not destination:
        heading.append(f"Its paths are relative to {str(nomad.home)!r}.")
    try:
        if nomad.home.is_dir():
            read_study(config)
    except InputError as error:
        notices.append(f"It will not run yet: {str(error).removeprefix(f'{path}: ')}")
    return write_toml(nomad.document, heading), notices
