"""Every key of a config, with its default and help. The reference is made from these."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from hpcdfo.settings import Settings
from hpcdfo.text.decoding import MEGABYTE
from hpcdfo.text.durations import parse_duration
from hpcdfo.text.numbers import parse_number

LARGEST_CONFIG = 16 * MEGABYTE
MOST_VARIABLES = 100_000
MOST_OUTPUTS = 100_000
MOST_WORKERS = 1_000_000


def _number(value: Any) -> float:
    number = parse_number(value) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, int | float) or number != number:
        raise ValueError("should be a number, a flat list of numbers or a file name")
    return float(number) if abs(number) < 1e308 else math.inf if number > 0 else -math.inf


def _values(value: Any) -> float | list[float] | str:
    if isinstance(value, str) and value and parse_number(value) is None:
        return value
    return [_number(entry) for entry in value] if isinstance(value, list) and value else _number(value)


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _text(value: Any) -> Any:
    if isinstance(value, str) and (not value.strip() or "\0" in value):
        raise ValueError("should be some text")
    return value


Values = Annotated[float | list[float] | str, PlainValidator(_values)]
Duration = Annotated[float, PlainValidator(parse_duration)]
Text = Annotated[str, BeforeValidator(_text)]
Names = Annotated[list[Text], BeforeValidator(_listed)]


class ProgramSection(Settings):
    """What a blackbox and a surrogate share."""

    python: Text | None = None
    """A function that takes an array and returns a number or a sequence: "model.py:simulate" or
    "package.module:function"."""
    command: Text | list[str | int | float] | None = None
    """A command, as text or a list of words, run without a shell. `{input}` is a file with the point on one
    line; it is appended unless a template or a `{{name}}` gives the point."""
    timeout: Duration | None = None
    """An evaluation that takes longer is ended and fails."""
    folder: Literal["own", "shared"] | None = None
    """Where it runs: "own", a new folder for each evaluation (a command's default), or "shared", the
    config's folder (a function's default)."""
    files: Names = Field([])
    """Files and folders to link into an own folder. Wildcards are allowed."""
    copies: Names = Field([])
    """Files and folders to copy into an own folder, because the simulator changes them."""
    templates: Names | dict[Text, Text] = Field([])
    """Input files to write into an own folder with each `{{name}}` filled in: a list, or a table of
    "file to write" = "template". In a list, an ending of .template or .tmpl is dropped."""
    result: Text | None = None
    """The file in which a command leaves its outputs, in place of standard output."""
    line: Literal["last", "first"] = "last"
    """The line on which a command answers. NOMAD's blackboxes use the first."""

    @model_validator(mode="after")
    def _one_program(self) -> Self:
        if self.python is not None and self.command is not None:
            raise ValueError("there is both `python` and `command`; keep one")
        if self.python is None and not self.command:
            raise ValueError(
                'there is nothing to run; give python = "model.py:simulate" or command = "./sim"'
            )
        return self


class SurrogateSection(ProgramSection):
    """A cheap likeness of the blackbox, with the same variables and outputs. It orders and screens points,
    and is never counted in the budget."""


class BlackboxSection(ProgramSection):
    """The simulation: a function or a command that answers a point with the outputs."""

    keep: Annotated[list[Literal["best", "failed", "all"]], BeforeValidator(_listed)] = Field(
        ["best", "failed"]
    )
    """Whose own folders are kept beside the cache: "best", "failed", "all"."""
    cores: int | None = Field(None, ge=1)
    """The cores of one evaluation, all its ranks together. Default: one for each rank."""
    ranks: int = Field(1, ge=1)
    """The MPI ranks of one evaluation. A command gets them as `{ranks}`, and the cores as `{cores}`."""
    gpus: int = Field(0, ge=0)
    """The GPUs of one evaluation."""


class VariableSection(Settings):
    """One block of variables. The blackbox gets all blocks in order, as one flat array."""

    name: Text | None = None
    """Any text. Default: x."""
    size: int | None = Field(None, ge=1, le=MOST_VARIABLES)
    """How many variables. Default: the length of a list or file below, else 1."""
    lower: Values | None = None
    """The lower bound: a number, a list or a file name. Where it equals `upper`, the variable is fixed."""
    upper: Values | None = None
    """The upper bound: a number, a list or a file name."""
    start: Values | None = None
    """The first point: a number, a list or a file name. Default: the middle of the bounds."""
    type: Literal["real", "integer", "binary"] = "real"
    """"real", "integer" or "binary"."""
    step: Values | None = None
    """Only multiples of this are tried: a number, a list or a file name. 0 allows any value."""
    scale: Literal["linear", "log"] = "linear"
    """"log" searches a positive variable by ratios rather than differences."""
    group: Text | int | list[str | int] | None = None
    """Variables of one group are kept together by psd-mads: a name, or a list with one for each variable."""


