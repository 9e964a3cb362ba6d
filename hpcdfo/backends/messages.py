"""Messages between MPI ranks that never block and never spin."""

import atexit
import math
import os
import re
import signal
import sys
import time
import warnings
from collections import deque
from functools import cache
from typing import Any

from hpcdfo.backends.launch import OPEN_MPI, SRUN, World
from hpcdfo.errors import InputError

# A blocking receive burns a core. Instead a rank naps, for a share of the time that it has waited so far.
_NAP_SHARE = 0.15
# A worker's waits are much alike, so it sleeps through the beginning of one in a single nap.
_FIRST_SHARE, _LONGEST_FIRST_NAP = 0.5, 5e-3
_NETWORK = "MPIR_CVAR_CH4_NETMOD"


def load_mpi(told: World) -> Any:
    """mpi4py's MPI, initialized, or an InputError if it does not belong with the launcher."""
    ours = "mpi4py.MPI" not in sys.modules
    try:
        import mpi4py

        if ours:
            mpi4py.rc(initialize=False, finalize=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of the mismatch that is explained below
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{told.launcher} started this, but no MPI library can be loaded: {str(error).splitlines()[0]}. "
            "Load your site's MPI module, or on a laptop run `pip install mpich`"
        ) from None
    library = MPI.Get_library_version()
    if not MPI.Is_initialized():
        # This pair does not get as far as separate runs: it aborts in MPI_Init.
        if told.launcher == OPEN_MPI and library.startswith("MPICH") and "--with-pmix" not in library:
            raise _mismatch(told, library)
        _initialize(MPI, told, library)
    if MPI.COMM_WORLD.size < told.size:
        raise _mismatch(told, library)
    return MPI


def _initialize(mpi: Any, told: World, library: str) -> None:
    # Over UCX, MPICH 5.0 pads its address with whatever follows it in memory. Now and then that makes a
    # line longer than srun's PMI takes, and MPI_Init fails or hangs. Its other network module is sound.
    has_both = re.search(r"MPICH Device:.*ucx.ofi", library)
    avoids_ucx = told.launcher == SRUN and has_both and _NETWORK not in os.environ
    if avoids_ucx:
        os.environ[_NETWORK] = "ofi"
    mpi.Init_thread(mpi.THREAD_SERIALIZED)
    if avoids_ucx:  # a simulator's MPI makes its own choice
        del os.environ[_NETWORK]


def _mismatch(told: World, library: str) -> InputError:
    name = " ".join(library.replace("Version:", "").splitlines()[0].partition(",")[0].split())
    own = os.path.join(os.path.dirname(sys.executable), "mpirun")
    remedies = [f"start it with {own if os.path.exists(own) else 'the mpirun of that library'}"]
    if told.launcher == SRUN:
        remedies.insert(0, f"give srun --mpi={'pmix' if 'Open MPI' in name else 'pmi2'}")
    else:
        remedies.append("set MPI4PY_LIBMPI to the path of the launcher's libmpi.so")
    return InputError(
        f"the launcher does not match the MPI library: {told.launcher} started {told.size} processes, but "
        f"mpi4py uses {name}, to which they would be {told.size} separate runs. Either "
        + ", or ".join(remedies)
    )


class Post:
    """One rank's letterbox, apart from any messages of the user's own program."""

    def __init__(self, mpi: Any) -> None:
        self._mpi, self._comm = mpi, mpi.COMM_WORLD.Dup()
        # A failed message means a dead rank. Its abort status tells a job script to resume.
        self._comm.Set_errhandler(mpi.ERRORS_ARE_FATAL)
        self._status = mpi.Status()
        self._sending: deque[Any] = deque()
        self._last_wait = 0.0
        self.rank, self.size = self._comm.rank, self._comm.size
        self.abort = mpi.COMM_WORLD.Abort

    def send(self, rank: int, *message: Any) -> None:
        self._sending.append(self._comm.isend(message, rank))
        self.sent()

    def sent(self) -> bool:
        """Whether everything has left. A request is held until then, because it owns the buffer."""
        sending = self._sending
        while sending and sending[0].Test():
            sending.popleft()
        if len(sending) > 2 * self.size:  # the first is for a rank that does not listen
            self._sending = deque(request for request in sending if not request.Test())
        return not sending

    def receive(self, timeout: float = math.inf, longest_nap: float = 0.01) -> tuple[int, tuple] | None:
        """The sender and the message, if one comes in time."""
        probe, status, began = self._comm.improbe, self._status, time.monotonic()
        nap, waited = min(_FIRST_SHARE * self._last_wait, _LONGEST_FIRST_NAP), 0.0
        # Some libraries take a message off the wire in one probe, and show it only to the next.
        while not (message := probe(status=status) or probe(status=status)):
            if (waited := time.monotonic() - began) >= timeout:
                return None
            time.sleep(min(max(nap, _NAP_SHARE * waited), longest_nap, timeout - waited))
            nap = 0.0
        if waited and self.rank:
            self._last_wait = time.monotonic() - began
        return status.source, message.recv()

    def leave_together(self) -> None:
        """Once one rank exits with a status, a launcher sends the rest SIGTERM, and reports any death."""
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if not self._mpi.Is_finalized():  # which need not wait for the others
            everyone = self._comm.Ibarrier()
            while not everyone.Test():
                time.sleep(0.005)


@cache
def open_post(told: World) -> Post:
    """Every rank must call this."""
    post = Post(load_mpi(told))
    atexit.register(post.leave_together)
    return post
