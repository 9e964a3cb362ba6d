"""Files of numbers in rows and columns, as typed, printed or saved by a spreadsheet."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple, TypeVar

from hpcdfo.errors import InputError
from hpcdfo.text.decoding import MEGABYTE, excerpt, read_text
from hpcdfo.text.numbers import (
    NotNumbers,
    comma_is_decimal,
    parse_cell,
    parse_number,
    refuse_accounting,
    split_touching,
    uncommented,
    undecorated,
    words_of,
)

LARGEST_TABLE = 128 * MEGABYTE

_T = TypeVar("_T")
_BLANKS = " "
# What begins like a number or stands for a missing one is data, however mistyped, and is never skipped.
_DATA = re.compile(
    r"[\s\"'\[({]*[+\u2212-]?[.,]?[0-9].*|[Ool][.,][0-9]+|[-?]|#?n/?a|none|null|#\S+[!?]", re.I
)
_ENDS_IN_NUMBER = re.compile(r"(?:^|[,;\t])[-+0-9.eEdD \[\]()]+$")
_ALL_QUOTED = re.compile(r'(?:"(?:[^"]|"")*+",?)++')
_COMPOUND = re.compile(r"[\s\[\](){}]|[0-9.]-")
_ASSIGNMENT = re.compile(r"([^\W\d][^=:;,\t]*?)\s*[=:]\s*(?=[-+\[({.0-9])")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The rows under a file's title and header. Cells are text until they are asked for."""

    path: Path
    header: list[str]  # empty without one
    rows: list[Row]
    decimal_comma: bool

    def error(self, row: Row | None, message: str) -> InputError:
        return InputError(f"{self.path}{f', line {row.line}' if row else ''}: {message}")

    def numbers(self, row: Row, columns: Sequence[int] | None = None, *, gaps: bool = False) -> list[float]:
        """Some cells of a row, or all. With `gaps`, an empty cell is NaN."""
        values = []
        for column in range(len(row.cells)) if columns is None else columns:
            cell = row.cells[column] if column < len(row.cells) else ""
            try:
                value = math.nan if gaps and not cell else parse_cell(cell, self.decimal_comma)
            except NotNumbers as error:
                raise self.error(row, str(error)) from None
            if value is None:
                what = excerpt(cell, 40) if cell else f"the empty cell in column {column + 1}"
                raise self.error(row, f"{what} is not a number; correct it, or begin a comment with #")
            values.append(value)
        return values


def read_table(path: Path, interpret: Callable[[Table], _T], names: Collection[str] = ()) -> _T:
    """What `interpret` makes of a file. Where 1,5 may be one number or two, it must accept only one way.

    `names` are those that a header may have. It gets their spelling, whatever its capitals.
    """
    lines = read_text(path, LARGEST_TABLE).split("\n")
    results, errors = [], []
    for separator in _separators(lines):
        try:
            results.append(interpret(_table(path, lines, separator, names)))
        except InputError as error:
            errors.append(error)
    if len(results) == 1:
        return results[0]
    if len(errors) == 1:
        raise errors[0]
    doubt = "its commas may be decimal marks or may separate numbers"
    remedy = "write decimal points, or separate the numbers by semicolons"
    if results:
        raise InputError(f"{path}: {doubt}; {remedy}")
    raise InputError(f"{errors[-1]} (Also, {doubt}, and neither way fits.)")


def is_data(cell: str) -> bool:
    """Whether a cell is a number or a slip for one, rather than a name."""
    return parse_number(cell) is not None or bool(_DATA.fullmatch(cell))


def _separators(lines: list[str]) -> list[str]:
    """What may separate the cells. The last lines decide, since a title is free text."""
    if declared := re.fullmatch(r"sep=(.)", lines[0].strip('"'), re.I):
        return [declared[1]]
    bare = [uncommented(re.sub(r'"[^"]*"', "", line)) for line in lines[-2000:]]
    body = [line for line in bare if re.search(r"[0-9]|^[,;\t]+$", line)] or [""]
    data = [line for line in body if is_data(re.split(r"[\s,;]", line)[0])] or body[-1:]
    for separator in ";\t":
        if separator in data[-1] or all(separator in line for line in data[:2]):
            return [separator]
    words = [word for line in data for word in undecorated(line).split()]
    if not any("," in word for word in words):
        return [_BLANKS]
    if not all(re.fullmatch(r"[^,.]*(?:[0-9],[0-9][^,.]*)?", word) for word in words):
        return [","]
    one_pair_a_line = all(line.count(",") == 1 and len(line.split()) == 1 for line in data)
    if one_pair_a_line and any(
        re.fullmatch(r"[^,]*,[^\s,0-9][^,]*", line) for line in lines[:20] if uncommented(line)
    ):
        return [","]  # as in its header
    return [",", _BLANKS] if one_pair_a_line else [_BLANKS]


def _table(path: Path, lines: list[str], separator: str, names: Collection[str]) -> Table:
    header, rows = _header_and_data(path, lines, separator, names)
    header = _spelled(header, names)
    if separator == _BLANKS and len(header) > max(len(row.cells) for row in rows):
        header = []  # the words of a title
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    if margin and not any(header[:margin]):
        header, rows = header[margin:], [Row(line, cells[margin:]) for line, cells in rows]
    cells = [cell for row in rows for cell in row.cells if ("," in cell or "." in cell) and is_data(cell)]
    try:
        data = (lines[row.line - 1] for row in rows if all(map(is_data, row.cells[:1])))
        refuse_accounting("\n".join(map(uncommented, data)) if any("(" in line for line in lines) else "")
        decimal_comma = comma_is_decimal(cells, semicolons=separator == ";")
    except NotNumbers as error:
        raise InputError(f"{path}: {error}") from None
    return Table(path, header, rows, decimal_comma)


