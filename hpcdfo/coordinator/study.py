"""Everything that a run needs, resolved and checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from hpcdfo.backends.base import BackendSettings
from hpcdfo.blackbox.spec import Blackbox


@dataclass(frozen=True, eq=False)
class Points:
    """A warm start from a table. Points with outputs are imported; those without are evaluated first."""

    source: str  # the table's file name, for messages
    x: np.ndarray  # (k, n)
    outputs: np.ndarray | None = None  # (k, outputs), in the user's signs; NaN marks a failure


@dataclass(frozen=True, eq=False)
class Study:
    blackbox: Blackbox
    backend: BackendSettings
    method: str = "auto"
    budget: int | None = None  # None: the Optimizer's default
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    target: float | None = None  # in the user's sign
    patience: int | None = None
    surrogate: Blackbox | None = None  # cheap, with the same variables and outputs
    cache: Path | None = None
    # What to do with a cache that another version of the blackbox filled. "fresh" renames any old cache.
    old_cache: Literal["check", "reuse", "fresh"] = "check"
    warm_starts: tuple[Path | Points, ...] = ()  # a Path is another cache
    walltime: float | None = None  # seconds; the Slurm job's own limit holds as well
    retries: int = 0
    reproducible: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)  # JSON, kept in the cache for the record
