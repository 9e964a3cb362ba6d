from hpcdfo.solvers.bayes.region import HALVINGS, Region


def test_three_successes_double_it_up_to_a_cap():
    region = Region(patience=4)
    lengths = [region.hear(True, region.length) or region.length for _ in range(6)]
    assert lengths == [0.8, 0.8, 1.6, 1.6, 1.6, 1.6]


def test_late_failures_of_a_longer_region_do_not_shrink_it():
    region = Region(patience=4)
    for _ in range(64):
        region.hear(False, 0.8)
    assert region.length == 0.4


def test_it_collapses_after_its_halvings():
    region = Region(patience=2)
    for _ in range(2 * HALVINGS):
        assert not region.collapsed
        region.hear(False, region.length)
    assert region.collapsed
