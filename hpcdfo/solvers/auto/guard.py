"""The poll that keeps MADS's guarantee of convergence while the search steps do the work."""

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.mads.options import MadsOptions
from hpcdfo.solvers.mads.poll import Poll
from hpcdfo.solvers.point import Point

_FORCING = 1e-3


class GuardPoll(Poll):
    """Search points are on no mesh, so it moves to one only for a sufficient decrease.

    That is a share of all that has been gained, times the square of the frame size.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(context, MadsOptions(), eager=False)
        self._first: float | None = None

    def observe(self, point: Point) -> None:
        centre = self.barrier.best
        if point.feasible and self._first is None:
            self._first = point.f
        if point.feasible and centre.feasible and self._first is not None:
            enough = _FORCING * (self._first - point.f) * self.mesh.frame_size.max() ** 2
            if point.f >= centre.f - enough:
                return
        super().observe(point)
