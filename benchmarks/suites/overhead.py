"""The default method's own time, beside NOMAD's."""

from benchmarks.problem import Suite
from benchmarks.suites.engineering import valley

SUITES = {
    "overhead": Suite(
        "The solvers' own time on a smooth valley in 100 and in 1,000 variables",
        {f"valley{n}": lambda seed, n=n: valley(seed, n) for n in (100, 1000)},
        ("auto", "nomad"),
        budget="10000",
        show="ms",
        seconds=20,  # NOMAD would take hours in 1,000 variables
    )
}
