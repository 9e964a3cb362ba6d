"""The names of a cache's files, and the system calls that make them last."""

import errno
import os
import re
from itertools import count
from pathlib import Path

from hpcdfo.errors import RunError


def beside(cache: Path, suffix: str) -> Path:
    return cache.with_name(f"{cache.name}.{suffix}")


def kept_path(cache: Path) -> Path:
    """Where the folders of evaluations are kept."""
    return cache.with_suffix(".kept")


def journal_path(cache: Path, number: int) -> Path:
    return beside(cache, f"journal-{number}")


def journal_numbers(cache: Path) -> list[int]:
    pattern = re.compile(re.escape(cache.name) + r"\.journal-([1-9][0-9]*)")
    try:
        names = os.listdir(cache.parent)
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(int(match[1]) for name in names if (match := pattern.fullmatch(name)))


def unused_name(cache: Path, label: str) -> Path:
    """`run.LABEL-1.h5` for `run.h5`, or the first such name that no cache has."""
    names = (cache.with_name(f"{cache.stem}.{label}-{i}{cache.suffix}") for i in count(1))
    return next(n for n in names if not (n.exists() or kept_path(n).exists() or journal_numbers(n)))


def write_at(descriptor: int, data: bytes | memoryview, offset: int) -> None:
    while (written := os.pwrite(descriptor, data, offset)) < len(data):
        data, offset = data[written:], offset + written


def sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # the file system has no sync
            raise


def sync_folder(cache: Path) -> None:
    descriptor = os.open(cache.parent, os.O_RDONLY)
    try:
        sync(descriptor)
    finally:
        os.close(descriptor)


def write_error(cache: Path, error: OSError) -> RunError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "Make room on the disk or in the quota" if full else "Mend that"
    return RunError(
        f"cannot write the cache {cache}: {error.strerror or error}. Every recorded evaluation is kept, "
        f"in it or in the journal beside it. {remedy}, and the same command continues."
    )
