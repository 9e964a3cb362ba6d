"""The 212 instances of Moré and Wild (2009): 53 least-squares problems in four forms."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

FORMS = ("smooth", "nondiff", "wild3", "noisy3")
_NOISE = 1e-3
# In the piecewise-smooth form, these are evaluated at max(x, 0).
_POSITIVE = ("bard", "kowalik", "jennrich", "brown_almost", "osborne")

Residuals = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Instance:
    name: str
    x0: np.ndarray
    evaluate: Callable[[np.ndarray], np.ndarray]  # f, then the constraints c <= 0
    least: float = np.inf  # the published minimum, if there is one
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None
    constraints: int = 0

    @property
    def n(self) -> int:
        return len(self.x0)


def more_wild(forms: tuple[str, ...] = FORMS) -> list[Instance]:
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    return [
        Instance(
            f"{form}/{name}",
            np.array(problem["start_x"], float),
            partial(_value, form, problem["fun"], name.startswith(_POSITIVE)),
            problem["solution_criterion"]
            if form != "nondiff" or not problem["solution_criterion"]
            else np.inf,
        )
        for form in forms
        for name, problem in MORE_WILD_PROBLEMS.items()
        if len(problem["start_x"]) <= 12  # optimagic adds one of its own, with 100 variables
    ]


def _value(form: str, residuals: Residuals, positive: bool, x: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        if form == "nondiff":
            return np.abs(residuals(np.maximum(x, 0) if positive else x)).sum(keepdims=True)
        r = residuals(x)
        if form == "noisy3":
            # Seeded by the point, so that a run can be repeated.
            r = r * (1 + np.random.default_rng(zlib.crc32(x.tobytes())).uniform(-_NOISE, _NOISE, len(r)))
        return np.array([(r @ r) * (1 + _NOISE * _oscillation(x) if form == "wild3" else 1)])


def _oscillation(x: np.ndarray) -> float:
    size = np.abs(x)
    wave = 0.9 * np.sin(100 * size.sum()) * np.cos(100 * size.max()) + 0.1 * np.cos(np.sqrt(x @ x))
    return wave * (4 * wave**2 - 3)
