"""A trial on its way from the solver to the cache."""

from dataclasses import dataclass

from hpcdfo.blackbox.spec import Outcome
from hpcdfo.solvers.optimizer import Trial


@dataclass(slots=True, eq=False)
class Task:
    trial: Trial
    origin: str
    worker: str = ""  # of the latest attempt
    submitted: float = 0.0  # on the monotonic clock
    attempts: int = 0
    retries: int = 0
    losses: int = 0  # attempts that vanished with their worker
    outcome: Outcome | None = None
    settled: bool = False  # the outcome is final
