"""Folds journals into the HDF5 file, which is never changed in place: a new one takes its name."""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from hpcdfo.cache import layout
from hpcdfo.cache.facts import Facts
from hpcdfo.cache.files import beside, sync, sync_folder, unused_name
from hpcdfo.cache.lease import Lease
from hpcdfo.cache.reader import Reader
from hpcdfo.cache.rows import Row, Rows
from hpcdfo.cache.shield import Shield


def fold(cache: Path, lease: Lease, last_journal: int, *, repair: bool = False) -> list[str]:
    """Fold the journals up to `last_journal`, and remove them. Returns notices of damaged files kept.

    The file's own rows are copied unseen, unless `repair` says that some are damaged.
    """
    notices = []
    with Reader(cache, last_journal) as reader:
        repair = repair or not reader.file_is_whole
        if repair and cache.exists():
            kept = unused_name(cache, "damaged")
            _duplicate(cache, kept)
            notices.append(f"The damaged file is kept as {kept}.")
        chunks = reader.chunks() if repair else reader.journal_chunks()
        folded = max(last_journal, reader.folded)
        write_file(cache, lease, reader.facts, folded, chunks, reader.pending.values(), extend=not repair)
    for journal in reader.journals.values():
        if journal.torn or journal.damaged:
            kept = unused_name(journal.path, "damaged")
            os.replace(journal.path, kept)
            fault = "is damaged or another cache's" if journal.damaged else "ends in an unfinished record"
            notices.append(f"The journal {fault}; it is kept as {kept}.")
        else:
            os.unlink(journal.path)
    return notices


def write_file(
    cache: Path,
    lease: Lease,
    facts: Facts,
    folded: int,
    chunks: Iterable[Rows] = (),
    pending: Iterable[Row] = (),
    *,
    extend: bool = False,
) -> None:
    """Replace the file by one with these rows, after its own if `extend`."""
    draft = beside(cache, "folding")
    lease.confirm()
    try:
        draft.unlink(missing_ok=True)  # a holder that was taken for dead may still have it open
        if extend:
            shutil.copyfile(cache, draft)
        with Shield(draft, os.O_RDWR | os.O_CREAT) as shield:
            with layout.open_file(shield, "r+" if extend else "w") as file:
                if not extend:
                    layout.create(file, facts)
                layout.write_facts(file, facts, folded)
                table = layout.Table(file)
                for rows in chunks:
                    shield.check()
                    table.append(rows)
                layout.write_pending(
                    file, facts, Rows.stack([*pending], len(facts.variables), len(facts.outputs))
                )
            shield.check()
            sync(shield.descriptor)
        with suppress(OSError):
            shutil.copymode(cache, draft)
        lease.confirm()
        os.replace(draft, cache)
    except BaseException:
        if not lease.lost:
            draft.unlink(missing_ok=True)
        raise
    sync_folder(cache)


def _duplicate(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # not every file system has links
        shutil.copyfile(source, target)
