"""The chart of a run's progress, against evaluations and against the clock."""

import numpy as np
from matplotlib.axes import Axes

from hpcdfo.display.summary import counted
from hpcdfo.report import drawing
from hpcdfo.report.profiles import Steps
from hpcdfo.report.trace import Trace
from hpcdfo.report.words import name_of

_MOST_DOTS, _MOST_STEPS = 20_000, 2_000


def progress_chart(trace: Trace) -> str | None:
    """The objective, and below it the violation if the run began infeasible. None without a success."""
    summary, outputs = trace.summary, trace.summary.outputs
    if not summary.first:
        return None
    tiers = 1 if summary.first.feasible else 2
    unit, unit_name = drawing.time_unit(trace.sittings[-1])
    counts = [trace.count[trace.restart < i].max(initial=0) for i in range(1, len(trace.sittings) - 1)]
    columns = (
        (trace.count, summary.evaluations, np.array(counts)),
        (trace.finished / unit, trace.sittings[-1] / unit, trace.sittings[1:-1] / unit),
    )
    with drawing.canvas(1.7 + 1.6 * tiers) as figure:
        ratios = [2, 1][:tiers]
        grid = figure.subplots(tiers, 2, sharex="col", sharey="row", squeeze=False, height_ratios=ratios)
        for column, (at, end, restarts) in zip(grid.T, columns, strict=True):
            _draw_objective(column[0], trace, at, end)
            if tiers == 2:
                _draw_violation(column[1], trace, at, end)
            for axes in column:
                mark_restarts(axes, restarts)
                axes.set_xlim(-0.02 * (end or 1), 1.02 * (end or 1))
        grid[0, 0].set_ylabel(name_of(outputs.names[outputs.objective], 30))
        low, high = grid[0, 0].get_ylim()
        if beyond := int(np.sum((outputs.sign * trace.f < low) | (outputs.sign * trace.f > high))):
            figure.suptitle(
                f"{counted(beyond, 'point')} beyond this range",
                x=0.01,
                ha="left",
                size=9,
                color=drawing.FAINT,
            )
        if tiers == 2:
            grid[1, 0].set_ylabel("least violation")
        drawing.count_axis(grid[-1, 0].xaxis, "evaluations")
        grid[-1, 1].set_xlabel(f"running time, {unit_name}")
        legend = figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=4)
        for line in legend.get_lines():
            line.set(markersize=6, alpha=1)
        return drawing.embedded(figure)


def mark_restarts(axes: Axes, at: np.ndarray) -> None:
    if len(at):
        upright = axes.get_xaxis_transform()
        axes.vlines(at, 0, 1, drawing.FAINT, (0, (4, 3)), linewidth=0.9, transform=upright, label="restart")


def _draw_objective(axes: Axes, trace: Trace, at: np.ndarray, end: float) -> None:
    sign, curve = trace.summary.outputs.sign, trace.progress(at)
    low, high = _range(trace)
    drawing.value_axis(axes, low, high)
    size = 6 if len(at) < 100 else 3.5 if len(at) < 2000 else 2.2
    for label, colour, rows in (
        ("infeasible", drawing.WARNING, trace.violation > 0),
        (
            "feasible" if len(trace.summary.outputs.constrained) else "evaluation",
            drawing.GOOD,
            trace.violation == 0,
        ),
    ):
        rows = np.flatnonzero(rows & ~np.isnan(trace.f))
        rows = rows[:: 1 + len(at) // _MOST_DOTS]
        if rows.size:
            x, y = at[rows], sign * trace.f[rows]
            axes.plot(x, y, "o", ms=size, mew=0, color=colour, alpha=0.4, rasterized=True, label=label)
    if len(curve.at):
        _draw_steps(axes, Steps(curve.at, sign * curve.values), end, drawing.INK, "best so far")


def _range(trace: Trace) -> tuple[float, float]:
    """The best values so far, widened to the bulk of the others: a wild value must not flatten the curve."""
    summary = trace.summary
    assert summary.best and summary.first
    sign = summary.outputs.sign
    bests = np.r_[sign * trace.progress(trace.count).values, summary.best.f, summary.first.f]
    low, high = drawing.shown_range(bests)
    values = sign * trace.f[~np.isnan(trace.f)]
    below, above = np.quantile(values, [0.1, 0.9] if len(values) > 20 else [0, 1])
    reach = high - low if high > low and summary.best.feasible else np.inf
    if low > 0 and high > 100 * low:  # a log scale has room, but none below zero
        return low, max(high, min(above, 10 * high))
    return float(np.clip(below, low - reach, low)), float(np.clip(above, high, high + reach))


def _draw_violation(axes: Axes, trace: Trace, at: np.ndarray, end: float) -> None:
    curve = trace.approach(at)
    missed = curve.values[curve.values > 0]
    low, high = (missed.min(), missed.max()) if missed.size else (0.0, 1.0)
    drawing.value_axis(axes, low if high > 100 * low else 0.0, high)
    _draw_steps(axes, curve, end, drawing.WARNING, None)


def _draw_steps(axes: Axes, curve: Steps, end: float, colour: str, label: str | None) -> None:
    at = curve.at if len(curve.at) <= _MOST_STEPS else np.linspace(curve.at[0], curve.at[-1], _MOST_STEPS)
    at = np.r_[at, max(end, at[-1])]
    axes.step(at, curve(at), where="post", color=colour, linewidth=1.8, label=label)
