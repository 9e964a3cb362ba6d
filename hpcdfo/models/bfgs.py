"""The inverse Hessian of limited-memory BFGS, as an operator."""

import numpy as np


class InverseHessian:
    """From moves s (k, n), the changes y (k, n) of the gradient over them, and a diagonal (n,) to start from.

    The compact form of Byrd, Nocedal and Schnabel (1994). Pairs without positive curvature are left out,
    and the diagonal is scaled to the latest pair. `bold` takes the larger of the two usual scalings:
    with a line search to correct it, that finds flat directions sooner.
    """

    def __init__(self, s: np.ndarray, y: np.ndarray, diagonal: np.ndarray, *, bold: bool = False) -> None:
        curvature = np.einsum("ij,ij->i", s, y)
        kept = curvature > 1e-9 * np.linalg.norm(s, axis=1) * np.linalg.norm(y, axis=1)
        self._s, self._y, self._curvature = s[kept], y[kept], curvature[kept]
        self.informed = bool(kept.any())
        if self.informed:
            move, change, along = self._s[-1], self._y[-1], self._curvature[-1]
            if bold:
                diagonal = diagonal * (move**2 @ (1 / np.where(diagonal > 0, diagonal, 1))) / along
            else:
                diagonal = diagonal * along / (change**2 @ diagonal)
        self._diagonal = diagonal
        root = np.sqrt(self._curvature)
        scales = np.outer(root, root)
        self._inverse = np.linalg.inv(np.triu(self._s @ self._y.T) / scales) / scales

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        """Applied to a vector (n,), or to each row of (k, n)."""
        p = vectors @ self._s.T @ self._inverse.T
        z = (vectors - p @ self._y) * self._diagonal
        return z + (p * self._curvature - z @ self._y.T) @ self._inverse @ self._s
