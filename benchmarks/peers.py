"""Each peer, driven on the simulated cluster the way its own manual says to run it in parallel."""

import contextlib
import warnings
from collections.abc import Callable

import numpy as np

from benchmarks.cluster import Cluster, TimeUp


def nomad(cluster: Cluster, coordinate: bool = False, defaults: bool = False) -> None:
    """NOMAD 4, without its quadratic models unless `defaults`: they take 45 ms or more a point at n = 50."""
    import PyNomad

    p = cluster.problem

    def evaluate(points: list) -> list[bool]:
        try:
            outputs = cluster.batch([[q.get_coord(i) for i in range(p.n)] for q in points])
        except TimeUp:
            return [False] * len(points)
        for q, y in zip(points, outputs, strict=True):
            q.setBBO(" ".join(f"{v:.17g}" for v in y).encode())
        return [True] * len(points)

    def stop(_: object) -> bool:
        return cluster.now > cluster.horizon

    options = [
        "BB_OUTPUT_TYPE OBJ" + " PB" * p.constraints, f"MAX_BB_EVAL {cluster.budget}",
        f"BB_MAX_BLOCK_SIZE {cluster.workers}", f"SEED {cluster.seed}", "DISPLAY_DEGREE 0",
    ]  # fmt: skip
    if not defaults:
        options += ["EVAL_QUEUE_SORT DIR_LAST_SUCCESS", "QUAD_MODEL_SEARCH no", "NM_SEARCH no"]
        options.append("CS_OPTIMIZATION yes" if coordinate else "DIRECTION_TYPE ORTHO 2N")
    if cluster.workers > 1 and not coordinate:
        options.append("MEGA_SEARCH_POLL yes")  # or the one-point search idles all other workers
    PyNomad.setCustomMegaIterEndCallback(stop)
    blackbox = (
        (lambda q: int(evaluate([q])[0]))
        if cluster.workers == 1
        else (lambda block: evaluate([block.get_x(k) for k in range(block.size())]))
    )
    PyNomad.optimize(blackbox, list(p.x0), list(p.lower), list(p.upper), options)


def cma_es(cluster: Cluster, diagonal: bool = False) -> None:
    """pycma, one point a worker; under constraints, feasible points rank first."""
    import cma

    p = cluster.problem
    width = p.upper - p.lower
    options = {
        "bounds": [0, 1], "seed": cluster.seed + 1, "verbose": -9, "CMA_diagonal": diagonal,
        "popsize": max(cluster.workers, 4 + int(3 * np.log(p.n))),
    }  # fmt: skip
    cluster.batch([p.x0])
    while True:
        es = cma.CMAEvolutionStrategy((p.x0 - p.lower) / width, 0.05 if p.constraints else 0.2, options)
        while not es.stop():
            points = es.ask()
            y = cluster.batch([p.lower + width * u for u in points])
            violation = np.maximum(y[:, 1:], 0).sum(axis=1)
            penalized = y[:, 0].max() + violation * abs(y[:, 0]).max()
            es.tell(points, list(np.where(violation > 0, penalized, y[:, 0])))
        options["seed"] += 1


