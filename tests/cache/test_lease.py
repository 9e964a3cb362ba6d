import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from hpcdfo.cache import lease, load
from hpcdfo.cache.journal import Kind
from hpcdfo.cache.lease import Lease, is_held
from hpcdfo.cache.writer import Writer
from hpcdfo.errors import InputError, RunError
from tests.cache.helpers import make_facts, make_row

ELSEWHERE = json.dumps({"host": "node7", "pid": 1, "job": "42", "token": "theirs"})


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "run.h5"


@pytest.fixture
def claim(tmp_path):
    return tmp_path / "run.h5.lease"


def test_a_live_holder_refuses_and_a_killed_one_yields_even_unreaped(cache, claim):
    script = "import pathlib, sys; from hpcdfo.cache.lease import Lease; "
    script += "Lease(pathlib.Path(sys.argv[1]), print); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, cache], **pipes) as holder:
        holder.stdout.readline()
        assert is_held(cache)
        with pytest.raises(InputError, match=f"in use by another run .process {holder.pid}"):
            Lease(cache, print)
        holder.kill()
        Lease(cache, pytest.fail).release()
    assert not claim.exists()


def test_a_reused_process_id_is_not_taken_for_the_holder(cache, claim):
    first = Lease(cache, print)
    holder = json.loads(claim.read_text())
    first.release()
    claim.write_text(json.dumps(holder | {"born": holder["born"] - 1000}))
    assert not is_held(cache)
    Lease(cache, pytest.fail).release()


def test_a_heartbeat_from_another_node_refuses_whatever_its_clock_says(cache, claim, monkeypatch):
    monkeypatch.setattr(lease, "LEAST_WATCH", 30)
    claim.write_text(ELSEWHERE)
    done = threading.Event()

    def beat():
        while not done.wait(0.02):
            os.utime(claim, (0, time.time() - 3600))

    threading.Thread(target=beat).start()
    try:
        with pytest.raises(InputError, match="on node7, Slurm job 42"):
            Lease(cache, print)
    finally:
        done.set()


@pytest.mark.parametrize("text", [ELSEWHERE, "", "{"])
def test_a_silent_holder_is_succeeded(cache, claim, monkeypatch, text):
    assert lease.SILENCE < 60
    monkeypatch.setattr(lease, "SILENCE", 0.4)
    monkeypatch.setattr(lease, "LEAST_WATCH", 0.1)
    claim.write_text(text)
    taken = Lease(cache, print)
    assert json.loads(claim.read_text())["pid"] == os.getpid()
    taken.release()


def test_of_many_successors_one_wins(cache, claim, monkeypatch):
    monkeypatch.setattr(lease, "SILENCE", 0.2)
    claim.write_text(ELSEWHERE)
    with ThreadPoolExecutor(6) as pool:
        tries = [pool.submit(Lease, cache, print) for _ in range(6)]
    takers = [attempt.result() for attempt in tries if not attempt.exception()]
    winners = []
    for taker in takers:
        try:
            taker.confirm()
            winners.append(taker)
        except RunError:
            pass
    for taker in takers:
        taker.release()
    assert len(winners) == 1


def test_a_holder_that_was_succeeded_leaves_the_cache_alone(cache, claim):
    with Writer(cache, print) as writer:
        writer.begin(make_facts(), None)
        writer.add(Kind.EVALUATION, make_row(0))
        writer.commit()
        before = cache.read_bytes()
        claim.write_text(ELSEWHERE)
        with pytest.raises(RunError, match="took over"):
            writer.finish()
    assert cache.read_bytes() == before
    assert claim.read_text() == ELSEWHERE
    assert len(load(cache)) == 1
