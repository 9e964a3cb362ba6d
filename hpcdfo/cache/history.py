"""A whole cache as arrays, or as a summary."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcdfo.cache.facts import Facts
from hpcdfo.cache.lease import is_held
from hpcdfo.cache.reader import Reader
from hpcdfo.cache.rows import COLUMNS, Rows
from hpcdfo.cache.summary import Summary, Tally
from hpcdfo.errors import choices
from hpcdfo.problem.blocks import block_slices
from hpcdfo.problem.outputs import violation


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Every evaluation of a run, one entry each, in the order that they finished.

    `history["stress"]` gives a block of variables or outputs by name, and `history["stress[3]"]` one of
    its entries.
    """

    x: np.ndarray
    """(evaluations, variables), in the user's units."""
    outputs: np.ndarray
    """(evaluations, outputs), in the user's signs; NaN where nothing was read."""
    f: np.ndarray
    """The objective, in the user's sign; NaN for a failure."""
    feasible: np.ndarray
    """Whether it succeeded and meets the latest limits on the outputs."""
    status: np.ndarray
    """0 is success."""
    reason: np.ndarray
    """Why it failed; empty for a success."""
    started: np.ndarray
    """Unix seconds, as is `finished`."""
    finished: np.ndarray
    worker: np.ndarray
    origin: np.ndarray
    """The step that proposed the point."""
    restart: np.ndarray
    """Which `solve` made it, from 0."""
    attempts: np.ndarray
    imported: np.ndarray
    """Whether it came from a warm start."""
    variable_names: tuple[str, ...]
    output_names: tuple[str, ...]
    _facts: Facts

    def __len__(self) -> int:
        return len(self.status)

    def __repr__(self) -> str:
        return f"<History: {len(self)} evaluations of {self.x.shape[1]} variables>"

    def __getitem__(self, name: str) -> np.ndarray:
        variables, outputs = self._facts.variables, self._facts.outputs
        for values, part in ((self.x, variables), (self.outputs, outputs)):
            if name in part.names:
                return values[:, part.names.index(name)]
            if name in (slices := block_slices(part.blocks)):
                return values[:, slices[name]]
        if name in _COLUMNS:
            return getattr(self, name)
        blocks = [block.name for block in (*variables.blocks, *outputs.blocks)]
        raise KeyError(f"nothing is named {name!r}. {choices(str(name), blocks)}")

    def to_pandas(self) -> Any:
        """A DataFrame with a column for each variable, each output and each fact of an evaluation."""
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        names = [*self.variable_names, *self.output_names]
        frame = pd.DataFrame(np.hstack([self.x, self.outputs]), columns=names)
        # The user's own names come first: an output called `status` keeps its name.
        facts = {f"{key}_" if key in names else key: getattr(self, key) for key in _COLUMNS[3:]}
        return pd.concat([frame, pd.DataFrame(facts)], axis=1)


_STORED = ("status", "reason", "started", "finished", "worker", "origin", "restart", "attempts", "imported")
_COLUMNS = ("x", "outputs", "f", "feasible", *_STORED)


def load(cache: str | os.PathLike[str]) -> History:
    """Read a cache into memory. This is safe while a run writes to it."""
    with Reader(Path(cache)) as reader:
        facts = reader.facts
        empty = Rows.stack([], len(facts.variables), len(facts.outputs))
        # Filled in place: joining the chunks would need twice the memory.
        columns = [np.empty((reader.size, *column.shape[1:]), column.dtype) for column in empty.columns()]
        count = 0
        for chunk in reader.chunks():
            for column, part in zip(columns, chunk.columns(), strict=True):
                column[count : count + len(chunk)] = part
            count += len(chunk)
        reader.warn()
    rows = Rows(**dict(zip(COLUMNS, columns, strict=True))).take(slice(count))
    f, c = rows.split(facts.outputs)
    return History(
        f=facts.outputs.sign * f,
        feasible=~np.isnan(f) & (violation(c) == 0),
        variable_names=facts.variables.names,
        output_names=facts.outputs.names,
        _facts=facts,
        **{key: getattr(rows, key) for key in ("x", "outputs", *_STORED)},
    )


def summarize(cache: str | os.PathLike[str]) -> Summary:
    """What `status` shows. This is safe while a run writes to the cache, and needs little memory."""
    path = Path(cache)
    # Asked before and after: a run may end or begin while it is read.
    held = is_held(path)
    with Reader(path) as reader:
        tally = Tally(reader.facts.variables, reader.facts.outputs)
        for chunk in reader.chunks():
            tally.add_rows(chunk)
        summary = tally.summary(reader.facts, path, running=False)
    running = summary.stop is None and (held or is_held(path))
    return replace(summary, running=running, damage=tuple(reader.damage))
