"""Where each thing lies in the HDF5 file. The layout is in docs/cache.md.

Text has a fixed length throughout: HDF5 can hang on a damaged string of variable length.
"""

import json
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import h5py
import numpy as np

from hpcdfo.cache.facts import FORMAT_VERSION, OUTPUT_ARRAYS, RUN_FACTS, VARIABLE_ARRAYS, Facts
from hpcdfo.cache.rows import COLUMNS, Rows
from hpcdfo.problem.evaluation import Status

# What h5py raises when it meets damage.
UNREADABLE = (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError, MemoryError)
# The earliest format whose headers have checksums. Every HDF5 since 2008 reads it.
_VERSIONS = ("v108", "v108")
_LABEL_BYTES, _REASON_BYTES = 64, 8192
_LABELS = ("worker", "origin")
_NUMBERS = tuple(name for name, kind in COLUMNS.items() if kind != "O")
_CHUNK_ROWS, _CHUNK_NUMBERS, _BATCH_NUMBERS = 64, 1 << 16, 1 << 20


def open_file(file: Any, mode: str) -> h5py.File:
    # Without a chunk cache rows reach the file in their order, so a truncated one has lost only the last.
    return h5py.File(file, mode, rdcc_nbytes=0, libver=None if mode == "r" else _VERSIONS)


