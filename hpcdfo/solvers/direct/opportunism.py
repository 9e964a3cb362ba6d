"""When a poll that has succeeded may stop (Sarrazin-Mc Cann, 2018)."""

import numpy as np

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.direct.options import PollOptions
from hpcdfo.solvers.point import Point


class Tally:
    """The account of one poll."""

    def __init__(self, context: Context, options: PollOptions) -> None:
        self._context, self._options = context, options
        self.evaluations = self.successes = 0

    def succeed(self, centre: Point, point: Point) -> None:
        """Count a success, if its gain is sufficient. One that lowers the violation always is."""
        share = self._options.poll_decrease
        if share and centre.feasible and point.feasible:
            self.successes += centre.f - point.f >= share * usual_change(self._context, centre)
        else:
            self.successes += 1

    @property
    def enough(self) -> bool:
        options = self._options
        succeeded = options.opportunistic and self.successes >= options.poll_successes
        return succeeded and self.evaluations >= options.poll_evaluations


def usual_change(context: Context, centre: Point) -> float:
    """The median distance in f from `centre` of a poll's worth of latest points: a scale in f's own unit."""
    changes = np.abs(context.archive.f[context.archive.latest(2 * context.n + 1)] - centre.f)
    return float(np.median(changes[changes > 0])) if changes.any() else 0.0
