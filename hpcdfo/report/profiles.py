"""Convergence curves, and data and performance profiles (Moré and Wild, 2009). Values are minimized."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart; grey stands in for their yellow.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c8c8c")
_DASHES = ("-", (0, (5, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1.2, 1.2)))


class Steps(NamedTuple):
    """A function that has the value `values[i]` from `at[i]` until the next entry of `at`."""

    at: np.ndarray  # ascending
    values: np.ndarray

    def __call__(self, at: ArrayLike, before: float = np.inf) -> np.ndarray:
        """Its values at these places; `before` until its first step."""
        return np.r_[before, self.values][np.searchsorted(self.at, at, side="right")]


def convergence(f: ArrayLike, at: ArrayLike | None = None) -> Steps:
    """The best value so far, from one value an evaluation. NaN stands for a failed or infeasible one.

    `at` is what had been spent when each was known, in any order: by default 1, 2, 3... evaluations.
    """
    f = np.asarray(f, float)
    at = np.arange(1.0, len(f) + 1) if at is None else np.asarray(at, float)
    order = np.argsort(at, kind="stable")
    best = np.fmin.accumulate(np.r_[np.inf, f[order]])
    better = best[1:] < best[:-1]
    return Steps(at[order][better], best[1:][better])


def spread(curves: Sequence[Steps], at: ArrayLike) -> np.ndarray:
    """The least, the median and the greatest (3, len(at)) of curves; inf where a curve has no value yet."""
    values = np.sort([curve(at) for curve in curves], axis=0)
    median = values[(len(curves) - 1) // 2] / 2 + values[len(curves) // 2] / 2
    return np.array([values[0], median, values[-1]])


def solving_costs(
    curves: Sequence[Sequence[Steps]],
    tolerance: float,
    start: ArrayLike | None = None,
    least: ArrayLike | None = None,
) -> np.ndarray:
    """What was spent (problems, solvers) until f <= least + tolerance (start - least).

    It is inf where that never came. `curves[p][s]` is solver s on problem p. By default a problem's `start`
    is the worst of its curves' first values, which is f(x0) if they share a feasible x0, and its `least` is
    the best value that any of them reached.
    """
    costs = np.full((len(curves), max(map(len, curves), default=0)), np.inf)
    for p, runs in enumerate(curves):
        found = [run.values for run in runs if len(run.values)]
        if not found:
            continue
        high = max(v[0] for v in found) if start is None else np.broadcast_to(start, len(curves))[p]
        low = min(v[-1] for v in found) if least is None else np.broadcast_to(least, len(curves))[p]
        for s, run in enumerate(runs):
            costs[p, s] = run.at[run.values <= low + tolerance * (high - low)].min(initial=np.inf)
    return costs


def data_profiles(costs: np.ndarray, sizes: ArrayLike) -> list[Steps]:
    """For each solver, the share of problems solved within so many times n + 1 evaluations.

    `sizes` has each problem's n. With 0, the costs stay in their own unit, such as seconds.
    """
    return [_distribution(column) for column in costs.T / (np.asarray(sizes) + 1)]


def performance_profiles(costs: np.ndarray) -> list[Steps]:
    """For each solver, the share of problems solved within so many times the cost of the quickest solver."""
    quickest = costs.min(axis=1, keepdims=True, initial=np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where((costs == quickest) & np.isfinite(costs), 1.0, costs / quickest)
    return [_distribution(column) for column in ratios.T]


def _distribution(costs: np.ndarray) -> Steps:
    at, counts = np.unique(costs[np.isfinite(costs)], return_counts=True)
    return Steps(at, np.cumsum(counts) / max(1, len(costs)))


def line_style(index: int) -> dict[str, Any]:
    """Keeps one solver's look the same in every chart. Dashes let lines that coincide show through."""
    turn, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[(turn + colour) % len(_DASHES)], "linewidth": 1.7}


def draw_convergence(
    axes: "Axes", curves: Mapping[str, Sequence[Steps]], at: np.ndarray, sign: float = 1, offset: float = 0
) -> None:
    """Each solver's median run in a band from its best to its worst, as sign * (value - offset) at `at`."""
    for index, (name, runs) in enumerate(curves.items()):
        if not runs:
            continue
        values = sign * (spread(runs, at) - offset)
        best, median, worst = np.where(np.isfinite(values), values, np.nan)
        style = line_style(index)
        axes.fill_between(at, best, worst, step="post", color=style["color"], alpha=0.12, linewidth=0)
        axes.step(at, median, where="post", label=name, **style)


def draw_data_profiles(axes: "Axes", profiles: Mapping[str, Steps], end: float | None = None) -> None:
    end = end or 1.05 * _last_step(profiles) or 1.0
    _draw_profiles(axes, profiles, 0.0, end)
    axes.set_xlabel("evaluations / (n + 1)")


def draw_performance_profiles(axes: "Axes", profiles: Mapping[str, Steps]) -> None:
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    _draw_profiles(axes, profiles, 1.0, max(4.0, 1.2 * _last_step(profiles)))
    axes.set_xlabel("cost / cost of the quickest")


def _last_step(profiles: Mapping[str, Steps]) -> float:
    return max((profile.at.max(initial=0) for profile in profiles.values()), default=0.0)


def _draw_profiles(axes: "Axes", profiles: Mapping[str, Steps], begin: float, end: float) -> None:
    for index, (name, profile) in enumerate(profiles.items()):
        at = np.r_[begin, profile.at[(profile.at > begin) & (profile.at < end)], end]
        axes.step(at, 100 * profile(at, before=0), where="post", label=name, **line_style(index))
    axes.set(xlim=(begin, end), ylim=(-2, 102), ylabel="solved, %")
