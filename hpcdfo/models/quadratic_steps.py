"""The least point of a quadratic model in the unit ball, within bounds and modelled constraints."""

from collections.abc import Callable

import numpy as np

from hpcdfo.models.quadratic import Quadratics

_TOLERANCE = 1e-9


def ball_step(gradient: np.ndarray, hessian: np.ndarray, radius: float = 1.0) -> np.ndarray:
    """The s that minimizes g's + s'Hs / 2 for |s| <= radius (Moré and Sorensen, 1983)."""
    size = max(np.abs(gradient).max() / radius, np.abs(hessian).max())
    if not 0 < size < np.inf:
        return np.zeros(len(gradient))
    curvatures, axes = np.linalg.eigh(hessian / size)
    slopes = gradient @ axes / (size * radius)
    concave = curvatures[0] < -1e-12
    shifted = curvatures - min(curvatures[0], 0) + 1e-14
    step = -slopes / shifted
    # Newton's method on 1 / |s| = 1 rises to the root without passing it.
    for _ in range(30):
        if (length := np.sqrt(step @ step)) <= 1.001:
            break
        shifted = shifted + (length - 1) * length**2 / (step @ (step / shifted))
        step = -slopes / shifted
    if concave and length < 1:  # the hard case: no slope along the axis that curves down
        step[0] = np.copysign(np.sqrt(1 - step[1:] @ step[1:]), step[0])
    return radius * (axes @ step) / max(np.sqrt(step @ step), 1)


def box_step(gradient: np.ndarray, hessian: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A step that lowers the model in the unit ball, with lower <= 0 <= upper.

    It walks toward the ball's least point, and fixes each variable whose bound it meets.
    """
    step = np.zeros(len(gradient))
    free = ((lower < 0) | (gradient < 0)) & ((upper > 0) | (gradient > 0)) & (lower < upper)
    while free.any() and (room := 1 - step[~free] @ step[~free]) > _TOLERANCE:
        slope = gradient + hessian @ np.where(free, 0, step)
        target = step.copy()
        target[free] = ball_step(slope[free], hessian[free][:, free], float(room) ** 0.5)
        inside = np.clip(target, lower, upper)
        blocked = inside != target
        if not blocked.any():
            return target
        shares = np.ones(len(step))
        shares[blocked] = (inside - step)[blocked] / (target - step)[blocked]
        met = blocked & (shares <= shares.min())
        step = np.where(met, inside, step + shares.min() * (target - step))
        free &= ~met
    return step


def constrained_step(models: Quadratics, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A step that lowers the first model while the others stay <= 0, or else lowers their violation."""
    step = box_step(models.gradient[0], models.hessian[0], lower, upper)
    if (models(step)[1:] <= 0).all():
        return step
    sizes = np.linalg.norm(models.gradient, axis=1) + np.linalg.norm(models.hessian, axis=(1, 2))
    models = models.divided(np.where(sizes > 0, sizes, 1.0))
    objective, constraints = models[:1], models[1:]
    start = np.zeros(len(step))
    if (constraints.value > 0).any():
        start = _least_violation(constraints, lower, upper)
        if constraints(start).max() > 0:
            return start
    step = _solve(lambda s: (objective(s)[0], objective.slopes(s)[0]), constraints, start, lower, upper)
    return step if constraints(step).max() <= 1e-5 else start


def _least_violation(constraints: Quadratics, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    # Aiming a little inside makes a step that can reach the feasible set end in it.
    inside = 0.01 * min(constraints.value.max(), 1.0)
    first = np.linalg.norm(np.maximum(constraints.value + inside, 0))

    def violation(s: np.ndarray) -> tuple[float, np.ndarray]:
        excess = np.maximum(constraints(s) + inside, 0)
        return excess @ excess / first, 2 * excess @ constraints.slopes(s) / first

    return _solve(violation, constraints[:0], np.zeros(len(lower)), lower, upper)


def _solve(
    function: Callable[[np.ndarray], tuple[float, np.ndarray]],
    constraints: Quadratics,
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> np.ndarray:
    from scipy.optimize import minimize

    # The ball and the bounds that cut it join the constraints: SciPy's own bounds cost more than the solve.
    n = len(start)
    low, high = lower > -1, upper < 1
    walls = np.vstack([-np.eye(n)[low], np.eye(n)[high]])
    limits = Quadratics(
        np.concatenate([constraints.value, [-0.5]]),
        np.vstack([constraints.gradient, np.zeros(n)]),
        np.concatenate([constraints.hessian, np.eye(n)[None]]),
    )
    room = np.concatenate([-lower[low], upper[high]])
    kept = {
        "type": "ineq",
        "fun": lambda s: np.concatenate([-limits(s), room - walls @ s]),
        "jac": lambda s: -np.vstack([limits.slopes(s), walls]),
    }
    options = {"maxiter": 25, "ftol": 1e-7}
    step = minimize(function, start, jac=True, method="SLSQP", constraints=kept, options=options).x
    if not np.isfinite(step).all():
        return start
    return np.clip(step / max(np.linalg.norm(step), 1), lower, upper)
