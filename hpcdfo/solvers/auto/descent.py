"""Quasi-Newton steps on differences; under constraints, sequential quadratic programming."""

import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from hpcdfo.solvers.auto.differences import Differences, Slopes, measure_noise, usable
from hpcdfo.solvers.auto.line_search import line_search
from hpcdfo.solvers.auto.linearization import Linearization, merit
from hpcdfo.solvers.auto.stencil import Stencil
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.routine import Routine, Script
from hpcdfo.solvers.step import Proposal, Step

_MEMORY = 50  # pairs
_MOST_SAVED = 2000  # pairs times variables
_BLURS = (1.0, 0.01, 100.0)  # after each failure in a row, as shares of the last gain
_LEAD = 2.0  # times its last gain, by which the best point must lead to draw it off its path
_WIDTH = 5  # workers for each step length that is tried at once
_REFRESH = 10  # iterations between measurements of the curvatures, while the model scaled by them wins
_SHORT = 0.1  # a step length that shows the model to be wrong
_LEEWAY = 0.01  # at first, as a move of each variable
_AHEAD = 0.25  # workers per variable, from which the next differences begin during the line search
_NEAR, _OFF = (0.3, 2.5), 0.25  # they are kept if the step ends this far along their line, and off it


class Descent(Step):
    """One path downhill, until no step along it gains. Its points need not be the best, nor feasible."""

    def __init__(self, context: Context, start: Point, *, follows: bool) -> None:
        self._context, self._follows = context, follows
        self._origin = "linearized" if context.constraints else "quasi-newton"
        self.centre = start
        self.base = context.best  # the best point when the present iteration began
        self.struggle = 0.0  # how often its steps have lately failed or fallen far short, from 0 to 1
        self.gains: deque[float] = deque([0.0], maxlen=3)  # in merit, of the last steps that gained
        self._stencil = Stencil(context)
        self._slopes: Slopes | None = None
        self._pairs: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_MEMORY)
        self._multipliers = self._penalties = np.zeros(context.constraints)
        self._leeway = _LEEWAY  # how far outside the constraints a step may end
        self._astray = False  # whether the last way back was hard, so that the violation must not grow
        self._likely = (0, 1.0)  # the model and the step length that will probably win
        self._foreseen = False  # whether the last step was near that
        self._ahead: Differences | None = None
        self._routine = Routine(self._descend())
        self._aside: list[Step] = []  # work that the path does not wait for

    @property
    def finished(self) -> bool:
        return self._routine.finished and not self._aside

    def propose(self) -> Proposal | None:
        proposal = self._from_aside() or self._routine.propose() or self._from_aside()
        return proposal or (self._ahead.propose() if self._ahead else None)

    def save(self) -> dict[str, Any]:
        """Enough to go on with differences that were cut off, and as many pairs as are a few numbers."""
        pairs = list(self._pairs)[::-1][: _MOST_SAVED // self._context.n][::-1]
        return {
            "centre": self.centre.u.tolist(),
            "pairs": np.array(pairs).tolist(),
            "multipliers": self._multipliers.tolist(),
            "stencil": self._stencil.save(self._multipliers),
        }

    def load(self, saved: dict[str, Any]) -> None:
        self._pairs.extend((np.array(move), np.array(change)) for move, change in saved["pairs"])
        self._multipliers = np.array(saved["multipliers"])
        self._stencil.load(saved["stencil"])

    def _from_aside(self) -> Proposal | None:
        if not self._aside:
            return None
        proposal = next(filter(None, (step.propose() for step in self._aside)), None)
        self._aside = [step for step in self._aside if not step.finished]
        return proposal

    def _descend(self) -> Script[None]:
        failures, total = 0, 0.0
        for iteration in range(1, 2**62):
            yield from self._differentiate()
            gain, short, stale = yield from self._step()
            # A path that gains only outside the constraints is of no more use than one that does not gain.
            futile = short or (self._context.best is self.base and not self.centre.feasible)
            if gain > 1e-12 * total:
                failures, total = 0, total + gain
                self.gains.append(gain)
                stale |= self._likely[0] > 0 and iteration % _REFRESH == 0
                self._stencil.blur = 0.01 * gain * stale
            elif failures == len(_BLURS):
                return
            else:
                self._pairs.clear()
                self._stencil.doubt_noise()
                self._stencil.blur = self.gains[-1] * _BLURS[failures]
                failures += 1
            self.struggle += 0.25 * (futile - self.struggle)
            if self._follow():
                failures = min(failures, 1)

    def _follow(self) -> bool:
        """Go over to the best point if another step has got well ahead. Whether that is news."""
        best, before = self._context.best, self.base
        self.base = best
        if not self._follows or (best is before and self._slopes is not None and self._pairs):
            return False
        lead = merit(self.centre, self._penalties) - merit(best, self._penalties)
        if not lead > _LEAD * self.gains[-1] * bool(self._pairs):
            return False
        self.centre, self._ahead = best, None
        return lead > 0.1 * self.gains[-1]

    def _differences(self, centre: Point | np.ndarray) -> Differences:
        widths, points = self._stencil.choose(self._slopes, self._multipliers)
        return Differences(self._context, centre, widths, points, self._origin)

    def _differentiate(self) -> Script[None]:
        """The slopes at the centre, and what they add to the Hessian."""
        space, centre, before = self._context.space, self.centre, self._slopes
        slopes = yield from self._from_ahead()
        if slopes is None:
            yield (differences := self._differences(centre))
            slopes = differences.slopes()
        if before is not None and before.centre is not centre:
            change = np.r_[1, self._multipliers] @ (slopes.jacobian - before.jacobian)
            move = centre.u - before.centre.u
            moving = (move != 0) | ((space.lower < centre.u) & (centre.u < space.upper))
            self._pairs.append((move, change * (slopes.known & before.known & moving)))
        self._slopes = slopes
        if self._stencil.learn(slopes):
            self._aside.append(Routine(self._measure_noise(slopes)))

    def _from_ahead(self) -> Script[Slopes | None]:
        """The differences that began during the line search, carried along the line to the centre.

        That is exact for quadratics, so it is as if they had been taken at the line's best point.
        """
        ahead, self._ahead, before = self._ahead, None, self._slopes
        if ahead is None or before is None:
            return None
        yield ahead
        if ahead.centre is None or not usable(ahead.centre):
            return None
        slopes = ahead.slopes()
        guess, move = slopes.centre.u - before.centre.u, self.centre.u - before.centre.u
        share = guess @ move / max(guess @ guess, 1e-300)
        onward = (share - 1) * (slopes.jacobian - before.jacobian) * (slopes.known & before.known)
        return replace(slopes, centre=self.centre, jacobian=slopes.jacobian + onward)

    def _measure_noise(self, slopes: Slopes) -> Script[None]:
        stencil = self._stencil
        stencil.noise, stencil.reach = yield from measure_noise(
            self._context, slopes.centre, slopes.known, stencil.reach, self._origin
        )

    def _step(self) -> Script[tuple[float, bool, bool]]:
        """Move the centre. Returns its gain in merit, whether that fell short, and if curvatures are due."""
        context, slopes = self._context, self._slopes
        assert slopes is not None
        if not slopes.jacobian.any():
            return 0.0, True, True
        models = self._models(slopes)
        fresh = models[0].penalties()
        # As in Powell's rule, an active constraint's penalty falls only slowly.
        kept = np.where(self._multipliers > 0, np.minimum(self._penalties, 10 * fresh), 0)
        self._penalties = penalties = np.maximum(fresh, (kept + fresh) / 2)
        curves = [model.curve(penalties) for model in models]
        level = merit(slopes.centre, penalties)
        allowed = max(self._leeway, models[0].distance(slopes.centre))

        def change(point: Point) -> float:
            too_far = not point.feasible and models[0].distance(point) > allowed
            too_far |= self._astray and point.h > slopes.centre.h > 0
            return math.inf if too_far else merit(point, penalties) - level

        likely, length = self._likely
        guess = curves[min(likely, len(curves) - 1)].at(length)
        if self._foreseen and context.workers >= max(4, _AHEAD * context.n):
            self._ahead = self._differences(guess)
        width = min(max(context.workers // _WIDTH, 1), 24)
        curve = yield from line_search(curves, change, width, context.n + 1, self._origin, length)
        winner = curves.index(curve)
        short = curve.gain <= 0 or (curve.length < _SHORT and bool(self._pairs))
        self._multipliers = models[winner].multipliers(curve.length or 1.0)
        if curve.gain > 0:
            self.centre = curve.points[curve.length]
            self._likely = (min(winner, 1), (length * min(max(curve.length, 0.3), 5)) ** 0.5)
        self._foreseen = _near(self.centre.u - slopes.centre.u, guess - slopes.centre.u)
        if not self._foreseen:
            self._ahead = None
        if curve.gain > 0 and not self.centre.feasible:
            self._aside.append(Routine(self._restore(models[winner], self.centre, min(width, 3))))
        if winner == 2:
            self._pairs.clear()
        return curve.gain, short, winner == 2 or (short and slopes.curvature is None)

    def _restore(self, model: Linearization, point: Point, width: int) -> Script[None]:
        attempts = yield from model.restore(point, width, self._origin)
        distance = model.distance(point)
        self._astray = attempts > 0
        if attempts >= 3:
            self._leeway = max(min(self._leeway, distance) / 2, 1e-7)
        else:
            self._leeway = min(max(self._leeway, 3 * distance), 5 * _LEEWAY)

    def _models(self, slopes: Slopes) -> list[Linearization]:
        """Up to three Hessians. The first starts from treating the variables alike.

        If their curvatures differ much, a second starts from those; if they are fresh, a third is only those.
        """
        n, noise = self._context.n, self._stencil.noise
        pairs = np.reshape(self._pairs, (-1, 2, n))
        bend, gradient = self._stencil.bend(slopes, self._multipliers), slopes.jacobian[0]
        mean_bend = np.average(
            bend, weights=(gradient / np.abs(gradient).max()) ** 2 if gradient.any() else None
        )
        choices = [(pairs, np.full(n, 1 / mean_bend))]
        if bend.max() > 10 * bend.min():
            choices.append((pairs, 1 / bend))
            if slopes.curvature is not None and self._pairs:
                choices.append((pairs[:0], 1 / bend))
        margin = 1e-12 * np.linalg.norm(slopes.jacobian[1:], axis=1) + (0 if noise is None else 2 * noise[1:])
        return [Linearization(self._context.space, slopes, *choice, margin) for choice in choices]


def _near(move: np.ndarray, guess: np.ndarray) -> bool:
    """Whether a move is about a multiple of the guess, and not a very different one."""
    if not guess.any():
        return False
    share = guess @ move / (guess @ guess)
    return _NEAR[0] < share < _NEAR[1] and np.linalg.norm(move - share * guess) < _OFF * np.linalg.norm(move)
