"""Tells whether the blackbox is still the one that filled a cache."""

import hashlib
import os
import re
import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType
from typing import Any

from hpcdfo.blackbox.spec import Blackbox

# They differ between machines and environments without changing a result.
_RUNNERS = re.compile(
    r"(python|pypy|perl|ruby|julia|Rscript|java|(?:ba|da|k|z|t?c)?sh|env|mpirun|mpiexec|srun)[-.\d]*"
)
_WHOLE, _SAMPLE = 64 << 20, 4 << 20  # bytes; of a larger file only the size and both ends are read


def fingerprint(blackbox: Blackbox) -> dict[str, Any]:
    """JSON. Paths are relative to the config, so a project can be moved with its cache."""
    home = f"{blackbox.home}{os.sep}"
    files = {
        str(path).removeprefix(home): digest
        for path in (*_named_files(blackbox), *blackbox.files, *blackbox.copies)
        if (digest := _file_digest(path))
    }
    for deck in blackbox.decks:
        files[f"the template of {deck.name}"] = _digest(repr(deck.pieces).encode())
    if callable(blackbox.function):
        return {"function": _code_digest(blackbox.function), "files": files}
    words = blackbox.command or (str(blackbox.function),)
    shown = [_runner(word) or word.replace(home, "").removeprefix("./") for word in words]
    reading = [list(source) for source in blackbox.reading.sources if any(source)]
    return {"command": shown, "files": files, "reading": reading}


def without_outputs(before: dict[str, Any], after: dict[str, Any]) -> dict[str, Any]:
    """Leave out the files that changed while the blackbox ran: a log that it writes is no part of it."""
    written = {name for name, digest in before["files"].items() if after["files"].get(name) != digest}
    written |= after["files"].keys() - before["files"].keys()
    files = {name: digest for name, digest in before["files"].items() if name not in written}
    return before | {"files": files, "written": sorted(written)}


def difference(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    """What has changed, in words."""
    if "command" in old and "command" in new:
        if old["command"] != new["command"]:
            return f"it was `{' '.join(old['command'])}` and is now `{' '.join(new['command'])}`"
        if old["reading"] != new["reading"]:
            return "its outputs are read from another file or by another pattern"
    elif old and old.get("function") != new.get("function"):
        return "it is another function"
    changed = [
        name for name, digest in old.get("files", {}).items() if new["files"].get(name, digest) != digest
    ]
    return f"{', '.join(changed)} changed" if changed else None


def _runner(word: str) -> str | None:
    match = _RUNNERS.fullmatch(os.path.basename(word))
    return match[1] if match else None


def _named_files(blackbox: Blackbox) -> Iterator[Path]:
    if isinstance(blackbox.function, str):
        source = blackbox.function.rpartition(":")[0]
        yield from [blackbox.home / source] if source.endswith(".py") else _module_file(source, blackbox.home)
    for word in blackbox.command or ():
        if not _runner(word):
            yield blackbox.home / word


def _module_file(name: str, home: Path) -> list[Path]:
    """Found without importing anything."""
    places, origin = [str(home), *sys.path], None
    for part in name.split("."):
        if (spec := PathFinder.find_spec(part, places)) is None:
            return []
        places, origin = list(spec.submodule_search_locations or ()), spec.origin
    return [Path(origin)] if origin else []


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _file_digest(path: Path) -> str | None:
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            if (size := os.fstat(file.fileno()).st_size) <= _WHOLE:
                return hashlib.file_digest(file, "sha256").hexdigest()[:32]
            head = file.read(_SAMPLE)
            file.seek(size - _SAMPLE)
            return _digest(b"%d" % size + head + file.read(_SAMPLE))
    except (OSError, ValueError):
        return None


def _code_digest(function: Any) -> str:
    def parts(code: CodeType) -> list[Any]:
        constants = [
            parts(c) if isinstance(c, CodeType) else c for c in code.co_consts if type(c) is not frozenset
        ]
        return [code.co_code, code.co_names, constants]

    code = getattr(function, "__code__", None)
    return _digest(repr(parts(code) if code else type(function).__qualname__).encode())
