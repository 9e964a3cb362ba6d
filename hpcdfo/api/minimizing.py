"""`minimize`: a Python function and its bounds in, the best point out."""

import os
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from hpcdfo.api.solving import led, result_of, watching

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike | None,
    bounds: Any = None,
    *,
    args: Any = (),
    constraints: Any = 0,
    hard: ArrayLike = False,
    step: ArrayLike | None = None,
    log: ArrayLike | None = None,
    groups: Sequence[Hashable | None] | None = None,
    surrogate: Callable[..., Any] | None = None,
    timeout: float | str | None = None,
    callback: Callable[..., Any] | None = None,
    cache: str | os.PathLike[str] | None = None,
    executor: Any = None,
    progress: bool = False,
    fresh: bool = False,
    **settings: Any,
) -> "OptimizeResult":
    """Minimize `fun(x, *args)` without derivatives. It also serves as `method=` of `scipy.optimize.minimize`.

    Args:
        fun: Returns a number. An exception or a NaN is a failed evaluation, and the search goes on.
        x0: The start; None for the middle of the bounds.
        bounds: `(lower, upper)`, each None, a number or one per variable; or SciPy's `Bounds` or pairs.
        constraints: A count m, if `fun` returns its value followed by m numbers that must be <= 0;
            or SciPy's inequality constraints.
        hard: Which constraints get the extreme barrier, as one flag or one per constraint.
        step: Only multiples of this are tried: 1 for an integer, 0 for a real variable.
        log: Which variables are searched on a log scale.
        groups: A label or None per variable; `psd-mads` keeps equal labels together.
        surrogate: A cheap likeness of `fun`, which orders and screens points and is not counted.
        timeout: An evaluation that takes longer is ended and fails.
        callback: Called at each new best point with its `x`, or as in SciPy with an
            `intermediate_result`. Raising StopIteration ends the run.
        cache: The file that keeps every evaluation. The same call resumes from it.
        executor: A `concurrent.futures` executor or a Dask client that does the evaluations.
        progress: Show progress on standard error.
        fresh: Rename an old cache and begin anew.
        settings: Any key of a config's [solver] or [run]: `method`, `budget`, `seed`, `target`, `options`,
            `workers`, `walltime`... Without `workers`, `fun` is called in this process.

    Returns:
        A `scipy.optimize.OptimizeResult`. Under `mpirun`, every rank makes this call and gets the result.

    Raises:
        InputError: Nothing was evaluated or changed.
        RunError: The run failed, as when `fun` always does.
    """

    def work() -> "OptimizeResult":
        from hpcdfo.api import conventions
        from hpcdfo.api.running import run_function

        own, from_scipy, display = conventions.own_settings(settings)
        variables = conventions.variables_of(x0, bounds, from_scipy, step=step, log=log, groups=groups)
        model, outputs = conventions.model_of(fun, args, constraints, hard, variables.start)
        cheap = None if surrogate is None else model.with_objective(surrogate)
        with watching(progress or display) as watch:
            watch = conventions.Calling(callback, outputs, watch) if callback else watch
            own.update(cache=cache, timeout=timeout, executor=executor, fresh=fresh)
            result = result_of(run_function(model, cheap, variables, outputs, watch, **own))
        if result.stop == "signal" and isinstance(watch, conventions.Calling) and watch.stopped:
            result.message = "Stopped by the callback."
        return result

    return led(work, executor, settings)
