"""Time that leaves out the pauses of this process."""

import time

_LONGEST_STEP = 2.0


class Stopwatch:
    """Meant to be read several times a second.

    A longer gap means that the job was suspended or the laptop slept, which must not count as an
    evaluation's overrun or a worker's silence.
    """

    def __init__(self) -> None:
        self._elapsed = 0.0
        self._last = time.monotonic()

    def read(self) -> float:
        now = time.monotonic()
        self._elapsed += min(now - self._last, _LONGEST_STEP)
        self._last = now
        return self._elapsed
