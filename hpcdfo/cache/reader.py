"""Reads a cache without a lock, during a run or after any mishap."""

import json
import os
import warnings
from array import array
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, Self

from hpcdfo.cache import layout
from hpcdfo.cache.facts import FORMAT_VERSION, Facts, Restart
from hpcdfo.cache.files import journal_numbers, journal_path
from hpcdfo.cache.journal import JournalReader, Kind, read_row
from hpcdfo.cache.rows import Row, Rows
from hpcdfo.cache.shield import SIGNATURE, Shield
from hpcdfo.errors import InputError


class UnreadableCache(InputError):
    """There is a file, but nothing of a cache can be read from it."""


def is_cache(path: Path) -> bool:
    """Whether a file is meant as a cache rather than as a table of text."""
    try:
        with path.open("rb") as file:
            return file.read(len(SIGNATURE)) == SIGNATURE
    except OSError:
        return False


class Reader:
    """The cache as it was when opened: the HDF5 file, then the journals that are not yet folded into it.

    What is damaged is passed over, and told of in `damage` once `chunks` has been gone through.
    """

    facts: Facts

    def __init__(self, path: Path, last_journal: int | None = None) -> None:
        self.path = path
        self.pending: dict[bytes, Row] = {}  # by the bytes of x
        self.damage: list[str] = []
        self.file_is_whole = True
        self.folded = 0  # the last journal that the file holds
        self.journals: dict[int, JournalReader] = {}
        self._file: Shield | None = None
        self._table: layout.Table | None = None
        self._journal_rows: list[tuple[JournalReader, array[int]]] = []  # offset, length, offset...
        with ExitStack() as stack, self._explained():
            self._open(stack, Path(os.path.realpath(path)), last_journal)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    @property
    def size(self) -> int:
        """How many rows there are, if none is damaged."""
        return len(self._table or ()) + sum(len(places) // 2 for _, places in self._journal_rows)

    def chunks(self) -> Iterator[Rows]:
        """Every whole row, in order, a few megabytes at a time."""
        if self._file and self._table is not None:
            lost = len(self._table)
            with self._explained():
                for rows in self._table.whole_rows(layout.batch_rows(self.facts, self.size)):
                    lost -= len(rows)
                    yield rows
                self._file.check()
            if lost:
                self._file_damage(f"is damaged: {lost} of its {len(self._table)} evaluations cannot be read")
            elif self._table.garbled:
                self._file_damage("is damaged: some names of workers or reasons for failures cannot be read")
        yield from self.journal_chunks()

    def journal_chunks(self) -> Iterator[Rows]:
        step = 2 * layout.batch_rows(self.facts, self.size)
        for journal, places in self._journal_rows:
            for start in range(0, len(places), step):
                batch = places[start : start + step]
                with self._explained():
                    rows = [
                        read_row(journal.read(*place)) for place in zip(batch[::2], batch[1::2], strict=True)
                    ]
                yield Rows.stack(rows, len(self.facts.variables), len(self.facts.outputs))

    def warn(self) -> None:
        for text in self.damage:
            warnings.warn(text, stacklevel=3)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot read the cache {self.path}: {error.strerror or error}") from error

    def _open(self, stack: ExitStack, path: Path, last_journal: int | None) -> None:
        # The journals first. One that vanishes meanwhile was folded, so the file opened next holds it.
        for number in journal_numbers(path):
            if last_journal is None or number <= last_journal:
                try:
                    self.journals[number] = stack.enter_context(
                        closing(JournalReader(journal_path(path, number)))
                    )
                except FileNotFoundError:
                    continue
        fault = self._open_file(stack, path)
        for number, journal in self.journals.items():
            self._scan(number, journal)
        if not hasattr(self, "facts"):
            if self._file is None:
                raise InputError(f"there is no cache at {self.path}; `hpcdfo solve` makes one")
            raise UnreadableCache(f"{self.path} {fault}")
        if fault:
            self._file_damage(f"{fault}; only the evaluations in its journal are left")

    def _open_file(self, stack: ExitStack, path: Path) -> str | None:
        """Read the file's facts, or else say what is wrong with it."""
        try:
            self._file = shield = stack.enter_context(Shield(path, os.O_RDONLY))
        except FileNotFoundError:
            return "is missing"
        if not shield.is_hdf5:
            return "is not a cache: it is not an HDF5 file" if shield.size else "is empty"
        try:
            file = stack.enter_context(layout.open_file(shield, "r"))
            if "format_version" not in file.attrs:
                return "is not a cache: it is an HDF5 file without a format_version"
            self._check_version(file.attrs["format_version"])
            folded, table = int(file.attrs["folded"]), layout.Table(file)
            self.facts, lost = layout.read_facts(file)
        except InputError:
            raise
        except layout.UNREADABLE:
            shield.check()
            return "is truncated beyond repair" if shield.truncated else "is damaged, or not a cache"
        self.folded, self._table = folded, table
        lost += self._read_pending(file)
        shield.check()
        if shield.truncated:
            self._file_damage("is truncated")
        if lost:
            self._file_damage(f"is damaged: these cannot be read: {', '.join(lost)}")
        return None

    def _read_pending(self, file: Any) -> list[str]:
        try:
            table = layout.Table(file["pending"]) if "pending" in file else None
            for rows in table.whole_rows(layout.batch_rows(self.facts, 0)) if table else ():
                self.pending |= {row.x.tobytes(): row for row in rows}
        except layout.UNREADABLE:
            return ["pending"]
        return ["pending"] if len(self.pending) < len(table or ()) else []

    def _check_version(self, version: Any) -> None:
        if int(version) > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format {version}, and this hpcdfo reads formats up to {FORMAT_VERSION}; "
                "upgrade hpcdfo"
            )

    def _file_damage(self, text: str) -> None:
        self.file_is_whole = False
        if (text := f"{self.path} {text}") not in self.damage:
            self.damage.append(text)

    def _scan(self, number: int, journal: JournalReader) -> None:
        places = array("q")
        for kind, body, offset in journal.records():
            if kind == Kind.HEADER:
                header = json.loads(body)
                self._check_version(header["format_version"])
                if hasattr(self, "facts") and header["id"] != self.facts.id:
                    journal.damaged = True
                    self.damage.append(f"{journal.path} belongs to another cache, and was not read")
                    return
                if number > self.folded:
                    self.facts = Facts.from_json(header["id"], header["problem"], header["run"])
            if number <= self.folded or not hasattr(self, "facts"):
                break
            if kind == Kind.CHECKPOINT:
                self._apply_checkpoint(json.loads(body))
            elif kind == Kind.EVALUATION:
                places.extend((offset, len(body)))
                if self.pending:
                    self.pending.pop(read_row(body).x.tobytes(), None)
            elif kind in (Kind.PENDING, Kind.DROPPED):
                row = read_row(body)
                self.pending[row.x.tobytes()] = row
                if kind == Kind.DROPPED:
                    del self.pending[row.x.tobytes()]
        self._journal_rows.append((journal, places))
        if journal.damaged:
            self.damage.append(f"{journal.path} has damaged records, which were passed over")

    def _apply_checkpoint(self, values: dict[str, Any]) -> None:
        self.facts.restarts[values["number"] :] = [Restart.from_json(values["restart"])]
        for key in ("state", "blackbox", "replay"):
            if key in values:
                setattr(self.facts, key, values[key])
