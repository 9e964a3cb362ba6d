"""Caches written row by row, without a solver."""

import numpy as np

from hpcdfo.cache import Reader
from hpcdfo.cache.facts import Facts, Restart
from hpcdfo.cache.journal import Kind
from hpcdfo.cache.rows import Row
from hpcdfo.cache.writer import Writer
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables


def make_row(i, n=3):
    failed = i % 7 == 6
    outputs = np.array([np.nan, np.nan] if failed else [100.0 - i, i % 3 - 1.0])
    reason = f"exit status {i}\nétape {i}" if failed else ""
    return Row(
        np.arange(n) + i / 3,
        outputs,
        int(failed),
        i,
        i + 2,
        i,
        i + 1,
        0,
        1,
        False,
        f"w{i % 2}",
        "poll",
        reason,
    )


def make_facts(n=3):
    return Facts(Variables.build(np.zeros(n)), Outputs.standard(1), restarts=[Restart(budget=1000)])


def fill(path, count, *, n=3, folded=True):
    """Unless `folded`, the rows stay in the journal as after a kill."""
    with Writer(path, print) as writer:
        writer.begin(make_facts(n), None)
        for i in range(count):
            writer.add(Kind.EVALUATION, make_row(i, n))
        writer.commit()
        if folded:
            writer.finish()


def read(path):
    """The rows, and what is damaged."""
    with Reader(path) as reader:
        return [row for rows in reader.chunks() for row in rows], reader.damage


def assert_genuine(rows, *, text=True):
    for row in rows:
        kept = slice(None if text else 10)
        np.testing.assert_equal(row[kept], make_row(row.asked, len(row.x))[kept])
