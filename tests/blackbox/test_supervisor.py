import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from hpcdfo.blackbox.decks import Deck
from hpcdfo.blackbox.reading import Reading, Source
from hpcdfo.blackbox.spec import INPUT_FILE, STDERR_FILE, STDOUT_FILE
from hpcdfo.blackbox.supervisor import Supervisor
from hpcdfo.errors import InputError
from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from tests.blackbox.moods import Mood
from tests.blackbox.moody import Moody, blackbox_of
from tests.scenarios.project import wait_for

X = np.array([1.5, 1e-4])


def shell(home, script, x=X, **settings):
    """The script gets the input file as $1."""
    with Supervisor(
        blackbox_of(home, command=("sh", "-c", script, "sh", "{input}"), **settings)
    ) as supervisor:
        return supervisor.evaluate(x)


def test_500_outputs_as_fortran_prints_them(tmp_path):
    text = "banner\\r\\n" + "\\t".join(["1.0D+03", "1.5-102"] * 250)
    outcome = shell(tmp_path, f"printf '{text}'", outputs=Outputs.standard(499))
    assert outcome.outputs.tolist() == [1e3, 1.5e-102] * 250


@pytest.mark.parametrize("marker", ["1e20", "inf", "NaN"])
def test_a_marker_for_could_not_compute_is_a_failure(tmp_path, marker):
    assert shell(tmp_path, f"echo {marker}").status == Status.UNCOMPUTED


def test_a_failing_command_gives_its_status_and_the_end_of_its_errors(tmp_path):
    outcome = shell(tmp_path, "seq 100000 >&2; echo diverged >&2; echo 1; exit 7")
    assert outcome.status == Status.ERROR
    assert outcome.reason.startswith("exit status 7\n") and outcome.reason.endswith("100000\ndiverged")
    assert len(outcome.reason) < 4000


def test_a_gigabyte_of_output_takes_little_memory_and_disk(tmp_path):
    script = "head -c 1000000000 /dev/zero; echo; echo 42"
    with Supervisor(blackbox_of(tmp_path, command=("sh", "-c", script))) as supervisor:
        before = set(psutil.Process().children())
        outcome, _ = supervisor.inspect(X, tmp_path)
        assert max(child.memory_info().rss for child in before) < 150e6
    assert outcome.outputs.tolist() == [42]
    assert (tmp_path / STDOUT_FILE).stat().st_size < 40e6


def test_paths_with_blanks_and_quotes_stay_one_word(tmp_path):
    home = tmp_path / """it's a "$(touch hurt)" folder"""
    home.mkdir()
    program = home / "my sim"
    program.write_text('test $# = 1 && cut -d " " -f 2 "$1"\n')  # and no #! line
    program.chmod(0o755)
    with Supervisor(blackbox_of(home, command=(program, "{input}"), scratch="my scratch")) as supervisor:
        assert supervisor.evaluate(X).outputs.tolist() == [1e-4]
    assert not list(tmp_path.rglob("hurt"))


@pytest.mark.parametrize(
    ("text", "mode", "hint"),
    [("#!/bin/sh\n", 0o644, "chmod +x"), ("#!/bin/sh\r\n", 0o755, "Windows line end"), (None, 0, "PATH")],
)
def test_a_program_that_cannot_start_comes_with_a_remedy(tmp_path, text, mode, hint):
    program = tmp_path / "sim" if text else "no-such-simulator"
    if text:
        program.write_bytes(text.encode())
        program.chmod(mode)
    with Supervisor(blackbox_of(tmp_path, command=(program,))) as supervisor:
        assert hint in supervisor.evaluate(X).reason


def test_templates_links_and_copies_never_change_the_originals(tmp_path):
    variables = Variables.build(X)
    (tmp_path / "case").mkdir()
    originals = {"case/deck": "w={{x[0]:F6.2}}\n", "case/mesh": "10\n", "case/out": "stale\n", "state": "5\n"}
    for name, text in originals.items():
        (tmp_path / name).write_text(text)
    outcome = shell(
        tmp_path,
        "echo 1 >> state; test ! -e case/out && cat case/deck case/mesh state | tr -d w= | xargs > case/out",
        variables=variables,
        outputs=Outputs.standard(3),
        decks=(Deck.read(tmp_path / "case/deck", "case/deck", variables),),
        files=(tmp_path / "case",),
        copies=(tmp_path / "state",),
        reading=Reading((Source("case/out"),) * 2),
    )
    assert outcome.outputs.tolist() == [1.5, 10, 5, 1], outcome.reason
    assert {name: (tmp_path / name).read_text() for name in originals} == originals


def test_nomads_protocol_is_the_first_line_in_the_shared_folder(tmp_path):
    (tmp_path / "table").write_text("3")
    script = 'echo $(cat table) $(cut -d " " -f 1 "$1"); echo 0 0'
    settings = {"folder": "shared", "reading": Reading(first_line=True), "outputs": Outputs.standard(1)}
    assert shell(tmp_path, script, **settings).outputs.tolist() == [3, 1.5]
    assert os.listdir(tmp_path) == ["table"]


