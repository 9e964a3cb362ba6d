import os
import random
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import Pipe

import pytest

from hpcdfo.blackbox import frames
from hpcdfo.blackbox.frames import receive_frame, send_frame


@pytest.mark.parametrize(("size", "chunk"), [(0, 3), (300, 1), (1, 1 << 16), (3 << 20, 1 << 16)])
def test_a_message_arrives_whole_in_whatever_pieces(monkeypatch, size, chunk):
    monkeypatch.setattr(frames, "_CHUNK", chunk)
    data = random.Random(0).randbytes(size)
    near, far = Pipe()
    with ThreadPoolExecutor(1) as pool, near, far:
        for _ in range(2):
            pool.submit(send_frame, near, data)
            assert receive_frame(far) == data


@pytest.mark.parametrize("written", [0, 3, 8, 12])
def test_a_sender_that_dies_midway_gives_no_message(written):
    near, far = Pipe()
    with near, far:
        send_frame(far, b"a whole message")
        os.write(near.fileno(), os.read(near.fileno(), 100)[:written])
        near.close()
        with pytest.raises(EOFError):
            receive_frame(far)
