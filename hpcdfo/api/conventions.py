"""The arguments of `minimize`, in our own conventions or in SciPy's."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from hpcdfo.api.model import Limited, Model
from hpcdfo.cache import Summary
from hpcdfo.cache.rows import Row
from hpcdfo.config.sections import MOST_OUTPUTS, MOST_VARIABLES
from hpcdfo.coordinator import Watch
from hpcdfo.errors import InputError
from hpcdfo.problem.blocks import Block
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables

_UNUSED = {
    "jac": "derivatives",
    "hess": "derivatives",
    "hessp": "derivatives",
    "tol": "`tol`; it stops by `budget`, `target` or `patience`",
}


def own_settings(settings: Mapping[str, Any]) -> tuple[dict[str, Any], bool, bool]:
    """The settings by our names, whether SciPy is the caller, and whether its `disp` is set."""
    own = {key: value.tolist() if isinstance(value, np.generic) else value for key, value in settings.items()}
    for key, what in _UNUSED.items():
        if own.pop(key, None):
            warnings.warn(f"hpcdfo does not use {what}", RuntimeWarning, stacklevel=2)
    if "maxiter" in own:
        raise InputError("maxiter: hpcdfo counts evaluations, not iterations; give `budget` or `maxfev`")
    if "maxfev" in own:
        own.setdefault("budget", own.pop("maxfev"))
    display = bool(own.pop("disp", False))
    return own, "hessp" in settings, display


def variables_of(x0: Any, bounds: Any, from_scipy: bool, **kinds: Any) -> Variables:
    """Where `bounds` may be (lower, upper) or a pair for each variable, only one reading may make sense."""
    readings = _readings(bounds, from_scipy)
    found, errors = [], []
    for lower, upper in readings:
        try:
            start = _inside(x0, lower, upper) if from_scipy else x0
            found.append(Variables.build(start, lower, upper, **kinds))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    if len(found[0]) > MOST_VARIABLES:
        raise InputError(f"there are {len(found[0]):,} variables, and the limit is {MOST_VARIABLES:,}")
    free = [variables for variables in found if (variables.lower < variables.upper).any()]
    if len(free) == 2 and not np.array_equal(free[0].lower, free[1].lower):
        raise InputError(
            f"bounds = {bounds!r} may be [lower, upper] or a pair for each of the two variables; "
            "give a tuple of two lists, ([lower...], [upper...]), or scipy.optimize.Bounds(lower, upper)"
        )
    return (free or found)[0]


def _readings(bounds: Any, from_scipy: bool) -> list[tuple[Any, Any]]:
    if bounds is None:
        return [(None, None)]
    if isinstance(bounds, Bounds):
        return [(bounds.lb, bounds.ub)]
    readings: list[tuple[Any, Any]] = []
    with suppress(TypeError, ValueError):
        if not from_scipy:
            lower, upper = bounds
            readings.append((lower, upper))
    if readings and isinstance(bounds, tuple) and not all(isinstance(part, tuple) for part in bounds):
        return readings
    with suppress(TypeError, ValueError):
        lower, upper = zip(*bounds, strict=True)
        readings.append((lower, upper))
    if not readings:
        raise InputError(
            f"bounds = {bounds!r:.80}: give (lower, upper), or a (lower, upper) for each variable"
        )
    return readings


def _inside(x0: np.ndarray, lower: Any, upper: Any) -> np.ndarray:
    """SciPy's methods move a start that is outside the bounds."""
    with suppress(TypeError, ValueError):  # `Variables.build` words the error
        return np.fmin(np.fmax(x0, np.array(lower, float)), np.array(upper, float))
    return x0


