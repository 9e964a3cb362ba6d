"""Pure random search."""

from hpcdfo.settings import Settings
from hpcdfo.solvers.bounds import anywhere, require_bounds
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.step import Proposal, Step


class Options(Settings):
    pass


class RandomSearch(Step):
    def __init__(self, context: Context, options: Options) -> None:
        require_bounds(context, "random")
        self._context = context

    def propose(self) -> Proposal:
        return Proposal(anywhere(self._context), "random")


METHOD = Method("Uniform points between the bounds: a baseline", Options, RandomSearch)
