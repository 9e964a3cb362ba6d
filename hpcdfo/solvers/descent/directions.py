"""Directions of descent. Each has the length that is worth trying first, or is None if it has no better idea
than the gradient."""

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
        if not self._pairs:
            return None
        direction, weights = -gradient, []
        for move, change in reversed(self._pairs):
            weights.append(move @ direction / (move @ change))
            direction = direction - weights[-1] * change
        move, change = self._pairs[-1]
        direction = direction * (move @ change) / (change @ change)
        for move, change in self._pairs:
            direction = direction + (weights.pop() - change @ direction / (move @ change)) * move
        return direction

    def conjugate(self, gradient: np.ndarray) -> np.ndarray | None:
        """Hestenes and Stiefel's (1952) conjugate gradient, at the length that the last curvature suggests."""
        if not self._pairs:
            return None
        move, change = self._pairs[-1]
        direction = -gradient + max(gradient @ change / (move @ change), 0) * move
        return direction * (move @ change) / (change @ change)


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
