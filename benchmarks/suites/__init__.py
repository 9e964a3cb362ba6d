"""The suites by name. Each module here defines `SUITES`, and imports a peer's package only when it runs."""

import pkgutil
from importlib import import_module

from benchmarks.problem import Suite


def every() -> dict[str, Suite]:
    modules = (import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    return {name: suite for module in modules for name, suite in module.SUITES.items()}
