"""Turns what a simulator printed or wrote into its outputs, by position or by pattern."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from hpcdfo.problem.blocks import Block, block_slices, entry_names
from hpcdfo.problem.outputs import Outputs
from hpcdfo.text.decoding import MEGABYTE, decode, excerpt, wide_encoding
from hpcdfo.text.numbers import NotNumbers, numbers_on, parse_number, uncommented

# A log of any length is read in windows of this size. The answer must fit in half of one.
WINDOW = 8 * MEGABYTE
_MOST_ROWS = 1000  # of a table, above whose last row its header is looked for


class UnreadableOutput(Exception):
    """The message says what was expected and what was seen."""


class Source(NamedTuple):
    """Where one block of outputs is found."""

    file: str | None = None  # in the evaluation's folder; it may hold "{input}". None: standard output
    pattern: str | None = None  # None: by position, among the file's other blocks without a pattern


@dataclass(frozen=True)
class Reading:
    sources: tuple[Source, ...] = ()  # one for each block of outputs; empty: all end standard output
    first_line: bool = False  # NOMAD's protocol: the answer begins the text


def result_files(reading: Reading, folder: Path, input_path: Path) -> list[Path]:
    """The files that the simulator must write."""
    names = dict.fromkeys(source.file for source in reading.sources if source.file)
    return [_locate(name, folder, input_path) for name in names]


def read_outputs(
    reading: Reading, outputs: Outputs, stdout: BinaryIO, folder: Path, input_path: Path
) -> np.ndarray:
    """All outputs (k,) of an evaluation that has ended. `stdout` is seekable."""
    sources = reading.sources or (Source(),) * len(outputs.blocks)
    values, places = np.full(len(outputs), np.nan), block_slices(outputs.blocks)
    for name in dict.fromkeys(source.file for source in sources):
        here = [
            (block, s.pattern) for block, s in zip(outputs.blocks, sources, strict=True) if s.file == name
        ]
        with ExitStack() as stack:
            try:
                file = stack.enter_context(_locate(name, folder, input_path).open("rb")) if name else stdout
            except OSError as error:
                raise UnreadableOutput(f"the result file {name} cannot be read: {error.strerror}") from None
            try:
                for block, pattern in here:
                    if pattern is not None:
                        values[places[block.name]] = _by_pattern(file, block, pattern)
                if plain := [block for block, pattern in here if pattern is None]:
                    indices = np.r_[tuple(places[block.name] for block in plain)]
                    values[indices] = _by_position(file, plain, reading.first_line)
            except NotNumbers as error:
                raise UnreadableOutput(f"{name or 'standard output'}: {error}") from None
    return values


def _locate(name: str, folder: Path, input_path: Path) -> Path:
    return folder / name.replace("{input}", str(input_path))


def _windows(file: BinaryIO, *, from_start: bool = False) -> Iterator[str]:
    """Whole lines of a file: its first window, or overlapping windows from its end backwards."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    encoding = wide_encoding(file.read(256))
    last = 0 if from_start else max(size - WINDOW, 0) // 4 * 4
    for start in [*range(last, 0, -WINDOW // 2), 0]:
        file.seek(start)
        text = decode(file.read(min(size - start, WINDOW + 4)), encoding)
        text = text.partition("\n")[2] if start else text
        yield text.rpartition("\n")[0] if start + WINDOW + 4 < size else text


def _by_pattern(file: BinaryIO, block: Block, pattern: str) -> list[float]:
    """The last match, or as many last matches as fill the block: a log repeats itself as it converges."""
    expression = re.compile(pattern, re.MULTILINE)
    matches = next(filter(None, (list(expression.finditer(text)) for text in _windows(file))), None)
    if not matches:
        lines = next(_windows(file)).strip().splitlines()
        ending = f"its last line is {excerpt(lines[-1])}" if lines else "it is empty"
        raise NotNumbers(f"nothing matches the pattern of {block.name!r}, '{pattern}'; {ending}")
    try:
        last = _captured(matches[-1], block.size)
        if len(last) == block.size:
            return last
        repeats = block.size // max(len(last), 1)
        values = [value for match in matches[-repeats:] for value in _captured(match, len(last))]
    except NotNumbers as error:
        raise NotNumbers(f"the pattern of {block.name!r} matched, but {error}") from None
    if not repeats or len(values) != block.size or len(matches) % repeats:
        raise NotNumbers(
            f"expected {_count(block.size)} for {block.name!r}, but its pattern matched {len(matches)} "
            f"time(s), the last with {_count(len(last))}: {excerpt(matches[-1][0])}"
        )
    return values


def _captured(match: re.Match[str], expected: int) -> list[float]:
    groups = [group for group in match.groups() if group is not None] or [match[0]]
    each = max(expected // len(groups), 1)
    lines = [line for group in groups for line in group.splitlines()]
    return [value for line in lines for value in numbers_on(line, each if len(lines) == len(groups) else 1)]


def _by_position(file: BinaryIO, blocks: Sequence[Block], first_line: bool) -> list[float]:
    """The last line, or that many last lines of one value each; with `first_line`, the first."""
    names = entry_names(blocks)
    text = next(_windows(file, from_start=first_line))
    lines = _answer_lines(text.split("\n"), first_line)
    lines_read = list(islice(lines, len(names) + _MOST_ROWS))
    which = "first" if first_line else "last"
    expected = f"expected {_count(len(names))} on the {which} line"
    if not lines_read:
        raise NotNumbers(f"{expected}, but it is empty")
    if (labelled := _labelled(lines_read, blocks)) is not None:
        return labelled
    if not first_line and (columns := _headed(lines_read, names)) is not None:
        return columns
    try:
        values = numbers_on(lines_read[0], len(names))
    except NotNumbers as error:
        if not (values := _one_a_line(lines_read[:1], 1)):
            advice = "" if first_line else ". To pick numbers out of text, give each output a `pattern`"
            raise NotNumbers(f"{expected}, {excerpt(lines_read[0])}, but {error}{advice}") from None
    if len(values) == len(names):
        return values
    column = _one_a_line(lines_read, len(names))
    if len(column) == len(names):
        return column if first_line else column[::-1]
    seen = f"{len(column)} lines of one" if len(column) > 1 else f"{len(values)}: {excerpt(lines_read[0])}"
    raise NotNumbers(f"{expected}, or one a line, but saw {seen}")


def _answer_lines(lines: list[str], first_line: bool) -> Iterator[str]:
    """Lines that say something, from the answer's end of the text. A list that wraps is one line."""
    opening, closing = "[]" if first_line else "]["
    said = (
        line for line in map(uncommented, lines if first_line else reversed(lines)) if line.strip(";, \t")
    )
    for line in said:
        parts, depth = [line], line.count(opening) - line.count(closing)
        while depth > 0 and (more := next(said, None)):
            parts.append(more)
            depth += more.count(opening) - more.count(closing)
        yield " ".join(parts if first_line else reversed(parts))


def _one_a_line(lines: list[str], most: int) -> list[float]:
    column = []
    with suppress(NotNumbers):
        for line in lines[:most]:
            if len(values := numbers_on(line, 1)) != 1:
                break
            column += values
    return column


def _labelled(lines: list[str], blocks: Sequence[Block]) -> list[float] | None:
    """Lines of `name = values`, if they name exactly these blocks. Any other label may be a timing."""
    found = {}
    for line in lines[: len(blocks)]:
        if not (match := re.match(r"([^=:]*)[=:](.*)", line)):
            return None
        found[match[1].strip()] = match[2]
    if found.keys() != {block.name for block in blocks}:
        return None
    values = []
    for name, size in blocks:
        if len(numbers := numbers_on(found[name], size)) != size:
            raise NotNumbers(f"expected {_count(size)} for {name!r}, but saw {len(numbers)}")
        values += numbers
    return values


def _headed(lines: list[str], names: Sequence[str]) -> list[float] | None:
    """The last row of a table whose header has every name, in any order and among any other columns."""
    for line in lines[1:]:
        if names[0] not in line:
            continue
        separator = next((mark for mark in ";\t," if mark in line), None)
        header, cells = ([cell.strip(" \"'") for cell in text.split(separator)] for text in (line, lines[0]))
        columns = dict(zip(header, cells, strict=False))
        if len(header) == len(cells) and all(name in columns for name in names) and _is_header(header):
            return numbers_on(";".join(columns[name] or "nan" for name in names) + ";", len(names))
    return None


def _is_header(cells: list[str]) -> bool:
    """Rather than a line of a log, such as `mass = 3`."""
    return not any(cell in ("=", ":") or parse_number(cell) is not None for cell in cells)


def _count(n: int) -> str:
    return "1 number" if n == 1 else f"{n} numbers"
