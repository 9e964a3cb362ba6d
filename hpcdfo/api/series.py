"""The runs of a comparison: every method with every seed on every config, each in a cache of its own."""

import hashlib
import math
import os
import re
import time
import tomllib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcdfo.api.solving import watching
from hpcdfo.cache.facts import Facts
from hpcdfo.cache.files import unused_name
from hpcdfo.cache.lease import is_held
from hpcdfo.cache.reader import Reader
from hpcdfo.config.document import read_config
from hpcdfo.config.problem import within
from hpcdfo.config.study import read_study, with_choices
from hpcdfo.coordinator import Study, inheritance, run
from hpcdfo.coordinator.fingerprint import fingerprint
from hpcdfo.coordinator.signals import Signals
from hpcdfo.coordinator.solver import make_optimizer
from hpcdfo.display.summary import best_value, counted
from hpcdfo.errors import InputError
from hpcdfo.report.runs import LABEL
from hpcdfo.settings import as_typed
from hpcdfo.solvers import methods

_MOST_SEEDS = 1000


class Entrant(NamedTuple):
    label: str
    method: str
    options: dict[str, Any]

    @property
    def file_name(self) -> str:
        """The label, with a digest of it if it cannot stand in a file's name as it is."""
        plain = re.sub(r"[^A-Za-z0-9=+.-]+", "_", self.label)[:80]
        return (
            plain if plain == self.label else f"{plain}-{hashlib.sha256(self.label.encode()).hexdigest()[:6]}"
        )


def read_entrants(specs: Sequence[str]) -> list[Entrant]:
    """Each of `specs` is `name`, `name:key=value,key=value`, or several of these between commas."""
    found: list[tuple[str, dict[str, str]]] = []
    for spec in specs:
        for i, word in enumerate(_words(spec)):
            name, colon, option = word.partition(":")
            if "=" in name and i:
                option = word
            else:
                found.append((name.strip(), {}))
            key, equals, value = map(str.strip, option.partition("="))
            if "=" in found[-1][0] or ((colon or option) and not (key and equals and value)):
                raise InputError(f"method {as_typed(spec)}: write a name, or name:option=value,option=value")
            if key:
                found[-1][1][key] = value
    entrants = {}
    for name, options in found:
        methods.find(name)
        label = f"{name}:{','.join(f'{key}={value}' for key, value in options.items())}".removesuffix(":")
        entrants[label] = Entrant(label, name, {key: _value(text) for key, text in options.items()})
    return list(entrants.values())


def _words(spec: str) -> list[str]:
    """Split at the commas outside brackets."""
    words, depth = [""], 0
    for character in spec:
        depth += (character == "[") - (character == "]")
        if character == "," and not depth:
            words.append("")
        else:
            words[-1] += character
    return words


