from dataclasses import replace

import numpy as np
import pytest

from hpcdfo.cache import load
from hpcdfo.coordinator import run
from hpcdfo.errors import InputError
from tests.coordinator.helpers import Counted, Notes, bowl, make_study


def with_surrogate(study, function):
    return replace(study, surrogate=replace(study.blackbox, function=function))


@pytest.mark.parametrize("method", ["mads", "auto"])
def test_a_surrogate_is_never_counted_or_recorded(cache, method):
    true, cheap = Counted(), Counted(lambda x: 2 * bowl(x) + 1000)
    summary = run(with_surrogate(make_study(true, cache=cache, method=method, budget=150), cheap))
    assert summary.evaluations == len(true.calls) == 150
    assert cheap.calls
    assert load(cache).f.max() < 1000


def test_a_good_surrogate_saves_evaluations():
    def digits(surrogate):
        studies = [make_study(seed=seed, budget=80) for seed in range(3)]
        return np.mean(
            [-np.log10(run(with_surrogate(s, surrogate) if surrogate else s).best.f) for s in studies]
        )

    assert digits(lambda x: 2 * bowl(x) + 1000) > digits(None) + 0.5


def test_a_surrogate_that_fails_is_told_of_once_and_does_no_harm():
    notes = Notes()
    summary = run(with_surrogate(make_study(), lambda x: 1 / 0), notes)
    assert (summary.evaluations, summary.failed) == (60, 0)
    assert notes.text.count("The surrogate failed") == 1


def test_a_surrogate_that_cannot_be_loaded_is_refused_before_any_file_is_made(cache):
    with pytest.raises(InputError, match=r"surrogate: .*no_such_module"):
        run(with_surrogate(make_study(cache=cache), "no_such_module:cheap"))
    assert not list(cache.parent.iterdir())
