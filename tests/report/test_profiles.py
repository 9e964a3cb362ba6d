import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from hpcdfo.report import profiles
from hpcdfo.report.profiles import convergence, data_profiles, performance_profiles, solving_costs, spread

INF, NAN = np.inf, np.nan
# Two solvers on four problems, of which nobody solves the last.
COSTS = np.array([[10, 20], [60, 15], [INF, 40], [INF, INF]])


@given(st.lists(st.floats(-1e6, 1e6) | st.just(NAN), max_size=30))
def test_a_curve_is_the_least_value_so_far(f):
    curve = convergence(f)
    for count in range(len(f) + 1):
        assert curve(count) == min((value for value in f[:count] if value == value), default=INF)
    assert (np.diff(curve.values) < 0).all()


def test_a_curve_follows_the_clock_rather_than_the_order_given():
    curve = convergence([5, 1, 3], at=[1.0, 9.0, 4.0])
    assert (curve.at.tolist(), curve.values.tolist()) == ([1, 4, 9], [5, 3, 1])


def test_a_run_without_a_value_counts_as_the_worst():
    curves = [convergence([4, 2]), convergence([NAN, 6]), convergence([8, 8])]
    assert spread(curves, [1, 2]).tolist() == [[4, 2], [8, 6], [INF, 8]]
    assert spread(curves[:2], [1, 2])[1].tolist() == [INF, 4]


def test_solved_means_within_a_share_of_the_gap_from_the_start_to_the_best():
    runs = [[convergence([110, 50, 20, 10]), convergence([110, 19, 15]), convergence([NAN])]]
    assert solving_costs(runs, 0.1).tolist() == [[3, 2, INF]]
    assert solving_costs(runs, 0.01).tolist() == [[4, INF, INF]]
    assert solving_costs(runs, 0.1, least=0).tolist() == [[4, INF, INF]]
    assert solving_costs(runs, 0.1, start=[410]).tolist() == [[2, 2, INF]]


def test_after_an_infeasible_start_the_gap_is_from_the_worst_first_feasible_value():
    runs = [[convergence([NAN, 100, 9, 0]), convergence([NAN, NAN, 20, 11])], [convergence([NAN])] * 2]
    assert solving_costs(runs, 0.1).tolist() == [[3, INF], [INF, INF]]


def test_data_profiles_count_simplex_gradients():
    first, second = data_profiles(COSTS, [4, 2, 9, 1])
    assert (first.at.tolist(), first.values.tolist()) == ([2, 20], [0.25, 0.5])
    assert (second.at.tolist(), second.values.tolist()) == ([4, 5], [0.5, 0.75])


def test_performance_profiles_count_ratios_to_the_quickest():
    first, second = performance_profiles(COSTS)
    assert (first.at.tolist(), first.values.tolist()) == ([1, 4], [0.25, 0.5])
    assert (second.at.tolist(), second.values.tolist()) == ([1, 2], [0.5, 0.75])
    assert [p(1, before=0) for p in performance_profiles(np.array([[0.0, 0.0, 3.0]]))] == [1, 1, 0]


def test_the_drawings_show_the_arrays():
    data, performance, curves = Figure().subplots(1, 3)
    profiles.draw_data_profiles(data, dict(zip("ab", data_profiles(COSTS, [4, 2, 9, 1]), strict=True)), 10)
    assert data.lines[0].get_xydata().tolist() == [[0, 0], [2, 25], [10, 25]]
    profiles.draw_performance_profiles(performance, dict(zip("ab", performance_profiles(COSTS), strict=True)))
    assert performance.lines[1].get_ydata().tolist() == [50, 75, 75]
    profiles.draw_convergence(curves, {"a": [convergence([-1, -3])]}, np.array([1, 2]), sign=-1)
    assert curves.lines[0].get_ydata().tolist() == [1, 3]
