"""A hanging chain of springs: the heights of its joints that give the least energy."""

import numpy as np


def energy(heights: np.ndarray) -> float:
    """The ends are held at 0. A joint is pulled by its neighbours, its own stiffening spring and a load."""
    place = np.linspace(0, 1, len(heights))
    stretch = np.diff(heights, prepend=0, append=0)
    load = 2 + np.sin(25 * place) + place
    return float(np.mean(heights**2 / 2 + heights**4 / 4 + load * heights) + np.mean(stretch**2))
