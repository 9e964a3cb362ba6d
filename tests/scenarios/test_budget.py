import pytest

from tests.scenarios.project import BACKENDS, Project, on


@pytest.mark.parametrize("backend", BACKENDS)
def test_301_calls_at_different_points_and_none_in_a_second_run(tmp_path, backend):
    project = Project(tmp_path, size=10, solver={"budget": 301})
    first = project.solve(**on(backend)).json
    assert (first["evaluations"], first["failed"], first["stop"]) == (301, 0, "budget")
    assert len(project.calls()) == len(set(project.calls())) == 301
    assert set(project.points()) == set(project.calls())
    second = project.solve(**on(backend)).json
    assert len(project.calls()) == 301
    assert (second["f"], second["x"], second["evaluations"]) == (first["f"], first["x"], 301)


@pytest.mark.system
@pytest.mark.parametrize("backend", ["dask", "mpi"])
def test_a_budget_of_10_on_8_workers_is_10_launches(tmp_path, backend):
    project = Project(tmp_path, body="time.sleep(0.2)", solver={"budget": 10})
    project.solve(**on(backend, 8))
    assert len(project.calls()) == 10


@pytest.mark.system
def test_16_workers_are_all_busy_on_3_variables_before_any_result(tmp_path):
    project = Project(tmp_path, size=3, body=Project.HELD, solver={"budget": 20})
    with project.start(**on("mpi", 16)) as job:
        job.wait_for(lambda: len(project.calls()) == 16)
        project.release()
        assert job.wait().json["evaluations"] == 20


def test_reproducible_gives_one_history_on_every_backend_and_across_a_kill(tmp_path):
    histories = []
    for backend in BACKENDS:
        body = "time.sleep(0.02 * np.random.default_rng().random())"
        project = Project(tmp_path / backend, body=body, solver={"budget": 70}, run={"reproducible": True})
        if backend == "mpi":
            with project.start(**on(backend)) as job:
                job.wait_for(lambda project=project: len(project.calls()) >= 25)
        project.solve(**on(backend))
        histories.append(project.points())
    assert histories[0] == histories[1] == histories[2]
    assert len(histories[0]) == 70


def test_what_the_blackbox_gets_is_exactly_inside_the_bounds_and_on_the_grid(tmp_path):
    variables = [
        {"name": "gap", "lower": 1e-4, "upper": 0.3},
        {"name": "plate", "lower": -0.3, "upper": 0.7, "step": 0.1},
        {"name": "brace", "type": "binary"},
        {"name": "span", "lower": 2.5, "upper": 2.5},
    ]
    (tmp_path / "sim.sh").write_text(
        'cat "$1" >> "$(dirname "$0")/calls.log"; awk \'{ print $1 + ($2 - 0.3) ^ 2 - $3 }\' "$1"'
    )
    project = Project(tmp_path, blackbox={"command": "sh sim.sh"}, variables=variables)
    best = project.solve(**on("serial")).json["x"]
    gap, plate, brace, span = map(set, zip(*project.calls(), strict=True))
    assert (min(gap), brace, span) == (1e-4, {0, 1}, {2.5})
    assert max(gap) <= 0.3
    assert plate <= {k / 10 for k in range(-3, 8)}
    assert best == [1e-4, 0.3, 1, 2.5]
    project.configure(variables=[block | {"start": x} for block, x in zip(variables, best, strict=True)])
    assert project.solve("--fresh", "--budget", "1", **on("serial")).json["x"] == best
