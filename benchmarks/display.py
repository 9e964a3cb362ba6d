"""Runs side by side, as a table and as a figure."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from benchmarks.peers import PEERS
from benchmarks.runs import CURVE_TIMES, Run

Average = Callable[[list[float]], float]


def table(runs: Sequence[Run], column: str, average: Average, stored: Sequence[Run] = ()) -> str:
    """A row for each problem and a column for each solver, averaged over the seeds."""
    cells: dict[str, dict[str, list[Run]]] = defaultdict(lambda: defaultdict(list))
    for mark, group in (("", runs), ("*", stored)):
        for run in group:
            cells[run.solver + mark][run.problem].append(run)
    problems = list(dict.fromkeys(run.problem for run in [*runs, *stored]))

    def cell(solver: str, problem: str, key: str) -> float:
        values = [getattr(run, key) for run in cells[solver].get(problem, [])]
        return average(values) if values else np.nan

    form = ".7g" if column == "f" else ".3f" if column == "ms" else ".2f"
    rows = [[column, *cells]]
    rows += [[name, *(format(cell(s, name, column), form) for s in cells)] for name in problems]
    for key in ("digits", "busy", "ms"):
        rows.append([f"mean {key}", *(f"{np.mean([cell(s, p, key) for p in problems]):.2f}" for s in cells)])
    widths = [max(map(len, texts)) for texts in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(_padded, row[1:], widths[1:])]).rstrip() for row in rows
    ]
    if len(peers := [solver for solver in cells if solver.rstrip("*") in PEERS]) > 1:
        best = np.fmax.reduce([[cell(solver, name, "digits") for name in problems] for solver in peers])
        lines.append(f"best peer per problem, in hindsight: {best.mean():.2f} digits")
    if stored:
        lines.append("* stored from an earlier run")
    return "\n".join(lines)


def draw(runs: Sequence[Run], stored: Sequence[Run], title: str, path: Path) -> None:
    """Digits against time: for each problem if there are few, else their mean. A stored run is a dot."""
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    everything = [*runs, *stored]
    problems = list(dict.fromkeys(run.problem for run in everything))
    panels = {name: [name] for name in problems}
    if len(problems) > 8:
        panels = {f"mean of {len(problems)} problems": problems}
    columns = len(panels) if len(panels) <= 3 else -(-len(panels) // 2)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(2.4 + max(3.2 * columns, 5), 0.8 + 3 * rows), layout="constrained")
    colours = colormaps["tab10"].colors + colormaps["tab20b"].colors
    for index, (heading, names) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, index + 1, title=heading)
        for k, solver in enumerate(dict.fromkeys(run.solver for run in everything)):
            own = [run for run in everything if run.solver == solver and run.problem in names]
            style = {"color": colours[k % len(colours)], "label": None if index else solver}
            if own and all(run.curve for run in own):
                line = "--" if solver in PEERS else "-"
                axes.plot(CURVE_TIMES, np.mean([run.curve for run in own], axis=0), line, **style)
            elif own:
                axes.plot(1, np.mean([run.digits for run in own]), "o", **style)
        axes.set(xlabel="share of the allocation", ylabel="digits gained")
        axes.grid(alpha=0.3)
    figure.suptitle(title)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=100)


def _padded(text: str, width: int) -> str:
    return ("-" if text == "nan" else text).rjust(width)
