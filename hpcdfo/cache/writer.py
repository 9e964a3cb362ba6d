"""The one writer of a cache."""

import os
import shutil
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Self

from hpcdfo.cache.facts import FORMAT_VERSION, Facts
from hpcdfo.cache.files import journal_numbers, journal_path, kept_path, unused_name, write_error
from hpcdfo.cache.fold import fold, write_file
from hpcdfo.cache.journal import JournalWriter, Kind, json_record, row_record
from hpcdfo.cache.lease import Lease
from hpcdfo.cache.reader import Reader
from hpcdfo.cache.rows import Row
from hpcdfo.errors import InputError

# A fold copies the file. One is due when the journal has outgrown the file, which keeps the cost
# of all of them linear, or after a time of which it takes a small share.
LEAST_FOLD_BYTES = 32 << 20
_FOLD_SECONDS, _FOLD_BYTES_PER_SECOND = 600.0, 50e6


class NoCache:
    """Where the results of a run without a cache go."""

    path: Path | None = None
    fold_seconds = 0.0  # how long closing may take

    def add(self, kind: Kind, row: Row) -> None:
        """It is safe only after `commit`."""

    def checkpoint(self, *changed: str) -> None:
        """Add the latest restart's figures, and the facts of these names."""

    def commit(self) -> None:
        """Write what was added. From here on it outlives a kill."""

    def tend(self) -> None:
        """Hear of trouble in the background, and begin a fold if one is due."""

    def finish(self) -> None:
        """Leave everything in the HDF5 file."""


class Writer(NoCache):
    """Holds the lease. It changes nothing until `begin`, `tidy` or `set_aside`."""

    path: Path

    def __init__(self, path: Path, notice: Callable[[str], None]) -> None:
        self.path, self._notice = Path(os.path.realpath(path)), notice
        self._given = path  # perhaps a link
        self._records: list[bytes] = []
        self._journal: JournalWriter | None = None
        self._folder = ThreadPoolExecutor(1, "hpcdfo-fold")
        self._folding: Future[list[str]] | None = None
        self._folded_at, self._file_bytes, self._unfolded = time.monotonic(), 0, False
        if self.path.is_dir():
            raise InputError(f"the cache {path} is a folder; give a file's name, such as {path / 'run.h5'}")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lease = Lease(self.path, notice)
        except OSError as error:
            if isinstance(error, PermissionError) or not os.access(self.path.parent, os.W_OK | os.X_OK):
                raise InputError(
                    f"cannot write in the cache's folder {self.path.parent}: {error.strerror}; "
                    "give another place with --cache"
                ) from None
            raise write_error(self.path, error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._folder.shutdown()
        if self._journal:
            with suppress(OSError):
                self._journal.close()
        self._lease.release()

    @property
    def exists(self) -> bool:
        return bool(journal_numbers(self.path)) or (self.path.exists() and self.path.stat().st_size > 0)

    def set_aside(self) -> Path:
        """Rename the cache with all that belongs to it, and return its new name."""
        with self._explained():
            with suppress(InputError):  # then one rename moves it all
                self.tidy()
            target = unused_name(self.path, "old")
            moves = [
                (journal_path(self.path, i), journal_path(target, i)) for i in journal_numbers(self.path)
            ]
            moves += [(kept_path(self._given), kept_path(target)), (self.path, target)]
            for source, destination in moves:
                with suppress(FileNotFoundError):
                    os.replace(source, destination)
        return target

    def tidy(self, *, repair: bool = False) -> None:
        """Fold what an earlier run left."""
        if (numbers := journal_numbers(self.path)) or repair:
            with self._explained():
                self._tell(fold(self.path, self._lease, max(numbers, default=0), repair=repair))

    def begin(self, facts: Facts, old: Reader | None, *, again: bool = False) -> None:
        """Open the journal of a new restart. `old` has been read through; `again` drops its rows."""
        self._facts = facts
        if old and (old.damage or any(journal.torn for journal in old.journals.values())):
            self.tidy(repair=not old.file_is_whole)
        numbers = journal_numbers(self.path)
        self._number = max([old.folded, *old.journals] if old else [0])
        with self._explained():
            if old is None or again:
                write_file(self.path, self._lease, facts, self._number)
            kept = kept_path(self._given)
            if again:  # or the old failures would leave no room for new ones
                shutil.rmtree(kept / "failed", ignore_errors=True)
            elif old is None and kept.is_dir():  # its best is not this run's
                os.replace(kept, target := kept_path(unused_name(self.path, "old")))
                self._notice(f"The folders that an earlier run kept are now in {target}.")
            self._file_bytes = self.path.stat().st_size
            self._open_journal()
        if numbers:
            self._folding = self._folder.submit(self._fold_behind, None, self._number - 1)

    def add(self, kind: Kind, row: Row) -> None:
        self._records.append(row_record(kind, row))
        self._unfolded = True

    def checkpoint(self, *changed: str) -> None:
        restarts = self._facts.restarts
        values = {"number": len(restarts) - 1, "restart": asdict(restarts[-1])}
        self._records.append(
            json_record(Kind.CHECKPOINT, values | {key: getattr(self._facts, key) for key in changed})
        )

    def commit(self) -> None:
        if not self._records:
            return
        assert self._journal
        self._lease.check()
        records = b"".join(self._records)
        try:
            self._journal.append(records)
        except OSError:
            self._await_fold()  # its draft may be what filled the disk
            with self._explained():
                self._journal.append(records)
        self._records.clear()

    def tend(self) -> None:
        assert self._journal
        self._lease.check()
        if self._journal.error:
            raise write_error(self.path, self._journal.error)
        self.fold_seconds = (self._file_bytes + 2 * self._journal.size) / _FOLD_BYTES_PER_SECOND
        if self._folding and not self._folding.done():
            return
        self._await_fold()
        outgrown = self._journal.size >= max(LEAST_FOLD_BYTES, self._file_bytes)
        overdue = time.monotonic() - self._folded_at > max(_FOLD_SECONDS, 100 * self.fold_seconds)
        if outgrown or (overdue and self._unfolded):
            self.commit()
            full = self._journal
            with self._explained():
                self._open_journal()
            self._folded_at, self._unfolded = time.monotonic(), False
            self._folding = self._folder.submit(self._fold_behind, full, self._number - 1)

    def finish(self) -> None:
        self.commit()
        self._await_fold()
        journal, self._journal = self._journal, None
        assert journal
        with self._explained():
            journal.close()
        self.tidy()

    def _open_journal(self) -> None:
        facts = self._facts
        header = {"format_version": FORMAT_VERSION, "id": facts.id}
        header |= {"problem": facts.problem_json(), "run": facts.run_json()}
        self._journal = JournalWriter(
            journal_path(self.path, self._number + 1), json_record(Kind.HEADER, header)
        )
        self._number += 1

    def _fold_behind(self, full: JournalWriter | None, last_journal: int) -> list[str]:
        """In the folding thread. The run can go on without this fold for as long as the journal has room."""
        try:
            if full:
                full.close()
            notices = fold(self.path, self._lease, last_journal)
            self._file_bytes = self.path.stat().st_size
        except (OSError, InputError) as error:
            return [
                f"The journal could not be folded into {self.path} ({error}); it is kept for the next try."
            ]
        return notices

    def _await_fold(self) -> None:
        folding, self._folding = self._folding, None
        if folding:
            self._tell(folding.result())

    def _tell(self, notices: list[str]) -> None:
        for text in notices:
            self._notice(text)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise write_error(self.path, error) from None
