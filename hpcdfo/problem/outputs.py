"""What a blackbox's outputs mean: one objective, constraints, and values that are only recorded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcdfo.errors import InputError
from hpcdfo.problem.blocks import Block, entry_names

_LARGEST_SINGLE = float(np.finfo(np.float32).max)


def uncomputed(values: np.ndarray) -> np.ndarray:
    """Which values stand for "could not compute".

    NaN, infinities, magnitudes from 1e100, powers of ten from 1e20, and the largest single-precision
    number. Other large values are real: a density of 2.7e25 is a result.
    """
    size = np.abs(values)
    suspect = ~(size < 0.999e20)
    if not suspect.any():
        return suspect
    with np.errstate(all="ignore"):
        exponent = np.log10(size)
        marker = (np.abs(exponent - np.rint(exponent)) < 1e-7) | (np.abs(size / _LARGEST_SINGLE - 1) < 1e-5)
    return suspect & (marker | ~(size < 1e100))


def violation(c: np.ndarray) -> np.ndarray:
    """The sum of the amounts by which constraints c (..., m) <= 0 are missed, in the user's units."""
    return np.maximum(c, 0).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Outputs:
    """Flat arrays with one entry per output, in the order that the blackbox returns them."""

    blocks: tuple[Block, ...]
    objective: int
    maximize: bool
    lower: np.ndarray  # -inf without a limit
    upper: np.ndarray
    hard: np.ndarray

    def __post_init__(self) -> None:
        for i in np.flatnonzero(self.lower >= self.upper):
            low, high = self.lower[i], self.upper[i]
            if low > high:
                raise InputError(
                    f"output {self.names[i]!r}: lower = {low:g} is above upper = {high:g}; swap them"
                )
            margin = abs(low) / 100 or 0.01
            raise InputError(
                f"output {self.names[i]!r}: lower = upper = {low:g}, and no search without derivatives meets "
                f"an exact value; give a band, such as lower = {low - margin:g} and upper = {low + margin:g}"
            )

    @classmethod
    def standard(cls, constraints: int = 0, hard: np.ndarray | bool = False) -> "Outputs":
        """A value `f` to minimize, followed by constraints `c` <= 0."""
        blocks = (Block("f", 1), Block("c", constraints)) if constraints else (Block("f", 1),)
        upper = np.r_[np.inf, np.zeros(constraints)]
        flags = np.r_[False, np.broadcast_to(hard, constraints)].astype(bool)
        return cls(blocks, 0, False, np.full(1 + constraints, -np.inf), upper, flags)

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return entry_names(self.blocks)

    @property
    def sign(self) -> float:
        """Multiplies the user's objective into the one minimized, and back."""
        return -1.0 if self.maximize else 1.0

    @cached_property
    def constrained(self) -> np.ndarray:
        """The output behind each constraint: the upper limits, then the lower ones."""
        return np.r_[np.flatnonzero(np.isfinite(self.upper)), np.flatnonzero(np.isfinite(self.lower))]

    @cached_property
    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        upper, lower = self.upper[np.isfinite(self.upper)], self.lower[np.isfinite(self.lower)]
        return np.r_[upper, lower], np.r_[np.ones(len(upper)), -np.ones(len(lower))]

    def split(self, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Outputs (..., k) as the value to minimize (...) and the constraints c <= 0 (..., m)."""
        limit, side = self._limits
        return self.sign * outputs[..., self.objective], side * (outputs[..., self.constrained] - limit)

    def fault(self, outputs: np.ndarray) -> str | None:
        """Why these outputs (k,) are a failure, if they are. One that is only recorded may be anything."""
        missing = uncomputed(outputs)
        if missing.any():
            for i in (self.objective, *self.constrained):
                if missing[i]:
                    return f"output {self.names[i]!r} is {outputs[i]:g}"
        return None
