"""A real MPI program as a simulator: each rank sums a part of the bowl, and rank 0 logs the call.

The log's line is the point, as Project's own model writes it. layouts.log gets who computed it.
"""

import json
import os
import sys
import time
from pathlib import Path

from mpi4py import MPI

HOME, WORLD = Path(__file__).parent, MPI.COMM_WORLD
NAMES = ("OMP_NUM_THREADS", "CUDA_VISIBLE_DEVICES", "SLURMD_NODENAME")

if __name__ == "__main__":
    began = time.time()
    x = [float(word) for word in Path(sys.argv[1]).read_text().split()]
    total = WORLD.reduce(sum((i + 1) * (x[i] - 0.7123) ** 2 for i in range(WORLD.rank, len(x), WORLD.size)))
    ranks = WORLD.gather({name: os.environ.get(name) for name in NAMES})
    time.sleep(float(os.environ.get("TEST_SECONDS", 0)))
    if WORLD.rank == 0:
        with open(HOME / "calls.log", "a") as log:
            log.write(" ".join(map(repr, x)) + "\n")
        with open(HOME / "layouts.log", "a") as log:
            log.write(json.dumps({"ranks": ranks, "began": began, "ended": time.time()}) + "\n")
        print(total)
