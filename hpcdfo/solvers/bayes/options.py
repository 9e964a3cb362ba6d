"""The settings that `bo` and `subspace-bo` share."""

from typing import Literal

from pydantic import Field

from hpcdfo.settings import Settings


class BayesOptions(Settings):
    acquisition: Literal["log-ei", "pi", "ucb", "thompson"] = "log-ei"
    """Log expected improvement, probability of improvement, confidence bound, or Thompson sampling."""
    trust_region: bool = True
    """Search only a box around the best point, which grows with successes and shrinks with failures."""
    initial_points: int | None = Field(None, ge=0, le=100_000)
    """Points of a Latin hypercube before the first model. By default 2 for each dimension searched, and
    at most a tenth of the budget."""
    window: int = Field(200, ge=10, le=2000)
    """The model uses this many points, those nearest to the best one."""
    confidence: float = Field(2.0, ge=0, le=100)
    """For `ucb`: how many standard deviations the bound lies from the mean."""
