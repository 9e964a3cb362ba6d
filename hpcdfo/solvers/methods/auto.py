"""The default: MADS with a portfolio of search steps. See docs/auto.md."""

from typing import Literal

from hpcdfo.settings import Settings
from hpcdfo.solvers.auto.portfolio import Portfolio
from hpcdfo.solvers.auto.team import members
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.step import Step


class AutoOptions(Settings):
    without: tuple[
        Literal["quasi-newton", "merge", "dense", "evolution", "trust-region", "nelder-mead", "crossing"], ...
    ] = ()
    """Search steps to switch off. Under constraints, `status` lists "quasi-newton" as "linearized"."""


def build(context: Context, options: AutoOptions) -> Step:
    return Portfolio(
        context, [member for name, member in members(context).items() if name not in options.without]
    )


METHOD = Method("MADS with a portfolio of search steps that share the workers by gain", AutoOptions, build)
