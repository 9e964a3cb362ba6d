"""Quadratic models of the objective and the constraints around a point, from the archive."""

from dataclasses import replace

import numpy as np

from hpcdfo.errors import InputError
from hpcdfo.models.quadratic import coefficients, fit
from hpcdfo.models.quadratic_steps import constrained_step
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point

# A model costs n^2 numbers and its least point n^3 operations, for every point proposed.
MOST_VARIABLES = 300
_MOST_CONSTRAINTS = 100
# What a quadratic misses at distance d grows as d^3; this is its variance at the region's edge.
_CUBIC_DOUBT = 1e-5
_OUTLIER = 100  # times the usual change
# A step keeps clear of a constraint by this many times its last error, or by half of the margin before.
_CAUTION = 1.5
# And by this share of its slope: on an exact model's boundary, rounding would decide feasibility.
_LEAST_CAUTION = 1e-4


def require_few_variables(context: Context, what: str, instead: str, most: int = MOST_VARIABLES) -> None:
    if context.n > most:
        raise InputError(
            f"{what} needs a full quadratic, which has {coefficients(context.n):,} coefficients in "
            f"{context.n:,} variables; it serves up to {most}. Use {instead}."
        )


class Modeller:
    """Fits one model after another, and keeps what they teach: curvature, and how far constraints err."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._curvature: np.ndarray | None = None
        self._errors = np.zeros(context.constraints)  # per squared distance

    def fit(self, centre: Point, radii: np.ndarray) -> "LocalModel":
        model = LocalModel(self._context, centre, radii, self._curvature, self._errors * radii.min() ** 2)
        curvature = model.models.hessian[0] / radii / radii[:, None]
        self._curvature = curvature if np.abs(curvature).max() < 1e130 else None
        return model

    def learn(self, model: "LocalModel", point: Point) -> None:
        """Hear the result of a step that was made on `model`."""
        # A short step's error is not of second order: taken as one, it would forbid every long step.
        square = max(np.sum(((point.u - model.centre.u) / model.radii) ** 2), 0.25) * model.radii.min() ** 2
        if len(point.c) and np.isfinite(point.c).all():
            missed = np.zeros(len(point.c))
            missed[model.modelled] = (point.c - model.predict(point.u[None])[1][0])[model.modelled]
            self._errors = np.maximum(0.5 * self._errors, _CAUTION * missed / square)


class LocalModel:
    """Models in the coordinates s = (u - centre) / radii, where the region of interest is the unit ball.

    Near points are interpolated and far ones only approached, so no point has to be chosen or dropped.
    The objective's Hessian is the nearest to `curvature` (n, n), an earlier one in the coordinates u.
    For a step, each constraint is raised by its `caution` (m,) times |s|^2, so that the step bends away
    from a boundary whose place is uncertain (Augustin and Marzouk, 2014).
    """

    def __init__(
        self,
        context: Context,
        centre: Point,
        radii: np.ndarray,
        curvature: np.ndarray | None,
        caution: np.ndarray,
    ) -> None:
        self._context, self.centre, self.radii, self._caution = context, centre, radii, caution
        archive, n = context.archive, context.n
        offsets = (archive.u - centre.u) / radii
        squares = np.einsum("ij,ij->i", offsets, offsets)
        count = min(coefficients(n) + n, max(120, 3 * n), len(squares))
        rows = np.argpartition(squares, count - 1)[:count]
        rows = rows[np.argsort(squares[rows], kind="stable")]
        self.points, squares = offsets[rows], squares[rows]
        changes, c = archive.f[rows] - centre.f, archive.c[rows]
        self.modelled = _worth_modelling(c, n)
        doubt = _CUBIC_DOUBT * squares**3 + _outlier_doubt(changes, squares, n)
        prior = np.zeros((n, n)) if curvature is None else curvature * radii * radii[:, None]
        expected = 0.5 * np.einsum("ij,ij->i", self.points @ prior, self.points)
        near = (centre.c if np.isfinite(centre.c).all() else c[0])[self.modelled]
        both = fit(self.points, np.column_stack([expected, changes, c[:, self.modelled] - near]), doubt)
        # What the points cannot see of the earlier Hessian is kept, as far as what they see bears it out.
        seen = np.vdot(both.hessian[0], both.hessian[0])
        trust = 1.0
        if seen > 1e-6 * np.vdot(prior, prior):
            trust = float(np.clip(np.vdot(both.hessian[0], both.hessian[1]) / seen, 0, 1))
        both.gradient[1] -= trust * both.gradient[0]
        both.hessian[1] += trust * (prior - both.hessian[0])
        self.models = replace(both[1:], value=np.concatenate([[0.0], near]))

    def predict(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f (p,) and c (p, m) at points (p, n). A constraint that has no model is taken to hold."""
        values = self.models((u - self.centre.u) / self.radii)
        c = np.zeros((len(u), self._context.constraints))
        c[:, self.modelled] = values[:, 1:]
        return self.centre.f + values[:, 0], c

    def minimum(self, reach: float = 1.0) -> np.ndarray:
        """The best point of the models within `reach` radii. A stepped variable moves only if it can."""
        space, centre, radii = self._context.space, self.centre.u, reach * self.radii
        hessian = self.models.hessian.copy()
        least = _LEAST_CAUTION * np.linalg.norm(self.models.gradient[1:], axis=1)
        hessian[1:] += 2 * np.maximum(self._caution[self.modelled], least)[:, None, None] * np.eye(space.n)
        models = replace(self.models, gradient=reach * self.models.gradient, hessian=reach**2 * hessian)
        movable = can_move(self._context, centre, radii)
        lower, upper = (
            np.where(movable, (bound - centre) / radii, 0) for bound in (space.lower, space.upper)
        )
        return centre + radii * constrained_step(models, np.minimum(lower, 0), np.maximum(upper, 0))


def can_move(context: Context, centre: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Which variables have another value within about their radius."""
    return context.space.spacing(centre) <= 1.5 * radii


def _worth_modelling(c: np.ndarray, n: int) -> np.ndarray:
    """The constraints that may be met nearby, but for pass-or-fail flags, which no quadratic follows."""
    least, most = c.min(axis=0), c.max(axis=0)
    # The first points along the axes may give a smooth constraint only two values, too.
    flag = ((c == least) | (c == most)).all(axis=0) & ((least == most) | (least == 0) | (len(c) > 2 * n + 1))
    nearness = most / np.where(most > least, most - least, 1.0)
    candidates = np.flatnonzero(~flag & (nearness > -4))
    return candidates[np.argsort(-nearness[candidates], kind="stable")[:_MOST_CONSTRAINTS]]


def _outlier_doubt(changes: np.ndarray, squares: np.ndarray, n: int) -> np.ndarray:
    """A value far above what its neighbours suggest, as behind a cliff, must not bend the whole model."""
    rates = np.abs(changes) / np.maximum(squares, 1)
    near = np.sort(rates[: 2 * n + 1])
    usual = _OUTLIER * near[len(near) // 2]
    if not usual > 0:
        return np.zeros(len(changes))
    return np.clip(rates / usual - 1, 0, 1e30) ** 2 * np.maximum(squares, 1) ** 2
