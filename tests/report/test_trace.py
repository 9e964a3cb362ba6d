import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hpcdfo.cache.facts import Restart
from hpcdfo.report.timeline import coverage, lanes
from hpcdfo.report.trace import read_trace
from tests.report.helpers import row, sitting, write_cache


def test_the_clock_stands_still_between_restarts(tmp_path):
    # The first was killed, so its record ends before its last row.
    restarts = [sitting(-1, 1, stop=None), sitting(1000, 1010)]
    rows = [row(0, 0, 5), row(2, 1, 4), row(-500, 2, 3, restart=1, imported=True), row(1002, 3, 1, restart=1)]
    trace = read_trace(write_cache(tmp_path / "run.h5", rows, restarts=restarts))
    assert trace.sittings.tolist() == [0, 4, 14]
    assert trace.finished.tolist() == [2, 4, 4, 7]
    assert trace.count.tolist() == [1, 2, 2, 3]


def test_the_rows_alone_give_a_clock_when_the_restarts_are_lost(tmp_path):
    rows = [row(0, 0, 5), row(1000, 1, 4, restart=2)]
    assert read_trace(write_cache(tmp_path / "run.h5", rows, restarts=[Restart()])).finished.tolist() == [
        1,
        2,
    ]


def test_each_restart_numbers_its_workers_anew():
    assert lanes(np.array([0, 1, 0, 3, 2, 1]), np.array([0, 0, 0, 1, 1, 1])).tolist() == [0, 1, 0, 2, 1, 0]


@given(st.lists(st.tuples(st.integers(0, 1), st.floats(0, 1), st.floats(0, 1)), min_size=1, max_size=9))
def test_the_timeline_covers_each_cell_by_its_busy_share(intervals):
    lane, begin, end = map(np.array, zip(*intervals, strict=True))
    edges = np.linspace(0, 1, 8)
    overlap = np.maximum(np.minimum(end[:, None], edges[1:]) - np.maximum(begin[:, None], edges[:-1]), 0)
    expected = [7 * overlap[lane == i].sum(axis=0) for i in range(2)]
    np.testing.assert_allclose(coverage(lane, begin, end, 1.0, (2, 7)), expected, atol=1e-12)
