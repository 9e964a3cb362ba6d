"""The trust region of TuRBO (Eriksson et al., 2019), counted in evaluations, not in batches."""

from dataclasses import dataclass

import numpy as np

_FIRST_LENGTH, _LONGEST, _SHORTEST = 0.8, 1.6, 2.0**-7
_SUCCESSES = 3
HALVINGS = 7  # from the first length to under the shortest
_MOST_STRETCH = 3.0


@dataclass
class Region:
    patience: int  # failures in a row before the length halves
    length: float = _FIRST_LENGTH
    shortest: float = _SHORTEST
    streak: int = 0  # successes in a row or, below zero, failures

    @property
    def collapsed(self) -> bool:
        return self.length < self.shortest

    def hear(self, success: bool, length: float) -> None:
        """A result of a point proposed at `length`. One from a longer region never shrinks this one."""
        if success:
            self.streak = max(self.streak, 0) + 1
        elif length <= self.length:
            self.streak = min(self.streak, 0) - 1
        if self.streak >= _SUCCESSES:
            self.length, self.streak = min(2 * self.length, _LONGEST), 0
        elif -self.streak >= self.patience:
            self.length, self.streak = self.length / 2, 0

    def half_widths(self, lengthscales: np.ndarray) -> np.ndarray:
        """Wider where the function varies slowly."""
        weights = lengthscales / np.exp(np.log(lengthscales).mean())
        return np.clip(weights, 1 / _MOST_STRETCH, _MOST_STRETCH) * self.length / 2