def test_inspecting_leaves_the_exact_command_its_input_and_its_raw_output(tmp_path):
    command = ("sh", "-c", "echo warning >&2; echo log; echo $0", "{{x[0]}}", "{ranks}x{cores}", "{input}")
    with Supervisor(blackbox_of(tmp_path, command=command, ranks=2, cores=6)) as supervisor:
        outcome, words = supervisor.inspect(X, tmp_path)
    assert outcome.outputs.tolist() == [1.5]
    assert words[3:] == ["1.5", "2x6", str(tmp_path / INPUT_FILE)]
    texts = [(tmp_path / name).read_text() for name in (INPUT_FILE, STDOUT_FILE, STDERR_FILE)]
    assert texts == ["1.5 0.0001\n", "log\n1.5\n", "warning\n"]


def test_scratch_is_on_the_workers_node_and_one_that_cannot_be_made_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("FAST_DISK", str(tmp_path / "fast"))
    assert shell(tmp_path, 'case $PWD in "$FAST_DISK"/*) echo 1; esac', scratch="$FAST_DISK").outputs[0] == 1
    assert not os.listdir(tmp_path / "fast")
    assert shell(tmp_path, "echo 1", scratch="$ONLY_ON_THE_CLUSTER/me").status == Status.SUCCESS
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Set `scratch`"):
        shell(tmp_path, "echo 1", scratch="file/below")


def test_a_daemon_does_not_outlive_its_command_nor_hold_it_up(tmp_path):
    moody = Moody(tmp_path)
    with Supervisor(moody.blackbox("command")) as supervisor:
        x = moody.point(Mood.LEAVES_A_DAEMON)
        assert supervisor.evaluate(x).status == Status.SUCCESS
        assert len(moody.pids(x)) == 2 and not moody.survivors(x)


def test_a_function_is_loaded_once_and_again_only_after_it_dies(tmp_path):
    moody = Moody(tmp_path)
    points = [moody.point(mood) for mood in (Mood.FINE, Mood.RAISES, Mood.SEGFAULTS, Mood.FINE)]
    with Supervisor(moody.blackbox()) as supervisor:
        reasons = [supervisor.evaluate(x).reason for x in points]
    assert [moody.pids(x) == moody.pids(points[0]) for x in points] == [True, True, True, False]
    assert all("moods.py" in reason and "in misbehave" in reason for reason in reasons[1:3])
    assert "calling.py" not in reasons[1]


def test_the_whole_tree_ends_when_the_worker_itself_is_killed(tmp_path):
    moody = Moody(tmp_path)
    program = (
        "import sys, pathlib; from hpcdfo.blackbox.supervisor import Supervisor;"
        "from tests.blackbox.moody import Moody; moody = Moody(pathlib.Path(sys.argv[1]));"
        f"Supervisor(moody.blackbox('command', scratch='scratch')).evaluate(moody.point({Mood.HANGS:d}))"
    )
    x, settings = moody.point(Mood.HANGS), os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen([sys.executable, "-c", program, tmp_path], env=settings, process_group=0) as worker:
        try:
            moody.wait_until_running(x)
        finally:
            os.killpg(worker.pid, signal.SIGKILL)
    wait_for(lambda: not moody.survivors(x) and not os.listdir(tmp_path / "scratch"))


@pytest.mark.parametrize(
    ("number", "order", "expected"),
    [
        (signal.SIGTERM, "program guardian", None),
        (signal.SIGTERM, "guardian", None),
        (signal.SIGKILL, "guardian", None),
        (signal.SIGKILL, "program", Status.CRASH),
        (signal.SIGUSR1, "program guardian", Status.SUCCESS),
    ],
)
def test_a_signal_to_the_whole_job_is_not_the_points_fault(tmp_path, number, order, expected):
    moody = Moody(tmp_path)
    x = moody.point(Mood.WAITS)
    with Supervisor(moody.blackbox("command")) as supervisor, ThreadPoolExecutor() as thread:
        evaluating = thread.submit(supervisor.evaluate, x)
        moody.wait_until_running(x)
        program = psutil.Process(moody.pids(x)[0])
        processes = {"program": program, "guardian": program.parent()}
        for name in order.split():
            processes[name].send_signal(number)
        if expected == Status.SUCCESS:
            moody.release(x)
        outcome = evaluating.result()
        assert (outcome and outcome.status) == expected
        wait_for(lambda: not moody.survivors(x))
        assert supervisor.evaluate(moody.point()).status == Status.SUCCESS


def test_a_function_that_was_sent_whole_needs_no_shared_folder(tmp_path):
    with Supervisor(blackbox_of(tmp_path / "only on the laptop", function=lambda x: x[0])) as supervisor:
        assert supervisor.evaluate(X).outputs[0] == X[0]


def test_a_function_that_cannot_be_found_or_sent_is_refused_with_a_remedy(tmp_path):
    Moody(tmp_path)
    with pytest.raises(InputError, match="Did you mean 'simulate'"):
        Supervisor(blackbox_of(tmp_path, function="moods:simulat")).__enter__()
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to another process"):
        Supervisor(blackbox_of(tmp_path, function=lambda x: lock.locked()))
