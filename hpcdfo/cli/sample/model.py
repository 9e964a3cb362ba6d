"""A sample blackbox: a steel cantilever of five segments, with a load at its tip."""

import numpy as np

LENGTH = 2000.0  # mm
LOAD = 5000.0  # N
DENSITY = 7.85e-6  # kg/mm^3


def simulate(x: np.ndarray) -> list[float]:
    """x holds every variable, in the config's order. An exception or a NaN fails this point only."""
    height, width = x[:-1], x[-1]
    span = LENGTH / len(height)
    lever = LENGTH - span * np.arange(len(height))
    mass = DENSITY * width * span * height.sum()
    stress = 6 * LOAD * lever / (width * height**2)
    return [mass, *stress]
