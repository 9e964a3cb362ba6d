"""`compare`: several methods and seeds on a config, or caches that exist."""

import os
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from hpcdfo.backends.launch import lead
from hpcdfo.errors import InputError
from hpcdfo.text.decoding import no_such_file

_MOST_TOLERANCES = 4  # charts side by side


def compare(
    sources: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    methods: str | Sequence[str] = (),
    *,
    seeds: int | None = None,
    output: str | os.PathLike[str] | None = None,
    folder: str | os.PathLike[str] | None = None,
    tolerances: Sequence[float] | None = None,
    progress: bool = False,
    reuse: bool = False,
    fresh: bool = False,
    executor: Any = None,
    **settings: Any,
) -> dict[str, Any]:
    """Compare methods, as `hpcdfo compare` does. The same call resumes, and repeats no evaluation.

    Args:
        sources: Configs to run the methods on; or, without methods, caches and folders of caches.
        methods: Names, each perhaps with options: `["auto", "mads:directions=n+1,speculative=false"]`.
        seeds: How many runs of each method, from the config's seed on; 3 by default.
        output: The HTML page to write, if any.
        folder: Where each config's folder of caches, NAME.compare, goes; by default beside the config.
        tolerances: Those of the profiles; by default 0.1, 0.01 and 0.001.
        progress: Show progress on standard error.
        reuse, fresh: If the blackbox has changed, trust the old caches, or rename their folder.
        executor: A `concurrent.futures` executor or a Dask client that does the evaluations.
        settings: Keys of [solver] or [run] in place of the config's. `walltime` is for all runs together.
            Of caches only `budget` can be given: each is then read up to that many evaluations.

    Returns:
        What `--json` prints. If its `stop` is not None, the runs were cut short and no page was written.
    """
    paths = [Path(path) for path in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    specs = [methods] if isinstance(methods, str) else list(methods)
    given = {"seeds": seeds, "folder": folder, "fresh": fresh or None, "executor": executor, **settings}
    given = {key: value for key, value in given.items() if value is not None}

    def work() -> dict[str, Any]:
        _check(paths, tolerances)
        return _compare(paths, specs, Path(output) if output else None, tolerances, progress, reuse, given)

    return lead(work)


def _check(paths: list[Path], tolerances: Sequence[float] | None) -> None:
    if not paths:
        raise InputError("there is nothing to compare; name a config and methods, or caches")
    if len(tolerances or ()) > _MOST_TOLERANCES:
        raise InputError(f"give at most {_MOST_TOLERANCES} tolerances")
    for tolerance in tolerances or ():
        if not (isinstance(tolerance, Real) and 0 < tolerance < 1):
            raise InputError(f"tolerance = {tolerance!r}; give a share between 0 and 1, such as 0.001")


def _compare(
    paths: list[Path],
    specs: list[str],
    output: Path | None,
    tolerances: Sequence[float] | None,
    progress: bool,
    reuse: bool,
    given: dict[str, Any],
) -> dict[str, Any]:
    from hpcdfo.api.series import Series
    from hpcdfo.report.comparison import TOLERANCES, Comparison
    from hpcdfo.report.destination import check_destination
    from hpcdfo.report.runs import caches_in, problems_of, read_run, sort_runs

    if output:
        check_destination(output)
    configs = [path for path in paths if _is_config(path)]
    if specs and (cache := next((path for path in paths if path not in configs), None)):
        raise InputError(f"methods are run on configs, and {cache} is none; to read caches, name no method")
    if missing := next((path for path in configs if not os.path.exists(path)), None):
        raise InputError(no_such_file(missing))
    if configs and not specs:
        raise InputError(
            f"{configs[0]} is not a cache. To run methods on a config, name them: --method auto --method mads"
        )
    if specs:
        series = Series(configs, specs, progress, reuse=reuse, **given)
        if stop := series.run():
            return {"stop": stop, "folders": [str(folder) for folder in series.folders]}
        problems = problems_of([[read_run(cache, budget) for cache, budget in p] for p in series.caches])
    else:
        budget = _budget(given)
        problems = sort_runs([read_run(cache, budget) for cache in caches_in(paths)], reuse=reuse)
    comparison = Comparison(problems, tolerances or TOLERANCES)
    if output:
        comparison.write(output)
    return {"stop": None, **comparison.json()}


def _is_config(path: Path) -> bool:
    from hpcdfo.cache.reader import is_cache

    return not (os.path.isdir(path) or is_cache(path) or path.suffix.lower() in (".h5", ".hdf5", ".compare"))


def _budget(given: dict[str, Any]) -> int | None:
    from hpcdfo.config.sections import SolverSection

    if extra := next((key for key in given if key != "budget"), None):
        raise InputError(f"`{extra}` is for running methods on a config; caches are only read")
    return SolverSection.parse(given, "the options given").budget
