"""The caller's functions as one blackbox. Workers import this module, so it is light."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hpcdfo.errors import InputError


class Limited(NamedTuple):
    """A function whose values SciPy's constraint keeps within limits."""

    function: Callable[..., Any]
    args: tuple[Any, ...]


@dataclass(frozen=True)
class Model:
    objective: Callable[..., Any]
    args: tuple[Any, ...]
    constraints: tuple[Limited, ...]

    def __post_init__(self) -> None:
        if not callable(self.objective):
            raise InputError(f"{self.objective!r:.60} is not a function; give one that takes an array")

    def with_objective(self, objective: Callable[..., Any]) -> "Model":
        return replace(self, objective=objective)

    @property
    def function(self) -> Callable[[np.ndarray], Any]:
        return self if self.args or self.constraints else self.objective

    @property
    def __code__(self) -> Any:
        """By this the cache tells one function from another."""
        return getattr(self.objective, "__code__", None)

    def __call__(self, x: np.ndarray) -> Any:
        value = self.objective(x.copy(), *self.args)
        if not self.constraints:
            return value
        return [
            np.ravel(value),
            *(np.ravel(function(x.copy(), *args)) for function, args in self.constraints),
        ]
