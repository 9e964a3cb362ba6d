"""NOMAD's history, solution and stats files, kept up while a run goes on."""

import math
import os
import re
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import TextIO

import numpy as np

from hpcdfo.cache import Reader, Summary
from hpcdfo.cache.rows import Row
from hpcdfo.config.document import Config
from hpcdfo.coordinator import Study, Watch
from hpcdfo.errors import InputError
from hpcdfo.problem.outputs import violation
from hpcdfo.text.numbers import format_number

_COLUMN = re.compile(r"(%[-+ 0]*\d{0,3}(?:\.\d{1,2})?[dieEfgG])?([A-Za-z_]+)")
# These describe NOMAD's own algorithm. They keep their place, so that the columns after them do too.
_WITHOUT_VALUE = re.compile(
    r"(MESH|FRAME|POLL|DELTA|BLK|SUCCESS|CACHE|ITER|MODEL|SURROGATE|SGTE|STAT)_\w+|H_MAX"
)


class NomadFiles(Watch):
    """Stands before another watch. The files are written anew from the cache when a run resumes."""

    def __init__(self, config: Config, study: Study, watch: Watch) -> None:
        self._section, self._blackbox, self._watch = config.nomad, study.blackbox, watch
        names = {key: getattr(config.nomad, key) for key in ("history", "solution", "stats")}
        self._paths = {key: config.locate(name) for key, name in names.items() if name}
        for key, path in self._paths.items():
            if os.path.realpath(path) in map(os.path.realpath, (config.path, config.cache)):
                raise InputError(f"{config.path}: the {key} file would replace {path}; give it another name")
        self._files: dict[str, TextIO] = {}
        self._begun = False
        self._count, self._first = 0, math.inf
        self._least = (math.inf, math.inf)

    def notice(self, text: str) -> None:
        self._watch.notice(text)

    def progress(self, summary: Summary) -> None:
        if not self._begun:
            self._begun = True
            if not summary.evaluations:
                self._set_history_aside()
            for key in self._paths.keys() - {"solution"}:
                self._write(key, "")
            if summary.cache and summary.evaluations + summary.imported:
                with Reader(summary.cache) as reader:
                    for rows in reader.chunks():
                        for row in rows:
                            self._add(row)
        self._watch.progress(summary)

    def evaluated(self, row: Row, improved: bool) -> bool:
        if self._begun:  # earlier ones are read from the cache
            self._add(row)
        return self._watch.evaluated(row, improved)

    def close(self) -> None:
        for file in self._files.values():
            with suppress(OSError):
                file.close()

    def _set_history_aside(self) -> None:
        """After a kill it is NOMAD's only record of its evaluations."""
        with suppress(KeyError, OSError):
            if (path := self._paths["history"]).is_file() and path.stat().st_size:
                names = (path.with_name(f"{path.name}.old{number}") for number in count(1))
                old = path.rename(next(name for name in names if not name.exists()))
                self.notice(f"The earlier history is now {old}.")

    def _add(self, row: Row) -> None:
        f, c = self._blackbox.outputs.split(row.outputs)
        merit = (float(violation(c)), float(f))
        improved = not row.status and merit < self._least and self._blackbox.variables.admits(row.x)
        self._least = merit if improved else self._least
        line = f"{_numbers(row.x)} {_numbers(row.outputs)}\n"
        if improved and not merit[0]:
            self._write("solution", line)
        self._write("history", line)
        if not row.imported:
            self._count, self._first = self._count + 1, min(self._first, row.started)
            if "stats" in self._paths and (self._section.stats_of_all or (improved and not merit[0])):
                self._write("stats", self._stats_line(row, c))

    def _stats_line(self, row: Row, c: np.ndarray) -> str:
        numbers = {
            **dict.fromkeys(["BBE", "EVAL", "SIM_BBE"], self._count),
            "OBJ": row.outputs[self._blackbox.outputs.objective],
            "SOL": row.x,
            "BBO": row.outputs,
            "CONS_H": np.sum(np.maximum(c, 0) ** 2),
            "TIME": round(row.finished - self._first),
        }
        words = {"GEN_STEP": row.origin, "THREAD_NUM": row.worker}

        def column(match: re.Match[str]) -> str:
            name = match[2].upper()
            if name in numbers:
                return _numbers(np.atleast_1d(numbers[name]), match[1])
            return words.get(name, "-" if _WITHOUT_VALUE.fullmatch(name) else match[0])

        return _COLUMN.sub(column, self._section.stats_columns) + "\n"

    def _write(self, key: str, text: str) -> None:
        """These are copies of what the cache holds, so a fault here does not end the run."""
        if not (path := self._paths.get(key)):
            return
        try:
            if key == "solution":
                _replace(path, text)
                return
            if key not in self._files:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._files[key] = path.open("w", buffering=1)
            self._files[key].write(text)
        except OSError as error:
            del self._paths[key]
            self.notice(f"The {key} file {path} is no longer written: {error.strerror}.")


def _replace(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.part")
    draft.write_text(text)
    draft.replace(path)


def _numbers(values: np.ndarray, style: str | None = None) -> str:
    return " ".join(style % v if style and math.isfinite(v) else format_number(v) for v in values.tolist())
