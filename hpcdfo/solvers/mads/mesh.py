"""The granular, anisotropic mesh of Audet, Le Digabel and Tribes (2019), as NOMAD 4 applies it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

_MANTISSAS = np.array([1.0, 2.0, 5.0])
_POWERS = 10.0 ** np.arange(-100, 101)
_LARGEST_FRAME = 1e12
# A successful move enlarges the frame of the variables in which it covered this share of it.
_ANISOTROPY = 0.1


def _level(size: np.ndarray) -> np.ndarray:
    """The nearest notch of the ladder: level 3b + k stands for (1, 2, 5)[k] x 10^b."""
    exponent = np.floor(np.log10(size))
    mantissa = size / 10.0**exponent
    return (3 * exponent + np.digitize(mantissa, [1.5, 3.5, 7.5])).astype(int)


@dataclass(frozen=True, eq=False)
class Mesh:
    """One level per coordinate, which encodes its frame size and mesh size exactly."""

    levels: np.ndarray
    first: np.ndarray  # the levels at the start
    least: np.ndarray
    most: np.ndarray
    granular: np.ndarray
    unit: np.ndarray  # the granularity, or 1

    @classmethod
    def start(
        cls, granularity: np.ndarray, extent: np.ndarray, frame_size: float | np.ndarray, least_size: float
    ) -> "Mesh":
        """A mesh whose frames stay between `least_size` (one step, if granular) and `extent`."""
        granular = granularity > 0
        unit = np.where(granular, granularity, 1.0)
        least = np.where(granular, 0, _level(np.full(len(unit), least_size)))
        most = np.maximum(_level(np.minimum(extent, _LARGEST_FRAME) / unit), least)
        levels = np.clip(_level(np.maximum(frame_size, least_size) / unit), least, most)
        return cls(levels, levels, least, most, granular, unit)

    @cached_property
    def frame_size(self) -> np.ndarray:
        return self.unit * _MANTISSAS[self.levels % 3] * _POWERS[self.levels // 3 + 100]

    @cached_property
    def mesh_size(self) -> np.ndarray:
        exponent = self.levels // 3
        exponent = exponent - np.abs(exponent - self.first // 3)
        return self.unit * _POWERS[np.where(self.granular, np.maximum(exponent, 0), exponent) + 100]

    @cached_property
    def ratio(self) -> np.ndarray:
        """Mesh sizes per frame size, rho in the paper."""
        return np.rint(self.frame_size / self.mesh_size)

    @cached_property
    def finest(self) -> bool:
        return bool((self.levels <= self.least).all())

    def move(self, direction: np.ndarray) -> np.ndarray:
        """The move on the mesh that reaches the frame along a direction."""
        return self.mesh_size * np.rint(self.ratio * (direction / np.abs(direction).max()))

    def at(self, levels: np.ndarray) -> "Mesh":
        return replace(self, levels=np.minimum(np.maximum(levels, self.least), self.most))

    def refined(self) -> "Mesh":
        return self.at(self.levels - 1)

    def enlarged(self, move: np.ndarray, anisotropic: bool = True) -> "Mesh":
        """The mesh after a successful move."""
        if not anisotropic:
            return self.at(self.levels + 1)
        grows = np.abs(move) > _ANISOTROPY * self.frame_size
        if not self.granular.all():
            # Without this, a variable that never moves would fall ever further behind the others.
            lagging = self.ratio > self.ratio[~self.granular].min() ** 2
            grows |= lagging & ~self.granular & (self.levels // 3 < self.first // 3)
        return self.at(self.levels + grows)
