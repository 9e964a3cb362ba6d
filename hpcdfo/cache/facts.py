"""What a cache holds besides its evaluations."""

import uuid
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from hpcdfo.problem.blocks import Block
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables

FORMAT_VERSION = 1
VARIABLE_ARRAYS = ("start", "lower", "upper", "step", "log")
OUTPUT_ARRAYS = ("lower", "upper", "hard")
RUN_FACTS = ("settings", "blackbox", "restarts", "state", "replay")


@dataclass
class Restart:
    """One `solve` on the cache; the first is restart 0."""

    started: float = 0.0  # Unix seconds
    updated: float = 0.0  # when it was last known to be running
    stop: str | None = None  # None while it runs, and for good if it was killed
    message: str = ""  # the error, if it stopped with one
    method: str = ""
    budget: int = 0
    seed: int = 0
    backend: str = ""
    workers: int = 0
    busy: int = 0
    busy_seconds: float = 0.0  # spent in the blackbox, by all workers together
    worker_seconds: float = 0.0  # for which workers were there
    host: str = ""
    job: str = ""
    version: str = ""
    search: str = ""  # a digest of every setting that steers the search

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Restart":
        return cls(**{key.name: values[key.name] for key in fields(cls) if key.name in values})


@dataclass
class Facts:
    """The problem and the settings are those of the latest restart."""

    variables: Variables
    outputs: Outputs
    id: str = field(default_factory=lambda: uuid.uuid4().hex)  # ties the journal to its HDF5 file
    settings: dict[str, Any] = field(default_factory=dict)
    blackbox: dict[str, Any] = field(default_factory=dict)  # its fingerprint
    restarts: list[Restart] = field(default_factory=list)
    state: dict[str, Any] = field(default_factory=dict)  # the solver's
    replay: dict[str, Any] = field(default_factory=dict)  # where a reproducible run's replay begins

    def problem_json(self) -> dict[str, Any]:
        variables, outputs = self.variables, self.outputs
        return {
            "variables": {"blocks": variables.blocks}
            | {key: getattr(variables, key).tolist() for key in VARIABLE_ARRAYS},
            "outputs": {
                "blocks": outputs.blocks,
                "objective": outputs.objective,
                "maximize": outputs.maximize,
            }
            | {key: getattr(outputs, key).tolist() for key in OUTPUT_ARRAYS},
        }

    def run_json(self) -> dict[str, Any]:
        values = {key: getattr(self, key) for key in RUN_FACTS}
        return values | {"restarts": [asdict(restart) for restart in self.restarts]}

    @classmethod
    def from_json(cls, cache_id: str, problem: dict[str, Any], run: dict[str, Any]) -> "Facts":
        given, returned = problem["variables"], problem["outputs"]
        arrays = _arrays(given, VARIABLE_ARRAYS)
        variables = Variables(blocks=_blocks(given), groups=(None,) * len(arrays["start"]), **arrays)
        outputs = Outputs(
            blocks=_blocks(returned),
            objective=int(returned["objective"]),
            maximize=bool(returned["maximize"]),
            **_arrays(returned, OUTPUT_ARRAYS),
        )
        restarts = [Restart.from_json(restart) for restart in run.get("restarts", [])]
        others = {key: run.get(key, {}) for key in RUN_FACTS if key != "restarts"}
        return cls(variables, outputs, cache_id, restarts=restarts, **others)


def _blocks(part: dict[str, Any]) -> tuple[Block, ...]:
    return tuple(Block(name, int(size)) for name, size in part["blocks"])


def _arrays(part: dict[str, Any], keys: tuple[str, ...]) -> dict[str, np.ndarray]:
    return {key: np.array(part[key], bool if key in ("log", "hard") else float) for key in keys}
