"""The default method."""

from hpcdfo.solvers.methods.mads import METHOD

__all__ = ["METHOD"]
