"""The best design: where each variable lies between its bounds, and its margin on each constraint."""

from dataclasses import dataclass, replace

import numpy as np

from hpcdfo.cache.summary import Best, Summary
from hpcdfo.problem.blocks import block_slices
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from hpcdfo.report import drawing
from hpcdfo.report.words import name_of

_AT_LIMIT = 1e-3  # a margin below this share of a constraint's size binds the design
_MOST_NAMED_BLOCKS = 8


@dataclass(frozen=True)
class Setting:
    """One variable."""

    name: str
    value: float
    start: float
    lower: float
    upper: float
    place: float  # from 0 at the lower bound to 1 at the upper; NaN without both
    start_place: float

    @property
    def note(self) -> str:
        if self.lower == self.upper:
            return "fixed"
        return "at lower" if self.value == self.lower else "at upper" if self.value == self.upper else ""


@dataclass(frozen=True)
class Margin:
    """One limit on one output."""

    name: str
    block: int
    value: float
    limit: float
    is_upper: bool
    margin: float  # negative if the limit is missed
    share: float  # of the limit; for a limit of 0, of its block's largest value, here or at the start
    among: int = 1  # it is the tightest of so many in its block,
    tight: int = 0  # of which so many are in the same state

    @property
    def state(self) -> str:
        return "missed" if self.margin < 0 else "at limit" if self.share < _AT_LIMIT else "met"


def places(variables: Variables, x: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        low, high, value = (
            np.where(variables.log, np.log(a), a) for a in (variables.lower, variables.upper, x)
        )
        bounded = high - low < 1e19  # a bound of 1e20 is a way to write "none"
        return np.where(bounded, (value - low) / (high - low), np.nan)


def settings(variables: Variables, best: Best) -> list[Setting]:
    columns = (best.x, variables.start, variables.lower, variables.upper)
    table = np.c_[*columns, places(variables, best.x), places(variables, variables.start)]
    return [Setting(name, *row) for name, row in zip(variables.names, table.tolist(), strict=True)]


def margins(outputs: Outputs, best: Best, first: Best) -> list[Margin]:
    """The tightest first."""
    index, c = outputs.constrained, outputs.split(best.outputs)[1]
    is_upper = np.arange(len(index)) < np.isfinite(outputs.upper).sum()
    limit = np.where(is_upper, outputs.upper[index], outputs.lower[index])
    block = np.repeat(np.arange(len(outputs.blocks)), [block.size for block in outputs.blocks])
    largest = np.zeros(len(outputs.blocks))
    np.maximum.at(largest, block[index], np.maximum(np.abs(best.outputs), np.abs(first.outputs))[index])
    size = np.where(limit != 0, np.abs(limit), largest[block[index]])
    # Both limits of a narrow band would always seem to bind.
    size = np.minimum(size, (outputs.upper - outputs.lower)[index])
    share = -c / np.where(size > 0, size, 1)
    return [
        Margin(outputs.names[i], block[i], best.outputs[i], limit[j], is_upper[j], -c[j], share[j])
        for j in np.argsort(share, kind="stable")
        for i in [index[j]]
    ]


def tightest_by_block(ordered: list[Margin]) -> list[Margin]:
    groups: dict[tuple[int, bool], list[Margin]] = {}
    for margin in ordered:
        groups.setdefault((margin.block, margin.is_upper), []).append(margin)
    return [
        replace(group[0], among=len(group), tight=sum(other.state == group[0].state for other in group))
        for group in groups.values()
    ]


def recorded(summary: Summary) -> list[tuple[str, float, float]]:
    """The name, the value and the first value of each output that is neither objective nor constraint."""
    outputs, best, first = summary.outputs, summary.best, summary.first
    assert best and first
    used = {outputs.objective, *outputs.constrained.tolist()}
    return [
        (name, best.outputs[i], first.outputs[i]) for i, name in enumerate(outputs.names) if i not in used
    ]


def design_chart(variables: Variables, best: Best) -> str:
    """For more variables than a table shows at a glance."""
    before, after = places(variables, variables.start), places(variables, best.x)
    bounded = not np.isnan(after[variables.lower < variables.upper]).any() and not np.isnan(after).all()
    if not bounded:
        before, after = variables.start, best.x
    at = np.arange(len(variables))
    size = float(np.clip(45 / np.sqrt(len(at)), 1, 5))
    many = len(at) > 500
    with drawing.canvas(2.7) as figure:
        axes = figure.subplots()
        axes.vlines(at, before, after, color="#c9d3dd", linewidth=size / 5, rasterized=many)
        for values, label, colour in ((before, "start", "#a9b2bc"), (after, "best", drawing.GOOD)):
            axes.plot(at, values, "o", label=label, ms=size, mew=0, color=colour, rasterized=many)
        if bounded:
            axes.set_ylim(-0.06, 1.06)
            axes.set_yticks([0, 0.5, 1], ["lower bound", "middle", "upper bound"])
        else:
            drawing.value_axis(axes, np.minimum(before, after).min(), np.maximum(before, after).max())
        axes.set_xlim(-0.5 - len(at) / 200, len(at) - 0.5 + len(at) / 200)
        axes.grid(False, axis="x")
        _label_blocks(axes, variables)
        figure.legend(loc="outside upper right", ncols=2, markerscale=5 / size)
        return drawing.embedded(figure)


def _label_blocks(axes: drawing.Axes, variables: Variables) -> None:
    blocks, n = block_slices(variables.blocks), len(variables)
    if 1 < len(blocks) <= _MOST_NAMED_BLOCKS:
        wide = {name: part for name, part in blocks.items() if part.stop - part.start >= n / 12}
        labels = [name_of(name, 100 * (part.stop - part.start) // n) for name, part in wide.items()]
        axes.set_xticks([(part.start + part.stop - 1) / 2 for part in wide.values()], labels)
        axes.tick_params("x", length=0)
        for part in list(blocks.values())[1:]:
            axes.axvline(part.start - 0.5, color="#b8c0c9", linewidth=0.8)
    else:
        drawing.count_axis(axes.xaxis, "variable, in the order of the table")
