"""A config file with its sections checked, each by itself."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from hpcdfo.backends.launch import world
from hpcdfo.config.nomad.parameters import is_parameter_file
from hpcdfo.config.nomad.translation import Translation
from hpcdfo.config.sections import (
    LARGEST_CONFIG,
    MOST_OUTPUTS,
    MOST_VARIABLES,
    SECTIONS,
    BlackboxSection,
    NomadSection,
    OutputSection,
    RunSection,
    SolverSection,
    SurrogateSection,
    VariableSection,
)
from hpcdfo.config.toml import parse_toml
from hpcdfo.errors import InputError, choices
from hpcdfo.settings import Settings, as_typed
from hpcdfo.text.decoding import read_text

_S = TypeVar("_S", bound=Settings)


@dataclass(frozen=True)
class Config:
    path: Path  # as the user gave it
    home: Path  # absolute; what the config's paths are relative to
    blackbox: BlackboxSection
    variables: list[VariableSection]
    outputs: list[OutputSection]
    solver: SolverSection
    run: RunSection
    surrogate: SurrogateSection | None
    nomad: NomadSection
    notices: list[str]

    def locate(self, name: str) -> Path:
        return locate(self.home, name)

    @property
    def cache(self) -> Path:
        if self.run.cache is None:
            return self.path.absolute().with_suffix(".h5")
        return self.locate(self.run.cache.replace("{seed}", str(self.solver.seed)))


def locate(home: Path, name: str) -> Path:
    """A path of a config. One written on Windows is found too."""
    path = home / os.path.expanduser(name)
    turned = home / name.replace("\\", "/")
    return turned if "\\" in name and not os.path.exists(path) and os.path.exists(turned) else path


def read_config(path: Path, overrides: Mapping[str, Any] | None = None) -> Config:
    """A TOML or NOMAD file. `overrides` are keys of [solver] and [run]; their paths are the caller's."""
    text = read_text(path, LARGEST_CONFIG)
    overrides = overrides or {}
    if not is_parameter_file(text):
        config = check_document(parse_toml(text, path), path, path.absolute().parent, [], overrides)
        if config.run.workers and (idle := world().size - 1 - config.run.workers) > 0:
            config.notices.append(f"workers = {config.run.workers} leaves {idle} of the ranks idle.")
        return config
    nomad = Translation(text, path)
    if world().size > 1:
        del nomad.document["run"]["workers"]
    elif nomad.document["run"]["workers"] == 1 and overrides.get("workers") is None:
        nomad.notices.append(
            "One evaluation runs at a time, as in NOMAD. "
            "Give --workers if several can share the blackbox's folder."
        )
    return check_document(nomad.document, path, nomad.home, nomad.notices, overrides)


def check_document(
    document: Mapping[str, Any], path: Path, home: Path, notices: list[str], overrides: Mapping[str, Any]
) -> Config:
    for name, content in document.items():
        if name not in SECTIONS:
            kind = "section" if isinstance(content, dict) else "key"
            raise InputError(f"{path}: unknown {kind} {name!r}. {_home_of(name) or choices(name, SECTIONS)}")
    for name, example in [("blackbox", 'python = "model.py:simulate"'), ("variables", "start = [0, 0]")]:
        if not document.get(name):
            raise InputError(
                f"{path}: [{name}] is missing or empty; add it with a key such as {example}. "
                "`hpcdfo init` writes an example"
            )
    sections = {**document, **_overridden(document, overrides)}

    def section(model: type[_S], name: str) -> _S:
        return _parse(model, sections.get(name, {}), f"{path}: [{name}]")

    return Config(
        path=path,
        home=home,
        blackbox=section(BlackboxSection, "blackbox"),
        variables=_blocks(VariableSection, document["variables"], f"{path}: [[variables]]", MOST_VARIABLES),
        outputs=_blocks(OutputSection, document.get("outputs", []), f"{path}: [[outputs]]", MOST_OUTPUTS),
        solver=section(SolverSection, "solver"),
        run=section(RunSection, "run"),
        surrogate=section(SurrogateSection, "surrogate") if "surrogate" in document else None,
        nomad=section(NomadSection, "nomad"),
        notices=notices,
    )


