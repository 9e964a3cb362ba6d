"""What it takes for a simulator to call srun from inside a Slurm job."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

# Enough for srun to find the job. Without the others, mpirun stays on the worker's node.
_OF_THE_JOB = re.compile(
    r"SLURM_(JOB_(ID|NAME|ACCOUNT|PARTITION|QOS|USER)$|CONF|ARRAY_|SUBMIT_|TMPDIR|CLUSTER_NAME|MPI_TYPE"
    r"|MEM_PER_CPU|RESTART_COUNT|EXPORT_ENV|WORKING_CLUSTER)"
)


def in_step(environment: Mapping[str, str]) -> bool:
    """Whether srun started us. The batch script and salloc's shell have numbers at the top of the range."""
    step = environment.get("SLURM_STEP_ID", "")
    return step.isdigit() and int(step) < 0xFFFFFFF0


def describes_outer_step(name: str) -> bool:
    """Whether a variable would mislead an inner launcher."""
    return name.startswith("SLURM_") and not _OF_THE_JOB.match(name)


def step_defaults(ranks: int, threads: int, outer: Mapping[str, str]) -> dict[str, str]:
    """Variables with which a bare `srun` takes one evaluation's share of the job and no more."""
    if "SLURM_JOB_ID" not in outer:
        return {}
    defaults = {"SLURM_NTASKS": str(ranks), "SRUN_CPUS_PER_TASK": str(threads), "SLURM_EXACT": "1"}
    if in_step(outer):  # the workers' own step holds the cores, and srun would wait for them
        defaults |= {"SLURM_OVERLAP": "1", "SLURM_JOB_NUM_NODES": "1"}
    elif len(sizes := set(cpus_of_nodes(outer))) == 1:  # or each step would be spread over every node
        cpus, width = sizes.pop(), ranks * threads
        if cpus % width == 0 or width % cpus == 0:
            defaults["SLURM_JOB_NUM_NODES"] = str(min(max(width // cpus, 1), ranks))
    return defaults


def _calls_srun(words: Sequence[str] | None) -> bool:
    return bool(words and Path(words[0]).name == "srun")


def spreads(words: Sequence[str] | None, environment: Mapping[str, str]) -> bool:
    """Whether Slurm may put a command on any node of the job."""
    return _calls_srun(words) and "SLURM_JOB_ID" in environment and not in_step(environment)


def placed(words: list[str], environment: Mapping[str, str]) -> list[str]:
    """Inside a step, keep a command's srun on its worker's node: Slurm would send them all to the first."""
    node = environment.get("SLURMD_NODENAME")
    if not (_calls_srun(words) and node and in_step(environment)):
        return words
    chosen = any(re.match(r"-[wNr]|--(nodelist|nodes|relative)\b", word) for word in words)
    return words if chosen else [words[0], f"--nodelist={node}", *words[1:]]


def cpus_of_nodes(environment: Mapping[str, str]) -> list[int]:
    """How many CPUs the job has on each of its nodes, from a text such as "72(x2),36". None outside a job."""
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", environment.get("SLURM_JOB_CPUS_PER_NODE", ""))
    return [int(cpus) for cpus, times in runs for _ in range(int(times or 1))]


def allotted(environment: Mapping[str, str]) -> tuple[int, int]:
    """How many CPUs and GPUs the job has on this node; 0 where that is unknown."""
    cpus, gpus = (environment.get(f"SLURM_{kind}_ON_NODE", "") for kind in ("CPUS", "GPUS"))
    return int(cpus) if cpus.isdigit() else 0, int(gpus) if gpus.isdigit() else 0
