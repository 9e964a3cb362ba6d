"""Caches sorted by problem and by method, for a comparison."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from hpcdfo.cache.facts import Facts
from hpcdfo.coordinator.fingerprint import difference
from hpcdfo.errors import InputError
from hpcdfo.report.profiles import Steps
from hpcdfo.report.trace import read_trace
from hpcdfo.settings import as_typed

LABEL = "compared_as"  # the key in a cache's settings for the name that `compare` ran it under
_SET_ASIDE = re.compile(r"\.(old|damaged)-\d+$")


@dataclass(frozen=True, eq=False)
class Run:
    cache: Path
    facts: Facts
    label: str
    seed: int
    budget: int
    workers: int
    stop: str | None
    evaluations: int
    failed: int
    seconds: float
    start: float  # the start's value, minimized; NaN unless it is feasible
    by_count: Steps  # the best feasible value, minimized
    by_clock: Steps
    damage: tuple[str, ...]

    @property
    def final(self) -> float:
        return float(self.by_count(np.inf))

    @property
    def options(self) -> dict[str, Any]:
        return self.facts.settings.get("solver", {}).get("options", {})


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    facts: Facts
    runs: dict[str, list[Run]]  # by label, in the order of their seeds

    @property
    def all_runs(self) -> list[Run]:
        return [run for runs in self.runs.values() for run in runs]

    @property
    def size(self) -> int:
        """How many variables are free."""
        return int(np.sum(self.facts.variables.lower < self.facts.variables.upper))

    @property
    def gap(self) -> tuple[float, float]:
        """From a feasible start's value, or else the worst first feasible one, to the best of any run."""
        found = [run.by_count.values for run in self.all_runs if len(run.by_count.values)]
        if not found:
            return np.nan, np.nan
        starts = [run.start for run in self.all_runs if np.isfinite(run.start)]
        return max(starts or [values[0] for values in found]), min(values[-1] for values in found)


def caches_in(paths: Iterable[Path]) -> list[Path]:
    """A folder stands for the caches in it, but for those that were set aside."""
    found: dict[str, Path] = {}
    for path in paths:
        inside = [path]
        if os.path.isdir(path):
            inside = sorted(cache for cache in path.glob("*.h5") if not _SET_ASIDE.search(cache.stem))
        if not inside:
            raise InputError(f"the folder {path} holds no cache (.h5); name caches, or a config and methods")
        found |= {os.path.realpath(cache): cache for cache in inside}
    return list(found.values())


def read_run(cache: Path, budget: int | None = None) -> Run:
    """As it stood after `budget` evaluations, if it has more."""
    trace = read_trace(cache)
    summary, latest = trace.summary, trace.summary.latest
    cut = budget is not None and budget < summary.evaluations
    within = trace.count <= (budget or np.inf)
    trace = replace(trace, f=np.where(within, trace.f, np.nan))
    first = summary.first
    from_start = first and first.feasible and np.array_equal(first.x, summary.variables.start)
    methods = " then ".join(name for name, _ in groupby(restart.method for restart in summary.restarts))
    return Run(
        cache=cache,
        facts=replace(trace.facts, state={}, replay={}),
        label=trace.facts.settings.get(LABEL) or methods or cache.stem,
        seed=latest.seed,
        budget=min(latest.budget, budget or latest.budget),
        workers=max(restart.workers for restart in summary.restarts),
        stop="budget" if cut else summary.stop,
        evaluations=int(trace.own[within].sum()),
        failed=int((trace.own & trace.failed)[within].sum()),
        seconds=float(trace.finished[within].max() if cut else trace.sittings[-1]),
        start=summary.outputs.sign * first.f if first and from_start else np.nan,
        by_count=trace.progress(trace.count),
        by_clock=trace.progress(trace.finished),
        damage=summary.damage,
    )


def sort_runs(runs: Sequence[Run], *, reuse: bool = False) -> list[Problem]:
    """Runs share a problem if their variables, outputs and blackbox are the same."""
    groups: list[list[Run]] = []
    for run in _told_apart(runs):
        group = next((group for group in groups if not _mismatch(group[0], run, reuse)), None)
        if group is None:
            groups.append(group := [])
        group.append(run)
    labels = {run.label for group in groups for run in group}
    if len(groups) > 1 and len(labels) > 1 and all(len({run.label for run in g}) == 1 for g in groups):
        one = groups[0][0]
        other = next(group[0] for group in groups if group[0].label != one.label)
        raise InputError(
            f"no two methods ran on the same problem: {one.cache} and {other.cache} differ in "
            f"{_mismatch(one, other, reuse)}"
        )
    return problems_of(groups)


def problems_of(groups: Sequence[Sequence[Run]]) -> list[Problem]:
    """Each is named after its config."""
    names = [Path(group[0].facts.settings.get("config") or group[0].cache).stem for group in groups]
    problems = []
    for i, (name, group) in enumerate(zip(names, groups, strict=True)):
        runs: dict[str, list[Run]] = {run.label: [] for run in group}
        for run in sorted(group, key=lambda run: run.seed):
            runs[run.label].append(run)
        suffix = f" ({names[: i + 1].count(name)})" if names.count(name) > 1 else ""
        problems.append(Problem(name + suffix, group[0].facts, runs))
    return problems


def _mismatch(one: Run, other: Run, reuse: bool) -> str | None:
    ours, theirs = one.facts.problem_json(), other.facts.problem_json()
    for part, entries in ours.items():
        for key, values in entries.items():
            if values != theirs[part][key]:
                return (
                    f"their {part} ({'names or sizes' if key == 'blocks' else key}); run them on one config"
                )
    change = None if reuse else difference(one.facts.blackbox, other.facts.blackbox)
    return change and f"their blackbox: {change}. If it gives the same results, give --reuse"


def _told_apart(runs: Sequence[Run]) -> list[Run]:
    """Add to a method's name the options and the workers in which its runs differ."""
    told = []
    for run in runs:
        peers = [other for other in runs if other.label == run.label]
        keys = [k for k, value in run.options.items() if any(p.options.get(k, value) != value for p in peers)]
        options = ",".join(f"{key}={as_typed(run.options[key]).strip(chr(34))}" for key in keys)
        plain = LABEL not in run.facts.settings and options
        told.append(replace(run, label=f"{run.label}:{options}") if plain else run)
    # Seeds of one method may have had more or fewer workers by chance; the same seed twice is on purpose.
    places = [(run.label, run.seed, run.facts.settings.get("config")) for run in told]
    counts = Counter(place for place, _ in set(zip(places, (run.workers for run in told), strict=True)))
    scaled = {label for (label, _, _), count in counts.items() if count > 1}
    return [replace(r, label=f"{r.label}, workers={r.workers}") if r.label in scaled else r for r in told]
