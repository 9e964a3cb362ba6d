"""MADS with a search along principal components."""

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.searches.alternation import Alternation
from hpcdfo.solvers.searches.pca import PcaOptions, PcaSearch
from hpcdfo.solvers.step import Step


def build(context: Context, options: PcaOptions) -> Step:
    return Alternation(context, options, PcaSearch(context, options))


METHOD = Method("MADS along the few directions that a PCA finds to matter", PcaOptions, build)
