import pytest

from hpcdfo.errors import InputError
from hpcdfo.text.decoding import printable, read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "a").write_bytes("épaisseur €\r\n1\r\n".encode(encoding))
    assert read_text(tmp_path / "a") == "épaisseur €\n1\n"


def test_a_stray_byte_spoils_nothing_else(tmp_path):
    (tmp_path / "a").write_bytes("épaisseur # 20 ".encode() + b"\xb0C")
    assert read_text(tmp_path / "a") == "épaisseur # 20 °C"


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"PK\x03\x04...", "a spreadsheet"), (b"\x89HDF\r\n", "an HDF5 file"), (b"abc\0defghij", "binary")],
)
def test_what_is_not_text_is_named(tmp_path, data, cause):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=f"is {cause}"):
        read_text(tmp_path / "a")


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "start.txt").touch()
    with pytest.raises(InputError, match=r"Did you mean 'start\.txt'"):
        read_text(tmp_path / "strat.txt")


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "a").open("wb") as file:
        file.truncate(2**34)
    with pytest.raises(InputError, match="over the limit of 64 MB"):
        read_text(tmp_path / "a")


def test_text_cannot_command_a_terminal():
    assert printable("a\x1b[2J\x07\r\u202eb\n\té") == "a\\x1b[2J\\x07\\r\\u202eb\n\té"
