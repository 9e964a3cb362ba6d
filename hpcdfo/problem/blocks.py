"""Named runs of variables or outputs."""

from collections.abc import Sequence
from typing import NamedTuple


class Block(NamedTuple):
    name: str
    size: int


def entry_names(blocks: Sequence[Block]) -> tuple[str, ...]:
    """One name per entry: `mass` for a block of one, `stress[0]`, `stress[1]`... otherwise."""
    return tuple(name if size == 1 else f"{name}[{i}]" for name, size in blocks for i in range(size))


def block_slices(blocks: Sequence[Block]) -> dict[str, slice]:
    """Where each block lies in the flat array."""
    slices, first = {}, 0
    for name, size in blocks:
        slices[name] = slice(first, first + size)
        first += size
    return slices
