"""Particle swarm (Kennedy and Eberhart, 1995), with Clerc's coefficients. No particle waits for another."""

from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np
from pydantic import Field

from hpcdfo.settings import Settings
from hpcdfo.solvers.bounds import anywhere, require_bounds
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.step import Proposal, Step


class Options(Settings):
    particles: int = Field(20, ge=2)
    """The size of the swarm. It grows to one particle a worker."""
    inertia: float = Field(0.7298, ge=0, lt=1)
    """The share of its velocity that a particle keeps."""
    cognitive: float = Field(1.4962, ge=0, le=4)
    """The pull toward the particle's own best point."""
    social: float = Field(1.4962, ge=0, le=4)
    """The pull toward the swarm's best point."""


@dataclass(eq=False)
class _Particle:
    u: np.ndarray
    velocity: np.ndarray
    best: Point | None = None
    last: Point | None = None


class Swarm(Step):
    def __init__(self, context: Context, options: Options) -> None:
        require_bounds(context, "pso")
        self._context, self._options = context, options
        self._size = 0
        self._idle: deque[_Particle] = deque()

    def propose(self) -> Proposal:
        context = self._context
        if not self._size and len(context.archive) > self._options.particles:
            # A restart: the best points so far are the swarm.
            for point in map(context.archive.point, context.archive.best(self._options.particles)):
                self._idle.append(_Particle(point.u, np.zeros(context.n), point))
            self._size = len(self._idle)
        if self._size < self._options.particles or not self._idle:
            self._size += 1
            particle = self._newborn()
        else:
            particle = self._fly(self._idle.popleft())
        return Proposal(particle.u, "pso", partial(self._hear, particle))

    def _newborn(self) -> _Particle:
        u = anywhere(self._context)
        return _Particle(u, (anywhere(self._context) - u) / 2)

    def _fly(self, particle: _Particle) -> _Particle:
        if particle.best is None:
            return self._newborn()
        context, options, u = self._context, self._options, particle.u
        own, shared = context.rng.random((2, context.n))
        pull = options.cognitive * own * (particle.best.u - u) + options.social * shared * (
            context.best.u - u
        )
        velocity = options.inertia * particle.velocity + pull
        particle.u = context.space.clip(u + velocity)
        particle.velocity = np.where(particle.u == u + velocity, velocity, -0.5 * velocity)  # off a wall
        return particle

    def _hear(self, particle: _Particle, point: Point) -> None:
        if particle.last is not None and np.array_equal(point.u, particle.last.u):
            particle.best = None  # it has come to rest, and is born again
        elif not point.failed and (particle.best is None or point.beats(particle.best)):
            particle.best = point
        particle.last = point
        self._idle.append(particle)


METHOD = Method("Particle swarm: points that fly toward their own best and the swarm's", Options, Swarm)