def batch_rows(facts: Facts, total: int) -> int:
    """How many of `total` rows to move at a time: a small share of them, and a few megabytes at most."""
    wanted = min(1024, _CHUNK_ROWS * (1 + total // 2048))
    return max(1, min(wanted, _BATCH_NUMBERS // (len(facts.variables) + len(facts.outputs))))


def create(file: h5py.File, facts: Facts) -> None:
    """Lay out a new file with what never changes."""
    file.attrs["format_version"] = FORMAT_VERSION
    file.attrs["id"] = np.bytes_(facts.id)
    for key, part in (("variables", facts.variables), ("outputs", facts.outputs)):
        _put(file, f"{key}/name", _text(part.names))
        _put(file, f"{key}/block_name", _text([block.name for block in part.blocks]))
        _put(file, f"{key}/block_size", np.array([block.size for block in part.blocks]))
    _put(file, "statuses", _text([status.name.lower() for status in Status]))
    Table.create(file, facts)


def write_facts(file: h5py.File, facts: Facts, folded: int) -> None:
    file.attrs.modify("folded", folded)
    for key in VARIABLE_ARRAYS:
        _put(file, f"variables/{key}", getattr(facts.variables, key))
    for key in OUTPUT_ARRAYS:
        _put(file, f"outputs/{key}", getattr(facts.outputs, key))
    file["outputs"].attrs.modify("objective", facts.outputs.objective)
    file["outputs"].attrs.modify("maximize", int(facts.outputs.maximize))
    for key, value in facts.run_json().items():
        _put(file, key, _text([json.dumps(value)]))


def write_pending(file: h5py.File, facts: Facts, rows: Rows) -> None:
    if "pending" in file:
        del file["pending"]
    if len(rows):
        Table.create(file.create_group("pending"), facts).append(rows)


def read_facts(file: h5py.File) -> tuple[Facts, list[str]]:
    """The facts, and the names of those that are lost. Without the problem nothing can be read."""
    problem = {}
    for key, arrays in (("variables", VARIABLE_ARRAYS), ("outputs", OUTPUT_ARRAYS)):
        group = file[key]
        blocks = zip(_strings(group["block_name"][:]), group["block_size"][:], strict=True)
        problem[key] = {"blocks": list(blocks), **group.attrs} | {name: group[name][:] for name in arrays}
    run = {}
    for key in RUN_FACTS:
        try:
            run[key] = json.loads(file[key][0])
        except UNREADABLE:
            continue
    lost = [key for key in RUN_FACTS if key not in run]
    return Facts.from_json(bytes(file.attrs["id"]).decode(), problem, run), lost


class Table:
    """Rows: the group `evaluations`, and the group `failures` with the reasons of those that have one."""

    def __init__(self, parent: h5py.Group) -> None:
        self._columns = {name: parent["evaluations"][name] for name in (*_NUMBERS, *_LABELS, "checksum")}
        self._parent = parent
        self.garbled = False  # some names or reasons could not be read

    @classmethod
    def create(cls, parent: h5py.Group, facts: Facts) -> "Table":
        def column(name: str, kind: Any, *width: int, **options: Any) -> None:
            rows = max(1, min(_CHUNK_ROWS, _CHUNK_NUMBERS // max(1, 1, *width)))
            parent.create_dataset(
                name, (0, *width), kind, maxshape=(None, *width), chunks=(rows, *width), **options
            )

        widths = {"x": [len(facts.variables)], "outputs": [len(facts.outputs)]}
        for name in _NUMBERS:
            column(f"evaluations/{name}", COLUMNS[name], *widths.get(name, []))
        for name in _LABELS:
            column(f"evaluations/{name}", h5py.string_dtype(length=_LABEL_BYTES))
        column("evaluations/checksum", "<u4")
        column("failures/row", "<i8", fletcher32=True)
        column(
            "failures/reason", h5py.string_dtype(length=_REASON_BYTES), compression="gzip", compression_opts=1
        )
        return cls(parent)

    def __len__(self) -> int:
        return len(self._columns["checksum"])

    def append(self, rows: Rows) -> None:
        first = len(self)
        values = {name: np.ascontiguousarray(getattr(rows, name), COLUMNS[name]) for name in _NUMBERS}
        values["checksum"] = _checksums(values)
        values |= {name: _text(getattr(rows, name), _LABEL_BYTES) for name in _LABELS}
        for name in sorted(values, key=lambda name: values[name].ndim):
            _extend(self._columns[name], values[name])
        if (failed := np.flatnonzero(rows.reason != "")).size:
            _extend(self._parent["failures/row"], first + failed)
            _extend(self._parent["failures/reason"], _text(rows.reason[failed], _REASON_BYTES))

    def whole_rows(self, batch: int) -> Iterator[Rows]:
        """The rows that are as they were written."""
        try:
            failed = self._parent["failures/row"][:]
        except UNREADABLE:
            failed, self.garbled = np.empty(0, int), True
        for start in range(0, len(self), batch):
            yield from self._read(start, min(start + batch, len(self)), failed)

    def _read(self, start: int, end: int, failed: np.ndarray) -> Iterator[Rows]:
        try:
            values = {name: self._columns[name][start:end] for name in _NUMBERS}
            whole = _checksums(values) == self._columns["checksum"][start:end]
        except UNREADABLE:
            if end - start > _CHUNK_ROWS:
                for first in range(start, end, _CHUNK_ROWS):
                    yield from self._read(first, min(first + _CHUNK_ROWS, end), failed)
            return
        values |= {name: np.full(end - start, "", object) for name in (*_LABELS, "reason")}
        try:
            for name in _LABELS:
                values[name][:] = _strings(self._columns[name][start:end])
            low, high = np.searchsorted(failed, [start, end])
            if high > low:
                values["reason"][failed[low:high] - start] = _strings(
                    self._parent["failures/reason"][low:high]
                )
        except UNREADABLE:
            self.garbled = True
        if whole.any():
            yield Rows(**values) if whole.all() else Rows(**values).take(whole)


def _checksums(values: dict[str, np.ndarray]) -> np.ndarray:
    """The CRC-32 of each row's numbers, in the order of the columns."""
    x = values["x"]
    rest = np.hstack([values[name].reshape(len(x), -1).view(np.uint8) for name in _NUMBERS[1:]])
    return np.array([zlib.crc32(b, zlib.crc32(a)) for a, b in zip(x, rest, strict=True)], "<u4")


def _extend(dataset: h5py.Dataset, values: np.ndarray) -> None:
    first = len(dataset)
    dataset.resize(first + len(values), axis=0)
    dataset[first:] = values


def _put(file: h5py.File, name: str, values: np.ndarray) -> None:
    """Overwrite where it fits, so that it stays near the head of the file."""
    values = values.astype("u1") if values.dtype == bool else values
    if name in file and file[name].dtype.itemsize >= values.dtype.itemsize:
        file[name][:] = values
        return
    if name in file:
        del file[name]
    file.create_dataset(name, data=values, chunks=values.shape, fletcher32=True)


def _text(strings: Sequence[str] | np.ndarray, length: int | None = None) -> np.ndarray:
    encoded = [string.encode(errors="replace") for string in strings]
    if length:  # cut between characters
        encoded = [
            text if len(text) <= length else text[:length].decode(errors="ignore").encode()
            for text in encoded
        ]
    return np.array(encoded, h5py.string_dtype(length=length or max(1, *map(len, encoded))))


def _strings(values: np.ndarray) -> list[str]:
    encoded = values.tolist()
    decoded = {text: text.decode(errors="replace") for text in set(encoded)}
    return [decoded[text] for text in encoded]
