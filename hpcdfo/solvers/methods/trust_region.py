"""A trust region on quadratic models of the objective and the constraints."""

from pydantic import Field

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.local_model import require_few_variables
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.options import ShrinkingOptions
from hpcdfo.solvers.searches.trust_region import TrustRegion
from hpcdfo.solvers.step import Step


class Options(ShrinkingOptions):
    radius: float = Field(0.1, gt=0, le=1e6)
    """The region's first radius, as a share of each variable's range."""
    min_radius: float = Field(1e-8, ge=1e-13, le=1)
    """At this radius the method begins again at the first. It has converged when that stops gaining."""


def build(context: Context, options: Options) -> Step:
    require_few_variables(context, "method 'trust-region'", "'model-descent' or 'auto'")
    return TrustRegion(context, options.radius, options.min_radius)


METHOD = Method("Steps to the least point of quadratic models, in a region that adapts", Options, build)
