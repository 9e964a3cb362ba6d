"""Directions of descent, at the length worth trying first; None where the gradient is the best guess."""

from collections import deque

import numpy as np

_MEMORY = 20


class Memory:
    """The latest moves, and how each changed the gradient."""

    def __init__(self) -> None:
        self._pairs: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_MEMORY)
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def note(self, u: np.ndarray, gradient: np.ndarray) -> None:
        if self._last is not None:
            move, change = u - self._last[0], gradient - self._last[1]
            if move @ change > 1e-10 * np.linalg.norm(move) * np.linalg.norm(change):
                self._pairs.append((move, change))
        self._last = u, gradient

    def quasi_newton(self, gradient: np.ndarray) -> np.ndarray | None:
        """Limited-memory BFGS (Nocedal, 1980)."""
        return _two_loops([*self._pairs], gradient)

    def conjugate(self, gradient: np.ndarray) -> np.ndarray | None:
        """Shanno's (1978) conjugate gradient, which bears inexact line searches.

        After an exact one, it is the direction of Hestenes and Stiefel.
        """
        return _two_loops([*self._pairs][-1:], gradient)


def _two_loops(pairs: list[tuple[np.ndarray, np.ndarray]], gradient: np.ndarray) -> np.ndarray | None:
    if not pairs:
        return None
    direction, weights = -gradient, []
    for move, change in reversed(pairs):
        weights.append(move @ direction / (move @ change))
        direction = direction - weights[-1] * change
    move, change = pairs[-1]
    direction = direction * (move @ change) / (change @ change)
    for move, change in pairs:
        direction = direction + (weights.pop() - change @ direction / (move @ change)) * move
    return direction


def newton(gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray | None:
    """Newton's step, with negative curvatures mirrored so that it descends."""
    curvatures, axes = np.linalg.eigh(hessian)
    if not (largest := np.abs(curvatures).max()) > 0:
        return None
    return -axes @ (gradient @ axes / np.maximum(np.abs(curvatures), 1e-10 * largest))


def descending(direction: np.ndarray | None, gradient: np.ndarray, length: float) -> np.ndarray:
    """The direction, if it is steep enough and of a sane size; else `length` down the gradient."""
    steepest = -gradient / np.abs(gradient).max()
    steepest /= np.linalg.norm(steepest)
    if direction is not None and np.isfinite(direction).all():
        direction = np.where(gradient == 0, 0, direction)  # held by a bound, or not measured
        size = np.linalg.norm(direction)
        if direction @ steepest > 1e-6 * size:
            return direction * min(1, 100 * length / size)
    return length * steepest
