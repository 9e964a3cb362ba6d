"""Loads a Python blackbox, calls it, and judges what it returns."""

import importlib
import importlib.util
import pickle
import sys
import time
import traceback
from bdb import BdbQuit
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from hpcdfo.blackbox.outcomes import failure, judged
from hpcdfo.blackbox.spec import Blackbox, Outcome, Packed
from hpcdfo.errors import InputError, choices
from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import Outputs

Function = Callable[[np.ndarray], Any]


def packed(blackbox: Blackbox) -> Blackbox:
    """The blackbox in a form that travels. Only the process that calls its function will unpack it."""
    if not callable(blackbox.function):
        return blackbox
    import cloudpickle

    try:
        data = cloudpickle.dumps(blackbox.function)
    except Exception as error:
        raise InputError(
            f"the function cannot be sent to another process: {error}. Open files, locks and connections "
            "inside the function, not before it; or use workers=1 and no timeout, which calls it right here"
        ) from None
    return replace(blackbox, function=Packed(data, tuple(str(Path(p).absolute()) for p in sys.path)))


def load(source: Packed | str, home: Path) -> Function:
    """Meant for a process of its own: this changes `sys.path` and `__main__`."""
    if isinstance(source, Packed):
        sys.path[:] = dict.fromkeys([*source.path, *sys.path])
        function = pickle.loads(source.data)
        # A process pool in the function sends its helpers by name, and looks a script's up in __main__.
        names = getattr(function, "__globals__", {})
        if names.get("__name__") == "__main__":
            vars(sys.modules["__main__"]).update({k: v for k, v in names.items() if k[:2] != "__"})
        return function
    place, _, name = source.rpartition(":")
    sys.path.insert(0, str(home))
    module = _import_file(home / place) if place.endswith(".py") else importlib.import_module(place)
    try:
        function = reduce(getattr, name.split("."), module)
    except AttributeError:
        own = [k for k, v in vars(module).items() if getattr(v, "__module__", None) == module.__name__]
        raise InputError(f"{place} has no function {name!r}. {choices(name, own)}") from None
    if not callable(function):
        raise InputError(f"{name!r} in {place} is not a function but a {type(function).__name__}")
    return function


def _import_file(path: Path) -> ModuleType:
    sys.path.insert(0, str(path.parent))
    # Under its own name where that is free, so that the processes of a pool can import it too.
    name = path.stem if path.stem not in sys.modules else f"_blackbox_{path.stem}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def call(function: Function, x: np.ndarray, outputs: Outputs) -> Outcome:
    """Evaluate a copy of x. Ctrl-C and quitting a debugger pass through; all else is an outcome."""
    started = time.time()
    try:
        returned = function(x.copy())
    except (KeyboardInterrupt, BdbQuit):
        raise
    except BaseException as error:
        return failure(outputs, Status.ERROR, describe(error), started)
    finished = time.time()
    try:
        values = _flatten(_in_order(returned, outputs))
    except Exception:
        values = None
    if values is None or len(values) != len(outputs):
        seen = f"{returned!r:.200}" if values is None else len(values)
        reason = f"expected {len(outputs)} number{'s' * (len(outputs) > 1)}, but the function returned {seen}"
        return failure(outputs, Status.UNREADABLE, reason, started)
    return judged(outputs, values, started, finished)


def describe(error: BaseException) -> str:
    """The exception on one line, then the user's part of its traceback."""
    if isinstance(error, SystemExit):
        summary = f"the function called exit({'' if error.code is None else repr(error.code)})"
    else:
        summary = f"{type(error).__name__}: {error}".partition("\n")[0].removesuffix(": ")
    report = traceback.TracebackException.from_exception(error)
    ours = (str(Path(__file__).parent), "<frozen importlib", importlib.__file__)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(ours)]
    return f"{summary}\n{''.join(report.format()).rstrip()}"


def _in_order(returned: Any, outputs: Outputs) -> Any:
    return [returned[block.name] for block in outputs.blocks] if isinstance(returned, Mapping) else returned


def _flatten(returned: Any) -> np.ndarray:
    """A new flat array of a number, an array, or a nest of them such as (f, [c1, c2])."""
    if isinstance(returned, float):
        return np.array([returned])
    if isinstance(returned, (tuple, list)) and not all(isinstance(v, (float, int)) for v in returned):
        return np.concatenate([_flatten(part) for part in returned])
    array = np.asarray(returned)
    if returned is None or array.dtype.kind not in "fiubO":
        raise TypeError
    return array.astype(float).ravel()
