"""Ask and tell: the one object through which every method is driven."""

import hashlib
import json
import math
import operator
from collections import deque
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcdfo.errors import InputError
from hpcdfo.problem.outputs import violation
from hpcdfo.problem.space import Space
from hpcdfo.problem.variables import Variables
from hpcdfo.solvers import methods
from hpcdfo.solvers.archive import digest
from hpcdfo.solvers.context import Context, Surrogate
from hpcdfo.solvers.point import Point
from hpcdfo.solvers.sampling import scatter
from hpcdfo.solvers.step import Listener, Proposal

EVALUATIONS_PER_VARIABLE = 100
# Part of a saved state's signature. Raise it when a step's `save` changes form: older states are
# then passed over, and those runs go on from their history alone.
_STATE_VERSION = 1


@dataclass(frozen=True, eq=False)
class Trial:
    """A point to evaluate."""

    x: np.ndarray
    origin: str  # the step that proposed it
    number: int  # the order of asks, from 0


class Best(NamedTuple):
    """The best feasible point so far or, while there is none, the one of least violation."""

    x: np.ndarray
    f: float
    c: np.ndarray
    feasible: bool


@dataclass(slots=True)
class _Request:
    """A point that is out, or about to go out, and the steps that wait for it."""

    key: bytes
    x: np.ndarray
    u: np.ndarray
    origin: str
    listeners: list[Listener] = field(default_factory=list)


