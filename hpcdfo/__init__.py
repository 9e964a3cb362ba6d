"""Derivative-free optimization of expensive simulations, on MPI and Dask.

The names in `__all__` are the public interface; every submodule is internal.
They load on first use, so that a worker process imports none of the solvers.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcdfo.api.catalog import methods
    from hpcdfo.api.comparing import compare
    from hpcdfo.api.minimizing import minimize
    from hpcdfo.api.solving import solve
    from hpcdfo.cache.history import History, load
    from hpcdfo.errors import InputError, RunError
    from hpcdfo.report.page import write_report
    from hpcdfo.report.table import export
    from hpcdfo.solvers.optimizer import Optimizer, Trial

_HOMES = {
    "InputError": "hpcdfo.errors",
    "RunError": "hpcdfo.errors",
    "Optimizer": "hpcdfo.solvers.optimizer",
    "Trial": "hpcdfo.solvers.optimizer",
    "History": "hpcdfo.cache.history",
    "load": "hpcdfo.cache.history",
    "minimize": "hpcdfo.api.minimizing",
    "solve": "hpcdfo.api.solving",
    "write_report": "hpcdfo.report.page",
    "export": "hpcdfo.report.table",
    "compare": "hpcdfo.api.comparing",
    "methods": "hpcdfo.api.catalog",
}
__all__ = [
    "History",
    "InputError",
    "Optimizer",
    "RunError",
    "Trial",
    "compare",
    "export",
    "load",
    "methods",
    "minimize",
    "solve",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("hpcdfo")
    if name not in _HOMES:
        raise AttributeError(f"module 'hpcdfo' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
