import os
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

from hpcdfo.blackbox.spec import Blackbox
from hpcdfo.cache import load
from hpcdfo.coordinator import run
from hpcdfo.coordinator.fingerprint import difference, fingerprint, without_outputs
from hpcdfo.errors import InputError
from hpcdfo.problem.blocks import Block
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from tests.coordinator.helpers import Cluster, Counted, Notes, bowl, kill_after, make_study


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".lease"}


def program(home, **settings):
    return Blackbox(Variables.build(np.full(4, 3.0), -5, 5), Outputs.standard(), home, **settings)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"variables": Variables.build(np.zeros(5))}, r"other variables: it has 4 \(x of size 4\).* 5 \("),
        ({"variables": Variables.build(np.zeros(4), blocks=[Block("y", 4)])}, r"now there are 4 \(y of"),
        ({"outputs": Outputs.standard(2)}, r"other outputs: it has 1 \(f\).* 3 \(f, c of size 2\)"),
    ],
)
def test_a_cache_of_another_problem_is_refused_and_untouched(cache, change, words):
    kill_after(9, make_study(cache=cache), Cluster(2))
    before = contents(cache.parent)
    with pytest.raises(InputError, match=words):
        run(make_study(cache=cache, old_cache="reuse", **change))
    assert contents(cache.parent) == before


@pytest.mark.parametrize("keep", [0, 700], ids=["foreign", "stump"])
def test_an_unreadable_file_is_refused_and_only_fresh_renames_it(cache, keep):
    run(make_study(cache=cache, budget=5))
    cache.write_bytes(damaged := cache.read_bytes()[:keep] or b"my thesis")
    with pytest.raises(InputError, match=r"left as it is.*--fresh"):
        run(make_study(cache=cache))
    assert contents(cache.parent) == {"run.h5": damaged}
    assert run(make_study(cache=cache, old_cache="fresh")).new_evaluations == 60
    assert cache.with_name("run.old-1.h5").read_bytes() == damaged


def test_a_truncated_file_is_kept_and_what_is_whole_is_used(cache):
    study = make_study(cache=cache, variables=Variables.build(np.full(40, 3.0)), budget=400)
    run(study)
    cache.write_bytes(damaged := cache.read_bytes()[: cache.stat().st_size * 3 // 4])
    notes = Notes()
    summary = run(study, notes)
    assert "truncated" in notes.text
    assert cache.with_name("run.damaged-1.h5").read_bytes() == damaged
    assert 0 < summary.new_evaluations < 250
    assert len(np.unique(load(cache).x, axis=0)) == 400


@pytest.mark.parametrize(("harm", "left"), [("torn", 19), ("changed", 19)])
def test_a_harmed_journal_is_kept_and_its_whole_records_are_used(cache, harm, left):
    study, journal = make_study(cache=cache), cache.with_name("run.h5.journal-1")
    kill_after(20, study, Cluster(1))
    data = bytearray(journal.read_bytes())
    if harm == "torn":
        del data[-20:]
    else:
        data[data.rindex(load(cache).x[10].tobytes())] ^= 1
    journal.write_bytes(data)
    notes = Notes()
    assert run(study, notes).new_evaluations == 60 - left
    (kept,) = cache.parent.glob("*damaged*")
    assert kept.read_bytes() == data
    assert str(kept) in notes.text


def test_fresh_renames_the_cache_with_its_journal_and_kept_folders(cache):
    for number, rows in ((1, 9), (2, 5)):
        kill_after(rows, make_study(cache=cache, old_cache="fresh"), Cluster(2))
        (cache.parent / "run.kept" / f"best{number}").mkdir(parents=True)
    assert run(make_study(cache=cache, old_cache="fresh")).new_evaluations == 60
    assert [len(load(cache.with_name(f"run.old-{number}.h5"))) for number in (1, 2)] == [9, 5]
    assert os.listdir(cache.parent / "run.old-2.kept") == ["best2"]


def test_the_folders_of_a_deleted_cache_are_not_taken_for_the_new_runs(cache):
    (cache.parent / "run.kept" / "best").mkdir(parents=True)
    run(make_study(cache=cache))
    assert sorted(os.listdir(cache.parent)) == ["run.h5", "run.old-1.kept"]


def test_a_changed_blackbox_is_refused_until_reuse_is_given(cache):
    (model := cache.with_name("model.awk")).write_text("{ print $1 * $1 + $2 }")
    blackbox = program(cache.parent, command=("awk", "-f", str(model), "{input}"), folder="own")
    study = replace(make_study(cache=cache, budget=4), blackbox=blackbox)
    run(study)
    model.write_text("{ print $2 + $1 * $1 }")
    before = contents(cache.parent)
    with pytest.raises(InputError, match=r"model\.awk changed.*--reuse.*--fresh"):
        run(study)
    assert contents(cache.parent) == before
    assert run(replace(study, old_cache="reuse")).new_evaluations == 0
    assert run(replace(study, budget=6)).new_evaluations == 2


def test_another_function_in_a_script_is_only_told_of(cache):
    """A notebook's function is edited all the time, and its closure cannot be seen anyway."""
    run(make_study(cache=cache, budget=5))
    notes = Notes()
    assert run(make_study(Counted(bowl), cache=cache, budget=8), notes).new_evaluations == 3
    assert "another function" in notes.text


def test_a_fingerprint_outlives_a_move_and_another_python_but_not_an_edit(tmp_path):
    def taken(folder, python, *more):
        words = (python, str(folder / "sim.py"), *more, "{input}")
        return fingerprint(program(folder, command=words, files=(folder / "mesh.dat",)))

    (here := tmp_path / "here").mkdir()
    for name in ("sim.py", "mesh.dat"):
        (here / name).write_text(name)
    there = shutil.copytree(here, tmp_path / "there")
    old = taken(here, sys.executable)
    assert difference(old, taken(there, "/opt/bin/python3.13")) is None
    assert "is now `python sim.py --fine {input}`" in difference(old, taken(there, "python", "--fine"))
    (there / "mesh.dat").write_text("finer")
    assert difference(old, taken(there, "python")) == "mesh.dat changed"


def test_a_modules_file_is_part_of_the_fingerprint(tmp_path):
    (tmp_path / "plant").mkdir()
    (source := tmp_path / "plant" / "model.py").write_text("raise SystemExit")
    old = fingerprint(blackbox := program(tmp_path, function="plant.model:cost"))
    source.write_text("")
    assert difference(old, fingerprint(blackbox)) == "plant/model.py changed"


def test_a_log_that_the_command_names_and_writes_is_not(tmp_path):
    (log := tmp_path / "sim.log").write_text("")
    before = fingerprint(blackbox := program(tmp_path, command=("true", str(log))))
    log.write_text("ran")
    stored = without_outputs(before, fingerprint(blackbox))
    log.write_text("ran twice")
    assert difference(stored, fingerprint(blackbox)) is None
