import math
import os
import time
from dataclasses import replace

import pytest

from hpcdfo.coordinator.allocation import Allocation, slurm_seconds_left
from tests.coordinator.helpers import Cluster, Notes, make_study


def lasting(seconds):
    return lambda worker, x, outcome: replace(outcome, started=outcome.finished - seconds)


@pytest.mark.parametrize(("left", "started"), [(120, 0), (600, 40)])
def test_three_minute_evaluations_are_not_started_with_two_minutes_left(cache, monkeypatch, left, started):
    Cluster(4, mishap=lasting(180)).run(make_study(cache=cache, budget=20))
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time() + left)))
    cluster, notes = Cluster(4, mishap=lasting(180)), Notes()
    summary = cluster.run(make_study(cache=cache), notes)
    assert (len(cluster.launches), summary.stop) == (started, "budget" if started else "walltime")
    assert ("evaluations take up to 3" in notes.text) == (not started)


def test_what_runs_when_time_gets_short_is_let_finish():
    cluster = Cluster(4, mishap=lasting(100))
    summary = cluster.run(make_study(walltime=110))
    assert (summary.stop, summary.evaluations, len(cluster.launches)) == ("walltime", 4, 4)


def test_a_few_slow_evaluations_in_the_past_do_not_bar_an_allocation():
    allocation = Allocation(600)
    allocation.durations.extend([60] * 7 + [900] * 3)
    assert allocation.fits(time.monotonic(), first=True)
    assert not allocation.fits(time.monotonic(), first=False)


def test_the_earlier_of_walltime_and_slurm_holds(monkeypatch):
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time() + 1000)))
    for walltime, span in ((None, 1000), (5000, 1000), (200, 200)):
        assert Allocation(walltime).end - time.monotonic() == pytest.approx(span, abs=20)


@pytest.mark.parametrize(
    ("listed", "seconds"),
    [
        ("7 1:30", 90),
        ("7 2:00:00", 7200),
        ("7 1-00:00:10", 86410),
        ("7 0:00", 0),
        ("8 5:00\n7 1:00", 60),
        ("7 UNLIMITED", math.inf),
        ("7 INVALID", math.inf),
        ("", math.inf),
    ],
)
def test_every_form_of_squeues_answer(tmp_path, monkeypatch, listed, seconds):
    (squeue := tmp_path / "squeue").write_text(f"#!/bin/sh\necho '{listed}'\n")
    squeue.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert slurm_seconds_left() == seconds


def test_a_job_script_learns_whether_anything_was_achieved(cache, monkeypatch):
    monkeypatch.setenv("HPCDFO_PROGRESS_FILE", str(mark := cache.with_name("progress")))
    Cluster(2, mishap=lasting(180)).run(make_study(cache=cache, budget=4))
    mark.unlink()
    assert Cluster(2).run(make_study(cache=cache, walltime=60)).stop == "walltime"
    assert not mark.exists()
