"""Runs a study once for each system call that changes its cache, with a kill or an error at that call.

    python -m tests.cache.sabotage FOLDER kill|error|full STRIDE

Of the many writes into a fold's draft only every STRIDE-th is tried. After each mishap the study is run
to its end, and checked. Prints the calls that were hit.
"""

import errno
import os
import shutil
import signal
import sys
import traceback
from collections import Counter
from itertools import count
from pathlib import Path

import h5py

from hpcdfo.cache import load, writer
from hpcdfo.coordinator import Watch, loop, run
from hpcdfo.errors import RunError
from tests.coordinator.helpers import bowl, make_study

BUDGET = 8
CALLS = [(os, name) for name in ("pwrite", "fsync", "replace", "unlink", "ftruncate")] + [
    (shutil, "copyfile")
]


def append(path, text):
    with open(path, "a") as log:
        log.write(f"{text}\n")


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


def solve(folder, budget):
    class Acknowledge(Watch):
        def evaluated(self, row, improved):
            append(folder / "acknowledged", row.x.tolist())

    def function(x):
        append(folder / "calls", x.tolist())
        return bowl(x)

    return run(make_study(function, cache=folder / "run.h5", budget=budget), Acknowledge())


def sabotage(folder, mode, target, stride):
    calls, drafted = count(), count()

    def wrap(name, real):
        def call(*arguments, **keywords):
            into_draft = name == "pwrite" and os.readlink(f"/proc/self/fd/{arguments[0]}").endswith("folding")
            hit = (not into_draft or next(drafted) % stride == 0) and next(calls) == target
            if hit:
                append(folder / "hit", name)
                if name == "pwrite":
                    real(arguments[0], arguments[1][: len(arguments[1]) // 2], arguments[2])
                if mode == "kill":
                    os.kill(os.getpid(), signal.SIGKILL)
            if hit or (mode == "full" and name in ("pwrite", "copyfile") and (folder / "hit").exists()):
                code = errno.ENOSPC if mode == "full" else errno.EIO
                raise OSError(code, os.strerror(code))
            return real(*arguments, **keywords)

        return call

    for module, name in CALLS:
        setattr(module, name, wrap(name, getattr(module, name)))


def suffer(folder, mode, target, stride):
    """A new cache, a fold in the background, the last fold, a restart. Returns the exit status."""
    if (child := os.fork()) == 0:
        status = 0
        try:
            sabotage(folder, mode, target, stride)
            solve(folder, BUDGET // 2)
            writer._FOLD_SECONDS, writer._FOLD_BYTES_PER_SECOND, loop._TICK = 0, 1e30, 0
            solve(folder, BUDGET)
        except RunError as error:
            status = 1 if "same command continues" in str(error) else 3
        except BaseException:
            traceback.print_exc()
            status = 3
        os._exit(status)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def check(folder):
    cache, acknowledged = folder / "run.h5", lines(folder / "acknowledged")
    if cache.exists():
        with h5py.File(cache) as file:
            assert len(file["evaluations/x"][:]) <= BUDGET
    if acknowledged:
        assert [str(x) for x in load(cache).x.tolist()][: len(acknowledged)] == acknowledged
    assert solve(folder, BUDGET).evaluations == BUDGET
    with h5py.File(cache) as file:
        recorded = [str(x) for x in file["evaluations/x"][:].tolist()]
    calls = lines(folder / "calls")
    assert len(set(recorded)) == BUDGET
    assert recorded[: len(acknowledged)] == acknowledged
    assert all(calls.count(point) == 1 for point in acknowledged)
    assert len(calls) <= BUDGET + 1


def main(root, mode, stride):
    hits = Counter()
    for target in count():
        (folder := Path(root) / str(target)).mkdir()
        status = suffer(folder, mode, target, int(stride))
        if not (hit := lines(folder / "hit")):
            assert status == 0
            break
        assert status in ((-signal.SIGKILL,) if mode == "kill" else (0, 1)), (folder, hit, status)
        check(folder)
        hits.update(hit)
        shutil.rmtree(folder)
    print(*(f"{name}={number}" for name, number in hits.items()))


if __name__ == "__main__":
    from hpcdfo.cache import lease

    lease.LEAST_WATCH = 0  # for the lease that was cut off in mid-write
    main(*sys.argv[1:])
