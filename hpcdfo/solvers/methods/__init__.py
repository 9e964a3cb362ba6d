"""The methods by name. Each module here is one: `pca_mads.py` defines `METHOD`, and is `pca-mads`."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from hpcdfo.errors import InputError, choices
from hpcdfo.settings import Settings
from hpcdfo.solvers.context import Context
from hpcdfo.solvers.step import Step


@dataclass(frozen=True)
class Method:
    summary: str  # one line
    options: type[Settings]
    # Given the context and the options. Raises InputError for a problem that the method cannot serve.
    build: Callable[[Context, Any], Step]


def names() -> list[str]:
    return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))


def find(name: str) -> Method:
    if name not in names():
        raise InputError(f"unknown method {name!r}. {choices(str(name), names())}")
    return import_module(f"{__name__}.{name.replace('-', '_')}").METHOD
