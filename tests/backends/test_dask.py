import signal
import socket
import ssl
import sys
from contextlib import closing

import psutil
import pytest
from distributed import Client, Security

import hpcdfo
from hpcdfo.backends.base import BackendSettings
from hpcdfo.backends.opening import open_backend
from hpcdfo.errors import RunError
from tests.backends.driving import Scheduler, evaluate, replies, wait_for_workers
from tests.blackbox.moods import Mood
from tests.blackbox.moody import Moody
from tests.scenarios.project import Job, Project, wait_for


@pytest.fixture
def scheduler(tmp_path):
    with Scheduler(tmp_path) as running:
        yield running


def listening():
    return {c.laddr for c in psutil.Process().net_connections() if c.status == psutil.CONN_LISTEN}


def is_refused(address, security):
    """Whether the server hangs up, where it would greet a client."""
    try:
        with socket.create_connection(address, timeout=60) as line:
            if security:
                context = security.get_connection_args("client")["ssl_context"]
                context.verify_mode = ssl.CERT_NONE  # it is the server that must say no
                with context.wrap_socket(line) as secured:
                    return not secured.recv(100)
            line.sendall(b"GET / HTTP/1.0\r\n\r\n")
            return line.recv(1) in (b"", b"\x15")  # nothing, or TLS's alert
    except (ssl.SSLError, ConnectionError):
        return True


def test_a_local_cluster_is_on_loopback_and_refuses_clients_without_its_credentials(tmp_path):
    before, moody = listening(), Moody(tmp_path)
    with closing(open_backend(BackendSettings("dask", 1), moody.blackbox("command"))) as backend:
        ports = listening() - before
        assert {port.ip for port in ports} == {"127.0.0.1"}
        assert all(is_refused(port, security) for port in ports for security in (None, Security.temporary()))
        own = backend._client
        address = own.scheduler.address
        assert not is_refused(("127.0.0.1", int(address.rpartition(":")[2])), own.security)
        with pytest.raises(OSError):
            Client(address.replace("tls:", "tcp:"), timeout=0.5)
        assert evaluate(backend, moody.point()).status == 0
    assert listening() == before


def test_workers_come_late_die_reach_their_limit_and_no_point_is_blamed(scheduler, tmp_path):
    moody = Moody(tmp_path)
    with closing(
        open_backend(BackendSettings(scheduler=scheduler.address), moody.blackbox("command"))
    ) as backend:
        assert not backend.workers()
        for task, end in enumerate(
            [lambda w: w.signal(signal.SIGKILL), lambda w: w.signal_all(signal.SIGTERM)]
        ):
            worker, x = scheduler.add_worker(), moody.point(Mood.WAITS)
            wait_for_workers(backend, 1)
            (name,) = backend.workers()
            backend.submit(name, task, x)
            moody.wait_until_running(x)
            end(worker)
            assert replies(backend, 1)[0].outcome is None
            wait_for_workers(backend, 0)
            worker.wait()
            assert len(moody.pids(x)) == 1
        backend.submit(name, 9, x)  # the coordinator may not have noticed yet
        assert replies(backend, 1)[0].outcome is None
        scheduler.job.kill()
        with pytest.raises(RunError, match="scheduler is lost"):
            replies(backend, 1)


def test_a_frozen_workers_point_is_given_back_and_the_worker_may_return(scheduler, tmp_path, monkeypatch):
    moody, worker = Moody(tmp_path), scheduler.add_worker()
    x = moody.point(Mood.WAITS)
    with closing(
        open_backend(BackendSettings(scheduler=scheduler.address), moody.blackbox("command"))
    ) as backend:
        wait_for_workers(backend, 1)
        backend.submit(backend.workers()[0], 0, x)
        moody.wait_until_running(x)
        worker.signal(signal.SIGSTOP)
        with monkeypatch.context() as impatient:
            impatient.setattr("hpcdfo.backends.staff.SILENCE", 1)
            assert replies(backend, 1)[0].outcome is None
            worker.signal(signal.SIGCONT)
        wait_for_workers(backend, 1)
        assert evaluate(backend, moody.point(), 1).status == 0
        assert not moody.survivors(x)


def test_a_run_outlives_a_worker_and_a_killed_run_leaves_the_cluster_clean(scheduler, tmp_path):
    project = Project(tmp_path, body=Project.HELD, run={"scheduler": "scheduler.json"})
    doomed, lasting = scheduler.add_worker(), scheduler.add_worker()
    with project.start() as job:
        job.wait_for(lambda: len(project.calls()) == 2)
        job.kill()
    wait_for(lambda: len(doomed.processes()) == len(lasting.processes()) == 1, "the evaluations to end")
    with project.start() as job:
        job.wait_for(lambda: len(project.calls()) == 4)
        doomed.kill()
        project.release()
        result = job.wait().json
    assert (result["evaluations"], result["failed"]) == (60, 0)
    assert len(project.calls()) == 63 and len(set(project.points())) == 60


def test_the_users_own_client_serves_and_stays_open(scheduler):
    scheduler.add_worker(threads=2)
    with Client(scheduler.address) as client:
        result = hpcdfo.minimize(lambda x: (x[0] - 1) ** 2, [3.0], method="mads", budget=20, executor=client)
        assert result.nfev == 20 and result.fun < 1
        assert client.submit(abs, -2).result() == 2


SCRIPT = """
import asyncio
from concurrent.futures import ProcessPoolExecutor
import hpcdfo

def square(value):
    return value * value

def pooled(x):
    with ProcessPoolExecutor(1) as pool:
        return sum(pool.map(square, x))

async def cell():  # a notebook runs its cells inside an event loop
    result = hpcdfo.minimize(lambda x: pooled(x - 1), [3.0, 3.0], method="mads", budget=10, workers=2)
    print(result.nfev, result.failed)

asyncio.run(cell())
"""


def test_minimize_takes_a_lambda_in_an_unguarded_script_with_a_running_event_loop(tmp_path):
    with Job([sys.executable, "-c", SCRIPT], tmp_path) as job:
        ended = job.wait()
    assert (ended.stdout, ended.stderr) == ("10 0\n", "")
