"""Brings a new Optimizer to where the run had got to."""

import hashlib
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from hpcdfo.cache.facts import Facts
from hpcdfo.cache.journal import Kind
from hpcdfo.cache.reader import Reader
from hpcdfo.cache.rows import UNFINISHED, Rows
from hpcdfo.cache.summary import Tally
from hpcdfo.cache.writer import NoCache
from hpcdfo.coordinator.inheritance import imported_rows
from hpcdfo.coordinator.ledger import Ledger, OrderedLedger
from hpcdfo.coordinator.study import Points, Study
from hpcdfo.solvers.optimizer import Optimizer


class Resumption:
    """Call `read`, then begin the cache's new restart, then call `finish`. The history only streams by."""

    def __init__(
        self,
        study: Study,
        facts: Facts,
        cache: NoCache,
        new_optimizer: Callable[[], Optimizer],
        warm_starts: list[Reader | Points],
        notice: Callable[[str], None],
    ) -> None:
        self._study, self._facts, self._cache, self._notice = study, facts, cache, notice
        self._new_optimizer, self._warm_starts = new_optimizer, warm_starts
        self.durations: list[float] = []  # of the latest successes
        self._begin()

    def _begin(self) -> None:
        self._optimizer = self._new_optimizer()
        self._tally = Tally(self._facts.variables, self._facts.outputs)
        kind = OrderedLedger if self._study.reproducible else Ledger
        self._ledger = kind(self._optimizer, self._facts, self._cache, self._tally)
        self._known: set[bytes] = set()  # only if there is something to import
        self._replayed = False

    def read(self, old: Reader, deadline: float) -> None:
        """A replay is given up at `deadline`, on the monotonic clock, so that every allocation gets on."""
        self._ledger.carried = dict(old.pending)
        replay = old.facts.replay
        if self._study.reproducible:
            if replay.get("key") == self._replay_key and self._replay(old, replay, deadline):
                self._facts.replay, self._replayed = replay, True
                return
            late = time.monotonic() > deadline
            why = "within half the time limit" if late else "with these settings, workers and versions"
            self._notice(
                f"The run so far cannot be replayed {why}. It goes on from its results, and is "
                "reproducible from here."
            )
            self._begin()
            self._ledger.carried = dict(old.pending)
        for rows in old.chunks():
            self._count(rows)
            self._add(rows)

    def finish(self) -> Ledger:
        if self._replayed:
            return self._ledger
        facts, carried = self._facts, self._ledger.carried
        finished = [row for row in carried.values() if row.status != UNFINISHED]
        self._append(Rows.stack(finished, len(facts.variables), len(facts.outputs)))
        for source in self._warm_starts:
            self._import(source)
        for key, row in list(carried.items()):
            if row.status != UNFINISHED or not facts.variables.admits(row.x):
                self._cache.add(Kind.DROPPED, carried.pop(key))
        in_flight = [row.x for row in carried.values()]
        outset = {
            "key": self._replay_key,
            "rows": self._tally.rows,
            "state": facts.state,
            "in_flight": in_flight,
        }
        if self._study.reproducible:
            facts.replay = outset | {"in_flight": [x.tolist() for x in in_flight]}
            self._cache.checkpoint("replay")
        self._restore(outset)
        return self._ledger

    @property
    def _replay_key(self) -> str:
        return f"{self._facts.restarts[-1].search} {self._optimizer.workers}"

    def _replay(self, old: Reader, replay: dict[str, Any], deadline: float) -> bool:
        ledger, to_add, restored = self._ledger, replay["rows"], False
        assert isinstance(ledger, OrderedLedger)
        for rows in old.chunks():
            self._count(rows)
            before, after = rows.take(slice(to_add)), rows.take(slice(to_add, None))
            self._add(before)
            to_add -= len(before)
            if len(after):
                if not restored:
                    self._restore(replay)
                    restored = True
                if not ledger.replay(after, deadline):
                    return False
        if not restored:
            self._restore(replay)
        return to_add == 0

    def _restore(self, outset: dict[str, Any]) -> None:
        """`outset` says how the search is taken up; a replay must do so in just the same way."""
        tables = [s.x for s in self._warm_starts if isinstance(s, Points) and s.outputs is None]
        for points in (np.array(outset["in_flight"]), *tables):
            if len(points):
                self._optimizer.suggest(points)
        if outset["rows"]:
            self._optimizer.restore(outset["state"])

    def _import(self, source: Reader | Points) -> None:
        count = outside = 0
        for rows in imported_rows(source, self._study.blackbox, len(self._facts.restarts) - 1):
            rows = rows.take(self._first_seen(rows.x))
            count += len(rows)
            outside += int((~self._facts.variables.admits(rows.x)).sum())
            self._append(rows)
        for text in source.damage if isinstance(source, Reader) else ():
            self._notice(text)
        if count:
            unused = (
                f"; {outside} are outside the bounds or off the grid, and are not used" if outside else ""
            )
            name = source.path if isinstance(source, Reader) else source.source
            self._notice(f"Imported {count} evaluations from {name}{unused}.")

    def _first_seen(self, points: Iterable[np.ndarray]) -> np.ndarray:
        new = []
        for x in points:
            key = hashlib.blake2b((x + 0.0).tobytes(), digest_size=16).digest()
            new.append(key not in self._known)
            self._known.add(key)
        return np.array(new, bool)

    def _append(self, rows: Rows) -> None:
        for row in rows:
            self._cache.add(Kind.EVALUATION, row)
        self._cache.commit()
        self._count(rows)
        self._add(rows)

    def _count(self, rows: Rows) -> None:
        self._tally.add_rows(rows)
        if self._warm_starts:
            self._first_seen(rows.x)
        timed = (rows.status == 0) & ~rows.imported
        self.durations = [*self.durations[-1000:], *(rows.finished - rows.started)[timed].tolist()]

    def _add(self, rows: Rows) -> None:
        for imported in (True, False):
            chosen = rows.imported == imported
            if chosen.any():
                part = rows if chosen.all() else rows.take(chosen)
                self._optimizer.add(part.x, *part.split(self._facts.outputs), counts=not imported)
