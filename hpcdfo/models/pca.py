"""Principal components of points together with their values."""

import numpy as np

_NEGLIGIBLE = 1e-9


def aligned_directions(x: np.ndarray, f: np.ndarray, standardize: bool = True) -> np.ndarray:
    """Unit directions (n, at most n) of the points x (k, n), those most aligned with f (k,) first.

    They are the principal components of the cloud (x, f), ordered by the size of their last entry and then
    cut short of it. So they are not orthogonal, and may be nearly parallel. A thin SVD gives them in
    O(k^2 n). With `standardize` every column is first given unit variance, and units do not matter.
    A constant variable has no part in any direction; fewer than two different points give none.
    """
    n = x.shape[1]
    varies = np.flatnonzero((x != x[:1]).any(axis=0))
    if not varies.size:
        return np.zeros((n, 0))
    cloud = np.column_stack([x[:, varies], f])
    cloud = cloud - cloud[0]  # first, so that a constant value is exactly 0
    cloud -= cloud.mean(axis=0)
    spread = cloud.std(axis=0) if standardize else np.ones(cloud.shape[1])
    _, sizes, components = np.linalg.svd(cloud / np.where(spread > 0, spread, 1.0), full_matrices=False)
    # A single component without variance is the normal of a plane that fits f exactly: the gradient.
    # Several of them, or one of a cloud with too few points, are arbitrary.
    real = sizes > _NEGLIGIBLE * sizes[0]
    if real.sum() != varies.size:
        components = components[real]
    components = components[np.linalg.norm(components[:, :-1], axis=1) > _NEGLIGIBLE**2]
    order = np.argsort(-np.abs(components[:, -1]), kind="stable")[: varies.size]
    directions = np.zeros((n, len(order)))
    directions[varies] = (components[order, :-1] * spread[:-1]).T
    return directions / np.linalg.norm(directions, axis=0)
