import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hpcdfo.cache.journal import Kind, read_row, row_record
from tests.cache.helpers import assert_genuine, fill, make_row, read


@given(st.lists(st.floats(), min_size=1), st.text(), st.text(), st.text())
def test_a_row_comes_back_bit_for_bit(x, worker, origin, reason):
    row = make_row(1)._replace(x=np.array(x), worker=worker, origin=origin, reason=reason)
    back = read_row(row_record(Kind.EVALUATION, row)[13:])
    assert back.x.tobytes() == row.x.tobytes()
    assert back[2:] == row[2:]


def test_a_journal_cut_anywhere_gives_the_rows_before_the_cut(tmp_path):
    fill(cache := tmp_path / "run.h5", 4, folded=False)
    journal = tmp_path / "run.h5.journal-1"
    whole, size = journal.read_bytes(), len(row_record(Kind.EVALUATION, make_row(0)))
    for cut in [*range(1, 2 * size, 9), *range(2 * size - 14, 2 * size + 1), len(whole) - 5, len(whole)]:
        journal.write_bytes(whole[:-cut])
        rows, damage = read(cache)
        assert [row.asked for row in rows] == list(range(max(0, 4 - -(-cut // size))))
        assert damage == []  # a live journal looks the same


def test_a_changed_byte_costs_its_own_record_only(tmp_path):
    fill(cache := tmp_path / "run.h5", 4, folded=False)
    journal = tmp_path / "run.h5.journal-1"
    whole, size = journal.read_bytes(), len(row_record(Kind.EVALUATION, make_row(0)))
    for place in [*range(13), *range(13, size, 11)]:
        changed = bytearray(whole)
        changed[place - 3 * size] ^= 0x41
        journal.write_bytes(changed)
        rows, damage = read(cache)
        assert [row.asked for row in rows] == [0, 2, 3]
        assert_genuine(rows)
        assert "damaged records" in damage[0]


def test_rows_outlive_their_journals_header(tmp_path):
    fill(cache := tmp_path / "run.h5", 4, folded=False)
    journal = tmp_path / "run.h5.journal-1"
    journal.write_bytes(bytes(50) + journal.read_bytes()[50:])
    assert len(read(cache)[0]) == 4


def test_a_journal_is_enough_without_its_file(tmp_path):
    fill(cache := tmp_path / "run.h5", 9, folded=False)
    cache.unlink()
    rows, damage = read(cache)
    assert len(rows) == 9
    assert_genuine(rows)
    assert "is missing" in damage[0]


def test_another_caches_journal_is_not_read(tmp_path):
    fill(tmp_path / "other.h5", 5, folded=False)
    fill(cache := tmp_path / "run.h5", 2)
    (tmp_path / "other.h5.journal-1").rename(tmp_path / "run.h5.journal-2")
    rows, damage = read(cache)
    assert len(rows) == 2
    assert "another cache" in damage[0]
