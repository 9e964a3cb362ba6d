"""A blackbox, as a function and as a command, whose first variable says how it behaves.

The second is a tag: each process that it starts or is notes its id in the file of that name.
"""

import ctypes
import os
import signal
import subprocess
import sys
import time
from enum import IntEnum
from pathlib import Path

HOME = Path(__file__).parent


class Mood(IntEnum):
    FINE = 0
    RAISES = 1
    SEGFAULTS = 2
    EXITS = 3
    VANISHES = 4
    NAN = 5
    TWO_NUMBERS = 6
    NOTHING = 7
    HANGS = 8
    WAITS = 9
    LEAVES_A_DAEMON = 10
    READS_INPUT = 11
    POOLS = 12
    INITS_MPI = 13
    CALLS_MPIRUN = 14
    WRITES = 15
    OVERWRITES = 16


def note(tag, pid):
    with open(HOME / f"{tag:g}.pids", "a") as file:
        file.write(f"{pid}\n")


def start_stubborn_grandchild(tag):
    script = f"(trap '' TERM; exec sleep 600) & echo $! >> '{HOME}/{tag:g}.pids'; wait"
    note(tag, subprocess.Popen(["sh", "-c", script], start_new_session=True).pid)
    while len((HOME / f"{tag:g}.pids").read_text().split()) < 3:
        time.sleep(0.01)


def square(value):
    return value * value


def misbehave(mood, tag):
    match mood:
        case Mood.RAISES:
            raise ValueError("the mesh is inverted")
        case Mood.SEGFAULTS:
            os.kill(os.getpid(), signal.SIGSEGV)
        case Mood.EXITS:
            sys.exit(3)
        case Mood.VANISHES:
            print("no licence", file=sys.stderr, flush=True)
            os._exit(4)
        case Mood.HANGS:  # in C, with the interpreter's lock held
            start_stubborn_grandchild(tag)
            ctypes.PyDLL(None).sleep(600)
        case Mood.WAITS:
            while not (HOME / f"{tag:g}.go").exists():
                time.sleep(0.01)
        case Mood.LEAVES_A_DAEMON:
            note(tag, subprocess.Popen(["sleep", "600"], start_new_session=True).pid)


def simulate(x):
    mood, tag = Mood(int(x[0])), float(x[1])
    note(tag, os.getpid())
    misbehave(mood, tag)
    match mood:
        case Mood.NAN | Mood.TWO_NUMBERS | Mood.NOTHING:
            return {Mood.NAN: float("nan"), Mood.TWO_NUMBERS: (1.0, 2.0)}.get(mood)
        case Mood.READS_INPUT:
            return tag + len(sys.stdin.read())
        case Mood.POOLS:
            from concurrent.futures import ProcessPoolExecutor

            with ProcessPoolExecutor(2) as pool:
                return tag + sum(pool.map(square, [1, 2])) - 5
        case Mood.INITS_MPI | Mood.CALLS_MPIRUN:
            ranks = 2 if mood == Mood.CALLS_MPIRUN else 1
            launcher = [*os.environ.get("TEST_MPIRUN", "mpirun").split(), "-n", "2"] * (ranks - 1)
            program = "from mpi4py.MPI import COMM_WORLD as c; n = c.allreduce(1); c.rank or print(n)"
            return tag + int(subprocess.check_output([*launcher, sys.executable, "-c", program])) - ranks
        case Mood.WRITES:
            with open("result.dat", "x") as file:
                file.write(f"{tag:g}")
        case Mood.OVERWRITES:
            x[1] = -1
    return tag


if __name__ == "__main__":
    answer = simulate([float(word) for word in Path(sys.argv[1]).read_text().split()])
    print(*answer if isinstance(answer, tuple) else [] if answer is None else [answer])
