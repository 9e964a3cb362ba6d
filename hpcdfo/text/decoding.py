"""Bytes as text, whatever editor or system wrote them, and text made safe to show."""

import codecs
import re
from pathlib import Path

from hpcdfo.errors import InputError, choices

MEGABYTE = 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    "utf-32-le": codecs.BOM_UTF32_LE,
    "utf-32-be": codecs.BOM_UTF32_BE,
    "utf-16-le": codecs.BOM_UTF16_LE,
    "utf-16-be": codecs.BOM_UTF16_BE,
}
_FOREIGN = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"\x1f\x8b": "compressed",
    b"MATLAB 5": "a MATLAB file",
    b"\x7fELF": "a program",
}
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
# Control characters but for tab and newline, those that reverse the direction of writing, and surrogates.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32 with its byte order, if the first bytes of a file show it."""
    for encoding, mark in _MARKS.items():
        if head.startswith(mark):
            return encoding
    head = head[:256]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if min(even, odd) * 8 <= max(even, odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text with plain newlines and no byte-order mark or colours. What is not Unicode is Windows' Latin-1."""
    if encoding := encoding or wide_encoding(data):
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode(errors="surrogateescape").translate(_STRAY_BYTES)
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return _COLOURS.sub("", text).rstrip("\x1a")


def read_bytes(path: Path, limit: int) -> bytes:
    """A text file of at most `limit` bytes, undecoded."""
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > limit else file.read(limit + 1)
        size = max(len(data), path.stat().st_size)
    except FileNotFoundError:
        raise InputError(no_such_file(path)) from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read: {getattr(error, 'strerror', error)}; name a text file"
        ) from None
    if size > limit:
        raise InputError(
            f"{path} is over the limit of {limit // MEGABYTE} MB for such a file; check its name"
        )
    kind = next((kind for magic, kind in _FOREIGN.items() if data.startswith(magic)), None)
    if kind or (b"\0" in data[:4096] and not wide_encoding(data)):
        raise InputError(f"{path} is {kind or 'binary'}, not text; save it as plain text or CSV")
    return data


def read_text(path: Path, limit: int = 64 * MEGABYTE) -> str:
    """A text file of at most `limit` bytes."""
    return decode(read_bytes(path, limit))


def no_such_file(path: Path) -> str:
    """The message for a missing file, with its nearest neighbour's name."""
    try:
        neighbours = [entry.name for entry in path.parent.iterdir()]
    except OSError:
        neighbours = []
    guess = choices(path.name, neighbours).partition("Accepted")[0].strip()
    return f"{path} does not exist. {guess or 'Check its name and folder.'}"


def printable(text: str) -> str:
    """Text that cannot command a terminal: control characters are spelled out."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def excerpt(text: str, length: int = 80) -> str:
    """The beginning of a text, quoted for a message."""
    return repr(text if len(text) <= length else text[: length - 3] + "...")
