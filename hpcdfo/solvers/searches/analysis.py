"""The statistics of the archive from which subspaces are chosen."""

import numpy as np

from hpcdfo.models.pca import aligned_directions
from hpcdfo.models.scaling import tamed
from hpcdfo.solvers.archive import Archive


def merit(archive: Archive, rows: np.ndarray) -> np.ndarray:
    """One value for each point: f or, if any of them is infeasible, its place among them."""
    f, h = archive.f[rows], archive.h[rows]
    return np.argsort(np.lexsort((f, h))).astype(float) if h.any() else f


def principal_directions(archive: Archive, rows: np.ndarray, standardize: bool = True) -> np.ndarray:
    """Unit directions (n, k) of some points of the archive, those most aligned with their merit first."""
    values = merit(archive, rows)
    return aligned_directions(
        archive.u[rows], tamed(values) if standardize and len(rows) else values, standardize
    )
