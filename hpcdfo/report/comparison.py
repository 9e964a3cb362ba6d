"""The figures of a comparison of methods, and its page."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpcdfo.display.summary import counted
from hpcdfo.report import drawing, profiles
from hpcdfo.report.destination import replacing
from hpcdfo.report.rendering import render
from hpcdfo.report.runs import Problem
from hpcdfo.report.words import name_of

TOLERANCES = (1e-1, 1e-2, 1e-3)
_CURVE_POINTS = 300


class Comparison:
    """A case of the profiles is one seed on one problem that every method has run."""

    def __init__(self, problems: Sequence[Problem], tolerances: Sequence[float] = TOLERANCES) -> None:
        self.problems = problems
        self.labels = list(dict.fromkeys(label for problem in problems for label in problem.runs))
        curves, gaps, self._sizes = [], [], []
        for problem in problems:
            for case in zip(*(problem.runs.get(label, []) for label in self.labels), strict=False):
                curves.append([run.by_count for run in case])
                gaps.append(problem.gap)
                self._sizes.append(problem.size)
        self.cases = len(curves)
        self._costs = {
            tolerance: profiles.solving_costs(curves, tolerance, *np.transpose(gaps))
            for tolerance in (tolerances if curves else ())
        }

    def json(self) -> dict[str, Any]:
        """Values are in the user's sign, and None where there is no feasible one."""
        return {
            "problems": [_results(problem) for problem in self.problems],
            "cases": self.cases,
            "profiles": [
                {
                    "tolerance": tolerance,
                    "solved": self._shares(np.isfinite(costs)),
                    "first": self._shares(np.isfinite(costs) & (costs == costs.min(axis=1, keepdims=True))),
                }
                for tolerance, costs in self._costs.items()
            ],
            "notes": list(self._notes()),
        }

    def write(self, path: Path) -> None:
        page = render(
            "comparison.html",
            title=self.problems[0].name
            if len(self.problems) == 1
            else counted(len(self.problems), "problem"),
            colours={label: profiles.line_style(i)["color"] for i, label in enumerate(self.labels)},
            curves=[self._convergence_chart(problem) for problem in self.problems],
            profile_chart=self._profile_chart(),
            **self.json(),
        )
        with replacing(path) as file:
            file.write(page)

    def _shares(self, flags: np.ndarray) -> dict[str, float]:
        return dict(zip(self.labels, flags.mean(axis=0).tolist(), strict=True))

    def _notes(self) -> Iterator[str]:
        """What makes the comparison less than fair."""
        runs = [run for problem in self.problems for run in problem.all_runs]
        if cut := [run.cache.name for run in runs if run.stop in (None, "walltime", "signal", "error")]:
            more = f" and {len(cut) - 5} more" if len(cut) > 5 else ""
            yield f"Unfinished runs count as they stand: {', '.join(cut[:5])}{more}."
        for problem in self.problems:
            if len(budgets := {run.budget for run in problem.all_runs}) > 1:
                yield (
                    f"The budgets on {problem.name} differ, from {min(budgets):,} to {max(budgets):,}; "
                    f"--budget {min(budgets)} compares all runs at the least."
                )
        if unpaired := len(runs) - self.cases * len(self.labels):
            yield f"The profiles leave out {counted(unpaired, 'run')} that not every method has a match for."
        yield from (f"{text}." for run in runs for text in run.damage)

    def _convergence_chart(self, problem: Problem) -> str | None:
        runs, outputs = problem.all_runs, problem.facts.outputs
        values = outputs.sign * np.concatenate([run.by_count.values for run in runs])
        if not values.size:
            return None
        evaluations, seconds = max(1, *(r.evaluations for r in runs)), max(r.seconds for r in runs) or 1.0
        unit, unit_name = drawing.time_unit(seconds)
        groups = {label: problem.runs.get(label, []) for label in self.labels}
        by_count = {label: [run.by_count for run in group] for label, group in groups.items()}
        by_clock = {
            label: [profiles.Steps(run.by_clock.at / unit, run.by_clock.values) for run in group]
            for label, group in groups.items()
        }
        shares = np.linspace(0, 1, _CURVE_POINTS + 1)
        columns = ((by_count, np.unique(np.ceil(shares * evaluations))), (by_clock, shares * seconds / unit))
        least = problem.gap[1]
        gaps = outputs.sign * values - least
        gaps = gaps[gaps > 0]
        # Near an optimum that is not 0, curves part only on a log scale of their distance from it.
        tiers = 2 if gaps.size and gaps.max() > 100 * gaps.min() and abs(least) > gaps.min() else 1
        with drawing.canvas(1.2 + 2.3 * tiers + 0.2 * (len(groups) // 4)) as figure:
            grid = figure.subplots(tiers, 2, sharex="col", sharey="row", squeeze=False)
            for column, (curves, at) in zip(grid.T, columns, strict=True):
                profiles.draw_convergence(column[0], curves, at, outputs.sign)
                if tiers == 2:
                    profiles.draw_convergence(column[1], curves, at, offset=least)
            drawing.value_axis(grid[0, 0], *drawing.shown_range(values))
            grid[0, 0].set_ylabel(f"best {name_of(outputs.names[outputs.objective], 26)}")
            if tiers == 2:
                drawing.value_axis(grid[1, 0], gaps.min(), gaps.max())
                grid[1, 0].set_ylabel("gap to the best run")
            drawing.count_axis(grid[-1, 0].xaxis, "evaluations")
            grid[-1, 1].set_xlabel(f"running time, {unit_name}")
            _legend(figure, grid[0, 0])
            return drawing.embedded(figure)

    def _profile_chart(self) -> str | None:
        if not self._costs:
            return None
        with drawing.canvas(5.4 + 0.2 * (len(self.labels) // 4)) as figure:
            grid = figure.subplots(2, len(self._costs), sharey=True, squeeze=False)
            end = max((run.evaluations + 1) / (p.size + 1) for p in self.problems for run in p.all_runs)
            for (above, below), (tolerance, costs) in zip(grid.T, self._costs.items(), strict=True):
                data = dict(zip(self.labels, profiles.data_profiles(costs, self._sizes), strict=True))
                profiles.draw_data_profiles(above, data, 1.02 * end)
                ratios = dict(zip(self.labels, profiles.performance_profiles(costs), strict=True))
                profiles.draw_performance_profiles(below, ratios)
                above.set_title(f"Data profile, tolerance {tolerance:g}")
                below.set_title(f"Performance profile, tolerance {tolerance:g}")
                below.set_xlabel("evaluations / those of the quickest")
            for axes in grid[:, 1:].flat:
                axes.set_ylabel("")
            _legend(figure, grid[0, 0])
            return drawing.embedded(figure)


def _results(problem: Problem) -> dict[str, Any]:
    """The method with the best median comes first."""
    outputs, methods = problem.facts.outputs, {}
    finals = {
        label: profiles.spread([run.by_count for run in runs], [np.inf])[:, 0].tolist()
        for label, runs in problem.runs.items()
    }
    for label in sorted(finals, key=lambda label: (finals[label][1], finals[label][0])):
        runs = problem.runs[label]
        best, median, worst = (outputs.sign * f + 0.0 if f < np.inf else None for f in finals[label])
        methods[label] = {
            "runs": len(runs),
            "feasible": sum(run.final < np.inf for run in runs),
            "median": median,
            "best": best,
            "worst": worst,
            **{
                key: float(np.median([getattr(run, key) for run in runs]))
                for key in ("evaluations", "failed", "seconds", "workers")
            },
            "caches": [str(run.cache) for run in runs],
        }
    objective = outputs.names[outputs.objective]
    return {"name": problem.name, "objective": objective, "maximize": outputs.maximize, "methods": methods}


def _legend(figure: drawing.Figure, axes: drawing.Axes) -> None:
    labels = [name_of(str(line.get_label()), 60) for line in axes.lines]
    columns = max(1, 130 // (max(map(len, labels)) + 8))
    figure.legend(axes.lines, labels, loc="outside upper center", ncols=columns)
