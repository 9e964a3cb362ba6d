"""What the coordinator asks of every backend."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from hpcdfo.blackbox.spec import Outcome

Notice = Callable[[str], None]  # tells the user something
SILENCE = 60.0  # seconds without a word from a worker, after which its point runs elsewhere


@dataclass(frozen=True, eq=False)
class Reply:
    task: int
    worker: str
    outcome: Outcome | None  # None: cut off or lost with its worker; the point is not to blame


class Backend(Protocol):
    """Each worker runs one task at a time. The coordinator decides which gets what."""

    name: str

    def workers(self) -> Sequence[str]:
        """The names of the workers there are now, busy or not. The same object until they change."""

    def submit(self, worker: str, task: int, x: np.ndarray) -> None:
        """Start evaluating x on an idle worker, without waiting."""

    def collect(self, timeout: float) -> list[Reply]:
        """Every reply that has come, sleeping up to `timeout` seconds for the first. One per task."""

    def cancel(self, task: int) -> None:
        """End a running task and its processes. Its reply still comes, with an outcome if it had finished."""

    def close(self) -> None:
        """Cancel what runs and leave no process behind."""


@dataclass(frozen=True)
class Jobqueue:
    """Dask workers as batch jobs."""

    system: str = "slurm"
    jobs: int = 1  # kept queued or running
    options: Mapping[str, Any] = field(default_factory=dict)  # for dask-jobqueue's cluster class


@dataclass(frozen=True)
class BackendSettings:
    backend: str = "auto"  # "serial", "dask" or "mpi"
    workers: int | None = None  # at most; None: as many as there is room for
    scheduler: str | None = None  # a running Dask scheduler's address, or its scheduler file
    jobqueue: Jobqueue | None = None
    executor: Any = None  # the user's own concurrent.futures executor or Dask client