class OutputSection(Settings):
    """One block of outputs, in the order returned. With none, the blackbox returns one value to minimize."""

    name: Text | None = None
    """Any text. Default: f for the objective, c for constraints, else y."""
    size: int | None = Field(None, ge=1, le=MOST_OUTPUTS)
    """How many values. Default: the length of a list or file below, else 1."""
    goal: Literal["minimize", "maximize"] | None = None
    """"minimize" or "maximize" makes this the objective."""
    lower: Values | None = None
    """A limit, which makes this a constraint: a number, a list or a file name."""
    upper: Values | None = None
    """A limit, which makes this a constraint: a number, a list or a file name."""
    hard: bool = False
    """A point that misses the limit is of no use at all (the extreme barrier), however near it comes."""
    pattern: Text | None = None
    """A regular expression whose groups are the values, in its last match. Write it in single quotes."""
    file: Text | None = None
    """The file in which a command leaves these values. Default: the blackbox's `result`."""


class SolverSection(Settings):
    """The search."""

    method: Text = "auto"
    """The method's name."""
    budget: int | None = Field(None, ge=1, le=10**12)
    """Evaluations over all restarts. Default: 100 for each variable."""
    seed: int = Field(0, ge=0, lt=2**63)
    """The seed of the method's random choices."""
    target: float | None = None
    """Stop at a feasible point whose objective is this good."""
    patience: int | None = Field(None, ge=1)
    """Stop after this many evaluations without a gain. Default: never."""
    options: dict[str, Any] = Field({})
    """The method's own settings, as the table [solver.options]."""


class JobqueueSection(Settings):
    """Dask workers as batch jobs. Other keys (cores, memory, queue, walltime...) go to dask-jobqueue."""

    model_config = ConfigDict(extra="allow")

    system: Literal["slurm", "pbs", "lsf", "sge", "oar", "moab", "htcondor"] = "slurm"
    """The batch system: "slurm", "pbs", "lsf", "sge", "oar", "moab" or "htcondor"."""
    jobs: int = Field(1, ge=1, le=MOST_WORKERS)
    """How many batch jobs are kept queued or running."""


class RunSection(Settings):
    """Where and for how long it runs."""

    backend: Literal["auto", "serial", "dask", "mpi"] = "auto"
    """"serial", "dask" or "mpi". "auto" is MPI under a launcher, else a local Dask cluster."""
    workers: int | None = Field(None, ge=1, le=MOST_WORKERS)
    """Evaluations at a time. Default: the ranks less one, or the cores that this process may use."""
    cache: Text | None = None
    """The file of results; "{seed}" in it serves job arrays. Default: the config's name with .h5."""
    scratch: Text | None = None
    """Where own folders are made; $VARIABLES are the worker's. Default: its node's temporary folder."""
    walltime: Duration | None = None
    """Stop cleanly within this time. Default: the Slurm job's own limit."""
    scheduler: Text | None = None
    """The address or scheduler file of a running Dask cluster to join."""
    retries: int = Field(0, ge=0, le=100)
    """How many more times a failed evaluation is tried. It counts once toward the budget."""
    reproducible: bool = False
    """The same seed and number of workers give the same history on any backend; workers wait more."""
    warm_start: Annotated[list[Text | list[float]], BeforeValidator(_listed)] = Field([])
    """Caches, CSV files, NOMAD cache or history files, or lists of numbers. Points with outputs are taken as
    they are; the others are evaluated first."""
    jobqueue: dict[str, Any] | None = None
    """Start Dask workers as batch jobs, as the table [run.jobqueue]."""


class NomadSection(Settings):
    """Files in NOMAD's formats, kept up while the run goes on."""

    history: Text | None = None
    """A line for each evaluation: the point, then its outputs."""
    solution: Text | None = None
    """That line for the best feasible point."""
    stats: Text | None = None
    """A line for each improvement."""
    stats_columns: Text = "BBE OBJ"
    """What those lines hold, in the words of NOMAD's STATS_FILE."""
    stats_of_all: bool = False
    """A line for each evaluation instead."""


SECTIONS: dict[str, type[Settings]] = {
    "blackbox": BlackboxSection,
    "variables": VariableSection,
    "outputs": OutputSection,
    "solver": SolverSection,
    "run": RunSection,
    "surrogate": SurrogateSection,
    "nomad": NomadSection,
}
