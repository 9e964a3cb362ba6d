"""The report: one page on one run."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcdfo.cache.summary import Origin, Summary
from hpcdfo.display.summary import STOPS
from hpcdfo.report import design
from hpcdfo.report.destination import check_destination, replacing
from hpcdfo.report.progress import progress_chart
from hpcdfo.report.rendering import render
from hpcdfo.report.timeline import OTHER_STEPS, timeline_chart
from hpcdfo.report.trace import Trace, read_trace
from hpcdfo.settings import as_typed

# No red, which is kept for failures.
_STEP_COLOURS = ("#0072b2", "#009e73", "#e69f00", "#56b4e9", "#7b5ea7", "#cc79a7", "#8a6d3b", "#37474f")
_FEW_VARIABLES, _FEW_CONSTRAINTS = 24, 12


class Worker(NamedTuple):
    name: str
    evaluations: int
    failed: int
    seconds: float


def write_report(cache: str | os.PathLike[str], output: str | os.PathLike[str] | None = None) -> Path:
    """Write one self-contained HTML page on a run, and return its path. This is safe during the run.

    Args:
        cache: The run's .h5 file.
        output: The page; by default the cache's name with .html.
    """
    if output is not None:
        check_destination(Path(output))
    trace = read_trace(Path(cache), ranked=True)
    path = Path(cache).with_suffix(".html") if output is None else Path(output)
    page = render("report.html", title=Path(cache).stem, **_run(trace), **_design(trace))
    with replacing(path) as file:
        file.write(page)
    return path


def _run(trace: Trace) -> dict[str, Any]:
    summary = trace.summary
    steps = _steps(summary)
    main = [name for name, step in steps if name != "start" and step.evaluations]
    colours = dict(zip(main, _STEP_COLOURS, strict=False))
    solver = trace.facts.settings.get("solver", {})
    settings = {key: solver.get(key) for key in ("target", "patience")} | solver.get("options", {})
    killed = "Not running: it was killed."
    return {
        "run": summary,
        "objective": summary.outputs.names[summary.outputs.objective],
        "state": "Running" if summary.running else STOPS.get(summary.stop or "", [killed])[0].rstrip("."),
        "seconds": trace.sittings[-1],
        "sittings": list(zip(summary.restarts, np.diff(trace.sittings), strict=False)),
        "spent": np.bincount(trace.restart[trace.own], minlength=len(summary.restarts)),
        "progress": progress_chart(trace),
        "timeline": timeline_chart(trace, colours),
        "steps": [(name, step, colours.get(name, OTHER_STEPS)) for name, step in steps],
        "workers": _workers(trace),
        "durations": _durations(trace),
        "ranking": [(name, value) for name, value in summary.ranking() if value > 0],
        "estimated": trace.estimated,
        "settings": {key: as_typed(value) for key, value in settings.items() if value is not None},
    }


def _design(trace: Trace) -> dict[str, Any]:
    summary = trace.summary
    best, first, variables = summary.best, summary.first, summary.variables
    if not (best and first):
        return {}
    margins = design.margins(summary.outputs, best, first)
    feasible = trace.progress(trace.count)
    return {
        "from_start": np.array_equal(first.x, variables.start),
        "found_at": trace.count[best.row] if trace.own[best.row] else None,
        "feasible_at": feasible.at[0] if best.feasible else None,
        "late_gain": _late_gain(trace),
        "variables": design.settings(variables, best),
        "design": design.design_chart(variables, best) if len(variables) > _FEW_VARIABLES else None,
        "margins": margins,
        "main_margins": margins if len(margins) <= _FEW_CONSTRAINTS else design.tightest_by_block(margins),
        "recorded": design.recorded(summary),
    }


def _late_gain(trace: Trace) -> tuple[float, float] | None:
    """The best before the last quarter of the run, and the share of the gain since: is more budget of use?"""
    curve, late = trace.progress(trace.count), 0.75 * trace.summary.evaluations
    if len(curve.at) < 2 or curve.at[0] > late or trace.summary.evaluations < 8:
        return None
    first, before, best = curve.values[0], float(curve(late)), curve.values[-1]
    return trace.summary.outputs.sign * before, (before - best) / (first - best)


def _steps(summary: Summary) -> list[tuple[str, Origin]]:
    return sorted(summary.origins.items(), key=lambda item: -item[1].evaluations)


def _workers(trace: Trace) -> list[Worker]:
    """Those with the most failures first, then the slowest."""
    own, size = trace.own, len(trace.workers)
    weights = (None, trace.failed[own], (trace.finished - trace.started)[own])
    columns = (np.bincount(trace.worker[own], weight, size).tolist() for weight in weights)
    workers = [Worker(*row) for row in zip(trace.workers, *columns, strict=True) if row[1]]
    return sorted(workers, key=lambda worker: (-worker.failed, -worker.seconds / worker.evaluations))


def _durations(trace: Trace) -> list[float]:
    """The shortest, the median and the longest of the successes."""
    seconds = (trace.finished - trace.started)[trace.own & ~trace.failed]
    return np.quantile(seconds, [0, 0.5, 1]).tolist() if seconds.size else []
