"""One trust region in one embedding, from its first design until it has collapsed."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice

import numpy as np

from hpcdfo.models.gaussian_process import Kernel
from hpcdfo.solvers.archive import digest
from hpcdfo.solvers.bayes.beliefs import Evidence
from hpcdfo.solvers.bayes.choice import Box, ranked_candidates
from hpcdfo.solvers.bayes.embeddings import Embedding
from hpcdfo.solvers.bayes.options import BayesOptions
from hpcdfo.solvers.bayes.region import Region
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.sampling import latin_hypercube
from hpcdfo.solvers.step import Proposal, Step

_LEAST_POINTS = 3
# A success gains this share of the spread of recent values. TuRBO's is a share of |f|, and so depends on
# a constant added to f.
_SUFFICIENT_GAIN, _RECENT = 1e-3, 20
_MOST_TRIED = 30
_LOOK, _LOOKS = 0.1, 6


class Stage(Step):
    """It learns from the `known` points, and from those it observes, as far as they lie in its embedding."""

    def __init__(
        self,
        context: Context,
        options: BayesOptions,
        embedding: Embedding,
        region: Region,
        known: Iterable[Point],
        kernel: Kernel | None = None,
    ) -> None:
        self.embedding, self.region = embedding, region
        self.evidence = Evidence(options.window, kernel or Kernel.prior(embedding.dimension))
        self._context, self._options = context, options
        self._running: list[np.ndarray] = []
        self._recent: deque[float] = deque(maxlen=_RECENT)
        self._heard: tuple[Point, np.ndarray] | None = None  # the latest result, and the y that was asked
        for point in known:
            self.observe(point)
        wanted = options.initial_points
        if wanted is None:
            wanted = min(2 * embedding.dimension, context.budget // 10)
        centre = self._centre
        box, missing = embedding.box(centre), max(wanted - len(self.evidence), 0)
        if kernel is not None:
            # What was learnt before says nothing of the directions that are new: look around first.
            box, missing = np.clip([centre - _LOOK, centre + _LOOK], *box), min(wanted, _LOOKS)
        self._design = iter(latin_hypercube(box[0], box[1], missing, context.rng))

    @property
    def finished(self) -> bool:
        return self.region.collapsed

    def propose(self) -> Proposal:
        y, length = next(self._design, None), None
        if y is None and len(self.evidence) < _LEAST_POINTS:
            y = self._context.rng.uniform(*self.embedding.box(self._centre))
        if y is None:
            y, length = self._choose(), self.region.length
        self._running.append(y)
        origin = "design" if length is None else self._options.acquisition
        return Proposal(self.embedding.point(y), origin, partial(self._hear, y, length))

    def observe(self, point: Point) -> None:
        y = self.embedding.locate(point.u)
        if y is None and self._heard and self._heard[0] is point:
            y = self._heard[1]
        if y is not None:
            self.evidence.add(y, point)

    def is_centre(self, point: Point) -> bool:
        return self.evidence.centre is not None and self.evidence.centre[1] is point

    @property
    def _centre(self) -> np.ndarray:
        return self.evidence.centre[0] if self.evidence.centre else np.zeros(self.embedding.dimension)

    def _choose(self) -> np.ndarray:
        belief = self.evidence.belief(self._running)
        centre, granularity = self._centre, self.embedding.granularity
        lower, upper = self.embedding.box(centre)
        if self._options.trust_region:
            reach = np.maximum(self.region.half_widths(self.evidence.kernel.lengthscales), granularity)
            lower, upper = np.maximum(lower, centre - reach), np.minimum(upper, centre + reach)
        box = Box(centre, np.minimum(lower, centre), np.maximum(upper, centre), granularity)
        candidates = ranked_candidates(belief, box, self._options, self._context.rng)
        different = islice({y.tobytes(): y for y in candidates}.values(), _MOST_TRIED)
        return next(filter(self._is_new, chain(different, self._mutations())), candidates[0]).copy()

    def _mutations(self) -> Iterator[np.ndarray]:
        """Ever farther from the centre: on a grid, every point that the model likes may be known."""
        rng, centre = self._context.rng, self._centre
        for count in range(1, 1 + _MOST_TRIED):
            moved = rng.random(len(centre)) < max(count / len(centre), (count / _MOST_TRIED) ** 4)
            yield np.where(moved, rng.uniform(*self.embedding.box(centre)), centre)

    def _is_new(self, y: np.ndarray) -> bool:
        context = self._context
        u = context.space.to_solver(context.space.to_user(self.embedding.point(y)))
        key = digest(u)
        return key not in context.running and context.archive.recall(key, u) is None

    def _hear(self, y: np.ndarray, length: float | None, point: Point) -> None:
        self._running = [other for other in self._running if other is not y]
        if length is not None:
            self.region.hear(self._is_success(point), length)
        self._heard = point, y
        if point.failed:
            self.evidence.add(y, point)
        else:
            self._recent.append(point.f)

    def _is_success(self, point: Point) -> bool:
        assert self.evidence.centre is not None
        best = self.evidence.centre[1]
        if not (point.feasible and best.feasible):
            return point.beats(best)
        spread = np.median(np.abs(np.array(self._recent) - best.f)) if self._recent else 0.0
        return bool(point.f < best.f - _SUFFICIENT_GAIN * spread)
