"""A few numbers for each evaluation, gathered in one pass over a cache. The points only stream by."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcdfo.cache.facts import Facts, Restart
from hpcdfo.cache.lease import is_held
from hpcdfo.cache.reader import Reader
from hpcdfo.cache.rows import Rows
from hpcdfo.cache.summary import Summary, Tally
from hpcdfo.problem.outputs import violation
from hpcdfo.report.influence import Moves
from hpcdfo.report.profiles import Steps, convergence


@dataclass(frozen=True, eq=False)
class Trace:
    """Times are seconds on the run's own clock, which stands still between one `solve` and the next."""

    summary: Summary
    estimated: bool  # the summary's `sensitivity` comes from the evaluations, not from the method
    facts: Facts
    f: np.ndarray  # minimized; NaN for a failure, and for a point outside today's bounds
    violation: np.ndarray
    failed: np.ndarray
    own: np.ndarray  # not imported
    count: np.ndarray  # how many of the run's own evaluations had finished
    started: np.ndarray
    finished: np.ndarray
    restart: np.ndarray
    origin: np.ndarray  # indices into `origins`
    worker: np.ndarray  # indices into `workers`
    origins: list[str]
    workers: list[str]
    sittings: np.ndarray  # when each `solve` began, and then when the last one ended

    def progress(self, at: np.ndarray) -> Steps:
        """The best feasible value, against `count` or `finished`."""
        return convergence(np.where(self.violation == 0, self.f, np.nan), at)

    def approach(self, at: np.ndarray) -> Steps:
        """The least violation."""
        return convergence(np.where(np.isnan(self.f), np.nan, self.violation), at)


def read_trace(cache: Path, *, ranked: bool = False) -> Trace:
    """`ranked` has the variables' influence estimated, unless the method stored its own measure."""
    held = is_held(cache)
    with Reader(cache) as reader:
        facts = reader.facts
        tally = Tally(facts.variables, facts.outputs)
        moves = Moves(reader) if ranked and not np.any(facts.state.get("sensitivity")) else None
        origins, workers = _numbering(), _numbering()
        nothing = Rows.stack([], len(facts.variables), len(facts.outputs))
        parts = [_columns(nothing, facts, origins, workers)]
        for rows in reader.chunks():
            tally.add_rows(rows)
            parts.append(_columns(rows, facts, origins, workers))
            if moves:
                moves.add_rows(rows)
    summary = tally.summary(facts, cache, running=False)
    running = summary.stop is None and (held or is_held(cache))
    sensitivity = moves.influence() if moves else summary.sensitivity
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Trace(
        summary=replace(summary, running=running, damage=tuple(reader.damage), sensitivity=sensitivity),
        estimated=moves is not None,
        facts=facts,
        count=np.cumsum(columns["own"]),
        origins=list(origins),
        workers=list(workers),
        **columns | _own_clock(columns, summary.restarts),
    )


def _numbering() -> dict[str, int]:
    numbers: dict[str, int] = defaultdict(lambda: len(numbers))
    return numbers


def _columns(
    rows: Rows, facts: Facts, origins: dict[str, int], workers: dict[str, int]
) -> dict[str, np.ndarray]:
    f, c = rows.split(facts.outputs)
    return {
        "f": np.where(facts.variables.admits(rows.x), f, np.nan),
        "violation": violation(c),
        "failed": rows.status != 0,
        "own": ~rows.imported,
        "started": rows.started,
        "finished": rows.finished,
        "restart": rows.restart,
        "origin": np.array([origins[name] for name in rows.origin], np.int32),
        "worker": np.array([workers[name] for name in rows.worker], np.int32),
    }


def _own_clock(columns: dict[str, np.ndarray], restarts: list[Restart]) -> dict[str, np.ndarray]:
    """A sitting spans its rows as well as its record, which lags after a kill and may be lost."""
    own, restart = columns["own"], columns["restart"]
    size = max(len(restarts), restart.max(initial=0) + 1)
    begin, end = np.full(size, np.inf), np.full(size, -np.inf)
    for i, record in enumerate(restarts):
        if record.started:
            begin[i], end[i] = record.started, record.updated
    np.minimum.at(begin, restart[own], columns["started"][own])
    np.maximum.at(end, restart[own], columns["finished"][own])
    sittings = np.r_[0, np.cumsum(np.maximum(end - begin, 0))]
    return {"sittings": sittings} | {
        key: sittings[restart] + np.where(own, columns[key] - begin[restart], 0)
        for key in ("started", "finished")
    }
