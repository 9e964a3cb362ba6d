"""Bayesian optimization in subspaces: by default nested ones that grow (BAxUS: Papenmeier et al., 2022)."""

import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import Field

from hpcdfo.models.gaussian_process import Kernel
from hpcdfo.solvers.bayes.embeddings import Embedding, Hashed, Linear, Whole, nested_bins
from hpcdfo.solvers.bayes.options import BayesOptions
from hpcdfo.solvers.bayes.search import Stages
from hpcdfo.solvers.bayes.stage import Stage
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.searches.analysis import principal_directions
from hpcdfo.solvers.step import Proposal

_GROWTH = 4
# Polishing a point is wasted while variables are still tied. BAxUS goes on to 2^-7.
_SHORTEST_BEFORE_SPLIT = 2.0**-5
# Before a PCA: points for each dimension sought, and how far they move each variable.
_SAMPLES, _SAMPLE_SIZE = 3, 0.1


class SubspaceBayesOptions(BayesOptions):
    embedding: Literal["nested", "hashed", "gaussian", "pca"] = "nested"
    """The subspace. `nested` ties the variables in random bins, and splits each in four when the trust
    region has collapsed. The others keep their dimension, and are then drawn anew: `hashed` bins,
    `gaussian` directions, or the principal components most aligned with the objective."""
    dimension: int = Field(16, ge=1, le=1000)
    """Of the subspace; for `nested`, of the first one."""


class _Subspaces(Stages):
    options: SubspaceBayesOptions

    def __init__(self, context: Context, options: SubspaceBayesOptions) -> None:
        super().__init__(context, options)
        self._dimension = min(options.dimension, context.n)
        self._seed = int(context.rng.integers(2**31))  # of the embedding, so that a restart has the same
        self._anchor = np.zeros(context.n)
        self._components: np.ndarray | None = None
        self._samples: Iterator[np.ndarray] | None = None

    def begin(self, previous: Stage | None) -> Stage | Proposal:
        context, options = self.context, self.options
        if options.embedding == "pca" and (previous or self._components is None):
            if (u := self._sample()) is not None:
                return Proposal(u, "design")
            self._components = principal_directions(context.archive, context.archive.latest(options.window))
        nested = options.embedding == "nested"
        if previous and nested:
            self._dimension = min(_GROWTH * self._dimension, context.n)
        elif previous:
            self._seed = int(context.rng.integers(2**31))
        embedding = self._embedding()
        if embedding.locate(context.best.u) is None or (previous and not nested):
            self._anchor = context.best.u
            embedding = self._embedding()
        stages = 1 + math.ceil(math.log(max(context.n / options.dimension, 1), _GROWTH)) if nested else 1
        kernel = _inherited(previous, embedding) if previous and nested else None
        region = self.region(embedding.dimension, stages)
        if nested and self._dimension < context.n:
            region.shortest = _SHORTEST_BEFORE_SPLIT
        return Stage(context, options, embedding, region, self.with_best(), kernel)

    def observe(self, point: Point) -> None:
        super().observe(point)
        stage = self.stage
        if stage and point is self.context.best and not stage.is_centre(point) and not stage.finished:
            # A suggested point, or a late one of an earlier subspace: move the subspace there.
            self.next_length, self.stage = stage.region.length, None

    def save(self) -> dict[str, Any]:
        own = {"dimension": self._dimension, "seed": self._seed, "anchor": self._anchor.tolist()}
        return super().save() | own

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        self._dimension, self._seed, self._anchor = (
            saved["dimension"],
            saved["seed"],
            np.array(saved["anchor"]),
        )

    def _sample(self) -> np.ndarray | None:
        """Points of one subspace show no direction outside it, so each PCA gets new ones from all around."""
        context, count = self.context, _SAMPLES * self._dimension
        if self._samples is None:
            self._samples = iter(
                _SAMPLE_SIZE * context.rng.standard_normal((count + context.workers, context.n))
            )
        if (move := next(self._samples, None)) is None:
            self._samples = None
            return None
        return context.best.u + move

    def _embedding(self) -> Embedding:
        space, kind, d = self.context.space, self.options.embedding, self._dimension
        rng = np.random.default_rng(self._seed)
        if d == space.n:
            return Whole(space)
        if kind in ("nested", "hashed"):
            bins = nested_bins(rng.permutation(space.n), d)
            return Hashed(space, self._anchor, bins, rng.choice([-1.0, 1.0], space.n))
        directions = rng.standard_normal((space.n, d)) / math.sqrt(space.n)
        if self._components is not None:
            directions = np.linalg.qr(np.hstack([self._components, directions])[:, :d])[0]
        return Linear(space, self._anchor, directions)


def _inherited(previous: Stage, embedding: Embedding) -> Kernel:
    """The kernel that gives the earlier points the same distances in the split bins."""
    kernel, old = previous.evidence.kernel, previous.embedding
    if not isinstance(old, Hashed):
        return kernel
    parents = np.empty(embedding.dimension, int)
    parents[embedding.bins if isinstance(embedding, Hashed) else slice(None)] = old.bins
    return Kernel((kernel.lengthscales * np.sqrt(np.bincount(parents)))[parents], kernel.noise)


METHOD = Method("Bayesian optimization in subspaces that grow", SubspaceBayesOptions, _Subspaces)
