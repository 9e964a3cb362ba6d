"""What `solve` prints at its end, and `status` at any time."""

import os
import shlex
import textwrap
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hpcdfo.cache import Summary
from hpcdfo.cache.files import kept_path
from hpcdfo.problem.blocks import Block, block_slices
from hpcdfo.problem.outputs import Outputs
from hpcdfo.text.decoding import printable
from hpcdfo.text.durations import format_duration

_MOST_BLOCKS, _MOST_VALUES, _MOST_LISTED, _WIDTH = 40, 64, 5, 100

# Why it stopped, and what to do about it.
STOPS = {
    "budget": ("Finished: the budget is spent.", "To go on, solve again with a larger --budget."),
    "converged": (
        "Finished: converged; the steps are at their least size, or no new point exists.",
        "To look elsewhere, solve again with another --method or --seed; no point is evaluated twice.",
    ),
    "target": ("Finished: the target is reached.", "To go on, change or remove `target` and solve again."),
    "stalled": (
        "Finished: stalled; there was no gain in `patience` evaluations.",
        "To go on, raise `patience` or try another --method.",
    ),
    "walltime": ("Stopped by the time limit.", "The same command continues the run."),
    "signal": ("Stopped by a signal.", "The same command continues the run."),
    "error": ("Stopped by an error.", "Mend its cause; the same command then continues the run."),
}
_KILLED = ("Not running: it was killed.", "The same command continues the run.")


def describe(summary: Summary) -> str:
    parts = [_state(summary), _steps(summary), _failures(summary), _design(summary), _advice(summary)]
    return printable("\n\n".join(filter(None, ("\n".join(part) for part in parts))))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def best_value(summary: Summary) -> str:
    """Such as `mass = 41.2 (12% below the start)`."""
    best, first, outputs = summary.best, summary.first, summary.outputs
    assert best and first
    text = f"{outputs.names[outputs.objective]} = {best.f:.10g}"
    if not best.feasible:
        return f"{text} (infeasible, violation {best.violation:.4g})"
    notes = ["feasible"] * bool(len(outputs.constrained))
    if first.row != best.row:
        notes.append(f"from {first.f:.7g}{'' if first.feasible else ', infeasible'}")
    return f"{text} ({'; '.join(notes)})" if notes else text


def named_values(blocks: Sequence[Block], values: np.ndarray, most: int = _MOST_VALUES) -> Iterator[str]:
    """A line for each block. Of one with more than `most` values, only the beginning and the range."""
    width = min(max(len(block.name) for block in blocks[:_MOST_BLOCKS]), 30)
    for name, part in block_slices(blocks[:_MOST_BLOCKS]).items():
        own = values[part]
        shown = [f"{value:.8g}" for value in own[: most if len(own) <= most else 4].tolist()]
        more = f" ... ({len(own):,} values, from {own.min():.8g} to {own.max():.8g})" * (len(own) > most)
        label = f"  {name:<{width}} = "
        lines = textwrap.wrap(" ".join(shown) + more, _WIDTH - width, break_on_hyphens=False)
        yield label + f"\n{' ' * len(label)}".join(lines)
    if len(blocks) > _MOST_BLOCKS:
        yield f"  ... and {len(blocks) - _MOST_BLOCKS:,} more"


def missed_limits(outputs: Outputs, values: np.ndarray) -> Iterator[str]:
    """The constraints that are not met, the worst first."""
    c = outputs.split(values)[1]
    missed = outputs.constrained[np.argsort(-c, kind="stable")[: np.sum(c > 0)]]
    for i in missed[:_MOST_LISTED]:
        side, limit = (
            ("above", outputs.upper[i]) if values[i] > outputs.upper[i] else ("below", outputs.lower[i])
        )
        yield f"  {outputs.names[i]} = {values[i]:.10g} is {side} its limit of {limit:.10g}"
    if len(missed) > _MOST_LISTED:
        yield f"  ... and {len(missed) - _MOST_LISTED:,} more"


