"""The journal: checksummed records, only ever appended. The layout is in docs/cache.md."""

import json
import os
import struct
import threading
import zlib
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from hpcdfo.cache.files import sync, sync_folder, write_at
from hpcdfo.cache.rows import Row

_MARK = b"\x89DFO"
_HEAD = struct.Struct("<4sBII")  # mark, kind, length of the body, CRC-32 of the body begun from the kind
# Row's fields from `status` to `imported`, then the lengths of x, outputs, worker and origin.
_ROW = struct.Struct("<hddqqii?IIII")
_SCAN_BYTES = 1 << 20
# Results that come within this many seconds of a sync share the next one.
_SYNC_PAUSE = 0.05


class Kind(IntEnum):
    HEADER = ord("H")  # JSON: all the facts
    CHECKPOINT = ord("C")  # JSON: the latest restart, and the facts that have changed
    EVALUATION = ord("E")  # a row
    PENDING = ord("P")  # a row in flight, or finished and not yet told; it ends with a row at the same x
    DROPPED = ord("D")  # a pending row that is no longer wanted


def _record(kind: Kind, body: bytes) -> bytes:
    return _HEAD.pack(_MARK, kind, len(body), zlib.crc32(body, kind)) + body


def json_record(kind: Kind, values: dict[str, Any]) -> bytes:
    return _record(kind, json.dumps(values, separators=(",", ":")).encode())


def row_record(kind: Kind, row: Row) -> bytes:
    worker, origin, reason = (text.encode(errors="replace") for text in row[10:])
    x, outputs = np.asarray(row.x, "<f8"), np.asarray(row.outputs, "<f8")
    numbers = _ROW.pack(*row[2:10], len(x), len(outputs), len(worker), len(origin))
    return _record(kind, b"".join((numbers, x.tobytes(), outputs.tobytes(), worker, origin, reason)))


def read_row(body: bytes) -> Row:
    *numbers, n, k, worker_size, origin_size = _ROW.unpack_from(body)
    values = np.frombuffer(body, "<f8", n + k, _ROW.size)
    text = body[_ROW.size + values.nbytes :]
    labels = worker_size + origin_size
    worker, origin, reason = text[:worker_size], text[worker_size:labels], text[labels:]
    return Row._make((values[:n], values[n:], *numbers, worker.decode(), origin.decode(), reason.decode()))


class JournalReader:
    """One journal file, as far as it had been written when it was opened."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor = os.open(path, os.O_RDONLY)
        self._size = os.fstat(self._descriptor).st_size
        self.torn = False  # it ends inside a record, as it may after a kill or during a write
        self.damaged = False

    def close(self) -> None:
        os.close(self._descriptor)

    def records(self) -> Iterator[tuple[int, bytes, int]]:
        """The kind, the body and the body's offset of every whole record, those after a damaged one too."""
        offset = 0
        while offset < self._size:
            head = self.read(offset, _HEAD.size)
            mark, kind, length, checksum = _HEAD.unpack(head.ljust(_HEAD.size, b"\0"))
            start = offset + _HEAD.size
            fits = start + length <= self._size
            if mark == _MARK and fits and zlib.crc32(body := self.read(start, length), kind) == checksum:
                yield kind, body, start
                offset = start + length
                continue
            offset = self._next_mark(offset + 1)
            if offset == self._size and not fits and _MARK.startswith(head[:4]):
                self.torn = True
            else:
                self.damaged = True

    def read(self, offset: int, length: int) -> bytes:
        return os.pread(self._descriptor, min(length, self._size - offset), offset)

    def _next_mark(self, offset: int) -> int:
        for start in range(offset, self._size, _SCAN_BYTES):
            if (found := self.read(start, _SCAN_BYTES + len(_MARK)).find(_MARK)) >= 0:
                return start + found
        return self._size


class JournalWriter:
    """A new journal file. What `append` took outlives the process; a thread syncs it so that nobody waits."""

    def __init__(self, path: Path, header: bytes) -> None:
        self._path = path
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        self.size = 0
        self.error: OSError | None = None  # of a sync
        self._dirty, self._closing = threading.Event(), threading.Event()
        try:
            self.append(header)
        except OSError:
            os.close(self._descriptor)
            os.unlink(path)
            raise
        self._syncer = threading.Thread(target=self._keep_syncing, name="hpcdfo-sync", daemon=True)
        self._syncer.start()

    def append(self, records: bytes) -> None:
        """After an error the same records may be offered again: they overwrite the part that was written."""
        write_at(self._descriptor, records, self.size)
        self.size += len(records)
        if not self._dirty.is_set():
            self._dirty.set()

    def close(self) -> None:
        self._closing.set()
        self._dirty.set()
        self._syncer.join()
        try:
            os.ftruncate(self._descriptor, self.size)  # what a failed append left
            sync(self._descriptor)
        finally:
            os.close(self._descriptor)

    def _keep_syncing(self) -> None:
        try:
            sync_folder(self._path)
            while not self._closing.is_set():
                self._dirty.wait()
                self._dirty.clear()
                sync(self._descriptor)
                self._closing.wait(_SYNC_PAUSE)
        except OSError as error:
            self.error = error
