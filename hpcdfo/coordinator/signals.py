"""What the signals mean. SIGUSR1 and one Ctrl-C drain; SIGTERM, SIGHUP and a second Ctrl-C halt."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

_HALTING = (signal.SIGTERM, signal.SIGHUP)
# One Ctrl-C can arrive twice: from the terminal, and passed on by a launcher.
_ECHO = 0.05
_REPEATS = 5.0


class Signals:
    """The handlers only set flags, so a signal that comes three times or in mid-write does no harm."""

    def __init__(self) -> None:
        self.name = ""  # of the latest; empty while none has come
        self.latest = -math.inf  # on the monotonic clock
        self.halt = False
        self._raising = False
        self._interrupted = math.inf
        self._previous: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGUSR1, *_HALTING):
                previous = signal.getsignal(number)
                if not (number == signal.SIGHUP and previous == signal.SIG_IGN):  # under nohup
                    signal.signal(number, self._handle)
                    self._previous[number] = signal.SIG_DFL if previous is None else previous
        return self

    def __exit__(self, *error: object) -> None:
        for number, previous in self._previous.items():
            repeats = number == signal.SIGTERM and previous == signal.SIG_DFL and self.name == "SIGTERM"
            signal.signal(number, self._outlast if repeats else previous)

    def _outlast(self, number: int, frame: object) -> None:
        """Slurm repeats its SIGTERM, which must not cut short the caller's last words. A later one kills."""
        if time.monotonic() > self.latest + _REPEATS:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Around what cannot look at the flags: there, halting raises KeyboardInterrupt, once."""
        self._raising = True
        try:
            if self.halt:
                raise KeyboardInterrupt
            yield
        finally:
            self._raising = False

    def _handle(self, number: int, frame: object) -> None:
        self.name, self.latest = signal.Signals(number).name, time.monotonic()
        if number == signal.SIGINT:
            self._interrupted = min(self._interrupted, self.latest)
        if number in _HALTING or (number == signal.SIGINT and self.latest > self._interrupted + _ECHO):
            self.halt = True
            if self._raising:
                self._raising = False
                raise KeyboardInterrupt
