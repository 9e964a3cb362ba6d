"""Where to put wind turbines: case study 1 of IEA Wind Task 37.

The turbines stand on a circular site, at least two rotors apart, and each takes wind from those behind it.
The model, its constants and the start layouts are those of Baker, Stanley, Thomas, Ning and Dykes,
"Best practices for wake model and optimization algorithm selection in wind farm layout optimization" (2019).
"""

import numpy as np

ROTOR = 130.0  # diameter, m
RATED_POWER = 3.35  # MW
CUT_IN_SPEED, RATED_SPEED = 4.0, 9.8  # m/s; the wind always blows at the rated speed
THRUST = 8 / 9
WAKE_GROWTH = 0.0324555
# How often the wind comes from each of 16 directions, clockwise from north.
WIND_ROSE = np.array([25, 24, 29, 36, 63, 65, 100, 122, 63, 38, 39, 83, 213, 46, 32, 22]) / 1000
DOWNWIND = np.exp(1j * np.radians(270 - 22.5 * np.arange(16)))

# By the number of turbines: the site's radius (m), and the turbines on each ring of the start layout.
RADIUS = {16: 1300.0, 36: 2000.0, 64: 3000.0}
RINGS = {16: (1, 5, 10), 36: (1, 5, 12, 18), 64: (1, 5, 12, 18, 28)}


def start(turbines: int) -> np.ndarray:
    """The case study's layout: every east coordinate, then every north coordinate."""
    radii = np.linspace(0, RADIUS[turbines], len(RINGS[turbines]))
    rings = [r * np.exp(2j * np.pi * np.arange(k) / k) for r, k in zip(radii, RINGS[turbines], strict=True)]
    positions = np.concatenate(rings)
    return np.r_[positions.real, positions.imag].round(4) + 0.0  # as published


def annual_energy(positions: np.ndarray) -> float:
    """MWh a year from turbines at east + i north, with Gaussian wakes summed in squares."""
    turned = positions / DOWNWIND[:, None]
    offset = turned[:, :, None] - turned[:, None, :]
    width = WAKE_GROWTH * np.maximum(offset.real, 0) + ROTOR / np.sqrt(8)
    deficit = (1 - np.sqrt(1 - THRUST / 8 * (ROTOR / width) ** 2)) * np.exp(-0.5 * (offset.imag / width) ** 2)
    speed = RATED_SPEED * (1 - np.sqrt(np.sum(deficit**2 * (offset.real > 0), axis=2)))
    power = RATED_POWER * np.clip((speed - CUT_IN_SPEED) / (RATED_SPEED - CUT_IN_SPEED), 0, 1) ** 3
    return float(8760 * WIND_ROSE @ power.sum(axis=1))


def simulate(x: np.ndarray) -> np.ndarray:
    """The energy; each turbine's distance from the centre; each one's distance from its nearest neighbour."""
    east, north = np.split(x, 2)
    positions = east + 1j * north
    gaps = np.abs(positions[:, None] - positions)
    np.fill_diagonal(gaps, np.inf)
    return np.r_[annual_energy(positions), np.abs(positions), gaps.min(axis=1)]
