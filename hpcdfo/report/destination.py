"""The file that a report or an export goes to."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from hpcdfo.cache.reader import is_cache
from hpcdfo.errors import InputError, RunError

# A slip after -o must not cost a cache, its journal or a config.
_PRECIOUS = re.compile(r"\.(h5|hdf5|toml|journal-\d+|lease)$", re.I)


def check_destination(path: Path) -> None:
    target = Path(os.path.realpath(path))
    if str(path) == "-":
        raise InputError("- is not taken as a file's name; for standard output, give /dev/stdout")
    if os.path.isdir(target):
        raise InputError(f"{path} is a folder; give the name of a file to write")
    if _PRECIOUS.search(target.name) or (os.path.isfile(target) and is_cache(target)):
        raise InputError(f"{path} names a cache or a config, which is not overwritten; give another file")
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path}: there is no folder {path.parent}; make it first")
    if not _is_stream(path) and not os.access(target.parent, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: its folder is read-only; give another place with -o")


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A file that takes its name only when it is whole, so a browser or a script never sees half of it."""
    check_destination(path)
    target = Path(os.path.realpath(path))
    draft = None if _is_stream(path) else target.with_name(f".hpcdfo-{uuid.uuid4().hex[:12]}")
    try:
        with open(draft or path, "w", encoding="utf-8", newline="") as file:
            yield file
        if draft:
            os.replace(draft, target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        if draft:
            draft.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """A pipe or a device, which is written to as it is."""
    return str(path) == "/dev/stdout" or (os.path.exists(path) and not os.path.isfile(path))
