"""Runs a config or a function, for the command and for Python alike."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcdfo.api.model import Model
from hpcdfo.backends.launch import world
from hpcdfo.blackbox.spec import Blackbox
from hpcdfo.cache import Summary
from hpcdfo.config.document import read_config, split_settings
from hpcdfo.config.nomad.files import NomadFiles
from hpcdfo.config.sections import RunSection, SolverSection
from hpcdfo.config.study import make_study, read_study, with_choices
from hpcdfo.coordinator import Watch, run
from hpcdfo.errors import InputError
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from hpcdfo.text.durations import parse_duration


def run_config(
    path: Path, watch: Watch, *, reuse: bool, fresh: bool, executor: Any = None, **settings: Any
) -> Summary:
    """`settings` override the keys of [solver] and [run]."""
    config = read_config(path, settings)
    study = with_choices(read_study(config), reuse=reuse, fresh=fresh, executor=executor)
    for text in config.notices:
        watch.notice(text)
    if not (config.nomad.history or config.nomad.solution or config.nomad.stats):
        return run(study, watch)
    with closing(NomadFiles(config, study, watch)) as files:
        return run(study, files)


def run_function(
    model: Model,
    surrogate: Model | None,
    variables: Variables,
    outputs: Outputs,
    watch: Watch,
    *,
    timeout: float | str | None,
    fresh: bool,
    executor: Any,
    **settings: Any,
) -> Summary:
    solver_keys, run_keys = split_settings(settings, "minimize")
    placed = executor is not None or run_keys.keys() & {"backend", "workers", "scheduler", "jobqueue"}
    if not placed and world().size == 1:
        run_keys["backend"] = "serial"
    solver, section = SolverSection.parse(solver_keys, "minimize"), RunSection.parse(run_keys, "minimize")
    try:
        seconds = None if timeout is None else parse_duration(timeout)
    except ValueError as error:
        raise InputError(f"minimize: timeout = {timeout!r}: {error}") from None
    blackbox = Blackbox(
        variables, outputs, Path.cwd(), model.function, timeout=seconds, scratch=section.scratch
    )
    cache = Path(section.cache.replace("{seed}", str(solver.seed))) if section.cache else None
    notices: list[str] = []
    study = make_study(blackbox, solver, section, cache, notices)
    if surrogate:
        study = replace(study, surrogate=Blackbox(variables, outputs, Path.cwd(), surrogate.function))
    for text in notices:
        watch.notice(text)
    return run(with_choices(study, reuse=False, fresh=fresh, executor=executor), watch)
