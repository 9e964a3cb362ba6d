"""Problems with many variables, each with the structure that one of the subspace methods looks for."""

import numpy as np


def rod(conductivity: np.ndarray) -> float:
    """How far five thermometers on a rod of many segments are from their readings.

    Every segment matters, but only through five sums: few directions.
    """
    temperature = 20 + 100 * np.cumsum(1 / conductivity) / len(conductivity)
    places = len(conductivity) * np.arange(1, 6) // 5 - 1
    return float(np.sum((temperature[places] - [31, 55, 68, 97, 112]) ** 2))


def heaters(power: np.ndarray) -> float:
    """The misses at six sensors along a row of heaters, and a small cost of power.

    A sensor feels only the heaters next to it: few variables.
    """
    sensors = np.array([0.2, 0.21, 0.5, 0.505, 0.51, 0.8]) * len(power)
    warmth = np.exp(-((np.arange(len(power)) - sensors[:, None]) ** 2)) @ power
    return float(np.sum((warmth - [9, 3, 12, 8, 4, 15]) ** 2) + 1e-4 * power.mean())


def bump(x: np.ndarray) -> list[float]:
    """Keane's bump, G2: its height, the logarithm of the variables' product, and their sum.

    It has a great many local maxima, and each variable has nearly its own effect.
    """
    squares = np.cos(x) ** 2
    height = abs(np.sum(squares**2) - 2 * np.prod(squares)) / np.sqrt(
        np.arange(1, len(x) + 1) @ x**2 + 1e-300
    )
    return [height, np.log(np.maximum(x, 1e-300)).sum(), x.sum()]


def hidden_branin(x: np.ndarray) -> float:
    """Only two of the variables matter, and a model needs few points to find them."""
    return branin(x[len(x) // 7], x[2 * len(x) // 3])


def branin(first: float, second: float) -> float:
    """Branin's function on the unit square. Its least value is 0.3979."""
    a, b = 15 * first - 5, 15 * second
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10)
