"""Mesh adaptive direct search (Audet and Dennis, 2006)."""

from hpcdfo.solvers.context import Context
from hpcdfo.solvers.mads.latin import LatinSearch
from hpcdfo.solvers.mads.options import MadsOptions
from hpcdfo.solvers.mads.poll import Poll
from hpcdfo.solvers.methods import Method
from hpcdfo.solvers.step import Group, Step


def build(context: Context, options: MadsOptions) -> Step:
    poll = Poll(context, options)
    return Group([LatinSearch(poll), poll])


METHOD = Method("Mesh adaptive direct search: orthogonal polls on a mesh that adapts", MadsOptions, build)
