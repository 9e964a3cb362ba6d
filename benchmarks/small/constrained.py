"""Sixteen constrained problems with published minima, each from an infeasible start.

HS is Hock and Schittkowski (1981), G the suite of CEC 2006; CRESCENT, DISK and SNAKE are from Audet and
Dennis (2009). Where the published start is feasible, or none is published, the start is our own.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from benchmarks.small.problems import Instance

Values = Sequence[float]


def _crescent(x: np.ndarray) -> Values:
    n = len(x)
    return x[-1], np.sum((x - 1) ** 2) - n**2, n**2 - np.sum((x + 1) ** 2)


def _disk(x: np.ndarray) -> Values:
    return x.sum(), x @ x - 3 * len(x)


def _snake(x: np.ndarray) -> Values:
    return np.hypot(x[0] - 20, x[1] - 1), np.sin(x[0]) - 0.1 - x[1], x[1] - np.sin(x[0])


def _hs10(x: np.ndarray) -> Values:
    a, b = x
    return a - b, 3 * a * a - 2 * a * b + b * b - 1


def _hs15(x: np.ndarray) -> Values:
    a, b = x
    return 100 * (b - a * a) ** 2 + (1 - a) ** 2, 1 - a * b, -a - b * b


def _hs18(x: np.ndarray) -> Values:
    a, b = x
    return 0.01 * a * a + b * b, 25 - a * b, 25 - a * a - b * b


def _hs19(x: np.ndarray) -> Values:
    a, b = x
    return (
        (a - 10) ** 3 + (b - 20) ** 3,
        100 - (a - 5) ** 2 - (b - 5) ** 2,
        (a - 6) ** 2 + (b - 5) ** 2 - 82.81,
    )


def _hs23(x: np.ndarray) -> Values:
    a, b = x
    return a * a + b * b, 1 - a - b, 1 - a * a - b * b, 9 - 9 * a * a - b * b, b - a * a, a - b * b


def _hs43(x: np.ndarray) -> Values:
    a, b, c, d = x
    return (
        a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d,
        x @ x + a - b + c - d - 8,
        a * a + 2 * b * b + c * c + 2 * d * d - a - d - 10,
        2 * a * a + b * b + c * c + 2 * a - b - d - 5,
    )


def _hs64(x: np.ndarray) -> Values:
    return x @ [5, 20, 10] + np.sum([50000, 72000, 144000] / x), np.sum([4, 32, 120] / x) - 1


def _hs65(x: np.ndarray) -> Values:
    a, b, c = x
    return (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2, x @ x - 48


def _hs83(x: np.ndarray) -> Values:
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c * c
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    f = 5.3578547 * c * c + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return f, -u, u - 92, 90 - v, v - 110, 20 - w, w - 25


def _hs100(x: np.ndarray) -> Values:
    a, b, c, d, e, p, q = x
    f = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * p * p + q**4
    return (
        f - 4 * p * q - 10 * p - 8 * q,
        2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e - 127,
        7 * a + 3 * b + 10 * c * c + d - e - 282,
        23 * a + b * b + 6 * p * p - 8 * q - 196,
        4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * p - 11 * q,
    )


def _hs113(x: np.ndarray) -> Values:
    a, b, c, d, e, p, q, r, s, t = x
    squares = (x[2:] - [10, 5, 3, 1, 0, 11, 10, 7]) ** 2 @ [1, 4, 1, 2, 5, 7, 2, 1]
    return (
        a * a + b * b + a * b - 14 * a - 16 * b + squares + 45,
        4 * a + 5 * b - 3 * q + 9 * r - 105,
        10 * a - 8 * b - 17 * q + 2 * r,
        -8 * a + 2 * b + 5 * s - 2 * t - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c * c - 7 * d - 120,
        5 * a * a + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a * a + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * p,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e * e - p - 30,
        -3 * a + 6 * b + 12 * (s - 8) ** 2 - 7 * t,
    )


def _g24(x: np.ndarray) -> Values:
    a, b = x
    return -a - b, b - np.polyval([2, -8, 8, 0, 2], a), b - np.polyval([4, -32, 88, -96, 36], a)


def _spring(x: np.ndarray) -> Values:
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    return (
        100 * (turns + 2) * coil * wire**2,
        1 - coil**3 * turns / (71785 * wire**4),
        shear - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    )


# The function, its start, its bounds and its minimum.
_TABLE = (
    (_crescent, [0] * 10, -np.inf, np.inf, -9),
    (_disk, [3] * 10, -np.inf, np.inf, -10 * 3**0.5),
    (_snake, [0, -10], -np.inf, np.inf, 0.08098),
    (_hs10, [-10, 10], -np.inf, np.inf, -1),
    (_hs15, [-2, 1], -np.inf, [0.5, np.inf], 306.5),
    (_hs18, [2, 2], [2, 0], 50, 5),
    (_hs19, [20.1, 5.84], [13, 0], 100, -6961.81388),
    (_hs23, [3, 1], -50, 50, 2),
    (_hs43, [3] * 4, -np.inf, np.inf, -44),
    (_hs64, [1] * 3, 1e-5, np.inf, 6299.842428),
    (_hs65, [-4.5, 4.5, 4], [-4.5, -4.5, -5], [4.5, 4.5, 5], 0.9535288567),
    (_hs83, [78, 33, 27, 27, 27], [78, 33, 27, 27, 27], [102, 45, 45, 45, 45], -30665.53867),
    (_hs100, [5] * 7, -10, 10, 680.6300573),
    (_hs113, [0] * 10, -10, 10, 24.3062091),
    (_g24, [2.9, 3.9], 0, [3, 4], -5.508013),
    (_spring, [1, 0.8, 8], [0.05, 0.25, 2], [2, 1.3, 15], 1.2665),
)


def constrained() -> list[Instance]:
    instances = []
    for function, start, lower, upper, least in _TABLE:
        x0, evaluate = np.array(start, float), partial(_outputs, function)
        bounds = (np.broadcast_to(bound, x0.shape).astype(float) for bound in (lower, upper))
        name = f"constrained/{function.__name__[1:]}"
        instances.append(Instance(name, x0, evaluate, least, *bounds, len(evaluate(x0)) - 1))
    return instances


def _outputs(function: Callable[[np.ndarray], Values], x: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.array(function(x), float)
