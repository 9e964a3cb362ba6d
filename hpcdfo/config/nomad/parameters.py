"""The syntax of a NOMAD parameter file: keywords, and the forms of a vector."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcdfo.errors import InputError
from hpcdfo.text.decoding import excerpt
from hpcdfo.text.numbers import NotNumbers, numbers_on
from hpcdfo.text.tables import Table, read_table

_TOKEN = re.compile(r"""#.*|"[^"]*"|'[^']*'|[()\[\]]|[-+.0-9]+(?=#)|[^\s()\[\]]+""")
_RANGE = re.compile(r"([0-9]+)(?:-([0-9]+))?")
_YES, _NO = ("y", "yes", "true", "1"), ("n", "no", "false", "0")


def is_parameter_file(text: str) -> bool:
    return bool(re.search(r"^[^\S\n]*(DIMENSION|BB_EXE|BB_OUTPUT_TYPE)[^\S\n]+[^=\s]", text, re.I | re.M))


class Entry(NamedTuple):
    """One keyword with its values."""

    path: Path
    line: int
    keyword: str  # in capitals
    words: list[str]  # without their quotes

    def error(self, message: str) -> InputError:
        text = excerpt(" ".join([self.keyword, *self.words]))
        return InputError(f"{self.path}, line {self.line}: {text}: {message}")

    def word(self) -> str:
        if len(self.words) != 1:
            raise self.error("give one value; put a name with blanks in quotes")
        return self.words[0]

    def flag(self) -> bool:
        if self.word().lower() not in _YES + _NO:
            raise self.error("give yes or no")
        return self.word().lower() in _YES

    def numbers(self, words: list[str], count: int) -> list[float]:
        """Exactly `count` numbers; a dash is one that is not set, NaN."""
        try:
            values = numbers_on(re.sub(r"(?<![^\s,;])-(?![^\s,;])", "nan", " ".join(words)), count)
        except NotNumbers as error:
            raise self.error(f"{error}; correct it") from None
        if len(values) != count:
            raise self.error(f"it has {len(values)} value(s); give {count}")
        return values

    def number(self) -> float:
        return self.numbers(self.words, 1)[0]

    def whole(self) -> int | None:
        """None for no limit."""
        value = self.number()
        if value in (np.inf, -1):
            return None
        if not (value >= 0 and value % 1 == 0):
            raise self.error("give a whole number")
        return int(value)

    def indices(self, word: str, n: int) -> slice:
        """`*`, `i` or `i-j`."""
        if word == "*":
            return slice(n)
        match = _RANGE.fullmatch(word)
        if not (match and int(match[1]) <= int(match[2] or match[1]) < n):
            raise self.error(f"{word!r} is not *, an index from 0 to {n - 1} or a range of them; correct it")
        return slice(int(match[1]), int(match[2] or match[1]) + 1)

    def spread(self, words: list[str], n: int) -> tuple[slice, list[str]]:
        """Which entries a vector form sets, and the words of one value for them all or of one for each."""
        if len(words) == 1 and words[0].startswith("*") and words[0] != "*":
            return slice(n), [words[0][1:]]
        if words[0] in "([":
            if words[-1] not in ")]":
                raise self.error("its bracket is not closed at the end; close it")
            return slice(n), words[1:-1]
        if len(words) == 2:
            return self.indices(words[0], n), words[1:]
        return slice(n), words

    def vector(self, words: list[str], n: int) -> np.ndarray:
        """n values, NaN where this line sets none."""
        where, values = self.spread(words, n)
        vector = np.full(n, np.nan)
        vector[where] = self.numbers(values, 1 if len(values) == 1 and words[0] not in "([" else n)
        return vector


def entries(text: str, path: Path) -> Iterator[Entry]:
    """Each line that says something. Unlike in NOMAD, a vector may go on over several lines."""
    held: Entry | None = None
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith(("%", "//")):  # MATLAB's and C++'s comments, which real files have
            continue
        tokens = [token for token in _TOKEN.findall(line) if not re.match(r"""#|["']\s*["']$""", token)]
        words = [
            token[1:-1] if len(token) > 2 and token[0] == token[-1] in "\"'" else token for token in tokens
        ]
        if held and words and not re.fullmatch(r"[A-Za-z]\w{3,}|[xX]0", words[0]):
            held.words.extend(words)
        elif words:
            yield from [held] if held else []
            held = Entry(path, number, words[0].upper(), words[1:])
        if held and held.words.count("(") <= held.words.count(")"):
            yield held
            held = None
    yield from [held] if held else []


def read_points(entry: Entry, path: Path, n: int) -> list[np.ndarray]:
    """A file of numbers, n to a point."""

    def points(table: Table) -> list[np.ndarray]:
        values = [value for row in table.rows for value in table.numbers(row)]
        widths = {len(row.cells) for row in table.rows}
        if len(values) % n or (len(values) > n and len(widths) == 1 and n % max(widths) and max(widths) % n):
            raise table.error(None, f"it holds {len(values)} numbers; give {n} for each point")
        return list(np.reshape(values, (-1, n)))

    try:
        return read_table(path, points)
    except InputError as error:
        raise entry.error(str(error)) from None
