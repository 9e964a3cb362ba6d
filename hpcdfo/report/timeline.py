"""The chart of what each worker did when, as an image whose size does not grow with the run."""

from collections.abc import Mapping

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from hpcdfo.report import drawing
from hpcdfo.report.progress import mark_restarts
from hpcdfo.report.trace import Trace
from hpcdfo.report.words import name_of

_COLUMNS, _MOST_LANES = 1400, 128
_CURVE_COLUMNS = 280
_WIDE = 5  # columns; a longer evaluation gives up its last one, to stand apart from the next
OTHER_STEPS = "#a9b2bc"


def timeline_chart(trace: Trace, colours: Mapping[str, str]) -> str | None:
    """How many workers were busy, above a lane for each. `colours` are those of the main steps."""
    own, span = trace.own, trace.sittings[-1]
    if not own.any() or not span > 0:
        return None
    lane = lanes(trace.worker[own], trace.restart[own])
    workers = lane.max() + 1
    begin, end = trace.started[own] / span, trace.finished[own] / span
    palette = np.array([to_rgb(colours.get(name, OTHER_STEPS)) for name in trace.origins])
    rgb = np.where(trace.failed[own, None], to_rgb(drawing.BAD), palette[trace.origin[own]])
    unit, unit_name = drawing.time_unit(span)
    height = float(np.clip(0.2 * workers, 0.5, 3.2))
    with drawing.canvas(height + 1.8) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=[0.9, height])
        busy = coverage(np.zeros_like(lane), begin, end, 1.0, (1, _CURVE_COLUMNS))[0]
        above.stairs(busy, np.linspace(0, span / unit, _CURVE_COLUMNS + 1), fill=True, color="#b9c7d6")
        most = max(1, round(busy.max()), *(restart.workers for restart in trace.summary.restarts))
        above.set(ylim=(0, 1.08 * max(most, busy.max())), yticks=[0, most], ylabel="busy")
        extent = (0, span / unit, workers + 0.5, 0.5)
        below.imshow(_image(lane, begin, end, rgb), extent=extent, aspect="auto", interpolation="none")
        below.set_xlabel(f"running time, {unit_name}")
        below.grid(False)
        drawing.count_axis(below.yaxis, "worker")
        for axes in (above, below):
            mark_restarts(axes, trace.sittings[1:-1] / unit)
        keys = [(name_of(name, 20), colour) for name, colour in colours.items()]
        if others := {trace.origins[i] for i in np.unique(trace.origin[own])} - colours.keys():
            keys.append((name_of(others.pop(), 20) if len(others) == 1 else "other steps", OTHER_STEPS))
        keys += [("failed", drawing.BAD)] * bool(trace.summary.failed)
        handles = [Patch(color=colour) for _, colour in keys]
        figure.legend(handles, [name for name, _ in keys], loc="outside upper right", ncols=7, handlelength=1)
        return drawing.embedded(figure)


def lanes(worker: np.ndarray, restart: np.ndarray) -> np.ndarray:
    """Each sitting has workers of its own, and numbers them from 0 again."""
    pairs, pair = np.unique(np.c_[restart, worker], axis=0, return_inverse=True)
    return (np.arange(len(pairs)) - np.searchsorted(pairs[:, 0], pairs[:, 0]))[pair.ravel()]


def coverage(
    row: np.ndarray, begin: np.ndarray, end: np.ndarray, weight: np.ndarray | float, shape: tuple[int, int]
) -> np.ndarray:
    """The weighted share of each cell that the intervals cover, exactly. Their ends lie between 0 and 1."""
    rows, columns = shape
    change = np.zeros((rows, columns + 2))
    for edge, sign in ((begin, 1), (np.maximum(begin, end), -1)):
        part, column = np.modf(np.clip(edge, 0, 1) * columns)
        np.add.at(change, (row, column.astype(int)), sign * weight * (1 - part))
        np.add.at(change, (row, column.astype(int) + 1), sign * weight * part)
    return np.cumsum(change, axis=1)[:, :columns]


def _image(lane: np.ndarray, begin: np.ndarray, end: np.ndarray, rgb: np.ndarray) -> np.ndarray:
    """Idle is white. Where workers share a row or evaluations a column, their colours are averaged."""
    workers = lane.max() + 1
    rows = min(workers, _MOST_LANES)
    row_of = np.arange(workers) * rows // workers
    end = end - (end - begin > _WIDE / _COLUMNS) / _COLUMNS
    weights = (1 - rgb.T) / np.bincount(row_of)[row_of[lane]]
    ink = np.dstack([coverage(row_of[lane], begin, end, weight, (rows, _COLUMNS)) for weight in weights])
    image = np.rint(255 * np.clip(1 - ink, 0, 1)).astype(np.uint8)
    if rows > 32:
        return image
    white = np.full((rows, 1, _COLUMNS, 3), 255, np.uint8)
    return np.hstack([white, *[image[:, None]] * 8, white]).reshape(-1, _COLUMNS, 3)
