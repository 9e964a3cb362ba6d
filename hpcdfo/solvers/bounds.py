"""For methods that sample between the bounds."""

import numpy as np

from hpcdfo.errors import InputError
from hpcdfo.solvers.context import Context


def require_bounds(context: Context, method: str) -> None:
    space = context.space
    if (lacking := space.free[np.flatnonzero(~space.bounded)]).size:
        others = f" and {len(lacking) - 1} more lack" if len(lacking) > 1 else " lacks"
        raise InputError(
            f"method {method!r} samples between the bounds, but variable {lacking[0] + 1}{others} one. "
            "Give every variable a lower and an upper bound, or use 'auto', 'mads' or 'annealing'."
        )


def anywhere(context: Context) -> np.ndarray:
    """A uniform point, near the best one for a variable without bounds. A grid's ends get a full share."""
    space = context.space
    lower, upper = space.box(context.best.u)
    return space.clip(context.rng.uniform(lower - space.granularity / 2, upper + space.granularity / 2))