def short_path(path: Path) -> str:
    """As a word of a command line, relative if it is below the current folder."""
    return shlex.quote(str(path.absolute()).removeprefix(os.getcwd() + os.sep))


def _state(summary: Summary) -> Iterator[str]:
    latest = summary.latest
    workers = counted(latest.workers, "worker")
    if summary.running:
        left = (
            "" if summary.time_left is None else f"; about {format_duration(round(summary.time_left))} left"
        )
        where = f"{latest.host}{f', job {latest.job}' if latest.job else ''}"
        ago = format_duration(max(round(time.time() - latest.updated), 0))
        yield f"Running on {where}: {latest.busy} of {workers} busy {ago} ago{left}."
    else:
        yield f"{STOPS.get(latest.stop or '', _KILLED)[0]} {latest.message}".strip()
    extras = [f"{summary.failed:,} failed"] + [f"{summary.imported:,} more imported"] * bool(summary.imported)
    over = f" over {len(summary.restarts)} sittings" if len(summary.restarts) > 1 else ""
    yield (
        f"{summary.evaluations:,} of {latest.budget:,} evaluations ({', '.join(extras)}) "
        f"in {format_duration(summary.elapsed)}{over}, by method {latest.method}."
    )
    if summary.mean_duration is not None:
        yield (
            f"One took {format_duration(summary.mean_duration)} on average; {workers} "
            f"({latest.backend}) spent {summary.utilization:.0%} of the time in the blackbox."
        )
    yield from (f"{text}." for text in summary.damage)


def _design(summary: Summary) -> Iterator[str]:
    if not (best := summary.best):
        yield "No evaluation has succeeded."
        return
    yield f"Best: {best_value(summary)}"
    yield from named_values(summary.variables.blocks, best.x)
    if len(summary.outputs) > 1:
        yield "Its outputs:"
        yield from named_values(summary.outputs.blocks, best.outputs, most=10)
    if not best.feasible:
        yield "No feasible point was found. This one comes nearest:"
        yield from missed_limits(summary.outputs, best.outputs)
    if ranking := summary.ranking()[:_MOST_LISTED]:
        yield f"Most influential: {', '.join(f'{name} ({value:.2g})' for name, value in ranking)}"


def _steps(summary: Summary) -> Iterator[str]:
    """What each step of the method spent, and its share of the gain in the best feasible value."""
    origins = {name: origin for name, origin in summary.origins.items() if origin.evaluations}
    if len(origins) < 2:
        return
    total, width = sum(origin.gain for origin in origins.values()), max(4, *map(len, origins))
    yield f"  {'Step':<{width}}  Evaluations  Improvements  Gain"
    for name, origin in sorted(origins.items(), key=lambda item: -item[1].evaluations):
        share = origin.gain / total if total else 0
        yield f"  {name:<{width}}  {origin.evaluations:>11,}  {origin.improvements:>12,}  {share:>4.0%}"


def _failures(summary: Summary) -> Iterator[str]:
    if summary.failures:
        yield "Failures:"
    for failure in summary.failures[:_MOST_LISTED]:
        first, *details = failure.reason.strip().splitlines() or [failure.status]
        last = f" ... {details[-1].strip()}" if details and first not in details[-1] else ""
        yield f"  {failure.count:,} x {textwrap.shorten(first + last, 240)}"
    if rest := sum(failure.count for failure in summary.failures[_MOST_LISTED:]):
        yield f"  {rest:,} for other reasons"


def _advice(summary: Summary) -> Iterator[str]:
    if not summary.running:
        yield STOPS.get(summary.stop or "", _KILLED)[1]
    if summary.cache:
        cache = short_path(summary.cache)
        page, table = (short_path(summary.cache.with_suffix(ending)) for ending in (".html", ".csv"))
        if (kept := kept_path(summary.cache)).is_dir():
            yield f"The simulator's own files:  {short_path(kept)}"
        yield f"To see what happened:       hpcdfo report {cache} -o {page}"
        yield f"To get every evaluation:    hpcdfo export {cache} -o {table}"