def model_of(fun: Any, args: Any, constraints: Any, hard: Any, x0: np.ndarray) -> tuple[Model, Outputs]:
    """SciPy's constraints do not say how many values they have, so each is called once at the start."""
    args = args if isinstance(args, tuple) else (args,)
    if isinstance(constraints, Integral):
        if not 0 <= int(constraints) < MOST_OUTPUTS:
            raise InputError(f"constraints = {constraints}: give a count from 0 to {MOST_OUTPUTS - 1:,}")
        return Model(fun, args, ()), Outputs.standard(int(constraints), _flags(hard, int(constraints)))
    listed = (
        constraints if isinstance(constraints, list | tuple) else [] if constraints is None else [constraints]
    )
    functions, limits = [], [np.array([[-np.inf], [np.inf], [0]])]
    for number, constraint in enumerate(listed):
        limited, *values = _constraint(constraint, number)
        size = np.size(limited.function(x0.copy(), *limited.args))
        try:
            limits.append(np.array([np.broadcast_to(value, size) for value in values], float))
        except ValueError:
            raise InputError(f"constraint {number} has {size} values; give as many limits, or one") from None
        functions.append(limited)
    lower, upper, keep_feasible = np.hstack(limits)
    blocks = (Block("f", 1), Block("c", len(lower) - 1))[: len(lower)]
    flags = (keep_feasible != 0) | np.r_[False, _flags(hard, len(lower) - 1)]
    return Model(fun, args, tuple(functions)), Outputs(blocks, 0, False, lower, upper, flags)


def _constraint(constraint: Any, number: int) -> tuple[Limited, Any, Any, Any]:
    """Its function, its limits, and whether they are hard."""
    if isinstance(constraint, LinearConstraint):
        return Limited(constraint.A.dot, ()), constraint.lb, constraint.ub, constraint.keep_feasible
    if isinstance(constraint, NonlinearConstraint):
        return Limited(constraint.fun, ()), constraint.lb, constraint.ub, constraint.keep_feasible
    kind = str(constraint.get("type")).lower() if isinstance(constraint, Mapping) else None
    if kind == "ineq" and callable(constraint.get("fun")):
        return Limited(constraint["fun"], tuple(constraint.get("args", ()))), 0, np.inf, False
    if kind == "eq":
        raise InputError(
            f"constraint {number} is an equality, and no search without derivatives meets an exact value; "
            "give a band, such as NonlinearConstraint(fun, -0.01, 0.01)"
        )
    raise InputError(
        f"constraints: {constraint!r:.80} is not understood; give the count of those that `fun` returns, "
        "a LinearConstraint, a NonlinearConstraint, or {'type': 'ineq', 'fun': ...}"
    )


def _flags(hard: Any, count: int) -> np.ndarray:
    try:
        return np.broadcast_to(hard, count).astype(bool)
    except ValueError:
        raise InputError(
            f"hard has {np.size(hard)} flags for {count} constraints; give one, or {count}"
        ) from None


class Calling(Watch):
    """Calls SciPy's kind of callback at each new best point, before another watch."""

    def __init__(self, callback: Callable[..., Any], outputs: Outputs, watch: Watch) -> None:
        if not callable(callback):
            raise InputError(f"callback = {callback!r:.60} is not a function; give one that takes an array")
        self._callback, self._outputs, self._watch = callback, outputs, watch
        self._count, self._begun = 0, False
        self.stopped = False
        self._wants_result = False
        with suppress(TypeError, ValueError):  # some built-in functions have no signature
            self._wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}

    def notice(self, text: str) -> None:
        self._watch.notice(text)

    def progress(self, summary: Summary) -> None:
        if not self._begun:
            self._begun, self._count = True, summary.evaluations
        self._watch.progress(summary)

    def evaluated(self, row: Row, improved: bool) -> bool:
        self._count += not row.imported
        try:
            if improved and self._wants_result:
                f, c = self._outputs.split(row.outputs)
                missed = float(np.max(c, initial=0.0))
                result = OptimizeResult(x=row.x.copy(), fun=float(f), maxcv=missed, nfev=self._count)
                self._callback(intermediate_result=result)
            elif improved:
                self._callback(row.x.copy())
        except StopIteration:
            self.stopped = True
        return self._watch.evaluated(row, improved) or self.stopped
