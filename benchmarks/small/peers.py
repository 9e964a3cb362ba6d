"""Other solvers on the Moré-Wild instances, with one worker and their default settings.

    python -m benchmarks.small.peers nomad bobyqa scipy-nelder-mead

Their results are kept in peers.json, because NOMAD takes many minutes.
"""

import contextlib
import json
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.small.problems import Instance, more_wild

STORE = Path(__file__).with_name("peers.json")
# The best value is kept after this many times n + 1 evaluations.
CHECKPOINTS = (10, 25, 50, 100)

Stored = dict[str, dict[str, list[float]]]
Objective = Callable[[np.ndarray], float]


def nomad(objective: Objective, x0: np.ndarray, budget: int, solved: Callable[[], bool]) -> None:
    import PyNomad

    def stop(_: object) -> bool:
        return solved()

    def blackbox(point: PyNomad.PyNomadEvalPoint) -> int:
        f = objective(np.array([point.get_coord(i) for i in range(len(x0))]))
        point.setBBO(f"{f:.17g}".encode())
        return int(np.isfinite(f))

    settings = ["BB_OUTPUT_TYPE OBJ", f"MAX_BB_EVAL {budget}", "DISPLAY_DEGREE 0"]
    PyNomad.setCustomMegaIterEndCallback(stop)
    PyNomad.optimize(blackbox, list(x0), [], [], settings)


def bobyqa(objective: Objective, x0: np.ndarray, budget: int, _: object) -> None:
    import nlopt

    solver = nlopt.opt(nlopt.LN_BOBYQA, len(x0))
    solver.set_min_objective(lambda x, _: min(objective(x), 1e100))
    solver.set_maxeval(budget)
    with contextlib.suppress(nlopt.RoundoffLimited):
        solver.optimize(x0)


def scipy_nelder_mead(objective: Objective, x0: np.ndarray, budget: int, _: object) -> None:
    from scipy.optimize import minimize

    minimize(objective, x0, method="Nelder-Mead", options={"maxfev": budget, "xatol": 0, "fatol": 0})


PEERS = {"nomad": nomad, "bobyqa": bobyqa, "scipy-nelder-mead": scipy_nelder_mead}


def stored() -> Stored:
    """For each peer and instance, the best value at each checkpoint."""
    return json.loads(STORE.read_text()) if STORE.exists() else {}


def target(instance: Instance, tolerance: float, peers: Stored) -> float:
    """The value that counts as solved: Moré and Wild's test, against the least published or found by a peer.

    An infeasible start has no value to gain from, so there the tolerance is relative to the minimum.
    """
    if instance.constraints:
        return instance.least + tolerance * max(abs(instance.least), 1)
    found = [values[instance.name][-1] for values in peers.values() if instance.name in values]
    least = min([instance.least, *found])
    return least + tolerance * (instance.evaluate(instance.x0)[0] - least)


def cost(values: list[float], target: float) -> float:
    """The first checkpoint at which a peer's stored values reach the target."""
    return next((k for k, f in zip(CHECKPOINTS, values, strict=False) if f <= target), np.inf)


def _at_checkpoints(values: list[float], n: int) -> list[float]:
    return [float(f"{np.nanmin(values[: k * (n + 1)]):.9g}") for k in CHECKPOINTS]


def _run(peer: str, instance: Instance) -> list[float]:
    values: list[float] = []

    def objective(x: np.ndarray) -> float:
        f = float(instance.evaluate(np.array(x))[0])
        values.append(f if np.isfinite(f) else np.inf)
        return values[-1]

    def solved() -> bool:
        """So near the published minimum, less the noise, that no score could change: NOMAD may stop."""
        floor = instance.least * (1 - 3e-3 * instance.name.startswith(("wild3", "noisy3")))
        return bool(np.isfinite(floor) and min(values) - floor <= 5e-6 * (values[0] - floor))

    PEERS[peer](objective, instance.x0, CHECKPOINTS[-1] * (instance.n + 1), solved)
    return _at_checkpoints(values, instance.n)


def main(peers: list[str]) -> None:
    """Run what the store lacks, so that an interrupted run goes on."""
    results = stored()
    for peer in peers or PEERS:
        for instance in more_wild():
            if instance.name not in results.setdefault(peer, {}):
                results[peer][instance.name] = _run(peer, instance)
                STORE.write_text(json.dumps(results).replace("], ", "],\n") + "\n")


if __name__ == "__main__":
    main(sys.argv[1:])
