"""A checked config as the study that the coordinator runs."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from hpcdfo.backends.base import BackendSettings, Jobqueue
from hpcdfo.blackbox.spec import Blackbox
from hpcdfo.cache.files import kept_path
from hpcdfo.cache.reader import is_cache
from hpcdfo.config.document import Config, is_address, locate
from hpcdfo.config.problem import read_problem, within
from hpcdfo.config.program import read_program
from hpcdfo.config.sections import JobqueueSection, RunSection, SolverSection
from hpcdfo.config.warm_start import read_points, to_evaluate
from hpcdfo.coordinator.study import Points, Study
from hpcdfo.errors import InputError
from hpcdfo.settings import as_typed
from hpcdfo.solvers import methods


def read_study(config: Config) -> Study:
    """Reads every file that the config names, and writes none. Notices are added to the config's."""
    variables, outputs = read_problem(config)
    section, cache = config.blackbox, config.cache
    if os.path.realpath(cache) == os.path.realpath(config.path):
        raise InputError(f"{config.path}: the cache would be this very file; give another, such as run.h5")
    blackbox = read_program(config, section, variables, outputs)
    with within(f"{config.path}: [blackbox]"):
        blackbox = replace(
            blackbox,
            keep=tuple(section.keep),
            kept=kept_path(cache) if cache.name else None,
            cores=section.cores,
            ranks=section.ranks,
            gpus=section.gpus,
        )
    surrogate = read_program(config, config.surrogate, variables, outputs) if config.surrogate else None
    with within(config.path):
        study = make_study(blackbox, config.solver, config.run, cache, config.notices)
    record = {"config": str(config.path.absolute()), "blackbox": section.model_dump(mode="json")}
    if config.surrogate:
        record["surrogate"] = config.surrogate.model_dump(mode="json")
    return replace(study, surrogate=surrogate, settings=record | dict(study.settings))


def make_study(
    blackbox: Blackbox, solver: SolverSection, run: RunSection, cache: Path | None, notices: list[str]
) -> Study:
    with within(f"[solver] method = {as_typed(solver.method)}"):
        options = methods.find(solver.method).options.parse(solver.options, "[solver.options]")
    if cache and os.path.isdir(cache):
        raise InputError(
            f"[run] cache = {as_typed(str(cache))} is a folder; give a file's name, such as run.h5"
        )
    resolved = solver.model_dump(mode="json", exclude={"options"}) | {
        "options": options.model_dump(mode="json")
    }
    return Study(
        blackbox,
        _backend(run, blackbox.home),
        method=solver.method,
        budget=solver.budget,
        seed=solver.seed,
        options=solver.options,
        target=solver.target,
        patience=solver.patience,
        cache=cache,
        warm_starts=_warm_starts(run, blackbox, notices),
        walltime=run.walltime,
        retries=run.retries,
        reproducible=run.reproducible,
        settings={"solver": resolved, "run": run.model_dump(mode="json")},
    )


def with_choices(study: Study, *, reuse: bool, fresh: bool, executor: Any = None) -> Study:
    """Add what only the caller can say: what to do with an old cache, and who evaluates."""
    if reuse and fresh:
        raise InputError("`reuse` trusts the old results and `fresh` sets them aside; give only one")
    old_cache: Literal["check", "reuse", "fresh"] = "reuse" if reuse else "fresh" if fresh else "check"
    return replace(study, old_cache=old_cache, backend=replace(study.backend, executor=executor))


def _backend(run: RunSection, home: Path) -> BackendSettings:
    dask_keys = [key for key in ("scheduler", "jobqueue") if getattr(run, key) is not None]
    if len(dask_keys) == 2:
        raise InputError("[run] scheduler joins a Dask cluster and [run.jobqueue] starts one; keep only one")
    if dask_keys and run.backend in ("serial", "mpi"):
        raise InputError(f'[run] {dask_keys[0]} is for Dask, but backend = "{run.backend}"; drop one of them')
    scheduler, jobqueue = run.scheduler, None
    if scheduler and not is_address(scheduler):
        scheduler = str(locate(home, os.path.expandvars(scheduler)))
    if run.jobqueue is not None:
        section = JobqueueSection.parse(run.jobqueue, "[run.jobqueue]")
        jobqueue = Jobqueue(section.system, section.jobs, section.model_extra or {})
    return BackendSettings(run.backend, run.workers, scheduler, jobqueue)


def _warm_starts(run: RunSection, blackbox: Blackbox, notices: list[str]) -> tuple[Path | Points, ...]:
    starts: list[Path | Points] = []
    for given in run.warm_start:
        with within(f"[run] warm_start = {as_typed(given)}"):
            if not isinstance(given, str):
                starts.append(to_evaluate("the list", np.array([given]), blackbox.variables))
            elif is_cache(path := locate(blackbox.home, given)):
                starts.append(path)
            else:
                starts += read_points(path, blackbox.variables, blackbox.outputs, notices)
    return tuple(starts)
