"""The variables of a problem, in the user's units, checked once."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hpcdfo.errors import InputError
from hpcdfo.problem.blocks import Block, entry_names

# A value this close to a multiple of its step, in steps, is that multiple.
_GRID_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Variables:
    """Flat arrays with one entry per variable, fixed ones included. Make one with `build`."""

    blocks: tuple[Block, ...]
    start: np.ndarray
    lower: np.ndarray  # -inf without a bound; on the grid for a stepped variable
    upper: np.ndarray
    step: np.ndarray  # 0 for a real variable, 1 for an integer or binary one
    log: np.ndarray
    groups: tuple[Hashable | None, ...]

    @classmethod
    def build(
        cls,
        start: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        step: ArrayLike | None = None,
        log: ArrayLike | None = None,
        groups: Sequence[Hashable | None] | None = None,
        blocks: Sequence[Block] | None = None,
    ) -> "Variables":
        """Broadcast and check. None or NaN means not given; a start not given is the middle."""
        given = {"start": start, "lower": lower, "upper": upper, "step": step, "log": log}
        arrays = {key: _numbers(key, value) for key, value in given.items()}
        sizes = [a.size for a in arrays.values() if a.ndim]
        n = sum(block.size for block in blocks) if blocks else next(iter(sizes), 1)
        if n == 0:
            raise InputError("there are no variables: give a start with at least one value")
        x0, low, high, steps, logs = (_broadcast(key, a, n) for key, a in arrays.items())
        if groups is not None and len(groups) != n:
            raise InputError(f"groups has {len(groups)} entries for {n} variables; give one for each")
        variables = cls(
            blocks=tuple(blocks or [Block("x", n)]),
            start=x0,
            lower=np.where(np.isnan(low), -np.inf, low),
            upper=np.where(np.isnan(high), np.inf, high),
            step=np.where(np.isnan(steps), 0.0, steps),
            log=np.nan_to_num(logs) != 0,
            groups=tuple(groups) if groups is not None else (None,) * n,
        )
        variables._settle_bounds()
        variables._settle_start()
        return variables

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return entry_names(self.blocks)

    @property
    def whole(self) -> np.ndarray:
        """Which variables take only whole numbers, and are written without a decimal point."""
        return (self.step > 0) & (self.step % 1 == 0)

    def on_grid(self, x: np.ndarray) -> np.ndarray:
        """Round the stepped entries of x (..., n) so that three steps of 0.1 are 0.3 exactly."""
        stepped, numerator, denominator = self._grid
        if not stepped.size:
            return x
        x = x.copy()
        x[..., stepped] = np.rint(x[..., stepped] / self.step[stepped]) * numerator / denominator + 0.0
        return x

    def admits(self, x: np.ndarray) -> np.ndarray:
        """Whether each point of x (..., n) is inside the bounds and on the grid."""
        inside = (x >= self.lower) & (x <= self.upper)
        if self.step.any():
            inside &= np.abs(self.on_grid(x) - x) <= _GRID_TOLERANCE * self.step
        return np.all(inside, axis=-1)

    @cached_property
    def _grid(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The stepped variables, and each step as a ratio of the whole numbers that the user wrote."""
        stepped = np.flatnonzero(self.step)
        ratios = [Decimal(repr(step)).as_integer_ratio() for step in self.step[stepped].tolist()]
        numerator, denominator = np.array(ratios, float).reshape(-1, 2).T
        return stepped, numerator, denominator

    def _refuse(self, wrong: np.ndarray, message: Callable[[int], str]) -> None:
        if wrong.any():
            first = int(np.argmax(wrong))
            raise InputError(f"variable {self.names[first]!r}: {message(first)}")

    def _settle_bounds(self) -> None:
        lower, upper, step = self.lower, self.upper, self.step
        wrong = np.isinf(step) | ((step != 0) & (step < 1e-200))
        self._refuse(wrong, lambda i: f"step = {step[i]:g}; give a positive number of at least 1e-200")
        self._refuse(
            (lower > upper) | (lower == np.inf) | (upper == -np.inf),
            lambda i: (
                f"no value lies between lower = {lower[i]:g} and upper = {upper[i]:g}; "
                "give a lower bound that is below the upper one"
            ),
        )
        self._refuse(
            self.log & (lower <= 0) & np.isfinite(lower),
            lambda i: f"lower = {lower[i]:g} on a log scale; give a positive bound or drop the scale",
        )
        unit = np.where(step > 0, step, 1.0)
        least = np.where(self.log & np.isinf(lower), step, lower)
        first = self.on_grid(np.where(step > 0, np.ceil(least / unit - _GRID_TOLERANCE) * unit, lower))
        last = self.on_grid(np.where(step > 0, np.floor(upper / unit + _GRID_TOLERANCE) * unit, upper))
        self._refuse(
            first > last,
            lambda i: (
                f"no multiple of step = {step[i]:g} lies between lower = {lower[i]:g} and "
                f"upper = {upper[i]:g}; widen the bounds or change the step"
            ),
        )
        lower[:], upper[:] = first, last

    def _settle_start(self) -> None:
        start, lower, upper, step = self.start, self.lower, self.upper, self.step
        missing = np.isnan(start)
        self._refuse(
            missing & ~(np.isfinite(lower) & np.isfinite(upper)),
            lambda i: "it has no start, and no two bounds to take the middle of; give `start`",
        )
        with np.errstate(invalid="ignore"):
            middle = np.where(self.log, np.sqrt(lower) * np.sqrt(upper), lower / 2 + upper / 2)
        start[missing] = np.clip(self.on_grid(middle), lower, upper)[missing]
        self._refuse(np.isinf(start), lambda i: f"start = {start[i]:g}; give a finite number")
        rounded = self.on_grid(start)
        self._refuse(
            np.abs(rounded - start) > _GRID_TOLERANCE * step,
            lambda i: (
                f"start = {start[i]:.15g} is not a multiple of its step, {step[i]:g}; "
                f"the nearest is {rounded[i]:.15g}"
            ),
        )
        self._refuse(
            (rounded < lower) | (rounded > upper),
            lambda i: (
                f"start = {start[i]:.15g} is outside its bounds, {lower[i]:.15g} to {upper[i]:.15g}; "
                "move the start or widen the bounds"
            ),
        )
        self._refuse(
            self.log & (rounded <= 0), lambda i: f"start = {start[i]:g} on a log scale; give a positive one"
        )
        start[:] = rounded + 0.0


def _numbers(key: str, value: ArrayLike | None) -> np.ndarray:
    try:
        array = np.array(np.nan if value is None else value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{key} must be a number or a list of numbers: {error}") from None
    if array.ndim > 1:
        raise InputError(f"{key} has shape {array.shape}; give a number or a flat list")
    return array


def _broadcast(key: str, array: np.ndarray, n: int) -> np.ndarray:
    if array.ndim and array.size not in (1, n):
        raise InputError(f"{key} has {array.size} values for {n} variables; give one number, or {n}")
    return np.broadcast_to(array, n).copy()
