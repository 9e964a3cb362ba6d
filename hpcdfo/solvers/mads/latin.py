"""The Latin hypercube search."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcdfo.solvers.mads.poll import Poll
from hpcdfo.solvers.sampling import latin_hypercube
from hpcdfo.solvers.step import Proposal, Step

# After a failed poll, the sample spans this many frame sizes on each side of the incumbent.
_REACH = 4


class LatinSearch(Step):
    """Samples the whole box once, and the incumbent's surroundings after each poll that fails."""

    def __init__(self, poll: Poll) -> None:
        self._poll = poll
        self._failures = 0
        self._points: Iterator[np.ndarray] | None = None
        self._start_left = poll.options.latin_start

    def propose(self) -> Proposal | None:
        poll, space, rng = self._poll, self._poll.context.space, self._poll.context.rng
        if self._points is None:
            # Not rounded: the first mesh has only eleven values per variable.
            box = space.box(np.zeros(space.n))
            self._points = iter(latin_hypercube(*box, self._start_left, rng))
        if not self._start_left and poll.options.latin_search and poll.failures > self._failures:
            self._failures = poll.failures
            centre, reach, size = poll.barrier.best.u, _REACH * poll.mesh.frame_size, poll.mesh.mesh_size
            box = space.clip(centre - reach), space.clip(centre + reach)
            sample = latin_hypercube(*box, poll.options.latin_search, rng)
            self._points = iter(centre + size * np.rint((sample - centre) / size))
        if (u := next(self._points, None)) is None:
            return None
        self._start_left = max(self._start_left - 1, 0)
        return Proposal(u, "latin")

    def save(self) -> dict[str, Any]:
        return {"start_left": self._start_left}

    def load(self, saved: dict[str, Any]) -> None:
        self._start_left = saved["start_left"]
