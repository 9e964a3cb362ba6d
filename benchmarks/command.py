"""What the benchmarks' commands share."""

import sys
from collections.abc import Callable

from threadpoolctl import threadpool_limits

from hpcdfo.errors import InputError


def on_one_core(work: Callable[[], None]) -> int:
    """The exit status. A user's mistake or a missing peer gives a message, not a traceback."""
    import scipy.linalg  # noqa: F401  # its own BLAS must be loaded for the limit to reach it

    try:
        with threadpool_limits(1):
            work()
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        print(f"{error}: run `make benchmarks-install`", file=sys.stderr)
        return 2
    return 0
