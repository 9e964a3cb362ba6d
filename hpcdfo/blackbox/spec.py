"""What a worker needs to know to evaluate points, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from hpcdfo.blackbox.decks import Deck
from hpcdfo.blackbox.reading import Reading
from hpcdfo.errors import InputError
from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables

# Our own files in an evaluation's folder, named so as not to meet a simulator's.
INPUT_FILE = "hpcdfo-input.txt"
STDOUT_FILE = "hpcdfo-stdout.txt"
STDERR_FILE = "hpcdfo-stderr.txt"


class Packed(NamedTuple):
    """A callable on its way to another process."""

    data: bytes
    path: tuple[str, ...]  # where the modules that it names were found


@dataclass(frozen=True, eq=False)
class Blackbox:
    """Sent once to every worker. Exactly one of `function` and `command` is set."""

    variables: Variables
    outputs: Outputs
    home: Path  # the config's folder: the shared folder, and where a function's module is looked for
    # A callable, "/absolute/model.py:simulate" or "package.module:function".
    function: Callable[[np.ndarray], Any] | Packed | str | None = None
    # Words, with paths made absolute; {input}, {cores}, {ranks} and {{variables}} are still to fill in.
    command: tuple[str, ...] | None = None
    timeout: float | None = None
    folder: Literal["own", "shared"] = "shared"
    files: tuple[Path, ...] = ()  # linked into an own folder
    copies: tuple[Path, ...] = ()  # copied into it
    decks: tuple[Deck, ...] = ()  # filled in there
    reading: Reading = field(default_factory=Reading)
    scratch: str | None = None  # environment variables in it are expanded on the worker's node
    keep: tuple[Literal["best", "failed", "all"], ...] = ()
    kept: Path | None = None  # where the folders of `keep` go; None keeps nothing
    cores: int | None = None  # of one evaluation, all its ranks together; None: one for each rank
    ranks: int = 1
    gpus: int = 0

    def __post_init__(self) -> None:
        if self.cores is not None and self.cores % self.ranks:
            raise InputError(
                f"cores = {self.cores} cannot be shared equally by ranks = {self.ranks}. `cores` counts "
                f"all the ranks of one evaluation: for {self.cores} threads in each, give "
                f"cores = {self.cores * self.ranks}"
            )

    @property
    def width(self) -> int:
        """How many cores one evaluation takes."""
        return self.cores or self.ranks

    @property
    def plain(self) -> bool:
        """Whether this is a callable that asks for nothing that only a process of its own can give."""
        asks = self.timeout or self.folder == "own" or self.cores or self.ranks > 1 or self.gpus
        return (callable(self.function) or isinstance(self.function, Packed)) and not asks


@dataclass(frozen=True, eq=False)
class Outcome:
    """One finished evaluation."""

    outputs: np.ndarray  # (k,), NaN where nothing was read
    status: Status
    reason: str  # empty for a success; else a line that sums it up, and perhaps details below
    started: float  # Unix seconds
    finished: float
    folder: str | None = None  # where its folder waits to be kept or dropped

    def __reduce__(self) -> tuple[Callable[..., "Outcome"], tuple]:
        """As plain values: an array and an enumeration take several times as long to pickle."""
        outputs = np.asarray(self.outputs, float).tobytes()
        return _outcome, (outputs, int(self.status), self.reason, self.started, self.finished, self.folder)


def _outcome(outputs: bytes, status: int, *rest: Any) -> Outcome:
    return Outcome(np.frombuffer(outputs).copy(), Status(status), *rest)
