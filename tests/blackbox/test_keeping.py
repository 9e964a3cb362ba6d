import json
import os
from contextlib import closing
from dataclasses import replace

import numpy as np

from hpcdfo.blackbox.keeping import MOST_FAILED, RECORD_FILE, Keeper
from hpcdfo.blackbox.supervisor import Supervisor
from hpcdfo.problem.outputs import Outputs
from tests.blackbox.moody import blackbox_of


def echo(home, *keep):
    """The objective and the constraint are the point itself. It fails at 99."""
    command = ("sh", "-c", 'cp "$0" field.dat; grep -v ^99 "$0"', "{input}")
    return blackbox_of(home, command=command, outputs=Outputs.standard(1), keep=keep, kept=home / "kept")


def run(blackbox, points):
    """All evaluations end before any is judged, as on many workers."""
    with Supervisor(blackbox) as supervisor, closing(Keeper(blackbox)) as keeper:
        for outcome in [supervisor.evaluate(np.array(x, float)) for x in points]:
            keeper.judge(outcome)


def best(blackbox):
    return (blackbox.kept / "best/field.dat").read_text().split()[0]


def test_the_best_feasible_folder_is_kept_across_restarts_and_changed_limits(tmp_path):
    blackbox = echo(tmp_path, "best")
    run(blackbox, [(1, 5), (7, 0), (3, 0), (4, 0), (0, 1), (99, 0)])
    assert os.listdir(blackbox.kept) == ["best"] and best(blackbox) == "3.0"
    run(blackbox, [(5, 0)])
    assert best(blackbox) == "3.0"
    run(replace(blackbox, outputs=replace(blackbox.outputs, upper=np.array([np.inf, -1]))), [(8, -1)])
    assert best(blackbox) == "8.0"


def test_failed_folders_are_kept_up_to_a_limit_with_their_reasons(tmp_path):
    blackbox = echo(tmp_path, "failed")
    run(blackbox, [(1, 0), *((99, i) for i in range(MOST_FAILED + 3))])
    assert os.listdir(blackbox.kept) == ["failed"]
    assert len(os.listdir(blackbox.kept / "failed")) == MOST_FAILED
    record = json.loads((blackbox.kept / "failed/02" / RECORD_FILE).read_text())
    assert (record["reason"], record["x"]) == ("exit status 1", {"x[0]": 99, "x[1]": 1})


def test_all_keeps_each_folder_once(tmp_path):
    blackbox = echo(tmp_path, "all", "best")
    run(blackbox, [(2, 0), (1, 0), (99, 0)])
    assert len(os.listdir(blackbox.kept / "all")) == 3 and best(blackbox) == "1.0"


def test_a_folder_that_cannot_be_kept_fails_no_evaluation(tmp_path):
    blackbox = echo(tmp_path, "best")
    blackbox.kept.touch()
    with Supervisor(blackbox) as supervisor:
        assert supervisor.evaluate(np.array([1.0, 0])).outputs[0] == 1
