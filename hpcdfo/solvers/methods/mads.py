"""Mesh adaptive direct search (Audet and Dennis, 2006)."""

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.mads.latin import LatinSearch
from hpcdfo.solvers.mads.options import MadsOptions
from hpcdfo.solvers.mads.poll import Poll
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.searches.nelder_mead import NelderMeadSearch
from hpcdfo.solvers.searches.quadratic import QuadraticSearch
from hpcdfo.solvers.step import Group, Step


class Options(MadsOptions):
    quadratic_search: bool = False
    """Before each poll, try the least point of quadratic models. For tens of variables at most."""
    nelder_mead_search: bool = False
    """Before each poll, let a simplex of the best points nearby descend. For tens of variables at most."""


def build(context: Context, options: Options) -> Step:
    poll = Poll(context, options)
    searches: list[Step] = [LatinSearch(poll)]
    if options.quadratic_search:
        searches.append(QuadraticSearch(poll))
    if options.nelder_mead_search:
        searches.append(NelderMeadSearch(poll))
    return Group([*searches, poll])


METHOD = Method("Mesh adaptive direct search: orthogonal polls on a mesh that adapts", Options, build)