def split_settings(settings: Mapping[str, Any], where: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Keys given outside a file, checked and sorted into [solver] and [run]. None is not given."""
    known = [*SolverSection.model_fields, *RunSection.model_fields]
    if unknown := next((key for key in settings if key not in known), None):
        raise InputError(f"{where}: unknown setting {unknown!r}. {choices(unknown, known)}")
    solver, run = (
        {key: value for key, value in settings.items() if key in model.model_fields and value is not None}
        for model in (SolverSection, RunSection)
    )
    if isinstance(run.get("cache"), os.PathLike) or (isinstance(run.get("cache"), str) and run["cache"]):
        run["cache"] = _absolute(run["cache"])
    if isinstance(run.get("scheduler"), str | os.PathLike) and not is_address(str(run["scheduler"])):
        run["scheduler"] = _absolute(os.path.expandvars(run["scheduler"]))
    if "warm_start" in run:
        starts = (
            [run["warm_start"]] if isinstance(run["warm_start"], str | os.PathLike) else run["warm_start"]
        )
        run["warm_start"] = [_absolute(s) if isinstance(s, str | os.PathLike) else s for s in starts]
    SolverSection.parse(solver, where)
    RunSection.parse(run, where)
    return solver, run


def is_address(scheduler: str) -> bool:
    """Rather than the name of a scheduler file."""
    return "://" in scheduler or scheduler.rpartition(":")[2].isdigit()


def _absolute(path: str | os.PathLike[str]) -> str:
    return str(locate(Path.cwd(), os.fspath(path)))


def _overridden(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    solver, run = document.get("solver", {}), document.get("run", {})
    if not (isinstance(solver, dict) and isinstance(run, dict)):
        return {}
    new_solver, new_run = split_settings(overrides, "the options given")
    if new_solver.get("method") not in (None, solver.get("method", "auto")):
        solver = {**solver, "options": {}}  # they were another method's
    if new_run.get("backend") in ("serial", "mpi"):
        dropped = ("scheduler", "jobqueue", "workers" if new_run["backend"] == "serial" else "")
        run = {key: value for key, value in run.items() if key not in dropped}
    if "warm_start" in new_run and isinstance(earlier := run.get("warm_start", []), list | str):
        new_run["warm_start"] += [earlier] if isinstance(earlier, str) else earlier
    return {"solver": solver | new_solver, "run": run | new_run}


def _blocks(model: type[_S], content: Any, where: str, most: int) -> list[_S]:
    blocks = content if isinstance(content, list) else [content]
    if len(blocks) > most:
        raise InputError(f"{where}: there are {len(blocks):,} blocks, and the limit is {most:,}; give fewer")
    names = [block.get("name") if isinstance(block, dict) else None for block in blocks]
    return [
        _parse(model, block, f"{where} {repr(name) if isinstance(name, str) else f'block {i}'}")
        for i, (name, block) in enumerate(zip(names, blocks, strict=True), 1)
    ]


def _parse(model: type[_S], content: Any, where: str) -> _S:
    if isinstance(content, list) and content and isinstance(content[0], dict):
        raise InputError(f"{where}: there is only one such section; write its name in single brackets")
    if not isinstance(content, dict):
        raise InputError(f"{where} is {as_typed(content)}; write it as a section, with its keys below it")
    for key, value in content.items():
        if key not in model.model_fields and (advice := _home_of(key)):
            raise InputError(f"{where}: unknown key {key!r} (= {as_typed(value)}). {advice}")
    return model.parse(content, where)


def _home_of(key: str) -> str:
    """The advice for a key that stands in the wrong section."""
    homes = [name for name, model in SECTIONS.items() if key in model.model_fields and name != "surrogate"]
    return f"It belongs under {' or '.join(f'[{name}]' for name in homes)}." if homes else ""
