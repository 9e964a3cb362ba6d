"""The environment of an evaluation: its share of the node, and no trace of the outer launcher."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hpcdfo.blackbox import slurm
from hpcdfo.blackbox.spec import Blackbox

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "JULIA_NUM_THREADS",
)
# With these, a nested mpirun refuses to start or hangs, and MPI_Init tries to join the outer job.
_LAUNCHERS = re.compile(r"(OMPI|PMIX?|PRTE|ORTE|OPAL|HYDRA|PALS)_|MPI_LOCAL|MPIR_CVAR_CH3_INTERFACE_HOSTNAME")
# Settings of the user's or the site's among them.
_PREFERENCES = re.compile(
    r"OMPI_(ALLOW_RUN_AS_ROOT|MCA_(btl|pml|mtl|osc|coll|io|fs)|CC|CXX|FC)|(OPAL|PMIX)_(INSTALL_)?PREFIX"
    r"|OPAL_\w+DIR|PRTE_MCA_rmaps_default|OMPI_MCA_rmaps_base_oversubscribe"
)


@dataclass(frozen=True)
class Seat:
    """A worker's place on its node."""

    index: int = 0  # among the workers of the node
    alone: bool = True
    cpus: tuple[int, ...] = ()  # to run on, where the launcher bound the worker to too few


def evaluation_environment(blackbox: Blackbox, seat: Seat, outer: Mapping[str, str]) -> dict[str, str]:
    launched = any(name in outer for name in ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK"))
    inner = {
        name: value
        for name, value in outer.items()
        if not (launched and _LAUNCHERS.match(name) and not _PREFERENCES.match(name))
        and not slurm.describes_outer_step(name)
    }
    threads = str(blackbox.width // blackbox.ranks)
    if blackbox.cores or blackbox.ranks > 1:
        inner |= dict.fromkeys(_THREAD_COUNTS, threads)
    elif not seat.alone:
        # Left alone, each evaluation's libraries would start a thread for every core of the node.
        inner = dict.fromkeys(_THREAD_COUNTS, outer.get("OMP_NUM_THREADS", "1")) | inner
    inner |= {"HPCDFO_CORES": str(blackbox.width), "HPCDFO_RANKS": str(blackbox.ranks)}
    if not seat.alone:
        # Every nested Open MPI would bind its ranks to the same first cores.
        inner.setdefault("OMPI_MCA_hwloc_base_binding_policy", "none")
        inner.setdefault("PRTE_MCA_hwloc_default_binding_policy", "none")
    inner |= slurm.step_defaults(blackbox.ranks, int(threads), outer)
    if blackbox.gpus:
        devices = visible_gpus(outer)
        numbers = range(seat.index * blackbox.gpus, (seat.index + 1) * blackbox.gpus)
        mine = [devices[i % len(devices)] if devices else str(i) for i in numbers]
        inner["CUDA_VISIBLE_DEVICES"] = ",".join(dict.fromkeys(mine))
    return inner


def visible_gpus(environment: Mapping[str, str]) -> tuple[str, ...]:
    """The node's GPUs that this process may use; none if that is unknown."""
    if listed := environment.get("CUDA_VISIBLE_DEVICES"):
        return tuple(name.strip() for name in listed.split(",") if name.strip())
    return tuple(str(i) for i, _ in enumerate(Path("/dev").glob("nvidia[0-9]*")))
