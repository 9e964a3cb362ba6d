"""What several commands take."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

# Whoever reads the file says what is wrong with it, in better words than click's.
PATH = click.Path(path_type=Path, readable=False)

json_option: Callable[[Any], Any] = click.option(
    "--json", "as_json", is_flag=True, help="Print the result as one JSON object on standard output."
)


def cache_of(path: Path) -> Path:
    """The cache that is meant: the file itself, or that of the config that was named in its place."""
    from hpcdfo.cache.reader import is_cache

    if path.suffix.lower() not in (".toml", ".txt", ".nomad") or is_cache(path):
        return path
    from hpcdfo.config.document import read_config

    return read_config(path).cache
