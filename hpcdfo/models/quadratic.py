"""Quadratic models of one or more functions, fitted to the same points."""

from dataclasses import dataclass

import numpy as np

# Keeps the system regular when points are too many, repeated, or in one plane.
_RIDGE = 1e-11


def coefficients(n: int) -> int:
    """How many points determine a quadratic in n variables."""
    return (n + 1) * (n + 2) // 2


@dataclass(frozen=True, eq=False)
class Quadratics:
    """k functions m(s) = value + gradient's + s'Hs / 2."""

    value: np.ndarray  # (k,)
    gradient: np.ndarray  # (k, n)
    hessian: np.ndarray  # (k, n, n)

    def __call__(self, s: np.ndarray) -> np.ndarray:
        """The values (k,) at a point (n,), or (p, k) at points (p, n)."""
        if s.ndim == 1:
            return self.value + (self.gradient + 0.5 * (self.hessian @ s)) @ s
        return self.value + s @ self.gradient.T + 0.5 * ((s @ self.hessian) * s).sum(axis=2).T

    def __getitem__(self, rows: slice | np.ndarray) -> "Quadratics":
        return Quadratics(self.value[rows], self.gradient[rows], self.hessian[rows])

    def slopes(self, s: np.ndarray) -> np.ndarray:
        """The gradients (k, n) at a point."""
        return self.gradient + self.hessian @ s

    def divided(self, scale: np.ndarray) -> "Quadratics":
        """Each function over its own positive scale (k,)."""
        return Quadratics(
            self.value / scale, self.gradient / scale[:, None], self.hessian / scale[:, None, None]
        )


def fit(points: np.ndarray, values: np.ndarray, doubt: np.ndarray | None = None) -> Quadratics:
    """Quadratics through `values` (p, k) at `points` (p, n), which should lie about 1 from the origin.

    They minimize |H|_F^2 + sum_j (m(s_j) - y_j)^2 / doubt_j. With no doubt, that is the interpolant of
    least Frobenius norm from fewer points than `coefficients(n)`, the only interpolant from that many,
    and the least-squares regression from more. One linear system gives all three (Powell, 2004):
    H = sum_j lambda_j s_j s_j' / 2, with the multipliers lambda orthogonal to every linear function.
    """
    p, n = points.shape
    products = points @ points.T
    system = np.zeros((p + n + 1, p + n + 1))
    system[:p, :p] = 0.25 * products**2
    system[:p, p], system[:p, p + 1 :] = 1, points
    system[p:, :p] = system[:p, p:].T
    diagonal = system.reshape(-1)[:: p + n + 2]
    diagonal[:p] += _RIDGE * np.maximum(diagonal[:p], 1) + (0 if doubt is None else doubt)
    diagonal[p:] = -_RIDGE
    # Far points would otherwise drown the near ones in rounding errors.
    scale = np.ones((p + n + 1, 1))
    scale[:p, 0] = 1 / np.sqrt(1 + diagonal[:p])
    right = np.zeros((p + n + 1, values.shape[1]))
    right[:p] = values
    solution = scale * np.linalg.solve(scale * system * scale.T, scale * right)
    hessian = 0.5 * (solution[:p].T[:, None, :] * points.T) @ points
    return Quadratics(solution[p], solution[p + 1 :].T, hessian)


def least_covered(points: np.ndarray) -> tuple[float, np.ndarray]:
    """How far points (p, n) reach along the direction where they reach least, and that direction.

    A model is fully linear when the points near its centre keep this reach away from zero.
    """
    squares, directions = np.linalg.eigh(points.T @ points)
    return float(np.sqrt(max(squares[0], 0.0))), directions[:, 0]
