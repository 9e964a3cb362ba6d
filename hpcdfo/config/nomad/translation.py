"""A NOMAD parameter file as the sections of a config."""

import os
import re
import shlex
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from hpcdfo.config.nomad.keywords import METHODS, sort_entries
from hpcdfo.config.nomad.parameters import Entry, entries
from hpcdfo.config.nomad.problem import output_blocks, starts, variable_block
from hpcdfo.config.sections import MOST_VARIABLES
from hpcdfo.config.warm_start import is_nomad_cache, read_nomad_cache
from hpcdfo.errors import InputError
from hpcdfo.text.decoding import read_text
from hpcdfo.text.tables import LARGEST_TABLE

# As a target, any feasible point meets this.
_ANY_VALUE = 1e99
_NEEDS_SHELL = re.compile(r"[|&;<>$`*?~]|^\w+=")


class Translation:
    """`document` holds the sections. Its paths are relative to `home`, where the blackbox runs."""

    def __init__(self, text: str, path: Path, home: Path | None = None) -> None:
        self.notices: list[str] = []
        self._path = path
        self._given = sort_entries(entries(text, path), self.notices)
        for keyword, why in [("DIMENSION", "the number of variables"), ("BB_EXE", "the blackbox's program")]:
            if keyword not in self._given:
                raise InputError(f"{path}: {keyword} is missing; add a line with {why}")
        self._folder = self._problem_folder()
        self.home = home or self._folder
        solver, run = self._solver(), self._run()
        outputs = output_blocks(self._entry("BB_OUTPUT_TYPE"), self.notices)
        self.document: dict[str, Any] = {
            "blackbox": self._program(self._given["BB_EXE"][0]),
            "variables": [self._variables(outputs, run)],
            "outputs": outputs,
            "solver": solver,
            "run": run,
            "nomad": self._files(solver.get("seed", 0)),
        }
        if surrogate := self._entry("SURROGATE_EXE") or self._entry("SGTE_EXE"):
            self.document["surrogate"] = self._program(surrogate)

    def _entry(self, keyword: str) -> Entry | None:
        return self._given[keyword][0] if keyword in self._given else None

    def _flag(self, keyword: str, default: bool = False) -> bool:
        entry = self._entry(keyword)
        return entry.flag() if entry else default

    def _count(self, keyword: str) -> int | None:
        entry = self._entry(keyword)
        return entry.whole() if entry else None

    def _problem_folder(self) -> Path:
        """The file's own folder, unless the files that it names are in the current one or one above it."""
        beside = self._path.absolute().parent
        lines = [*self._given["BB_EXE"][:1], *self._given.get("X0", [])]
        names = [word.lstrip("$") for entry in lines for word in " ".join(entry.words[:4]).split()]
        nested = [name for name in names if len(PurePath(name).parts) > 1]  # too telling to match by chance
        places = [(beside, names), (Path.cwd(), names), *((above, nested) for above in beside.parents[:3])]
        folder, _ = max(places, key=lambda place: sum(os.path.isfile(place[0] / name) for name in place[1]))
        if folder != beside:
            self.notices.append(
                f"What {self._path} names is not beside it, so paths are taken from {folder}."
            )
        return folder

    def _find(self, name: str) -> Path:
        path, beside = self._folder / name.replace("\\", "/"), self._path.absolute().parent / name
        return beside if os.path.exists(beside) and not os.path.exists(path) else path

    def _relative(self, name: str) -> str:
        return name if os.path.isabs(name) else os.path.relpath(self._find(name), self.home)

    def _program(self, entry: Entry) -> dict[str, Any]:
        whole = list(dict.fromkeys(entry.words))
        if len(whole) > 1 and not whole[0].startswith("$"):
            raise entry.error("hpcdfo runs one program; quote a command of several words, or write a script")
        text = whole[0] if len(whole) == 1 else " ".join(entry.words)
        words = [text] if os.path.isfile(self._find(text)) else text.split()
        if not words:
            raise entry.error("it names no program; give one")
        shell = any(_NEEDS_SHELL.search(word[1:]) for word in words if word.startswith("$"))
        command = [self._word(word, first=i == 0, shell=shell) for i, word in enumerate(words)]
        if shell:
            command = ["sh", "-c", f'{" ".join(command)} "$1"', "sh"]
        elif _lacks_interpreter(self._find(words[0].removeprefix("$"))):
            command.insert(0, "sh")  # as the shell does, through which NOMAD runs it
        section = {"command": [*command, "{input}"], "folder": "shared", "line": "first"}
        return section if self._flag("BB_REDIRECTION", True) else section | {"result": "{input}.output"}

    def _word(self, word: str, *, first: bool, shell: bool) -> str:
        """A word after $ stays as it is. NOMAD takes any other for a path, even a flag; we do not."""
        bare = word.removeprefix("$")
        exists = bool(bare) and os.path.isfile(self._find(bare))
        if word.startswith("$") and (self.home == self._folder or not exists or (first and "/" not in bare)):
            return bare
        if not (exists or first):
            return word
        path = self._relative(bare)
        path = f"./{path}" if (first or shell) and "/" not in path else path
        return shlex.quote(path) if shell else path

    def _variables(self, outputs: list[dict[str, Any]], run: dict[str, Any]) -> dict[str, Any]:
        n = self._count("DIMENSION") or 0
        if not 0 < n <= MOST_VARIABLES:
            raise self._given["DIMENSION"][0].error(
                f"give a number of variables from 1 to {MOST_VARIABLES:,}"
            )
        lines = self._given.get("X0", [])
        caches = [entry for entry in [*lines, *self._given.get("CACHE_FILE", [])] if self._is_cache(entry)]
        points = starts([entry for entry in lines if entry not in caches], n, self._find)
        if not points and caches:
            points = _best_of(self._find(caches[0].word()), n, outputs)
        block = variable_block(self._given, points or [np.full(n, np.nan)], self._find)
        if "start" not in block:
            if not np.isfinite(np.r_[block.get("lower", np.inf), block.get("upper", np.inf)]).all():
                raise InputError(
                    f"{self._path}: there is no X0, no CACHE_FILE with a point, and no two bounds on every "
                    "variable to take the middle of; give X0"
                )
            self.notices.append("There is no X0, so the search starts from the middle of the bounds.")
        warm = [
            *dict.fromkeys(self._relative(entry.word()) for entry in caches),
            *(p.tolist() for p in points[1:]),
        ]
        if warm:
            run["warm_start"] = warm
        return block

    def _is_cache(self, entry: Entry) -> bool:
        if len(entry.words) != 1 or not os.path.isfile(path := self._find(entry.words[0])):
            return False
        try:
            return is_nomad_cache(read_text(path, LARGEST_TABLE))
        except InputError as error:
            if entry.keyword == "CACHE_FILE":
                self.notices.append(
                    f"CACHE_FILE is skipped: {error}. A history file can be a warm start instead."
                )
            return False

    def _solver(self) -> dict[str, Any]:
        solver: dict[str, Any] = {}
        chosen = [method for key, method in METHODS.items() if self._flag(key)]
        if chosen or self._count("LH_EVAL"):
            solver["method"] = chosen[0] if chosen else "random"
        budgets = [self._count(key) for key in ("MAX_BB_EVAL", "MAX_EVAL", "MAX_SIM_BB_EVAL", "LH_EVAL")]
        if any(budgets):
            solver["budget"] = min(filter(None, budgets))
        else:
            self.notices.append(
                "There is no MAX_BB_EVAL, so the default budget is 100 evaluations a variable."
            )
        if seed := self._entry("SEED"):
            if seed.word().upper() in ("DIFF", "-1"):
                self.notices.append("SEED asks for a new seed each time; it is 0, so that a run can go on.")
            elif seed.word().upper() != "NONE":
                solver["seed"] = seed.whole()
        if target := self._entry("F_TARGET"):
            solver["target"] = target.number()
        return solver | {"target": _ANY_VALUE} if self._flag("STOP_IF_FEASIBLE") else solver

    def _run(self) -> dict[str, Any]:
        # A blackbox written for one evaluation at a time may use fixed file names.
        run: dict[str, Any] = {
            "workers": self._count("NB_THREADS_PARALLEL_EVAL") or self._count("NB_THREADS_OPENMP") or 1
        }
        if seconds := self._count("MAX_TIME"):
            run["walltime"] = seconds
        if (folder := self._entry("TMP_DIR")) and os.path.isdir(self._find(folder.word())):
            run["scratch"] = self._relative(folder.word())
        return run

    def _files(self, seed: int) -> dict[str, Any]:
        files: dict[str, Any] = {}
        for key in ("history", "solution", "stats"):
            if entry := self._entry(f"{key.upper()}_FILE"):
                stem, ending = os.path.splitext(name := entry.words[0] if key == "stats" else entry.word())
                as_given = os.path.isabs(name) or stem.endswith(f".{seed}")
                seeded = self._flag("ADD_SEED_TO_FILE_NAMES", True) and not as_given
                files[key] = self._relative(f"{stem}.{seed}{ending}" if seeded else name)
                if key == "stats" and entry.words[1:]:
                    files["stats_columns"] = " ".join(entry.words[1:])
        return (
            files | {"stats_of_all": True} if "stats" in files and self._flag("DISPLAY_ALL_EVAL") else files
        )


def _lacks_interpreter(program: Path) -> bool:
    """Whether it is an executable script without a #! line."""
    try:
        with program.open("rb") as file:
            head = file.read(256)
    except (OSError, ValueError):
        return False
    return os.access(program, os.X_OK) and not head.startswith(b"#!") and b"\0" not in head


def _best_of(cache: Path, n: int, outputs: list[dict[str, Any]]) -> list[np.ndarray]:
    """The point of a NOMAD cache with the least violation, and then the least objective, if it has any."""
    roles = [block for block in outputs for _ in range(block.get("size", 1))]
    records, _ = read_nomad_cache(read_text(cache, LARGEST_TABLE), cache, n, len(roles))
    ranked = []
    for x, values in records:
        pairs = list(zip(values or [], roles, strict=False))
        missed = sum(max(value, 0) for value, role in pairs if "upper" in role)
        f = sum(value for value, role in pairs if "goal" in role)
        ranked += [] if np.isnan(missed + f) else [(missed, f, x)]
    return [np.array(min(ranked)[2])] if ranked else []
