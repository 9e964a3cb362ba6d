"""What a run may take over from the cache that it finds, and from warm starts."""

import hashlib
import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from hpcdfo.blackbox.spec import Blackbox
from hpcdfo.cache.facts import Facts
from hpcdfo.cache.reader import Reader, UnreadableCache
from hpcdfo.cache.rows import Row, Rows
from hpcdfo.cache.writer import Writer
from hpcdfo.coordinator.fingerprint import difference
from hpcdfo.coordinator.study import Points, Study
from hpcdfo.errors import InputError
from hpcdfo.problem.blocks import Block
from hpcdfo.problem.evaluation import Status

_TABLE_ROWS = 1024
_REFUSAL = "It was left as it is. Give another file with --cache, or --fresh to rename it and begin anew"


def open_old(study: Study, writer: Writer, stack: ExitStack) -> Reader | None:
    """The cache as the last run left it, unless there is none or the user wants a fresh one."""
    if study.old_cache == "fresh" or not writer.exists:
        return None
    try:
        return stack.enter_context(Reader(writer.path))
    except UnreadableCache as error:
        raise InputError(f"{error}. {_REFUSAL}") from None


def has_success(old: Reader) -> bool:
    """Of its own: imported rows say nothing of the blackbox."""
    waiting = any(row.status == Status.SUCCESS for row in old.pending.values())
    return waiting or any(((rows.status == Status.SUCCESS) & ~rows.imported).any() for rows in old.chunks())


def check_old(study: Study, old: Reader, fingerprint: dict[str, Any], notice: Callable[[str], None]) -> None:
    """Refuse a cache whose results would not be this blackbox's."""
    if mismatch := _mismatch(old.facts, study.blackbox):
        raise InputError(f"the cache {old.path} was made for {mismatch}. {_REFUSAL}")
    if not (change := difference(old.facts.blackbox, fingerprint)):
        return
    if study.old_cache == "check" and not callable(study.blackbox.function):
        raise InputError(
            f"the blackbox is not the one that filled the cache {old.path}: {change}. If its results are "
            "still right, give --reuse. If not, give --fresh, which renames the old cache and begins anew"
        )
    notice(f"The blackbox is not the one that filled {old.path}: {change}. Its results are reused.")


def open_warm_starts(study: Study, stack: ExitStack) -> list[Reader | Points]:
    return [
        stack.enter_context(_open_warm(s, study)) if isinstance(s, Path) else s for s in study.warm_starts
    ]


def _open_warm(path: Path, study: Study) -> Reader:
    if study.cache and os.path.realpath(path) == os.path.realpath(study.cache):
        raise InputError(
            f"warm_start names the run's own cache, {path}, which is resumed anyway; leave it out"
        )
    with ExitStack() as stack:
        reader = stack.enter_context(Reader(path))
        if mismatch := _mismatch(reader.facts, study.blackbox):
            raise InputError(
                f"warm_start: {path} was made for {mismatch}. To use only its points, export them and give "
                "the table without its outputs"
            )
        stack.pop_all()
    return reader


def imported_rows(source: Reader | Points, blackbox: Blackbox, restart: int) -> Iterator[Rows]:
    for rows in source.chunks() if isinstance(source, Reader) else _table_rows(source, blackbox):
        count = len(rows)
        yield replace(
            rows,
            asked=np.full(count, -1),
            told=np.full(count, -1),
            restart=np.full(count, restart),
            imported=np.ones(count, bool),
            origin=np.full(count, "imported", object),
        )


def _table_rows(table: Points, blackbox: Blackbox) -> Iterator[Rows]:
    if table.outputs is None:
        return
    now = time.time()
    for start in range(0, len(table.x), _TABLE_ROWS):
        rows, part = [], slice(start, start + _TABLE_ROWS)
        for x, outputs in zip(table.x[part], table.outputs[part], strict=True):
            fault = blackbox.outputs.fault(outputs)
            status = Status.UNCOMPUTED if fault else Status.SUCCESS
            rows.append(Row(x, outputs, status, now, now, -1, -1, 0, 0, True, "", "", fault or ""))
        yield Rows.stack(rows, len(blackbox.variables), len(blackbox.outputs))


def search_digest(study: Study, warm_starts: list[Reader | Points]) -> str:
    """Equal for two runs of the same search, whatever their budgets and workers."""
    variables, outputs = study.blackbox.variables, study.blackbox.outputs
    caches = [(source.facts.id, source.size) for source in warm_starts if isinstance(source, Reader)]
    settings = [study.method, study.options, study.seed, study.target, study.patience, bool(study.surrogate)]
    text = json.dumps([settings, variables.groups, caches], default=str, sort_keys=True)
    digest = hashlib.sha256(text.encode() + json.dumps(Facts(variables, outputs).problem_json()).encode())
    for values in chain.from_iterable((s.x, s.outputs) for s in warm_starts if isinstance(s, Points)):
        digest.update(b"" if values is None else values.tobytes())
    return digest.hexdigest()[:32]


def _mismatch(facts: Facts, blackbox: Blackbox) -> str | None:
    for kind, old, new in (
        ("variables", facts.variables.blocks, blackbox.variables.blocks),
        ("outputs", facts.outputs.blocks, blackbox.outputs.blocks),
    ):
        if old != new:
            differing = next(i for i, (a, b) in enumerate(zip_longest(old, new)) if a != b)
            first = max(0, differing - 2)
            return f"other {kind}: it has {_listed(old, first)}, and now there are {_listed(new, first)}"
    return None


def _listed(blocks: tuple[Block, ...], first: int) -> str:
    names = [name if size == 1 else f"{name} of size {size}" for name, size in blocks[first : first + 6]]
    shown = ["..."] * (first > 0) + names + ["..."] * (len(blocks) > first + 6)
    return f"{sum(block.size for block in blocks)} ({', '.join(shown)})"
