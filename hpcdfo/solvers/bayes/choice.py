"""The search of a box for the points that an acquisition function likes best."""

from dataclasses import dataclass

import numpy as np

from hpcdfo.models.acquisition import log_expected_improvement, log_probability_below
from hpcdfo.solvers.bayes.beliefs import Belief
from hpcdfo.solvers.bayes.options import BayesOptions

_CANDIDATES = 100  # in each round
_REFINEMENTS = (0.3, 0.1)  # the reach of the later rounds, as shares of the box
_PARENTS = 5
_MOST_MOVED = 20  # coordinates of a sparse candidate, as in TuRBO
_DRAWN = 150  # candidates in one joint Thompson draw
# Without a margin, the surest improvement is an infinitely short step. In standard deviations of the signal.
_PI_MARGIN = 1e-3
_INFEASIBLE = 1e9


@dataclass(frozen=True)
class Box:
    centre: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    granularity: np.ndarray

    def admit(self, y: np.ndarray) -> np.ndarray:
        """The nearest points inside the box and on the grid."""
        y = np.clip(y, self.lower, self.upper)
        if (stepped := self.granularity > 0).any():
            step, centre = self.granularity[stepped], self.centre[stepped]
            y[..., stepped] = centre + step * np.rint((y[..., stepped] - centre) / step)
        return y


def ranked_candidates(
    belief: Belief, box: Box, options: BayesOptions, rng: np.random.Generator
) -> np.ndarray:
    """Points (k, d) of the box, the most promising first."""
    widths = box.upper - box.lower
    moves = np.vstack([_downhill(belief, box, rng), _scattered(box, rng)])
    y = box.admit(box.centre + moves)
    scores = _score(belief, y, options)
    for reach in _REFINEMENTS:
        parents = y[rng.choice(np.argsort(-scores)[:_PARENTS], _CANDIDATES)]
        sizes = reach * 10 ** rng.uniform(-1.5, 0, (_CANDIDATES, 1))
        children = box.admit(parents + sizes * widths * rng.standard_normal(parents.shape) * _some(box, rng))
        y, scores = np.vstack([y, children]), np.r_[scores, _score(belief, children, options)]
    y = y[np.argsort(-scores, kind="stable")]
    if options.acquisition != "thompson":
        return y
    # A joint draw costs the cube of its size, so it is made among the points with a hopeful bound.
    y = y[:_DRAWN]
    c = belief.constraints.sample(y, rng) if belief.constraints else None
    return y[np.argsort(-_feasible_first(belief.objective.sample(y, rng)[:, 0], c), kind="stable")]


def _score(belief: Belief, y: np.ndarray, options: BayesOptions) -> np.ndarray:
    mean, deviation = (values[:, 0] for values in belief.objective.predict(y))
    c = belief.constraints.predict(y) if belief.constraints else None
    if options.acquisition in ("ucb", "thompson"):
        # Hope for the constraints as well would keep the search just outside them.
        return _feasible_first(mean - options.confidence * deviation, c[0] if c else None)
    feasible = log_probability_below(*c, 0.0).sum(axis=1) if c else np.zeros(len(y))
    if belief.best is None:
        return feasible
    if options.acquisition == "pi":
        margin = _PI_MARGIN * belief.objective.amplitude[0]
        return feasible + log_probability_below(mean, deviation, belief.best - margin)
    return feasible + log_expected_improvement(mean, deviation, belief.best)


def _feasible_first(f: np.ndarray, c: np.ndarray | None) -> np.ndarray:
    if c is None:
        return -f
    violation = np.maximum(c, 0).sum(axis=1)
    return np.where(violation > 0, -_INFEASIBLE * (1 + violation), -f)


def _some(box: Box, rng: np.random.Generator) -> np.ndarray:
    """Which coordinates each candidate moves: from one to about twenty."""
    d = len(box.centre)
    moved = rng.random((_CANDIDATES, d)) < _MOST_MOVED ** rng.uniform(0.3, 1, (_CANDIDATES, 1)) / d
    moved[np.arange(_CANDIDATES), rng.integers(d, size=_CANDIDATES)] = True
    return moved


def _scattered(box: Box, rng: np.random.Generator) -> np.ndarray:
    anywhere = rng.uniform(box.lower, box.upper, (_CANDIDATES, len(box.centre)))
    return (anywhere - box.centre) * _some(box, rng)


def _downhill(belief: Belief, box: Box, rng: np.random.Generator) -> np.ndarray:
    """Moves down the predicted slope, bent away from the constraints. In many dimensions luck finds none."""
    widths, count = box.upper - box.lower, _CANDIDATES // 2
    directions = np.tile(_unit(-widths * belief.objective.slope(box.centre).T), (count, 1))
    if belief.constraints:
        mean = belief.constraints.predict(box.centre[None])[0][0]
        slopes = widths * belief.constraints.slope(box.centre).T
        # A constraint pushes back the more, the smaller the part of the box that lies before its limit.
        room = np.maximum(-mean, 0) / (np.linalg.norm(slopes, axis=1) + 1e-300)
        pushes = np.exp(-room / 10 ** rng.uniform(-2, 0, (count, 1))) * rng.uniform(
            0, 1.5, (count, len(mean))
        )
        directions = directions * (belief.best is not None) - pushes @ _unit(slopes)
    longest = np.abs(directions).max(axis=1, keepdims=True) + 1e-300
    return 10 ** rng.uniform(-2, 0.3, (count, 1)) * widths * directions / longest


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
