import os
import threading

import matplotlib
import numpy as np
import pytest

import hpcdfo
from hpcdfo.problem.blocks import Block
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from hpcdfo.report.words import number, percent
from tests.report.helpers import (
    EPOCH,
    MARKUP,
    Page,
    invoke,
    named_outputs,
    report_of,
    row,
    sitting,
    write_cache,
    write_marked_up,
)

INF, NAN, DAY = np.inf, np.nan, 86400


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """A beam that starts infeasible, fails three times, and is restarted a day later."""
    blocks = [Block("width", 1), Block("ribs", 1), Block("length", 1)]
    variables = Variables.build([1, 2, 5], [0, 1, 5], [4, 8, 5], blocks=blocks)
    outputs = named_outputs(
        ("range", 1, -INF, INF),
        ("stress", 1, -INF, 250),
        ("pitch", 1, 10, INF),
        ("cost", 1, -INF, INF),
        maximize=True,
    )
    later = {"restart": 1, "worker": "other"}
    rows = [
        row(0, [1, 2, 5], [900, 300, 12, 7]),
        row(1, [2, 2, 5], [1000, 240, 12, 8]),
        row(2, [3, 2, 5], [NAN] * 4, status=1, reason="exit status 3\nmesh 17 is folded"),
        row(3, [2, 3, 5], [1100, 200, 11, 9]),
        row(DAY, [3, 3, 5], [NAN] * 4, status=1, reason="exit status 3\nmesh 4 is folded", **later),
        row(DAY + 1, [2.5, 8, 5], [1400, 200, 10, 12.5], origin="merge", **later),
        row(DAY + 2, [4, 8, 5], [5000, 251, 10, 1], origin="merge", **later),
        row(DAY + 3, [0, 8, 5], [NAN] * 4, status=3, reason="no end within 10m", **later),
    ]
    restarts = [sitting(0, 4, stop="walltime"), sitting(DAY, DAY + 4, budget=8)]
    cache = tmp_path_factory.mktemp("beam") / "beam.h5"
    return report_of(
        write_cache(cache, rows, variables, outputs, restarts, state={"sensitivity": [0.2, 0.7, 0]})
    )


def test_the_head_has_the_best_feasible_value_in_the_users_sign(page):
    assert page["best"] == "Best range 1,400 from 900, infeasible"
    assert page["count"] == "Evaluations 8 of 8 3 failed"
    assert page["state"] == "Finished: the budget is spent"


def test_the_design_is_shown_between_its_bounds(page):
    assert page.rows("variables") == [
        ["width", "2.5", "1", "0", "4"],
        ["ribs", "8", "2", "1", "8", "at upper"],
        ["length", "5", "5", "5", "5", "fixed"],
    ]
    assert page.rows("recorded") == [["cost", "12.5", "7"]]


def test_each_constraint_has_its_margin_the_tightest_first(page):
    assert page.rows("margins") == [
        ["pitch", "10", "≥ 10", "0", "at limit"],
        ["stress", "200", "≤ 250", "50", "met"],
    ]


def test_progress_is_drawn_against_evaluations_and_the_clock_without_the_wait_for_a_restart(page):
    assert {"range", "evaluations", "running time, seconds", "restart", "least violation"} <= set(
        page.charts[0]
    )
    assert "first feasible point was evaluation 2. The best was evaluation 6." in page["progress"]
    assert [cells[1:3] + cells[-1:] for cells in page.rows("settings")] == [
        ["4s", "4", "walltime"],
        ["4s", "4", "budget"],
    ]


def test_each_step_shows_what_it_spent_and_gained(page):
    assert page.rows("steps")[:2] == [
        ["poll", "5", "5s", "3", "2", "100", "25%"],
        ["merge", "2", "2s", "0", "1", "300", "75%"],
    ]


def test_the_workers_have_a_timeline_and_the_failing_one_comes_first(page):
    assert {"worker", "busy", "poll", "merge", "failed"} <= set(page.charts[1])
    assert page.rows("workers") == [["other", "4", "2", "1s"], ["w0", "4", "1", "1s"]]


def test_the_methods_own_ranking_is_used(page):
    assert page["ol"] == "ribs0.7 width0.2"
    assert "the method's own measure" in page["influence"]


def test_failures_are_grouped_by_reason(page):
    assert "2 × error exit status 3 exit status 3 mesh 17 is folded 1 × timeout" in page["failures"]  # noqa: RUF001


def test_the_page_needs_no_other_file(page):
    assert all(link.startswith("data:") or link[1:] in page for link in page.links)
    assert "script" not in page.tags
    assert "url(" not in page["style"]


def test_names_and_errors_stay_text(tmp_path):
    with matplotlib.rc_context({"text.usetex": True}):  # the user's own settings must not matter
        page = report_of(write_marked_up(tmp_path / "<u>.h5"))
    assert not page.tags & {"script", "u"}
    assert "x" not in page.links
    assert page["h1"] == "<u>"
    for part in ("variables", "margins", "influence", "failures", "settings", "header"):
        assert MARKUP in page[part]
    assert "\\x1b[2J" in page["failures"]
    assert "<b>$^$\\x01\ufffd" in page.charts[1]


def test_a_run_without_an_evaluation(tmp_path):
    page = report_of(write_cache(tmp_path / "run.h5", [], restarts=[sitting(stop=None)]))
    assert "No evaluation has finished." in page["main"]
    assert "killed" in page["state"]


def test_a_run_without_a_success(tmp_path):
    rows = [row(i, i, NAN, status=2, reason="killed by SIGSEGV") for i in range(3)]
    page = report_of(write_cache(tmp_path / "run.h5", rows))
    assert "No evaluation has succeeded." in page["main"]
    assert "crash killed by SIGSEGV" in page["failures"]
    assert "design" not in page


