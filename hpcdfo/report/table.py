"""A cache as CSV, for spreadsheets, for pandas, and for `start` and `warm_start`."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from functools import lru_cache
from pathlib import Path
from typing import IO

import numpy as np

from hpcdfo.cache.facts import Facts
from hpcdfo.cache.reader import Reader
from hpcdfo.cache.rows import Rows
from hpcdfo.cache.summary import Tally
from hpcdfo.errors import InputError
from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import violation
from hpcdfo.report.destination import replacing
from hpcdfo.text.decoding import printable

_FACTS = "evaluation status feasible reason origin worker started finished restart attempts imported"
# Where a spreadsheet would begin a formula. One that is set to semicolons begins a cell after each of them.
_FORMULA = re.compile(r"(?:^|(?<=;))(?=[\s\"]*[-=+@'])")

# Rows, and the number of each among the run's own evaluations, from 1.
_Numbered = tuple[Rows, np.ndarray]


def export(
    cache: str | os.PathLike[str], output: str | os.PathLike[str] | IO[str], *, best: bool = False
) -> int:
    """Write every evaluation as CSV, or only the best, and return how many. This is safe during a run.

    Args:
        cache: The run's .h5 file.
        output: A file's name, or an open text file.
        best: Only the best feasible point, or else the least infeasible; `start` reads that file.
    """
    count = 0
    with Reader(Path(cache)) as reader:
        chunks = [_best(reader)] if best else _numbered(reader)
        with (
            replacing(Path(output)) if isinstance(output, str | os.PathLike) else nullcontext(output) as file
        ):
            file.write(_header(reader.facts))
            for rows, numbers in chunks:
                file.writelines(_lines(rows, numbers, reader.facts))
                count += len(rows)
        reader.warn()
    return count


def _numbered(reader: Reader) -> Iterator[_Numbered]:
    last = 0
    for rows in reader.chunks():
        numbers = last + np.cumsum(~rows.imported)
        last = numbers[-1]
        yield rows, numbers


def _best(reader: Reader) -> _Numbered:
    tally, found = Tally(reader.facts.variables, reader.facts.outputs), None
    for rows, numbers in _numbered(reader):
        before = tally.rows
        tally.add_rows(rows)
        if tally.best and tally.best.row >= before:
            chosen = np.array([tally.best.row - before])
            found = rows.take(chosen), numbers[chosen]
    if found is None:
        raise InputError(f"{reader.path} has no best point: no evaluation has succeeded within the bounds")
    if tally.best and not tally.best.feasible:
        warnings.warn(f"{reader.path} has no feasible point; this is the least infeasible", stacklevel=3)
    return found


def _header(facts: Facts) -> str:
    names = [*facts.variables.names, *facts.outputs.names]
    taken = set(names)
    for name in _FACTS.split():
        while name in taken:
            name += "_"
        names.append(name)
    line = ",".join(map(_text, names)) + "\n"
    # Excel takes a file for UTF-8 only by this mark, and plainer readers stumble over it.
    return line if line.isascii() else "\ufeff" + line


def _lines(rows: Rows, numbers: np.ndarray, facts: Facts) -> Iterator[str]:
    f, c = rows.split(facts.outputs)
    feasible = ~np.isnan(f) & (violation(c) == 0)
    for row, number, met in zip(rows, numbers.tolist(), feasible.tolist(), strict=True):
        values = ",".join(map(repr, row.x.tolist() + row.outputs.tolist())) + ","
        cells = (
            "" if row.imported else number,
            Status(row.status).name.lower(),
            int(met),
            *map(_text, (row.reason.strip(), row.origin, row.worker)),
            *(row.started, row.finished, row.restart, row.attempts, int(row.imported)),
        )
        yield values.replace(".0,", ",").replace("nan", "") + ",".join(map(str, cells)) + "\n"


@lru_cache(4096)
def _text(text: str) -> str:
    """A cell on one line that no spreadsheet runs."""
    line = printable(" | ".join(text.splitlines()).replace("\t", " "))
    return line and '"' + _FORMULA.sub("'", line).replace('"', '""') + '"'
