"""`solve`, and the result that it shares with `minimize`."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcdfo.backends.launch import lead

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

    from hpcdfo.cache import Summary
    from hpcdfo.coordinator import Watch


def solve(
    config: str | os.PathLike[str],
    *,
    progress: bool = False,
    reuse: bool = False,
    fresh: bool = False,
    executor: Any = None,
    **settings: Any,
) -> "OptimizeResult":
    """Run a config or a NOMAD parameter file, or resume its run, as `hpcdfo solve` does.

    Args:
        progress: Show progress on standard error.
        reuse, fresh: If the blackbox has changed, trust the old cache, or rename it and begin anew.
        executor: A `concurrent.futures` executor or a Dask client that does the evaluations.
        settings: Any key of [solver] or [run], such as `budget` or `workers`, in place of the file's.

    Returns:
        A `scipy.optimize.OptimizeResult`, in the config's own units and signs. Under `mpirun`, every
        rank makes this call and gets the result.

    Raises:
        InputError: Nothing was evaluated or changed.
        RunError: The run failed; every finished evaluation is in the cache.
    """

    def work() -> "OptimizeResult":
        from hpcdfo.api.running import run_config

        with watching(progress) as watch:
            return result_of(
                run_config(Path(config), watch, reuse=reuse, fresh=fresh, executor=executor, **settings)
            )

    return led(work, executor, settings)


def led(work: Callable[[], "OptimizeResult"], executor: Any, settings: Mapping[str, Any]) -> "OptimizeResult":
    """Ranks share one run unless the caller names other workers; then each rank has a run of its own."""
    apart = executor is not None or settings.get("backend") in ("serial", "dask")
    return work() if apart else lead(work)


@contextmanager
def watching(progress: bool) -> Iterator["Watch"]:
    """Without progress, notices go to the logger `hpcdfo`."""
    from hpcdfo.coordinator import Watch
    from hpcdfo.display.progress import progress_on_stderr
    from hpcdfo.text.decoding import printable

    class Quiet(Watch):
        def notice(self, text: str) -> None:
            logging.getLogger("hpcdfo").warning("%s", printable(text))

    if progress:
        with progress_on_stderr() as watch:
            yield watch
    else:
        yield Quiet()


def result_of(summary: "Summary") -> "OptimizeResult":
    from scipy.optimize import OptimizeResult

    from hpcdfo.display.summary import STOPS

    best, finished = summary.best, summary.stop not in ("walltime", "signal")
    feasible = bool(best and best.feasible)
    outputs = best.outputs if best else np.full(len(summary.outputs), np.nan)
    lacking = "" if feasible else " No feasible point was found." if best else " No evaluation succeeded."
    return OptimizeResult(
        x=best.x if best else summary.variables.start.copy(),
        fun=best.f if best else np.nan,
        outputs=outputs,
        feasible=feasible,
        maxcv=float(np.max(summary.outputs.split(outputs)[1], initial=0.0)),
        success=finished and feasible,
        status=1 if not finished else 0 if feasible else 2,
        stop=summary.stop,
        message=STOPS[summary.stop or "error"][0] + lacking,
        nfev=summary.evaluations,
        failed=summary.failed,
        utilization=summary.utilization,
    )
