"""Keeps the cache, the kept folders and the watch informed of how the run is going."""

import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hpcdfo.blackbox.keeping import Keeper
from hpcdfo.blackbox.spec import Outcome
from hpcdfo.cache.facts import Facts
from hpcdfo.cache.rows import Row
from hpcdfo.cache.summary import Summary
from hpcdfo.coordinator.ledger import Ledger
from hpcdfo.coordinator.watch import Watch
from hpcdfo.problem.outputs import violation

# A job script names a file in this variable, to learn whether its allocation achieved anything.
_PROGRESS_FILE = "HPCDFO_PROGRESS_FILE"
_QUIET_CHECKPOINT = 30.0  # seconds between checkpoints while no result comes
_CHECKPOINT_SHARE = 0.01  # of the coordinator's time, at most


class Bulletin:
    def __init__(
        self,
        facts: Facts,
        ledger: Ledger,
        watch: Watch,
        keeper: Keeper | None,
        end: float,
        first_success: Callable[[], None],
    ) -> None:
        """`end` is the allocation's, on the monotonic clock. `first_success` runs before it is recorded."""
        self._facts, self._ledger, self._watch, self._keeper = facts, ledger, watch, keeper
        self._restart = facts.restarts[-1]
        self._deadline = None if end == math.inf else time.time() + end - time.monotonic()
        self._first_success: Callable[[], None] | None = first_success
        self._progress_file = os.environ.get(_PROGRESS_FILE)
        self._updated = time.monotonic()
        self._saved = (-1, -1, -1)  # rows, workers and busy workers at the latest checkpoint
        self._saved_at = self._next_checkpoint = -math.inf
        self.notice = watch.notice
        self.busy_seconds = 0.0  # of the attempts that have ended
        self.stop_wanted = False

    def succeeded(self, outcome: Outcome) -> None:
        if self._keeper:
            self._keeper.judge(outcome)
        if self._first_success:
            self._first_success()
            self._first_success = None
            self._mark_progress()

    def announce(self, rows: list[tuple[Row, bool]]) -> None:
        for row, improved in rows:
            self._mark_progress()
            if row.origin == "start":
                self._comment_on_start(row)
            if self._watch.evaluated(row, improved):
                self.stop_wanted = True

    def update(self, now: float, workers: int, busy: int, in_flight_seconds: float) -> None:
        restart = self._restart
        restart.worker_seconds += restart.workers * (now - self._updated)
        restart.busy_seconds = self.busy_seconds + in_flight_seconds
        restart.updated, restart.workers, restart.busy, self._updated = time.time(), workers, busy, now
        figures = (self._ledger.tally.rows, workers, busy)
        if now >= (self._next_checkpoint if figures != self._saved else self._saved_at + _QUIET_CHECKPOINT):
            self._checkpoint(with_state=figures[0] != self._saved[0])
            self._saved, self._saved_at = figures, now
            self._next_checkpoint = now + min(_QUIET_CHECKPOINT, (time.monotonic() - now) / _CHECKPOINT_SHARE)
        self._watch.progress(self.summary())

    def close(self, stop: str, message: str = "") -> None:
        """Record why the run stopped, and fold the cache."""
        restart = self._restart
        restart.stop, restart.message, restart.updated, restart.busy = stop, message, time.time(), 0
        try:
            self._checkpoint(with_state=True)
        finally:
            self._ledger.cache.finish()

    def summary(self) -> Summary:
        summary = self._ledger.tally.summary(
            self._facts, self._ledger.cache.path, running=self._restart.stop is None
        )
        return replace(summary, deadline=self._deadline)

    def _checkpoint(self, *, with_state: bool) -> None:
        if with_state:
            self._facts.state = self._ledger.optimizer.state()
        self._ledger.cache.checkpoint(*["state"] * with_state)
        self._ledger.cache.commit()

    def _mark_progress(self) -> None:
        if self._progress_file:
            with suppress(OSError):
                Path(self._progress_file).touch()
            self._progress_file = None

    def _comment_on_start(self, row: Row) -> None:
        outputs = self._facts.outputs
        if row.status:
            summary = row.reason.partition("\n")[0]
            self.notice(f"The start failed ({summary}); searching around it.")
        elif violation(c := outputs.split(row.outputs)[1]) > 0:
            worst = outputs.constrained[c.argmax()]
            self.notice(
                f"The start is infeasible: it misses {(c > 0).sum()} of {len(c)} limits, that of "
                f"{outputs.names[worst]} by {c.max():.6g}. Searching for a feasible point first."
            )
