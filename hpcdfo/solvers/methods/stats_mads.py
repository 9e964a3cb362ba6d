"""MADS by turns in all the variables and in those that matter (Adjengue, Audet and Ben Yahia, 2014)."""

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.searches.alternation import Alternation
from hpcdfo.solvers.searches.stats import StatsOptions, StatsSearch
from hpcdfo.solvers.step import Step


def build(context: Context, options: StatsOptions) -> Step:
    return Alternation(context, options, StatsSearch(context, options))


METHOD = Method("MADS on the few variables that an analysis of variance finds to matter", StatsOptions, build)
