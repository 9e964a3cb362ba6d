"""Fixed positive spanning sets."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpcdfo.errors import InputError
from hpcdfo.problem.space import Space

Given = Literal["2n", "n+1"] | list[list[float]]


@dataclass(frozen=True, eq=False)
class Directions:
    """The n axes with each of `signs`, which are made on demand, and then the rows of `others`."""

    signs: tuple[float, ...]
    others: np.ndarray  # (p, n)

    @classmethod
    def of(cls, given: Given, space: Space) -> "Directions":
        if given == "2n":
            return cls((1, -1), np.empty((0, space.n)))
        if given == "n+1":
            return cls((1,), np.full((1, space.n), -1.0))
        return cls((), _checked(given, space))

    def toward(self, wanted: np.ndarray | None, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """All of them, by their angle to `wanted`; those at equal angles, in random order."""
        n = self.others.shape[1]
        wanted = np.zeros(n) if wanted is None else wanted
        along_others = self.others @ wanted / np.linalg.norm(self.others, axis=1)
        cosines = np.concatenate([*(sign * wanted for sign in self.signs), along_others])
        for k in np.lexsort((rng.random(len(cosines)), -cosines)).tolist():
            if k < n * len(self.signs):
                axis = np.zeros(n)
                axis[k % n] = self.signs[k // n]
                yield axis
            else:
                yield self.others[k - n * len(self.signs)]


def spans_positively(directions: np.ndarray) -> bool:
    """Whether every vector is a sum of the rows (p, n) with weights >= 0.

    That holds if they span the space and some sum of them with weights >= 1 is zero (Davis, 1954).
    """
    from scipy.optimize import nnls

    if len(directions) == 0 or np.linalg.matrix_rank(directions) < directions.shape[1]:
        return False
    units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return nnls(units.T, -units.sum(axis=0), maxiter=30 * len(units))[1] < 1e-9


def _checked(given: list[list[float]], space: Space) -> np.ndarray:
    size = len(space.variables)
    for number, row in enumerate(given, 1):
        if len(row) != size:
            raise InputError(
                f"direction {number} has {len(row)} values; give one for each of {size} variables"
            )
    rows = np.array(given, float).reshape(-1, size)[:, space.free]
    rows = rows[rows.any(axis=1)]
    if not spans_positively(rows):
        raise InputError(
            f"the {len(given)} directions do not span the {space.n} free variables positively, so a poll "
            f"could miss a way down. Give at least {space.n + 1}, such as a basis and minus its sum, "
            'or use directions = "2n" or "n+1", or the method \'mads\'.'
        )
    return rows
