"""Progress on standard error: a live display on a terminal, and timed lines anywhere else."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hpcdfo.cache import Summary
from hpcdfo.coordinator import Watch
from hpcdfo.display.summary import best_value, counted
from hpcdfo.text.decoding import printable
from hpcdfo.text.durations import format_duration

# Lines grow further apart as a run gets older, so that a week's log stays short. In seconds.
_LEAST_GAP, _MOST_GAP, _GAP_SHARE = 5.0, 600.0, 0.1


@contextmanager
def progress_on_stderr() -> Iterator[Watch]:
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield Log()
        return
    from rich.console import Console
    from rich.live import Live

    # What a blackbox prints in this process goes above the display only if it shares the terminal.
    live = Live(
        console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=sys.stdout.isatty()
    )
    live.start()
    try:
        yield _Display(live)
    finally:
        with suppress(OSError):
            live.stop()


class Log(Watch):
    """A log that cannot be written is no reason to stop a run."""

    def __init__(self) -> None:
        self._began = self._written = time.monotonic()
        self._evaluations: int | None = None  # at the latest line

    def notice(self, text: str) -> None:
        with suppress(OSError):
            print(time.strftime("%Y-%m-%d %H:%M:%S"), printable(text), file=sys.stderr, flush=True)

    def progress(self, summary: Summary) -> None:
        now = time.monotonic()
        gap = min(max(_LEAST_GAP, _GAP_SHARE * (now - self._began)), _MOST_GAP)
        if self._evaluations is None:
            self.notice(_heading(summary))
        elif now >= self._written + (gap if summary.evaluations > self._evaluations else _MOST_GAP):
            self.notice(" | ".join([_spent(summary), _best(summary), *_activity(summary)]))
        else:
            return
        self._written, self._evaluations = now, summary.evaluations


class _Display(Watch):
    def __init__(self, live: Any) -> None:
        self._live = live

    def notice(self, text: str) -> None:
        with suppress(OSError):
            self._live.console.print(
                printable(text), markup=False, highlight=False, emoji=False, soft_wrap=True
            )

    def progress(self, summary: Summary) -> None:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        bar = Table.grid(padding=(0, 1))
        bar.add_row(ProgressBar(summary.latest.budget, summary.evaluations, width=40), _spent(summary))
        colour = "green" if summary.best and summary.best.feasible else "yellow"
        lines = Group(
            Text(printable(_heading(summary)), "dim"),
            bar,
            Text(printable(_best(summary)), f"bold {colour}"),
            Text(" | ".join(_activity(summary))),
        )
        with suppress(OSError):
            self._live.update(lines, refresh=True)


def _heading(summary: Summary) -> str:
    latest, outputs = summary.latest, summary.outputs
    goal = f"{'Maximizing' if outputs.maximize else 'Minimizing'} {outputs.names[outputs.objective]}"
    limits = f", {counted(len(outputs.constrained), 'constraint')}" if len(outputs.constrained) else ""
    return (
        f"{goal}: {counted(len(summary.variables), 'variable')}{limits}, method {latest.method}, "
        f"{counted(latest.workers, 'worker')} ({latest.backend})"
    )


def _spent(summary: Summary) -> str:
    return f"{summary.evaluations:,} of {summary.latest.budget:,} evaluations"


def _best(summary: Summary) -> str:
    return f"best {best_value(summary)}" if summary.best else "no result yet"


def _activity(summary: Summary) -> list[str]:
    latest, left = summary.latest, summary.time_left
    parts = [f"{latest.busy} of {latest.workers} busy", f"{summary.failed:,} failed"]
    if left is not None:
        parts.append(f"about {format_duration(round(left))} left")
    if summary.deadline and (left is None or summary.deadline - time.time() < left):
        parts.append(f"time limit in {format_duration(round(summary.deadline - time.time()))}")
    return parts
