"""Which variables matter, from the moves that a search has made."""

from typing import Any

import numpy as np

from hpcdfo.models.sensitivity import MoveRatios
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point

_MEMORY = 0.3  # the weight of earlier sweeps in `influence`


class Ranking:
    """Correlation ratios of slopes, sweep by sweep. It keeps `context.sensitivity` up to date.

    That is the objective's ranking, in which early sweeps weigh most: near an optimum every slope vanishes.
    `influence` is for choosing variables: it is recent, and counts effects on the violation too.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._objective, self._violation = MoveRatios(context.n), MoveRatios(context.n)
        self._sweeps = 0
        self.influence = np.zeros(context.n)

    def note(self, parent: Point, point: Point) -> None:
        move = point.u - parent.u
        indices = np.flatnonzero(move)
        if parent.failed or point.failed or not indices.size:
            return
        signs, length = np.sign(move[indices]), np.abs(move[indices]).max()
        self._objective.add(indices, signs, (point.f - parent.f) / length)
        self._violation.add(indices, signs, (point.h**0.5 - parent.h**0.5) / length)
        if not self._sweeps and self._objective.total:
            self._context.sensitivity = self._objective.ratios

    def end_sweep(self) -> None:
        context, ratios = self._context, self._objective.ratios
        if self._objective.total:
            self._sweeps += 1
            weights = 1 / np.arange(1, min(self._sweeps, 1000) + 1) ** 2
            earlier = ratios if context.sensitivity is None else context.sensitivity
            context.sensitivity = earlier + (ratios - earlier) * weights[-1] / weights.sum()
        self.influence = _MEMORY * self.influence + np.maximum(ratios, self._violation.ratios)
        self._objective, self._violation = MoveRatios(context.n), MoveRatios(context.n)

    def save(self) -> dict[str, Any]:
        return {"sweeps": self._sweeps, "influence": self.influence.tolist()}

    def load(self, saved: dict[str, Any]) -> None:
        self._sweeps, self.influence = saved["sweeps"], np.array(saved["influence"])
