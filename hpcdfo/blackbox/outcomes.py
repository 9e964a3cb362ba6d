"""Makes outcomes, and words the reasons of failures."""

import signal
import time

import numpy as np

from hpcdfo.blackbox.spec import Outcome
from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import Outputs

_LONGEST_SUMMARY, _LONGEST_DETAILS, _STDERR_LINES = 500, 3000, 20
# Far below every value that stands for "could not compute", and quicker to rule out than they are.
_ORDINARY = 1e15


def judged(outputs: Outputs, values: np.ndarray, started: float, finished: float) -> Outcome:
    fault = None if sum(map(abs, values.tolist())) < _ORDINARY else outputs.fault(values)
    return Outcome(values, Status.UNCOMPUTED if fault else Status.SUCCESS, fault or "", started, finished)


def failure(outputs: Outputs, status: Status, reason: str, started: float) -> Outcome:
    summary, _, details = reason.encode(errors="replace").decode().partition("\n")
    reason = f"{summary[:_LONGEST_SUMMARY]}\n{details[-_LONGEST_DETAILS:]}".rstrip()
    return Outcome(np.full(len(outputs), np.nan), status, reason, started, time.time())


def with_ending(reason: str, stderr: bytes, stdout: bytes = b"") -> str:
    """Add the last lines of standard error, or if there are none, of standard output."""
    name, text = ("error", stderr) if stderr.strip() else ("output", stdout)
    lines = text[-_LONGEST_DETAILS + 50 :].decode(errors="replace").strip().splitlines()[-_STDERR_LINES:]
    return "\n".join([reason, f"Standard {name} ends:", *lines]) if lines else reason


def explain_exit(status: int) -> tuple[Status, str]:
    """An exit status, negative for a signal, as a kind of failure and in words."""
    if status >= 0:
        return Status.ERROR, f"exit status {status}"
    try:
        name = signal.Signals(-status).name
    except ValueError:
        name = f"signal {-status}"
    hints = {"SIGSEGV": " (segmentation fault)", "SIGKILL": " (out of memory?)"}
    return Status.CRASH, f"killed by {name}{hints.get(name, '')}"
