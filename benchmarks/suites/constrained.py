"""Wind farm layouts and Keane's bump."""

import numpy as np

from benchmarks.problem import Problem, Suite
from configs import wind_farm as model
from configs.high_dimensions import bump

# MWh a year of the best feasible layouts of IEA Wind Task 37, by the number of turbines.
_BEST_PUBLISHED = {16: 418924.41, 36: 882383.30, 64: 1526474.80}


def wind_farm(turbines: int) -> Problem:
    """Minus the energy; per turbine, one constraint for the site's edge and one for spacing."""
    radius = model.RADIUS[turbines]

    def evaluate(x: np.ndarray) -> np.ndarray:
        energy, from_centre, spacing = np.split(model.simulate(x), [1, 1 + turbines])
        return np.r_[-energy, from_centre / radius - 1 - 1e-6, 1 - spacing / (2 * model.ROTOR) - 1e-6]

    box = np.full(2 * turbines, radius)
    return Problem(evaluate, model.start(turbines), -box, box, -_BEST_PUBLISHED[turbines], 2 * turbines)


def g2(n: int) -> Problem:
    """Keane's bump, with its product as a sum of logarithms. `best` is only a round figure for scale."""

    def evaluate(x: np.ndarray) -> np.ndarray:
        height, log_product, total = bump(x)
        return np.array([-height, np.log(0.75) - log_product, total - 7.5 * n])

    return Problem(evaluate, np.full(n, 5.0), np.zeros(n), np.full(n, 10.0), -0.85, 2)


SUITES = {
    "constrained": Suite(
        "Wind farms of 36 and 64 turbines; G2 in 50 and 100 variables",
        {f"wind{k}": lambda _, k=k: wind_farm(k) for k in (36, 64)}
        | {f"g2-{n}": lambda _, n=n: g2(n) for n in (50, 100)},
        show="f",
    ),
    "g2": Suite(
        "G2 as in the paper on PSD-MADS",
        {f"g2-{n}": lambda _, n=n: g2(n) for n in (50, 250)},
        ("psd-mads", "mads", "random-steps"),
        workers=11,
        show="f",
    ),
}
