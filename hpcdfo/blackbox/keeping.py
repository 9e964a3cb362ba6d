"""Keeps the folders of the best and of failed evaluations beside the cache.

A folder is on its worker's node, so the worker moves it. Many may believe at once that theirs is the
best; they leave it in `incoming`, and the coordinator alone decides. Keeping is a courtesy: a full disk
here never fails an evaluation.
"""

import json
import math
import shutil
import time
import uuid
from contextlib import suppress
from pathlib import Path

import numpy as np

from hpcdfo.blackbox.spec import Blackbox, Outcome
from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import Outputs, violation

RECORD_FILE = "hpcdfo-evaluation.json"
MOST_FAILED = 20

Merit = tuple[float, float]


def offer(blackbox: Blackbox, folder: Path, x: np.ndarray, outcome: Outcome) -> str | None:
    """On the worker: move a folder that is wanted. Returns its new place if it may be the best."""
    if blackbox.kept is None:
        return None
    kept, failed = blackbox.kept, outcome.status != Status.SUCCESS
    contends = "best" in blackbox.keep and not failed
    contends = contends and _merit(blackbox.outputs, outcome.outputs) < _merit_kept(blackbox)
    name = f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:8]}"
    target = None
    try:
        if "all" in blackbox.keep or contends:
            target = kept / ("all" if "all" in blackbox.keep else "incoming") / name
            target.mkdir(parents=True)
        elif not (failed and "failed" in blackbox.keep and (target := _claim(kept / "failed"))):
            return None
        _write_record(blackbox, folder, x, outcome)
        for entry in folder.iterdir():
            if entry.is_symlink() or entry.is_file() or entry.is_dir():  # not a pipe or a socket
                shutil.move(entry, target / entry.name)
    except OSError:
        if target:
            shutil.rmtree(target, ignore_errors=True)
        return None
    return str(target) if contends else None


class Keeper:
    """On the coordinator: makes the best of the folders offered `best`."""

    def __init__(self, blackbox: Blackbox) -> None:
        assert blackbox.kept
        self._outputs, self._kept = blackbox.outputs, blackbox.kept
        self._merit = _merit_kept(blackbox)
        self._used = False

    def judge(self, outcome: Outcome) -> None:
        if outcome.folder is None:
            return
        self._used = True
        offered, best = Path(outcome.folder), self._kept / "best"
        waiting = offered.parent.name == "incoming"
        if (merit := _merit(self._outputs, outcome.outputs)) < self._merit and offered.is_dir():
            with suppress(OSError):
                _remove(best)
                if waiting:
                    offered.rename(best)
                else:
                    best.symlink_to(offered.relative_to(self._kept))
                self._merit = merit
        if waiting:
            _remove(offered)

    def close(self) -> None:
        if self._used:
            _remove(self._kept / "incoming")


def _claim(failed: Path) -> Path | None:
    """The first free number. Making a folder is atomic, so racing workers cannot pass the limit."""
    failed.mkdir(parents=True, exist_ok=True)
    taken = {entry.name for entry in failed.iterdir()}
    for name in (f"{number:02}" for number in range(1, MOST_FAILED + 1)):
        if name not in taken:
            with suppress(FileExistsError):
                (failed / name).mkdir()
                return failed / name
    return None


def _write_record(blackbox: Blackbox, folder: Path, x: np.ndarray, outcome: Outcome) -> None:
    values = [value if math.isfinite(value) else None for value in outcome.outputs.tolist()]
    record = {
        "status": outcome.status.name.lower(),
        "reason": outcome.reason,
        "finished": outcome.finished,
        "outputs": dict(zip(blackbox.outputs.names, values, strict=True)),
        "x": dict(zip(blackbox.variables.names, x.tolist(), strict=True)),
    }
    (folder / RECORD_FILE).write_text(json.dumps(record, indent=1) + "\n")


def _merit(outputs: Outputs, values: np.ndarray) -> Merit:
    f, c = outputs.split(values)
    return float(violation(c)), float(f)


def _merit_kept(blackbox: Blackbox) -> Merit:
    """Judged by today's bounds and limits, which may not be those of the run that kept it."""
    assert blackbox.kept
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((blackbox.kept / "best" / RECORD_FILE).read_text())
        x = np.array([record["x"][name] for name in blackbox.variables.names], float)
        values = np.array([record["outputs"][name] for name in blackbox.outputs.names], float)
        if blackbox.variables.admits(x) and not blackbox.outputs.fault(values):
            return _merit(blackbox.outputs, values)
    return math.inf, math.inf


def _remove(path: Path) -> None:
    if path.is_symlink():
        path.unlink()
    else:
        shutil.rmtree(path, ignore_errors=True)
