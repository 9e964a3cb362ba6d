"""Gaussian process regression with a Matern 5/2 kernel, for one output or many that share the kernel."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.optimize import minimize

_LEAST_NOISE, _MOST_NOISE = 1e-8, 1.0
# Standard deviations of the priors, as natural logarithms: of the common level of the lengthscales, of
# each one about that level, and of the noise.
_LEVEL_SPREAD, _OWN_SPREAD, _NOISE_SPREAD = math.sqrt(3), 1.0, 3.0
_TYPICAL_NOISE = 1e-4


@dataclass(frozen=True, eq=False)
class Kernel:
    lengthscales: np.ndarray  # (d,)
    noise: float = _TYPICAL_NOISE  # as a share of the signal's variance

    @classmethod
    def prior(cls, dimension: int, width: float = 1.0) -> "Kernel":
        """The mode of the prior of Hvarfner, Hellsten and Nardi (2024), for points in a cube of this width.

        Lengthscales grow as the root of the dimension, as distances do: points stay correlated.
        """
        return cls(np.full(dimension, math.exp(math.sqrt(2) - 3) * math.sqrt(dimension) * width))


class Posterior:
    """What outputs y (k, m) at points x (k, d) say of other points, from one factorization for all m."""

    def __init__(self, x: np.ndarray, y: np.ndarray, kernel: Kernel) -> None:
        self._kernel, self._origin = kernel, x[0]
        self._z = self._scaled(x)
        self._mean = y.mean(axis=0)
        self._factor = _cholesky(_matern(_distances(self._z, self._z)), kernel.noise)
        self._whitened = _forward(self._factor, y - self._mean)
        # A constant output has no size of its own; any positive one makes the search explore.
        self.amplitude = np.maximum(np.sqrt(np.mean(self._whitened**2, axis=0)), 1e-9)  # (m,)

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation (q, m) at points (q, d)."""
        weights = self._weights(self._scaled(x))
        variance = np.maximum(1 - np.einsum("ij,ij->j", weights, weights), 1e-14)
        return self._mean + weights.T @ self._whitened, np.sqrt(variance)[:, None] * self.amplitude

    def sample(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One joint draw (q, m) at points (q, d)."""
        z = self._scaled(x)
        weights = self._weights(z)
        normal = rng.standard_normal((len(x), len(self._mean)))
        draw = _cholesky(self._covariance(z, weights), 1e-12) @ normal
        return self._mean + weights.T @ self._whitened + draw * self.amplitude

    def slope(self, x: np.ndarray) -> np.ndarray:
        """The gradient (d, m) of the mean at a point (d,)."""
        offsets = self._scaled(x) - self._z
        decay = _matern_decay(np.sqrt(5 * np.einsum("ij,ij->i", offsets, offsets)))
        alpha = solve_triangular(self._factor, self._whitened, lower=True, trans="T", check_finite=False)
        return -(offsets / self._kernel.lengthscales).T @ (decay[:, None] * alpha)

    def assume(self, x: np.ndarray, surprise: np.ndarray | float = 0.0) -> None:
        """Go on as if points (q, d) had given their predicted outputs, plus `surprise` (q, m) deviations."""
        z = self._scaled(x)
        weights = self._weights(z)
        corner = _cholesky(self._covariance(z, weights), self._kernel.noise)
        self._factor = np.block([[self._factor, np.zeros(weights.shape)], [weights.T, corner]])
        self._whitened = np.vstack([self._whitened, np.ones((len(x), 1)) * surprise * self.amplitude])
        self._z = np.vstack([self._z, z])

    def _scaled(self, x: np.ndarray) -> np.ndarray:
        return (x - self._origin) / self._kernel.lengthscales

    def _weights(self, z: np.ndarray) -> np.ndarray:
        return _forward(self._factor, _matern(_distances(self._z, z)))

    def _covariance(self, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return _matern(_distances(z, z)) - weights.T @ weights


def fit(x: np.ndarray, y: np.ndarray, start: Kernel | None = None) -> Kernel:
    """The most probable kernel for outputs y (k, m) at points x (k, d). Each output has its own amplitude."""
    x, y = x - x.mean(axis=0), y[:, np.ptp(y, axis=0) > 0]
    prior = Kernel.prior(x.shape[1], math.sqrt(12 * np.mean(x**2)) or 1.0)
    if not y.size or len(x) < 3:
        return start or prior
    y = (y - y.mean(axis=0)) / y.std(axis=0)
    level = math.log(prior.lengthscales[0])
    lower = np.r_[np.full(x.shape[1], level - 7), math.log(_LEAST_NOISE)]
    upper = np.r_[np.full(x.shape[1], level + 7), math.log(_MOST_NOISE)]
    first = np.clip(np.log(np.r_[(start or prior).lengthscales, (start or prior).noise]), lower, upper)
    found = minimize(
        negative_log_posterior, first, (x, y, level), "L-BFGS-B", jac=True,
        bounds=np.column_stack([lower, upper]), options={"maxfun": 25, "ftol": 1e-4},
    )  # fmt: skip
    return Kernel(np.exp(found.x[:-1]), math.exp(found.x[-1]))


def negative_log_posterior(
    logs: np.ndarray, x: np.ndarray, y: np.ndarray, level: float
) -> tuple[float, np.ndarray]:
    """Its value and gradient in the logarithms of the lengthscales and the noise, for centred outputs.

    The amplitudes are at their best values. Many outputs weigh as one, since they are seldom independent.
    """
    (count, outputs), noise = y.shape, math.exp(logs[-1])
    z = x * np.exp(-logs[:-1])
    r = _distances(z, z)
    factor = _cholesky(_matern(r), noise)
    inverse = lapack.dpotri(factor, lower=True)[0]
    inverse += np.tril(inverse, -1).T
    alpha = inverse @ y
    energies = np.maximum(np.einsum("ij,ij->j", y, alpha), 1e-300)
    value = count / 2 * np.log(energies).mean() + np.log(factor.diagonal()).sum()
    # Twice the derivative of the value in each entry of the kernel matrix.
    weights = inverse - (alpha * (count / outputs / energies)) @ alpha.T
    noise_slope = noise * np.trace(weights) / 2
    weights *= _matern_decay(r)
    slopes = weights.sum(axis=1) @ z**2 - np.einsum("ij,ij->j", z, weights @ z)
    penalty, pull = _prior(logs, level)
    return float(value + penalty), np.r_[slopes, noise_slope] + pull


def _prior(logs: np.ndarray, level: float) -> tuple[float, np.ndarray]:
    """Lengthscales stay together unless the data insist; heavy tails let a few be far shorter."""
    common = logs[:-1].mean()
    own = (logs[:-1] - common) / _OWN_SPREAD
    shift, noise = (common - level) / _LEVEL_SPREAD, (logs[-1] - math.log(_TYPICAL_NOISE)) / _NOISE_SPREAD
    penalty = np.log1p(own**2).sum() + shift**2 / 2 + noise**2 / 2
    pull = 2 * own / (1 + own**2) / _OWN_SPREAD
    pull += shift / _LEVEL_SPREAD / len(own) - pull.mean()
    return penalty, np.r_[pull, noise / _NOISE_SPREAD]


def _distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The root of 5 times the distance between each row of a and each of b."""
    squares = a @ (-10 * b.T)
    squares += 5 * np.einsum("ij,ij->i", a, a)[:, None]
    squares += 5 * np.einsum("ij,ij->i", b, b)
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def _matern(r: np.ndarray) -> np.ndarray:
    return (1 + r * (1 + r / 3)) * np.exp(-r)


def _matern_decay(r: np.ndarray) -> np.ndarray:
    """Minus the kernel's derivative in the distance, over the distance."""
    return 5 / 3 * (1 + r) * np.exp(-r)


def _cholesky(matrix: np.ndarray, noise: float) -> np.ndarray:
    """The lower factor of matrix + noise I, with more noise if rounding has made that indefinite."""
    while True:
        factor, failed = lapack.dpotrf(matrix + noise * np.eye(len(matrix)), lower=True, clean=True)
        if not failed:
            return factor
        if noise > 1:
            return np.eye(len(matrix))
        noise *= 100


def _forward(factor: np.ndarray, right: np.ndarray) -> np.ndarray:
    return solve_triangular(factor, right, lower=True, check_finite=False)