def _value(text: str) -> Any:
    """As in a config, but text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


class Series:
    """Making one checks every run, so that a slip in the last does not show only after a day."""

    def __init__(
        self,
        configs: Sequence[Path],
        specs: Sequence[str],
        progress: bool,
        *,
        seeds: int = 3,
        folder: str | os.PathLike[str] | None = None,
        reuse: bool = False,
        fresh: bool = False,
        executor: Any = None,
        **settings: Any,
    ) -> None:
        self._began, self._progress, self._settings, self._fresh = time.monotonic(), progress, settings, fresh
        if not isinstance(seeds, int | np.integer) or not 1 <= seeds <= _MOST_SEEDS:
            raise InputError(f"seeds = {seeds!r}; give how many runs each method gets, 1 to {_MOST_SEEDS}")
        if own := next((key for key in ("method", "options", "cache") if key in settings), None):
            raise InputError(f"`{own}` is set for each run by compare; give `methods` and `folder` instead")
        entrants = read_entrants(specs)
        self.folders = _folders(configs, folder)
        # Seed by seed, so that a series that is cut short has about as many runs of each method.
        self._studies: list[Study] = []
        self.caches: list[list[tuple[Path, int]]] = [[] for _ in configs]  # with their budgets
        firsts = [read_config(path, settings) for path in configs]
        for turn in range(seeds):
            for first, place, caches in zip(firsts, self.folders, self.caches, strict=True):
                for entrant in entrants:
                    seed = first.solver.seed + turn
                    cache = place / f"{entrant.file_name}-seed{seed}.h5"
                    study = self._study(first.path, entrant, seed, cache)
                    study = with_choices(study, reuse=reuse, fresh=fresh, executor=executor)
                    study = replace(study, old_cache="reuse" if reuse else "check")
                    caches.append((cache, self._check(study, cache)))
                    self._studies.append(study)
        for text in dict.fromkeys(text for config in firsts for text in config.notices):
            self._notice(text)

    def run(self) -> str | None:
        """Returns "walltime" or "signal" if it was cut short."""
        if self._fresh:
            self._set_aside()
        end = self._began + min(study.walltime or math.inf for study in self._studies)
        with Signals() as signals:
            for number, study in enumerate(self._studies, 1):
                if signals.name or (left := end - time.monotonic()) <= 0:
                    return "signal" if signals.name else "walltime"
                name = (
                    f"{study.settings[LABEL]} with seed {study.seed} on {Path(study.settings['config']).name}"
                )
                self._announce(f"Run {number} of {len(self._studies)}: {name}.")
                with watching(self._progress) as watch:  # a display follows only one run
                    summary = run(replace(study, walltime=None if left == math.inf else left), watch)
                if summary.stop in ("walltime", "signal"):
                    return summary.stop
                found = best_value(summary) if summary.best else "no success"
                self._announce(f"After {counted(summary.evaluations, 'evaluation')}: {found}")
        return None

    def _announce(self, text: str) -> None:
        if self._progress:
            self._notice(text)

    def _notice(self, text: str) -> None:
        with watching(self._progress) as watch:
            watch.notice(text)

    def _study(self, path: Path, entrant: Entrant, seed: int, cache: Path) -> Study:
        config = read_config(path, self._settings | {"method": entrant.method, "seed": seed, "cache": cache})
        options = {**config.solver.options, **entrant.options}
        methods.find(entrant.method).options.parse(entrant.options and options, f"method {entrant.label}")
        study = read_study(replace(config, solver=config.solver.model_copy(update={"options": options})))
        return replace(study, settings={**study.settings, LABEL: entrant.label})

    def _check(self, study: Study, cache: Path) -> int:
        """Refuse what `run` would refuse, and a cache that would give a method a head start. The budget."""
        blackbox = study.blackbox
        unused = np.zeros(len(blackbox.outputs.constrained))
        with within(f"method {study.settings[LABEL]}"):
            surrogate = (lambda x: (0.0, unused)) if study.surrogate else None
            budget = make_optimizer(study, study.backend.workers or 1, surrogate).budget
        if self._fresh or not (os.path.isfile(cache) and os.path.getsize(cache)):
            return budget
        with Reader(cache) as old:
            if not inheritance.has_success(old):
                return budget
            options = old.facts.settings.get("solver", {}).get("options", {})
            changed = old.facts.problem_json() != Facts(blackbox.variables, blackbox.outputs).problem_json()
            now = study.settings["solver"]["options"]
            if study.old_cache == "check" and (
                changed or any(now.get(k, v) != v for k, v in options.items())
            ):
                what = "variables or outputs" if changed else "options"
                raise InputError(
                    f"{cache} was run with other {what}, so going on "
                    "from it would not be a fair run. Give --fresh to rename its folder and begin anew, "
                    "another --folder, or --reuse to go on all the same"
                )
            inheritance.check_old(study, old, fingerprint(blackbox), lambda text: None)
        return budget

    def _set_aside(self) -> None:
        folders = [folder for folder in self.folders if os.path.isdir(folder)]
        for folder in folders:
            if held := next(filter(is_held, folder.glob("*.h5")), None):
                raise InputError(f"{held} is being written by another run; wait for it, or stop it")
        for folder in folders:
            try:
                target = folder.rename(unused_name(folder, "old"))
            except OSError as error:
                raise InputError(f"cannot rename {folder}: {error.strerror}; give another --folder") from None
            self._notice(f"The old caches are now in {target}.")


def _folders(configs: Sequence[Path], given: str | os.PathLike[str] | None) -> list[Path]:
    """NAME.compare beside each config, or inside the given folder."""
    folders = [Path(given or path.parent).absolute() / f"{path.stem}.compare" for path in configs]
    for i, folder in enumerate(folders):
        if folder in folders[:i]:
            raise InputError(
                f"{configs[folders.index(folder)]} and {configs[i]} would share {folder}; rename one of them"
            )
        if blocking := next((p for p in (folder, *folder.parents) if os.path.isfile(p)), None):
            raise InputError(f"{blocking} is a file, so the caches cannot go there; give another --folder")
    return folders
