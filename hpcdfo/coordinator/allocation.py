"""When the run must be over, and whether one more evaluation fits before then."""

import math
import os
import subprocess
import time
from collections import deque
from contextlib import suppress

from hpcdfo.text.durations import parse_duration

_RECENT = 200
# Left at the end for closing down and for the job script: this share of the time, up to so many seconds.
_RESERVE_SHARE, _MOST_RESERVE = 0.1, 30.0


def slurm_seconds_left() -> float:
    """Of the Slurm job that this process is in; infinite outside one or without a limit."""
    with suppress(KeyError, ValueError):
        if (end := float(os.environ["SLURM_JOB_END_TIME"])) > 0:  # set from Slurm 23.02 on
            return end - time.time()
    if job := os.environ.get("SLURM_JOB_ID"):
        with suppress(OSError, ValueError, subprocess.SubprocessError):
            words = ["squeue", "--noheader", "--jobs", job, "--format", "%A %L"]
            listed = subprocess.run(
                words, capture_output=True, text=True, timeout=20, stdin=subprocess.DEVNULL
            )
            # The id of one job of an array lists them all.
            for line in listed.stdout.splitlines():
                number, _, left = line.strip().partition(" ")
                if number == job:
                    return 0.0 if left == "0:00" else parse_duration(left)
    return math.inf


class Allocation:
    """Times are on the monotonic clock."""

    def __init__(self, walltime: float | None) -> None:
        began = time.monotonic()
        self._span = max(0.0, min(math.inf if walltime is None else walltime, slurm_seconds_left()))
        self.end = began + self._span
        self.halfway = began + self._span / 2
        self._reserve = min(_RESERVE_SHARE * self._span, _MOST_RESERVE)
        self.cutoff = self.end - self._reserve  # what still runs then is cut off
        self.durations: deque[float] = deque(maxlen=_RECENT)  # of the latest successes

    def allow_for(self, fold_seconds: float) -> None:
        """The journal is safe unfolded, so a fold gets no more than a share of a short allocation."""
        self.cutoff = self.end - self._reserve - min(fold_seconds, _RESERVE_SHARE * self._span)

    def duration(self, share: float) -> float:
        """The time within which this share of the latest evaluations ended; 0 if none has."""
        return sorted(self.durations)[int(share * len(self.durations))] if self.durations else 0.0

    def fits(self, now: float, *, first: bool) -> bool:
        """Whether an evaluation begun now is likely to finish.

        The `first` ones need only an even chance, or a few slow ones in the past could bar every allocation.
        """
        if self.cutoff == math.inf:
            return True
        needed = self.duration(0.5) if first else 1.05 * self.duration(0.95) + self._reserve / 2
        return now + needed < self.cutoff
