import errno
import fcntl
import json
import os
import shutil
import subprocess
import sys
import threading

import h5py
import numpy as np
import pytest

from hpcdfo.cache import Reader, load, summarize
from hpcdfo.cache.facts import Facts, Restart
from hpcdfo.cache.journal import Kind
from hpcdfo.cache.writer import Writer
from hpcdfo.errors import InputError
from hpcdfo.problem.blocks import Block
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from tests.cache.helpers import assert_genuine, fill, make_facts, make_row, read


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "run.h5"


def test_plain_h5py_reads_it(cache):
    fill(cache, 150)
    assert os.listdir(cache.parent) == ["run.h5"]
    with h5py.File(cache) as file:
        rows = file["evaluations"]
        assert file.attrs["format_version"] == 1
        assert {len(column) for column in rows.values()} == {150}
        assert rows["x"].dtype == rows["outputs"].dtype == np.float64
        assert rows["x"][149].tolist() == make_row(149).x.tolist()
        assert rows["worker"].asstr()[3] == "w1"
        assert file["statuses"].asstr()[rows["status"][6]] == "error"
        assert file["failures/row"][1] == 13
        assert file["failures/reason"].asstr()[1] == "exit status 13\nétape 13"
        assert file["outputs/name"].asstr()[:].tolist() == ["f", "c"]
        assert json.loads(file["restarts"][0])[0]["budget"] == 1000


@pytest.mark.system
def test_an_older_h5dump_reads_it(cache):
    fill(cache, 20)
    dump = subprocess.run(["h5dump", cache], capture_output=True, text=True, check=True)
    assert 'DATASET "outputs"' in dump.stdout
    assert not dump.stderr


def test_thousands_of_names_and_bounds_are_stored(cache):
    blocks = [Block(f"épaisseur of plate {i}", 1) for i in range(5000)]
    variables = Variables.build(None, -np.arange(5000) - 1.5, 7, blocks=blocks)
    with Writer(cache, print) as writer:
        writer.begin(Facts(variables, Outputs.standard(), restarts=[Restart()]), None)
        writer.finish()
    with Reader(cache) as reader:
        assert reader.facts.variables.names == variables.names
        assert reader.facts.variables.lower.tolist() == variables.lower.tolist()


def test_a_truncated_file_gives_the_rows_that_are_whole(cache):
    fill(cache, 640, n=40)
    whole, counts = cache.read_bytes(), []
    for share in (0.3, 0.5, 0.7, 0.9, 0.999):
        cache.write_bytes(whole[: int(share * len(whole))])
        rows, damage = read(cache)
        assert_genuine(rows, text=False)
        assert "truncated" in damage[0]
        counts.append(len(rows))
    assert counts == sorted(counts)
    assert counts[1] >= 192
    assert counts[-1] >= 630


def test_damage_anywhere_never_gives_a_wrong_row(cache):
    fill(cache, 70)
    whole, rng, recovered = cache.read_bytes(), np.random.default_rng(0), []
    for place in range(0, len(whole) - 64, len(whole) // 60):
        cache.write_bytes(whole[:place] + rng.bytes(64) + whole[place + 64 :])
        try:
            rows, damage = read(cache)
        except InputError:
            continue
        assert_genuine(rows, text=False)
        assert len(rows) == 70 or damage
        recovered.append(len(rows))
    assert len(recovered) > 40
    assert min(recovered) < 70


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda path: None, "there is no cache"),
        (lambda path: path.write_text("x,f\n1,2\n"), "not an HDF5 file"),
        (lambda path: h5py.File(path, "w").close(), "without a format_version"),
        (lambda path: path.mkdir(), "cannot read"),
    ],
)
def test_what_is_no_cache_is_named(cache, make, words):
    make(cache)
    with pytest.raises(InputError, match=words):
        load(cache)


def test_a_later_format_is_refused(cache):
    fill(cache, 3)
    with h5py.File(cache, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match=r"format 2.*upgrade"):
        load(cache)


def test_no_file_lock_is_needed(cache, monkeypatch):
    def unsupported(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    fill(cache, 5)
    with cache.open() as file:  # HDF5's own lock would fail against this one
        fcntl.flock(file, fcntl.LOCK_EX)
        monkeypatch.setattr(fcntl, "flock", unsupported)
        monkeypatch.setattr(fcntl, "lockf", unsupported)
        monkeypatch.setattr(os, "link", unsupported)
        with Writer(cache, print) as writer, Reader(cache) as old:
            writer.begin(old.facts, old)
            writer.add(Kind.EVALUATION, make_row(5))
            writer.finish()
        assert len(load(cache)) == 6


def test_a_reader_writes_nothing(cache):
    """Permissions do not stop root, so every attempt to write is refused by an audit hook."""
    fill(cache, 5, folded=False)
    script = f"""
import os, sys
from hpcdfo.cache import load, summarize
def refuse(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR | os.O_CREAT)
    if writes or event in ("os.rename", "os.remove", "os.utime", "os.mkdir"):
        raise PermissionError(arguments)
sys.addaudithook(refuse)
print(len(load({str(cache)!r})), summarize({str(cache)!r}).evaluations)
"""
    assert subprocess.check_output([sys.executable, "-B", "-c", script], text=True) == "5 5\n"


def test_readers_see_every_committed_row_while_folds_go_on(cache, monkeypatch):
    monkeypatch.setattr("hpcdfo.cache.writer._FOLD_SECONDS", 0)
    monkeypatch.setattr("hpcdfo.cache.writer._FOLD_BYTES_PER_SECOND", 1e30)
    committed, done = [0], threading.Event()

    def write(writer):
        while not done.wait(0.002):
            writer.add(Kind.EVALUATION, make_row(committed[0]))
            writer.commit()
            committed[0] += 1
            writer.tend()

    with Writer(cache, print) as writer:
        writer.begin(make_facts(), None)
        thread = threading.Thread(target=write, args=[writer])
        thread.start()
        try:
            folded = 0
            while folded < 15:
                before = committed[0]
                with Reader(cache) as reader:
                    asked = [number for rows in reader.chunks() for number in rows.asked]
                    folded = reader.folded
                assert asked == list(range(len(asked)))
                assert len(asked) >= before
                assert not reader.damage
                assert summarize(cache).running
                assert thread.is_alive()
        finally:
            done.set()
            thread.join()
        writer.finish()
    assert len(load(cache)) == committed[0]


def test_folds_are_rare_enough_to_cost_linear_time(cache, monkeypatch):
    monkeypatch.setattr("hpcdfo.cache.writer.LEAST_FOLD_BYTES", 1000)
    copied, copy = [], shutil.copyfile
    monkeypatch.setattr(shutil, "copyfile", lambda a, b: copied.append(os.path.getsize(a)) or copy(a, b))
    with Writer(cache, print) as writer:
        writer.begin(make_facts(500), None)
        for i in range(2000):
            writer.add(Kind.EVALUATION, make_row(i, 500))
            writer.commit()
            writer.tend()
        writer.finish()
    assert len(copied) > 1
    assert sum(copied) < 3 * cache.stat().st_size


def test_a_link_to_the_cache_stays_a_link(cache, tmp_path):
    (link := tmp_path / "link.h5").symlink_to(cache)
    fill(link, 3)
    assert link.is_symlink()
    assert len(load(cache)) == 3
