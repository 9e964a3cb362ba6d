"""The shape of an evolution strategy's Gaussian, and how it is adapted."""

import numpy as np

_MOST_FULL = 200  # variables; beyond them a full matrix would take longer to learn than any budget
_DIAGONAL_RATE, _FULL_RATE = 0.7, 0.8  # over the usual rates of learning


class Shape:
    """y = M z for a standard normal z, as in the MA-ES of Beyer and Sendhoff (2017).

    The diagonal learns faster than the rest (Akimoto and Hansen, 2020), and alone in many variables.
    """

    def __init__(self, n: int, spread: np.ndarray | None = None) -> None:
        self._n = n
        spread = np.ones(n) if spread is None else spread
        self._matrix = np.diag(spread) if n <= _MOST_FULL else spread

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self._matrix @ z if self._matrix.ndim == 2 else self._matrix * z

    def undo(self, y: np.ndarray) -> np.ndarray:
        """The z of a y; a part along which the shape has all but collapsed is cut short."""
        if self._matrix.ndim == 1:
            return np.clip(y / np.maximum(self._matrix, 1e-150), -5, 5)
        return np.clip(np.linalg.solve(self._matrix + 1e-12 * np.eye(self._n), y), -5, 5)

    @property
    def spread(self) -> np.ndarray:
        """The standard deviation of each component of y."""
        return np.linalg.norm(self._matrix, axis=1) if self._matrix.ndim == 2 else self._matrix

    def learn(self, z: np.ndarray, weights: np.ndarray, path: np.ndarray, most: float) -> float:
        """Stretch along the rows of z (k, n) by their weights (k,), and along the path.

        The weights sum to about 0 and their squares to about 1. No rate of learning exceeds `most`.
        The components of y keep a mean variance of 1; the factor by which they would have grown is returned.
        """
        n, mass = self._n, len(z)
        slow = min(_FULL_RATE * 2 / ((n + 1.3) ** 2 + mass), most / (2 + mass))
        fast = min(slow * max(1, _DIAGONAL_RATE * (n + 1.5) / 3), most / (2 + mass))
        weights = weights * np.sqrt(mass)
        diagonal = np.clip(weights @ z**2 + path**2 - 1, -1 / fast, 1 / fast)
        if self._matrix.ndim == 1:
            matrix = self._matrix * np.exp(fast / 2 * diagonal)
        else:
            change = slow / 2 * ((z.T * weights) @ z + np.outer(path, path) - np.eye(n))
            change /= max(1, 2 * np.linalg.norm(change))  # which keeps the matrix regular
            matrix = (self._matrix + self._matrix @ change) * np.exp((fast - slow) / 2 * diagonal)
        growth = float(np.linalg.norm(matrix) / np.sqrt(n))
        self._matrix = matrix / growth
        return growth
