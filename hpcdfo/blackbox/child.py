"""The process in which a Python blackbox is loaded once and called many times."""

import faulthandler
import os
import pickle
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

import numpy as np

from hpcdfo.blackbox.calling import call, describe, load
from hpcdfo.blackbox.frames import receive_frame, send_frame
from hpcdfo.errors import InputError


def main() -> None:
    """Answers a function's source with None or why it did not load, then each point with its outcome."""
    descriptor = int(sys.argv.pop())
    os.set_inheritable(descriptor, False)
    worker = Connection(descriptor)
    faulthandler.enable(all_threads=False)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Compiled files would litter the user's folder, and can hide an edit made within the same second.
    sys.dont_write_bytecode = True
    with suppress(EOFError, ConnectionError):
        _serve(worker)


def _serve(worker: Connection) -> None:
    source, home, path, outputs = worker.recv()
    sys.path += [place for place in path if place and place not in sys.path]  # such as Dask's uploads
    try:
        function = load(source, home)
    except BaseException as error:
        send_frame(worker, pickle.dumps(str(error) if isinstance(error, InputError) else describe(error)))
        return
    send_frame(worker, pickle.dumps(None))
    while True:
        x, folder = pickle.loads(receive_frame(worker))
        os.chdir(folder)
        outcome = call(function, np.frombuffer(x), outputs)
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
        send_frame(worker, pickle.dumps(outcome))
