"""What a worker needs to know to evaluate points, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables


@dataclass(frozen=True, eq=False)
class Blackbox:
    """Sent once to every worker. Exactly one of `function` and `command` is set."""

    variables: Variables
    outputs: Outputs
    home: Path  # the config's folder: the shared folder, and where a function's module is looked for
    # A callable, "/absolute/model.py:simulate" or "package.module:function".
    function: Callable[[np.ndarray], Any] | str | None = None
    command: tuple[str, ...] | None = None  # words, with paths made absolute; "{input}" is still to fill in
    timeout: float | None = None
    folder: Literal["own", "shared"] = "shared"
    files: tuple[Path, ...] = ()  # linked into an own folder
    scratch: str | None = None  # environment variables in it are expanded on the worker's node


@dataclass(frozen=True, eq=False)
class Outcome:
    """One finished evaluation."""

    outputs: np.ndarray  # (k,), NaN where nothing was read
    status: Status
    reason: str  # empty for a success
    started: float  # Unix seconds
    finished: float
