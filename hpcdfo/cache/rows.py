"""Evaluations, one at a time and as columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from hpcdfo.problem.outputs import Outputs, uncomputed

# The status of a point in flight. No finished evaluation has it.
UNFINISHED = -1


class Row(NamedTuple):
    """One evaluation, in the user's units and signs."""

    x: np.ndarray  # (n,)
    outputs: np.ndarray  # (k,), NaN where nothing was read
    status: int  # a Status; 0 is success
    started: float  # Unix seconds
    finished: float
    asked: int  # its place in the order of its restart's asks, from 0; -1 if imported
    told: int  # how many asks its restart had made when the solver heard the result; -1 if imported
    restart: int  # from 0
    attempts: int
    imported: bool
    worker: str
    origin: str  # the step that proposed it
    reason: str  # why it failed


# The type of each column, in the order of Row's fields. Text is held as objects.
COLUMNS = dict(
    zip(
        Row._fields,
        ["<f8", "<f8", "<i2", "<f8", "<f8", "<i8", "<i8", "<i4", "<i4", "u1", *"OOO"],
        strict=True,
    )
)


@dataclass(frozen=True, eq=False)
class Rows:
    """Row's fields as arrays, with one entry per evaluation."""

    x: np.ndarray
    outputs: np.ndarray
    status: np.ndarray
    started: np.ndarray
    finished: np.ndarray
    asked: np.ndarray
    told: np.ndarray
    restart: np.ndarray
    attempts: np.ndarray
    imported: np.ndarray
    worker: np.ndarray
    origin: np.ndarray
    reason: np.ndarray

    def __post_init__(self) -> None:
        object.__setattr__(self, "imported", self.imported.astype(bool, copy=False))

    @classmethod
    def stack(cls, rows: Sequence[Row], n: int, k: int) -> "Rows":
        x, outputs, *others = (
            np.array([row[i] for row in rows], kind) for i, kind in enumerate(COLUMNS.values())
        )
        return cls(x.reshape(len(rows), n), outputs.reshape(len(rows), k), *others)

    def columns(self) -> list[np.ndarray]:
        return [getattr(self, column.name) for column in fields(Rows)]

    def take(self, which: slice | np.ndarray) -> "Rows":
        return Rows(*(column[which] for column in self.columns()))

    def __len__(self) -> int:
        return len(self.status)

    def __iter__(self) -> Iterator[Row]:
        x, outputs, *others = self.columns()
        return map(Row._make, zip(x, outputs, *(column.tolist() for column in others), strict=True))

    def split(self, outputs: Outputs) -> tuple[np.ndarray, np.ndarray]:
        """The values to minimize and the constraints c <= 0 under today's limits. A failure has NaN."""
        f, c = outputs.split(self.outputs)
        # An output that was only recorded when it was computed may be a constraint by now.
        needed = self.outputs[:, [outputs.objective, *outputs.constrained]]
        return np.where((self.status != 0) | uncomputed(needed).any(axis=1), np.nan, f), c
