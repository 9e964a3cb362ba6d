"""What one set of slopes says about where to go: steps, their merit, and the way back to feasibility."""

import math
from functools import cache

import numpy as np

from hpcdfo.models.bfgs import InverseHessian
from hpcdfo.models.step_program import Solution, StepProgram
from hpcdfo.problem.space import Space
from hpcdfo.solvers.auto.differences import Slopes, usable
from hpcdfo.solvers.auto.line_search import Curve
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Script, evaluate_all

_MENDING = 1 / 3  # the step length from which a violation is mended in full
_PENALTY = 1.5  # times the multiplier
_FLOOR = 0.1  # of the highest price that the objective's slope could put on a constraint
_RESTORATIONS = 4
_MARGIN = 0.3  # of its violation, by which a restoration aims inside a constraint


class Linearization:
    """Sequential quadratic programming around `slopes.centre`, with one estimate of the Hessian.

    The step of length t solves the program with that Hessian divided by t, so it bends along the constraints
    and the bounds. It stays `margin` (m,) inside the constraints.
    """

    def __init__(
        self,
        space: Space,
        slopes: Slopes,
        pairs: np.ndarray,
        diagonal: np.ndarray,
        margin: np.ndarray,
    ) -> None:
        self._centre, self._margin = slopes.centre, margin
        self._gradient, self._jacobian = slopes.jacobian[0], slopes.jacobian[1:]
        self._lower, self._upper = space.lower - self._centre.u, space.upper - self._centre.u
        self._free = slopes.known.copy()
        if not margin.size:
            self._free &= np.where(self._gradient > 0, self._lower < 0, self._upper > 0)
        self._inverse = InverseHessian(
            pairs[:, 0] * self._free, pairs[:, 1] * self._free, diagonal * self._free, bold=not margin.size
        )
        self._program = StepProgram(self._inverse, self._jacobian, self._lower, self._upper)
        self.solution = cache(self._solve)

    def curve(self, penalties: np.ndarray) -> Curve:
        move, c = self.solution(1.0).move, self._centre.c
        eased = np.maximum(c + self._jacobian @ move, 0) - np.maximum(c, 0)
        slope = self._gradient @ move + penalties[eased < 0] @ eased[eased < 0]
        return Curve(lambda t: self._centre.u + self.solution(t).move, min(slope, 0), self._inverse.informed)

    def multipliers(self, length: float) -> np.ndarray:
        """Those of a step that only keeps its violations from growing: mending them would inflate these."""
        if not self._margin.size:
            return self._margin
        c = np.minimum(self._centre.c + self._margin, 0)
        solution = self._program.solve(length * self._gradient, c)
        return solution.multipliers / length * solution.consistent

    def distance(self, point: Point) -> float:
        """How far each variable would have to move to mend the worst violation."""
        steepness = np.abs(self._jacobian).sum(axis=1)
        return np.divide(point.c, steepness, out=np.zeros_like(steepness), where=steepness > 0).max(initial=0)

    def penalties(self) -> np.ndarray:
        """The weights (m,) of the violations in the merit: above the multipliers, and never 0."""
        steepness = np.linalg.norm(self._jacobian, axis=1)
        multipliers = self.solution(1.0).multipliers
        # What it costs to mend a constraint that the step should not have met is unknown: assume the worst.
        shares = np.where(multipliers > 0, _FLOOR / math.sqrt(multipliers.size or 1), 1)
        floor = np.linalg.norm(self._gradient) * shares
        # A constraint without a slope, such as a yes or no, cannot be mended once it is violated.
        wall = np.where(self._centre.c <= 0, math.inf, 0)
        return _PENALTY * multipliers + np.divide(floor, steepness, out=wall, where=steepness > 0)

    def restore(self, point: Point, width: int, origin: str) -> Script[int]:
        """From an infeasible step back inside the constraints, with the same slopes and growing margins.

        Returns how many attempts failed.
        """
        steepness = np.linalg.norm(self._jacobian, axis=1)
        for attempt in range(_RESTORATIONS):
            program = StepProgram(
                self._inverse,
                self._jacobian,
                self._lower - (point.u - self._centre.u),
                self._upper - (point.u - self._centre.u),
            )
            distance = np.divide(point.c, steepness, out=np.zeros_like(steepness), where=steepness > 0).max()
            base = np.maximum(point.c, 0) + 0.3 * distance * steepness
            shares = _MARGIN * 1.5**attempt * np.array([1, 0.25, 3])[:width]
            moves = (
                program.solve(np.zeros_like(point.u), point.c + self._margin + share * base).move
                for share in shares
            )
            tried = yield from evaluate_all((point.u + move for move in moves), origin)
            nearest = min((p for p in tried if usable(p)), key=lambda p: p.rank, default=point)
            if nearest.feasible:
                return attempt
            if nearest.h >= point.h:
                break
            point = nearest
        return _RESTORATIONS

    def _solve(self, length: float) -> Solution:
        if not self._margin.size:
            move = -length * self._inverse(self._gradient * self._free)
            return Solution(np.clip(move, self._lower, self._upper), self._margin, True)
        c = self._centre.c + self._margin
        return self._program.solve(length * self._gradient, np.where(c > 0, min(length / _MENDING, 1) * c, c))


def merit(point: Point, penalties: np.ndarray) -> float:
    if not usable(point):
        return math.inf
    violated = point.c > 0
    return point.f + float(penalties[violated] @ point.c[violated])