class Optimizer:
    """Minimizes f(x) subject to c(x) <= 0, for a caller who does the evaluations.

    It owns the budget and never proposes a point twice. The same calls give the same points.

    Args:
        x0: The start; None for the middle of the bounds.
        lower, upper: Bounds: None, a number, or one per variable. Equal bounds fix a variable.
        constraints: How many values of c each result has.
        method, options: A method's name and its own settings.
        workers: How many trials will be out at once.
        budget: Evaluations in all; by default 100 per variable.
        step: Only multiples of this: 1 for an integer, 0 for a real variable.
        log: Which variables are searched on a log scale.
        groups: A label or None per variable; `psd-mads` keeps equal labels together.
        hard: Which constraints get the extreme barrier, as one flag or one per constraint.
        target: Stop at a feasible f this low.
        patience: Stop after this many evaluations without a gain.
        surrogate: A cheap function of x that returns (f, c), used to order and screen points.
    """

    def __init__(
        self,
        x0: ArrayLike | None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        constraints: int = 0,
        method: str = "auto",
        workers: int = 1,
        budget: int | None = None,
        seed: int = 0,
        options: Mapping[str, Any] | None = None,
        step: ArrayLike | None = None,
        log: ArrayLike | None = None,
        groups: Sequence[Hashable | None] | None = None,
        hard: ArrayLike | None = None,
        target: float | None = None,
        patience: int | None = None,
        surrogate: Surrogate | None = None,
    ) -> None:
        variables = Variables.build(x0, lower, upper, step=step, log=log, groups=groups)
        budget = EVALUATIONS_PER_VARIABLE * len(variables) if budget is None else budget
        self._seed = _count("seed", seed, 0)
        self._space = Space(variables)
        self._context = Context(
            self._space,
            _hard_flags(hard, _count("constraints", constraints, 0)),
            _count("budget", budget, 1),
            _count("workers", workers, 1),
            self._seed,
            surrogate,
        )
        chosen = methods.find(method)
        settings = chosen.options.parse(options or {}, f"options of method {method!r}")
        self._method = chosen.build(self._context, settings) if self._space.n else None
        self._signature = _signature(method, settings.model_dump(mode="json"), variables, constraints)
        self._target = -math.inf if target is None else float(target)
        self._patience = math.inf if patience is None else _count("patience", patience, 1)
        self._scatter = scatter(self._context)
        self._suggested: deque[tuple[np.ndarray, str]] = deque([(variables.start, "start")])
        self._requests: dict[bytes, _Request] = {}  # out or taken back
        self._taken_back: deque[_Request] = deque()
        self._out: dict[Trial, _Request] = {}
        self._asked = self._since_gain = 0
        self._converged = False
        self._best: Best | None = None

    @property
    def workers(self) -> int:
        return self._context.workers

    @workers.setter
    def workers(self, count: int) -> None:
        self._context.workers = _count("workers", count, 1)

    @property
    def budget(self) -> int:
        return self._context.budget

    @property
    def evaluations(self) -> int:
        """How much of the budget is spent, not counting the trials that are out."""
        return self._context.evaluations

    @property
    def best(self) -> Best | None:
        return self._best

    @property
    def stop(self) -> str | None:
        """Why there will be no more trials: "target", "budget", "converged" or "stalled"; else None."""
        if self._context.best.feasible and self._context.best.f <= self._target:
            return "target"
        if self.evaluations >= self.budget:
            return "budget"
        if self._converged:
            return "converged"
        return "stalled" if self._since_gain >= self._patience else None

    def ask(self) -> Trial | None:
        """The next trial. None means: wait for a result or, if no trial is out, finished."""
        if self.stop is not None or self._context.remaining <= 0:
            return None
        request = self._next_request()
        if request is None:
            self._converged = not self._out
            return None
        trial = Trial(request.x.copy(), request.origin, self._asked)
        self._asked += 1
        self._out[trial] = self._requests[request.key] = request
        self._context.running[request.key] = request.u
        return trial

    def tell(self, trial: Trial, f: float, c: ArrayLike | None = None) -> None:
        """Give a trial's result, in any order. NaN is a failure, and needs no `c`."""
        values, constraints = self._results(f, c, 1)
        request = self._release(trial)
        self._context.evaluations += 1
        (point,) = self._context.points(request.u[None], values, constraints)
        self._record(request.key, request.x, point, counts=True)

    def cancel(self, trial: Trial) -> None:
        """Take back a trial that was cut off. It costs nothing, and a later `ask` offers its point again."""
        self._taken_back.append(self._release(trial))

    def add(self, x: ArrayLike, f: ArrayLike, c: ArrayLike | None = None, *, counts: bool = False) -> None:
        """Tell of evaluations made elsewhere: one, or many as x (k, n), f (k,) and c (k, m).

        With `counts` they spend the budget. Points outside the bounds or off the grid are not used.
        """
        points = self._rows(x)
        values, constraints = self._results(f, c, len(points))
        self._context.evaluations += len(points) if counts else 0
        usable = self._space.variables.admits(points)
        if not usable.all():
            points, values, constraints = points[usable], values[usable], constraints[usable]
        results = self._context.points(self._space.to_solver(points), values, constraints)
        for row, point in zip(points, results, strict=True):
            self._record(digest(point.u), row, point, counts)

    def suggest(self, x: ArrayLike) -> None:
        """Have one point, or many, evaluated before the method's own, within the bounds and on the grid."""
        variables = self._space.variables
        points = self._rows(x)
        if not np.isfinite(points).all():
            raise InputError("a suggested point has a value that is not a finite number")
        least = np.where(variables.log, np.maximum(variables.lower, np.finfo(float).tiny), variables.lower)
        inside = variables.on_grid(np.clip(points, least, variables.upper))
        self._suggested.extend((row, "suggested") for row in inside)
        self._converged = False

    def sensitivity(self) -> np.ndarray | None:
        """How much each variable matters, if the method ranks them."""
        if self._context.sensitivity is None:
            return None
        indices = np.zeros(len(self._space.variables))
        indices[self._space.free] = self._context.sensitivity
        return indices

    def state(self) -> dict[str, Any]:
        """The few numbers, fit for JSON, from which `restore` goes on once the history has been added."""
        indices = self.sensitivity()
        return {
            "signature": self._signature,
            "converged": self._converged,
            "method": self._method.save() if self._method is not None else {},
            "sensitivity": None if indices is None else indices.tolist(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from a `state`, after `add` and before `ask`. One for other bounds or methods is ignored."""
        # The same random numbers again would mostly propose points that are known.
        fresh = np.random.default_rng([self._seed, self._context.archive.distinct])
        self._context.rng.bit_generator.state = fresh.bit_generator.state
        if state.get("signature") != self._signature:
            return
        self._converged = state["converged"] and not any(self._is_new(x) for x, _ in self._suggested)
        if state["sensitivity"] is not None:
            self._context.sensitivity = np.array(state["sensitivity"])[self._space.free]
        if self._method is not None:
            self._method.load(state["method"])

    def _is_new(self, x: np.ndarray) -> bool:
        u = self._space.to_solver(x)
        return self._context.archive.recall(digest(u), u) is None

    def _next_request(self) -> _Request | None:
        while self._taken_back:
            if (taken := self._taken_back.popleft()).key in self._requests:
                return taken
        while self._suggested:
            if (request := self._screen(*self._suggested.popleft(), None)) is not None:
                return request
        # A method that repeats itself this often has no new point; with trials out, it may have one soon.
        for _ in range(4 * self._space.n + (300 if self._out else 5000)):
            exhausted = self._context.archive.distinct + len(self._out) >= self._space.size
            if exhausted or (proposal := self._propose()) is None:
                break
            x = self._space.to_user(proposal.u)
            if (request := self._screen(x, proposal.origin, proposal.on_result)) is not None:
                return request
        return None

    def _propose(self) -> Proposal | None:
        if self._context.best.failed and self._context.archive.distinct:
            return Proposal(next(self._scatter), "scatter")
        return self._method.propose() if self._method is not None else None

    def _screen(self, x: np.ndarray, origin: str, listener: Listener | None) -> _Request | None:
        """A request for x if it is new. Otherwise the listener gets the result that there is, or will be."""
        u = self._space.to_solver(x)
        key = digest(u)
        listeners = [listener] if listener else []
        if key in self._requests:
            self._requests[key].listeners += listeners
            return None
        broken = math.isnan(u.sum())  # a model's arithmetic went wrong: no blackbox must see that
        known = (
            Point.failure(u, self._context.constraints) if broken else self._context.archive.recall(key, u)
        )
        if known is None:
            return _Request(key, x, u, origin, listeners)
        if listener:
            listener(known)
        return None

    def _release(self, trial: Trial) -> _Request:
        if trial not in self._out:
            raise InputError(
                "this trial is not out: it was told or cancelled already, or is another optimizer's"
            )
        request = self._out.pop(trial)
        del self._context.running[request.key]
        return request

    def _record(self, key: bytes, x: np.ndarray, point: Point, counts: bool) -> None:
        context = self._context
        context.archive.add(key, point)
        self._since_gain += counts
        if point.beats(context.best):
            context.best = point
            self._since_gain, self._converged = 0, False
        if not point.failed and (
            self._best is None or _standing(point.f, point.c) < _standing(*self._best[1:3])
        ):
            self._best = Best(x.copy(), point.f, point.c.copy(), point.feasible)
        if request := self._requests.pop(key, None):
            for listener in request.listeners:
                listener(point)
        if self._method is not None and not point.failed:
            self._method.observe(point)

    def _rows(self, x: ArrayLike) -> np.ndarray:
        points, n = np.atleast_2d(np.asarray(x, float)), len(self._space.variables)
        if points.ndim != 2 or points.shape[1] != n:
            raise InputError(f"x has shape {np.shape(x)}; give {n} values, or rows of {n}")
        return points

    def _results(self, f: ArrayLike, c: ArrayLike | None, count: int) -> tuple[np.ndarray, np.ndarray]:
        """f as (count,) and c as (count, m)."""
        m = self._context.constraints
        try:
            values = np.asarray(f, float).reshape(-1)
            constraints = np.asarray(() if c is None else c, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"f and c must be numbers: {error}") from None
        if len(values) != count:
            raise InputError(f"f has {len(values)} values for {count} point(s); constraints go in c")
        if constraints.size == count * m:
            return values, constraints.reshape(count, m)
        if constraints.size == 0 and not np.isfinite(values).any():
            return values, np.full((count, m), np.nan)
        raise InputError(
            f"c has {constraints.size} values for {count} point(s), but the optimizer has constraints={m}"
        )


def _standing(f: float, c: np.ndarray) -> tuple[float, float]:
    return (float(violation(c)) if c.size else 0.0), f


def _count(name: str, value: Any, least: int) -> int:
    try:
        whole = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        whole = least - 1
    if whole < least:
        raise InputError(f"{name} = {value!r}; give a whole number of at least {least}")
    return whole


def _hard_flags(hard: ArrayLike | None, constraints: int) -> np.ndarray:
    flags = np.asarray(False if hard is None else hard)
    if (flags.size and flags.dtype != bool) or flags.ndim > 1 or (flags.ndim and flags.size != constraints):
        raise InputError(
            f"hard = {hard!r}; give True, False, or one of them for each of {constraints} constraints"
        )
    return np.broadcast_to(flags, constraints).astype(bool)


def _signature(method: str, options: dict[str, Any], variables: Variables, constraints: int) -> str:
    """What must be the same for a saved state to mean the same."""
    text = json.dumps([_STATE_VERSION, method, options, int(constraints), [str(g) for g in variables.groups]])
    arrays = np.r_[variables.start, variables.lower, variables.upper, variables.step, variables.log]
    return hashlib.sha256(text.encode() + arrays.tobytes()).hexdigest()[:32]