def test_one_evaluation_without_bounds_or_constraints(tmp_path):
    page = report_of(write_cache(tmp_path / "run.h5", [row(0, 0, 0, finished=EPOCH)], Variables.build([0])))
    assert page["best"] == "Best f 0 the start"
    assert "margins" not in page
    assert "cannot tell which variables matter" in page["influence"]


def test_without_a_feasible_point_the_nearest_is_shown_as_such(tmp_path):
    variables = Variables.build(np.zeros(30))
    outputs = named_outputs(("f", 1, -INF, INF), ("c", 20, -INF, 0), ("band", 1, 999.9, 1000.1))
    rows = [row(i, np.full(30, i), np.r_[i, 3 - i, 0.5, np.full(18, -1), 1000]) for i in range(3)]
    page = report_of(write_cache(tmp_path / "run.h5", rows, variables, outputs))
    assert "No feasible point has been found." in page["main"]
    assert page.rows("margins")[0] == ["c[0] the tightest of 20", "1", "≤ 0", "-1", "2 missed"]
    assert [cells[-1] for cells in page.rows("margins")[1:]] == ["met", "met"]
    assert (len(page.rows("all-margins")), len(page.rows("variables"))) == (22, 30)


def test_with_limits_of_zero_the_tightest_is_the_nearest_to_zero(tmp_path):
    rows = [row(0, 0, [2, -1, -1, -1]), row(1, 1, [1, -9, -2, -5])]
    page = report_of(write_cache(tmp_path / "run.h5", rows, outputs=Outputs.standard(3)))
    assert [cells[0] for cells in page.rows("margins")] == ["c[1]", "c[2]", "c[0]"]


def test_a_wild_value_is_left_off_the_chart_and_counted(tmp_path):
    rows = [row(i, i / 10, 1e15 if i == 9 else 50 - i) for i in range(30)]
    page = report_of(write_cache(tmp_path / "run.h5", rows))
    assert {"1 point beyond this range", "30", "50"} <= set(page.charts[0])
    assert "went on from 29, and brought 28% of the gain" in page["progress"]


def test_imported_points_and_points_outside_todays_bounds(tmp_path):
    rows = [row(-DAY, 1, 5, imported=True, origin="imported"), row(0, 0, 9), row(1, 99, -3)]
    page = report_of(write_cache(tmp_path / "run.h5", rows))
    assert page["best"].startswith("Best f 5 ")
    assert page["count"].endswith("2 of 100 0 failed; 1 more imported")
    assert "The best point was imported." in page["progress"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[9e99, -9e99], [1e3, 1e-300, 0], [1 + 2e-16, 1], [5e-324, 0]])
def test_values_of_any_size_can_be_drawn(tmp_path, values):
    page = report_of(write_cache(tmp_path / "run.h5", [row(i, i, f) for i, f in enumerate(values)]))
    assert page["best"].startswith(f"Best f {number(values[-1])} ")
    assert "best so far" in page.charts[0]


def test_a_report_during_a_run_shows_it_so_far(tmp_path):
    cache, calls, pages = tmp_path / "run.h5", [], []

    def function(x):
        calls.append(x)
        if len(calls) == 31:
            reader = threading.Thread(target=lambda: pages.append(report_of(cache)))
            reader.start()
            reader.join()
        return x @ x

    result = hpcdfo.minimize(function, [1, 2, 3], method="mads", budget=40, cache=cache)
    assert result.nfev == 40
    assert (pages[0]["state"], pages[0]["count"]) == ("Running", "Evaluations 30 of 40 0 failed")


def test_damage_is_told_on_the_page(tmp_path):
    cache = write_cache(tmp_path / "run.h5", [row(i, i, -i) for i in range(5)], folded=False)
    cache.write_bytes(b"")
    assert "only the evaluations in its journal are left" in report_of(cache)["main"]


def test_the_command_writes_where_it_is_told_and_leaves_no_draft(tmp_path):
    cache = write_cache(tmp_path / "run.h5", [])
    assert invoke("report", cache, "-o", tmp_path / "a b.html").exit_code == 0
    assert Page(tmp_path / "a b.html")["h1"] == "run"
    assert sorted(os.listdir(tmp_path)) == ["a b.html", "run.h5"]


@pytest.mark.parametrize("command", ["report", "export"])
@pytest.mark.parametrize(
    ("source", "output", "message"),
    [
        ("run.h5", "run.h5", "not overwritten"),
        ("run.h5", "link", "not overwritten"),
        ("run.h5", "copy", "not overwritten"),
        ("run.h5", "run.h5.journal-1", "not overwritten"),
        ("run.h5", "run.toml", "not overwritten"),
        ("run.h5", ".", "is a folder"),
        ("run.h5", "no/out", "there is no folder"),
        ("gone.h5", "out", "there is no cache"),
    ],
)
def test_a_slip_is_explained_and_costs_nothing(tmp_path, command, source, output, message):
    cache = write_cache(tmp_path / "run.h5", [row(0, 0, 1)])
    (tmp_path / "link").symlink_to(cache)
    (tmp_path / "copy").write_bytes(cache.read_bytes())
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = invoke(command, tmp_path / source, "-o", tmp_path / output)
    assert (result.exit_code, message in result.output) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_numbers_are_written_as_an_engineer_would():
    assert [number(v) for v in (844492.04, -33713700.0, 1e-9, 3e25, -0.0)] == [
        "844,492",
        "-33,713,700",
        "1e-09",
        "3e+25",
        "0",
    ]
    assert [percent(v) for v in (0, 1e-7, 0.0314, 0.9996, 1, 12.5)] == [
        "0%",
        "<0.01%",
        "3.1%",
        "99.9%",
        "100%",
        "1,250%",
    ]
