import pytest

from hpcdfo.backends.seating import Node, Seating, choose_ranks, room_here
from tests.blackbox.moody import blackbox_of

EIGHT = tuple(range(8))


def needing(command=("sim",), **resources):
    return blackbox_of(".", command=command, **resources)


def test_a_replacement_gets_the_seat_that_was_freed_and_each_node_counts_its_own():
    seating, (a, b) = Seating(needing(gpus=1), alone=False), (Node(n, EIGHT, EIGHT, ("0", "1")) for n in "ab")
    assert [seating.seat(worker, node).index for worker, node in enumerate([a, a, b])] == [0, 1, 0]
    seating.free(0)
    assert seating.seat(3, a).index == 0
    assert not list(seating.crowding())
    seating.seat(4, a)
    assert list(seating.crowding()) == ["3 workers of 1 GPU(s) each share 2 on a."]


def test_a_rank_bound_to_one_core_does_not_confine_a_wider_evaluation():
    bound = Node("a", (3,), EIGHT, ())
    assert Seating(needing(cores=4), alone=False).seat(0, bound).cpus == EIGHT
    assert Seating(needing(), alone=False).seat(0, bound).cpus == ()


def test_ranks_are_spread_over_the_nodes_and_fit_a_slurm_jobs_share():
    nodes = {rank: Node("ab"[rank // 8], EIGHT, EIGHT, (), allotted=(8, 1)) for rank in range(1, 16)}
    assert choose_ranks(nodes, needing(), None) == list(nodes)
    assert choose_ranks(nodes, needing(), 4) == choose_ranks(nodes, needing(cores=4), None) == [1, 2, 8, 9]
    assert (
        choose_ranks(nodes, needing(gpus=1), None) == choose_ranks(nodes, needing(cores=64), None) == [1, 8]
    )
    assert len(choose_ranks(nodes, needing(cores=4), 10)) == 10


@pytest.mark.parametrize(
    ("resources", "room"),
    [({}, 1), ({"cores": 64}, 1), ({"command": ["srun", "sim"], "ranks": 4}, 4)],
)
def test_room_in_a_slurm_job(monkeypatch, resources, room):
    for name, value in {"JOB_ID": "1", "CPUS_ON_NODE": "1", "JOB_CPUS_PER_NODE": "1,8(x2)"}.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert room_here(needing(**resources)) == room
