"""Messages between a worker and its child, in one system call each. A Connection's own reads take two."""

import os
from multiprocessing.connection import Connection

_HEAD = 8  # bytes that give the length of the rest
_CHUNK = 1 << 16


def send_frame(channel: Connection, data: bytes) -> None:
    data = len(data).to_bytes(_HEAD, "little") + data
    while data:
        data = data[os.write(channel.fileno(), data) :]


def receive_frame(channel: Connection) -> bytes:
    """Only for ends that take turns, so that whatever has come belongs to this message."""
    data = bytearray()
    while len(data) < _HEAD + int.from_bytes(data[:_HEAD], "little"):
        if not (more := os.read(channel.fileno(), _CHUNK)):
            raise EOFError
        data += more
    return bytes(data[_HEAD:])
