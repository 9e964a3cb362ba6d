"""The global search of `auto`, alone."""

from pydantic import Field

from hpcdfo.settings import Settings
from hpcdfo.solvers.auto.evolution import Restarts
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.step import Step


class CmaOptions(Settings):
    step_size: float = Field(0.17, gt=0, le=1e6)
    """The first standard deviation, as a share of each variable's range."""
    population: int | None = Field(None, ge=4, le=100_000)
    """Points in a generation of the first run; by default 5 + 4 ln n. At least a quarter of the workers."""


def build(context: Context, options: CmaOptions) -> Step:
    return Restarts(context, options.step_size, options.population)


METHOD = Method(
    "Evolution strategy with covariance adaptation and restarts, which never waits", CmaOptions, build
)
