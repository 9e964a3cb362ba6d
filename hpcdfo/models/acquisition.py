"""How much a point promises, from a normal prediction of its value. Higher is better; lower f is sought."""

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr


def log_expected_improvement(mean: np.ndarray, deviation: np.ndarray, best: float) -> np.ndarray:
    """log E[max(best - f, 0)], which still ranks points where the expectation itself underflows.

    After Ament et al. (2023): phi(z) + z Phi(z) is phi(z) (1 + z Phi(z) / phi(z)) in the tail.
    """
    z = (best - mean) / deviation
    near, far = np.maximum(z, -1), np.minimum(z, -1)
    direct = np.log(np.exp(-(near**2) / 2) / math.sqrt(2 * math.pi) + near * ndtr(near))
    bracket = np.where(far < -1e4, far**-2, 1 + far * math.sqrt(math.pi / 2) * erfcx(-far / math.sqrt(2)))
    tail = np.log(bracket) - far**2 / 2 - math.log(2 * math.pi) / 2
    return np.log(deviation) + np.where(z > -1, direct, tail)


def log_probability_below(mean: np.ndarray, deviation: np.ndarray, limit: float) -> np.ndarray:
    """log P(f <= limit): of an improvement, or that a constraint holds."""
    return log_ndtr((limit - mean) / deviation)
