"""A file as HDF5 is allowed to see it.

HDF5 crashes the process after a failed write, refuses a truncated file, and takes locks that some
cluster file systems lack. Through this object it meets none of the three.
"""

import io
import os
from pathlib import Path
from typing import Any

from hpcdfo.cache.files import write_at

SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Shield(io.RawIOBase):
    """The first error of a read or write is held back from HDF5: call `check` to hear of it."""

    def __init__(self, path: Path, flags: int) -> None:
        self.descriptor = -1
        self.descriptor = os.open(path, flags, 0o666)
        self._position = 0
        self._error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []  # after an error; HDF5 may read it back
        self.size = os.fstat(self.descriptor).st_size
        head = os.pread(self.descriptor, 36, 0)
        self.is_hdf5 = head.startswith(SIGNATURE)
        # A superblock of version 2 or 3 with 8-byte addresses has the file's length at byte 28.
        knows_end = self.is_hdf5 and head[8:10] in (b"\2\x08", b"\3\x08")
        self._end = max(self.size, int.from_bytes(head[28:], "little") if knows_end else 0)
        self.truncated = self._end > self.size

    def check(self) -> None:
        if self._error:
            raise self._error

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._end)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        view, start, got = memoryview(buffer).cast("B"), self._position, 0
        try:
            if start < self._end:
                got = os.preadv(self.descriptor, [view], start)
        except OSError as error:
            self._error = self._error or error
        view[got:] = bytes(len(view) - got)
        for offset, data in self._unwritten:
            low, high = max(offset, start), min(offset + len(data), start + len(view))
            if low < high:
                view[low - start : high - start] = data[low - offset : high - offset]
        self._position += len(view)
        return len(view)

    def write(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        if not self._error:
            try:
                write_at(self.descriptor, view, self._position)
            except OSError as error:
                self._error = error.with_traceback(None)
        if self._error:
            self._unwritten.append((self._position, bytes(view)))
        self._position += len(view)
        self._end = max(self._end, self._position)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        self._end = self._position if size is None else size
        try:
            os.ftruncate(self.descriptor, self._end)
        except OSError as error:
            self._error = self._error or error
        return self._end

    def close(self) -> None:
        descriptor, self.descriptor = self.descriptor, -1
        super().close()
        if descriptor >= 0:
            os.close(descriptor)