def finite_differences(cluster: Cluster, h: float = 1e-8, margin: float = 1e-7) -> None:
    """SciPy's L-BFGS-B (SLSQP under constraints), each gradient's points in parallel."""
    from scipy.optimize import minimize

    p = cluster.problem
    width = p.upper - p.lower
    values: dict[bytes, np.ndarray] = {}
    slopes: dict[bytes, np.ndarray] = {}

    def value(u: np.ndarray) -> np.ndarray:
        if u.tobytes() not in values:
            values[u.tobytes()] = cluster.batch([p.lower + width * u])[0]
        return values[u.tobytes()]

    def slope(u: np.ndarray) -> np.ndarray:
        if u.tobytes() not in slopes:
            step = np.where(u > 1 - h, -h, h)
            y = cluster.batch(p.lower + width * (u + np.diag(step)))
            slopes[u.tobytes()] = ((y - value(u)) / step[:, None]).T
        return slopes[u.tobytes()]

    u = (p.x0 - p.lower) / width
    scale = abs(value(u)[0]) or 1.0
    rng = np.random.default_rng(cluster.seed)
    constrained = {
        "method": "SLSQP", "options": {"ftol": 1e-9, "maxiter": 10**6},
        "constraints": {
            "type": "ineq", "fun": lambda u: -value(u)[1:] - margin, "jac": lambda u: -slope(u)[1:],
        },
    }  # fmt: skip
    free = {"method": "L-BFGS-B", "options": {"ftol": 1e-13, "gtol": 1e-12, "maxcor": 30}}
    while True:
        minimize(
            lambda u: value(u)[0] / scale, u, jac=lambda u: slope(u)[0] / scale,
            bounds=[(0, 1)] * p.n, **(constrained if p.constraints else free),
        )  # fmt: skip
        u = rng.uniform(0.1, 0.9, p.n)


def bobyqa(cluster: Cluster) -> None:
    """NLopt's BOBYQA: sequential by nature, bounds only."""
    import nlopt

    p = cluster.problem
    solver = nlopt.opt(nlopt.LN_BOBYQA, p.n)
    solver.set_lower_bounds(p.lower)
    solver.set_upper_bounds(p.upper)
    solver.set_initial_step((p.upper - p.lower) / 5)
    solver.set_maxeval(int(cluster.horizon * 1.5))

    def objective(x: np.ndarray, _: np.ndarray) -> float:
        try:
            return float(cluster.batch([x])[0, 0])
        except TimeUp:
            solver.force_stop()
            return 0.0

    solver.set_min_objective(objective)
    with contextlib.suppress(nlopt.ForcedStop, nlopt.RoundoffLimited):
        solver.optimize(p.x0)


def ngopt(cluster: Cluster) -> None:
    """Nevergrad's algorithm selector, asynchronous, bounds only."""
    import nevergrad as ng

    p = cluster.problem
    space = ng.p.Array(init=p.x0, lower=p.lower, upper=p.upper)
    space.random_state = np.random.RandomState(cluster.seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solver = ng.optimizers.NGOpt(space, budget=cluster.budget, num_workers=cluster.workers)
        cluster.stream(solver.ask, lambda t: t.value, lambda t, y: solver.tell(t, float(y[0])))


def random_steps(cluster: Cluster) -> None:
    """The simplest baseline: Gaussian steps from the best point, sized by their success."""
    p = cluster.problem
    rng = np.random.default_rng(cluster.seed)
    best, value, size = p.x0, np.inf, 0.1
    damping = max(1, cluster.workers / 8)

    def ask() -> np.ndarray:
        return np.clip(best + size * (p.upper - p.lower) * rng.standard_normal(p.n), p.lower, p.upper)

    def tell(x: np.ndarray, y: np.ndarray) -> None:
        nonlocal best, value, size
        better = y[0] < value and np.all(y[1:] <= 0)
        if better:
            best, value = x, y[0]
        size = float(np.clip(size * (1.3 if better else 0.95) ** (1 / damping), 1e-10, 0.1))

    tell(p.x0, cluster.batch([p.x0])[0])
    cluster.stream(ask, lambda x: x, tell)


PEERS: dict[str, Callable[[Cluster], None]] = {
    "nomad": nomad,
    "nomad-cs": lambda cluster: nomad(cluster, coordinate=True),
    "nomad-defaults": lambda cluster: nomad(cluster, defaults=True),
    "cma": cma_es,
    "sep-cma": lambda cluster: cma_es(cluster, diagonal=True),
    "scipy-fd": finite_differences,
    "scipy-fd-wide": lambda cluster: finite_differences(cluster, h=1e-2),
    "slsqp-safe": lambda cluster: finite_differences(cluster, margin=3e-3),  # iterates stay feasible
    "bobyqa": bobyqa,
    "ngopt": ngopt,
    "random-steps": random_steps,
}
