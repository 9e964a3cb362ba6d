"""Orthogonal poll directions, each made on demand in O(n)."""

from collections.abc import Iterator

import numpy as np

from hpcdfo.solvers.mads.mesh import Mesh


def orthogonal_moves(
    mesh: Mesh, rng: np.random.Generator, last_success: np.ndarray | None, minimal: bool = False
) -> Iterator[np.ndarray]:
    """The moves of one poll, those nearest in angle to the last successful move first.

    They are the columns of the Householder matrix I - 2vv' for a random unit v, and their opposites.
    The `minimal` poll has n + 1: the better of each pair, then minus their sum.
    """
    n = len(mesh.levels)
    v = rng.standard_normal(n)
    v /= np.linalg.norm(v)
    wanted = rng.standard_normal(n) if last_success is None else last_success / mesh.frame_size
    cosines = wanted - 2 * v * (v @ wanted)
    signs = np.where(cosines < 0, -1.0, 1.0)
    order = np.argsort(-np.abs(cosines))

    def move(j: int) -> np.ndarray:
        column = -2 * v[j] * v
        column[j] += 1
        return signs[j] * mesh.move(column)

    total = np.zeros(n)
    for j in order:
        total += (better := move(j))
        yield better
    if minimal and total.any():
        yield mesh.move(-total / mesh.frame_size)
    else:
        yield from (-move(j) for j in order[::-1])
