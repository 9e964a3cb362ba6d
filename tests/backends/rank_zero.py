"""Under mpirun: rank 0 opens and calls backends as a test tells it to."""

import sys
from contextlib import suppress
from multiprocessing.connection import Listener
from pathlib import Path

from hpcdfo.backends import mpi
from hpcdfo.backends.launch import lead
from hpcdfo.backends.opening import open_backend


def obey(address):
    with Listener(address) as listener, suppress(EOFError):
        Path(address).with_suffix(".ready").touch()
        line, notices = listener.accept(), []
        while True:
            name, *arguments = line.recv()
            try:
                if name == "open":
                    backend, answer = open_backend(*arguments, notices.append), None
                else:
                    answer = getattr(backend, name)(*arguments)
            except Exception as error:
                answer = error
            line.send((answer, notices))
            notices.clear()


if __name__ == "__main__":
    mpi.SILENCE = float(sys.argv[2])
    lead(lambda: obey(sys.argv[1]))
