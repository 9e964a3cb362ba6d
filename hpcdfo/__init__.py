"""Derivative-free optimization of expensive simulations, on MPI and Dask.

The names in `__all__` are the public interface; every submodule is internal.
They load on first use, so that a worker process imports none of the solvers.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "InputError": "hpcdfo.errors",
    "RunError": "hpcdfo.errors",
    "Optimizer": "hpcdfo.solvers.optimizer",
    "Trial": "hpcdfo.solvers.optimizer",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hpcdfo' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
