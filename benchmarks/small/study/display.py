"""The study's tables and profiles."""

from pathlib import Path

import numpy as np

from benchmarks.small.study.design import EXPERIMENTS, STRATEGIES, Task
from hpcdfo.report import profiles

Results = dict[Task, list[float]]
_ORDERS, _RULES = (*STRATEGIES,)[:8], ("complete", "random", *(*STRATEGIES,)[8:])
# Each figure's panels: the experiment, the method and the strategies.
_FIGURES = {
    "polling-orders": [
        *(("more-wild", method, _ORDERS) for method in ("cs", "gps", "gss", "imfil", "mads")),
        ("constrained", "mads", _ORDERS),
    ],
    "polling-stops": [("more-wild", method, _RULES) for method in ("cs", "mads")],
    "polling-workers": [(name, method, _ORDERS) for method in ("cs", "mads") for name in ("1", "8", "64")],
}


def costs_of(results: Results, experiment: str, method: str, strategy: str) -> np.ndarray:
    parts = EXPERIMENTS[experiment].parts
    return np.concatenate([results[Task(experiment, part, method, strategy)] for part in parts])


def speedup(costs: np.ndarray, complete: np.ndarray, budget: float) -> tuple[float, float]:
    """The geometric mean of complete / costs, and the factor that spans its 95% interval.

    It is over the instances that either solves; the other counts as having needed the whole budget.
    """
    either = np.isfinite(costs) | np.isfinite(complete)
    logs = np.log(np.minimum(complete, budget) / np.minimum(costs, budget))[either]
    return float(np.exp(logs.mean())), float(np.exp(2 * logs.std(ddof=1) / np.sqrt(len(logs))))


def tables(results: Results) -> str:
    """Markdown: the share solved, and the speed-up over the complete poll, starred if beyond chance."""
    lines = []
    for name, experiment in EXPERIMENTS.items():
        methods = experiment.strategies
        lines += ["", f"| {experiment.title} | {' | '.join(methods)} |", "|---" * (len(methods) + 1) + "|"]
        for strategy in STRATEGIES:
            cells = [_cell(results, name, m, strategy) if strategy in methods[m] else "" for m in methods]
            if any(cells):
                lines.append(f"| {strategy} | {' | '.join(cells)} |")
    return "\n".join(lines)


def _cell(results: Results, experiment: str, method: str, strategy: str) -> str:
    costs, complete = (costs_of(results, experiment, method, s) for s in (strategy, "complete"))
    share = f"{np.isfinite(costs).mean():.0%}"
    if strategy == "complete":
        return share
    ratio, spread = speedup(costs, complete, EXPERIMENTS[experiment].budget)
    return f"{share}, {ratio:.2f}{'' if 1 / spread <= ratio <= spread else '*'}"


def draw(results: Results, folder: Path) -> None:
    from matplotlib.figure import Figure

    for title, panels in _FIGURES.items():
        rows, columns = -(-len(panels) // 3), min(len(panels), 3)
        figure = Figure(figsize=(3.6 * columns, 0.6 + 2.9 * rows), layout="constrained")
        legend = {}
        for index, (name, method, shown) in enumerate(panels):
            experiment = EXPERIMENTS[name]
            axes = figure.add_subplot(rows, columns, index + 1)
            axes.set_title(f"{method}: {experiment.title}", fontsize=10)
            strategies = [s for s in shown if s in experiment.strategies[method]]
            costs = np.column_stack([costs_of(results, name, method, s) for s in strategies])
            curves = dict(zip(strategies, profiles.data_profiles(costs / experiment.workers, 0), strict=True))
            profiles.draw_data_profiles(axes, curves, experiment.budget / experiment.workers)
            for strategy, line in zip(strategies, axes.get_lines(), strict=True):
                line.set(**profiles.line_style([*STRATEGIES].index(strategy)))
                legend[strategy] = line
            if experiment.workers > 1:
                axes.set_xlabel("time in evaluations / (n + 1)")
            axes.grid(alpha=0.3)
        figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=4, frameon=False)
        figure.savefig(folder / f"{title}.png", dpi=80)