def _header_and_data(
    path: Path, lines: list[str], separator: str, names: Collection[str]
) -> tuple[list[str], list[Row]]:
    # Quotes above unquoted numbers mark names, even those that look like numbers.
    is_quoted = (
        separator == "," and _ALL_QUOTED.fullmatch(lines[0]) and re.match(r"-?[0-9]", "".join(lines[1:2]))
    )
    if is_quoted and not all(map(_is_number, header := next(csv.reader(lines[:1])))):
        return header, _rows(path, ["", *lines[1:]], separator)
    rows = _rows(path, lines, separator)
    header, first = _named_header(rows, names) or ([], _first_data_row(rows))
    if first is None:
        raise InputError(f"{path} holds no numbers; give them in a row or a column")
    header = header or (rows[first - 1].cells if first else _commented_header(lines, rows[0], separator))
    return header, rows[first:]


def _spelled(header: list[str], names: Collection[str]) -> list[str]:
    """A spreadsheet is kept from running a name such as =cost by an apostrophe before it."""
    exact = set(names)
    header = [re.sub(r"""(?:^|(?<=;))'(?=[\s"]*[-=+@'])""", "", cell) for cell in header]
    loose = {_folded(name): name for name in exact.difference(header)}
    return [cell if cell in exact else loose.get(_folded(cell), cell) for cell in header]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _named_header(rows: list[Row], names: Collection[str]) -> tuple[list[str], int] | None:
    """A header of several columns that has one of the names, and where the data begins."""
    top = list(takewhile(lambda row: not any(map(_is_number, set(row.cells).difference(names))), rows))
    if len(top) == len(rows):
        return None
    for row in reversed(top[-2:]):  # a row of units may come between
        is_wide = len(row.cells) >= max(len(rows[len(top)].cells), 2)
        if is_wide and not set(_spelled(row.cells, names)).isdisjoint(names):
            return row.cells, len(top)
    return None


def _is_number(cell: str) -> bool:
    return parse_number(cell.replace(",", "")) is not None


def _rows(path: Path, lines: list[str], separator: str) -> list[Row]:
    def prepared(line: str) -> str:
        text = uncommented(line)
        # A cell of text may hold a # too, and the cells after it must not be lost.
        rest = line.strip()[len(text) :]
        in_cell = separator in rest.strip() and separator != _BLANKS and not _ENDS_IN_NUMBER.search(text)
        return line if text and ('"' in line or not rest or in_cell) else text

    kept = [prepared(line) for line in lines]
    if separator == _BLANKS:
        split = [(i, [line]) for i, line in enumerate(kept, 1)]
    else:
        reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
        try:
            split = [(reader.line_num, cells) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}; check its quotation marks") from None
    rows = [Row(line, _cells(cells, separator)) for line, cells in split]
    return [row for row in rows if row.cells]


def _cells(cells: list[str], separator: str) -> list[str]:
    """A row's cells without brackets. `name = 1 2` is a label and its numbers."""
    label = []
    if cells and (assignment := _ASSIGNMENT.match(cells[0].strip())):
        label, cells = [assignment[1]], [cells[0].strip()[assignment.end() :], *cells[1:]]
    found = []
    for cell in map(str.strip, cells):
        if not _COMPOUND.search(cell):
            found.append(cell)
            continue
        words = [part for word in words_of(undecorated(cell)) for part in split_touching(word)]
        if all(map(is_data, words)) and not (
            separator != _BLANKS and re.fullmatch(r"-?\d{1,3}( \d{3})+.*", cell)
        ):
            found += words
        elif separator == _BLANKS:
            found += [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', cell)]
        else:
            found.append(cell)
    while found and not found[-1]:
        found.pop()
    return label + found


def _first_data_row(rows: list[Row]) -> int | None:
    """Data begins with a number, or with a label if all the rows from there on have a label and numbers."""

    def begins_with_data(row: Row) -> bool:
        return is_data(next(cell for cell in row.cells if cell))

    first = next((i for i, row in enumerate(rows) if begins_with_data(row)), None)
    if first is not None and _is_numbered_header(rows[first : first + 2]):
        return first + 1
    if first is not None:
        return first
    labelled = len(rows)
    while labelled and any(map(is_data, rows[labelled - 1].cells[1:])):
        labelled -= 1
    return labelled if labelled < len(rows) else None


def _is_numbered_header(rows: list[Row]) -> bool:
    """pandas heads unnamed columns 0, 1, 2..., and leaves the cell above its index empty."""
    top = rows[0].cells
    return len(rows) == 2 and top == ["", *map(str, range(len(top) - 1))] and rows[1].cells[0] == "0"


def _commented_header(lines: list[str], first: Row, separator: str) -> list[str]:
    """The comment above the data if it has a name for each column, as numpy.savetxt writes it."""
    comment = next((line for line in reversed(lines[: first.line - 1]) if line.strip()), "").lstrip("#%! ")
    names = comment.split() if separator == _BLANKS else [name.strip() for name in comment.split(separator)]
    return names if len(names) == len(first.cells) and not any(map(is_data, names)) else []
