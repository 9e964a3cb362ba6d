"""Correlation ratios: the share of a value's variance that each variable explains by itself."""

import math

import numpy as np

from hpcdfo.models.scaling import tamed

_MOST_BINS = 10


def correlation_ratios(x: np.ndarray, f: np.ndarray) -> np.ndarray:
    """For points x (k, n) and values f (k,), the variance between groups over the whole variance: (n,).

    A group is a bin of one variable. Without bins, points that all differ would give every variable 1.
    What bins explain by chance is taken off (Kelley's epsilon squared), so a variable without effect gets
    about 0, as does a constant one.
    """
    count, n = x.shape
    ratios = np.zeros(n)
    if count < 3:
        return ratios
    y = tamed(f)
    y -= y.mean()
    if (total := y @ y) == 0:
        return ratios
    bins = int(np.clip(math.sqrt(count) / 2, 2, _MOST_BINS))
    places = np.arange(1, bins) * count // bins
    for i, column in enumerate(x.T):
        edges = np.sort(column)[places]
        # A value that fills a whole bin, as an incumbent's does, is a group apart from its neighbours.
        tied = edges[(column[:, None] == edges).sum(axis=0) > 1]
        groups = np.searchsorted(edges, column, "right") + np.searchsorted(tied, column, "left")
        sizes = np.bincount(groups)
        used = sizes > 0
        if 1 < used.sum() < count:
            between = np.sum(np.bincount(groups, y)[used] ** 2 / sizes[used])
            ratios[i] = 1 - (1 - between / total) * (count - 1) / (count - used.sum())
    return np.clip(ratios, 0, 1)


class MoveRatios:
    """Correlation ratios between moves and the changes of value that they brought, summed as they come.

    Along an optimizer's path every variable that drifts is correlated with the falling value, whether it
    matters or not; moves and changes have no such trend. A variable's groups are down, still and up. Each
    move also counts in reverse, so the mean change is 0 and a variable without effect gets exactly 0.
    """

    def __init__(self, n: int) -> None:
        self.moves = np.zeros(n)  # how many each variable took part in
        self._sums = np.zeros(n)
        self.total = 0.0  # of the squared changes

    def add(self, indices: np.ndarray, signs: np.ndarray, change: float) -> None:
        self.moves[indices] += 1
        self._sums[indices] += signs * change
        self.total += change * change

    @property
    def between(self) -> np.ndarray:
        """The part (n,) of `total` that each variable explains."""
        return self._sums**2 / np.maximum(self.moves, 1)

    @property
    def ratios(self) -> np.ndarray:
        return self.between / (self.total or 1.0)
