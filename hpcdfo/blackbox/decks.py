"""Gives a point to a simulator: as a line of numbers, in templates of its input, or on its command line.

A placeholder is a variable's name and perhaps a format, `{{width}}` or `{{load[3]:F10.3}}`. It is looked
up and never evaluated, so a template cannot run code.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcdfo.errors import InputError, choices
from hpcdfo.problem.blocks import block_slices
from hpcdfo.problem.variables import Variables
from hpcdfo.text.decoding import MEGABYTE, excerpt, read_bytes, wide_encoding
from hpcdfo.text.numbers import format_number

_PLACEHOLDER = re.compile(r"\\\{\{|\{\{(?!\{)([^\n]{1,300}?)\}\}")
_FORTRAN = re.compile(r"(ES|[FEDGI])(\d{1,3})(?:\.(\d{1,2}))?", re.I)
_PRINTF = re.compile(r"%?([-<>]?)([+ ]?0?)(\d{0,3})(?:\.(\d{1,2}))?([deEfgG]?)")
_FORMATS = (
    "Formats are a width alone (8), as in C (10.4f, .6e, 5d) or as in Fortran (F10.4, E12.5, D20.12, I5)"
)


class DeckError(Exception):
    """A value does not fit its field. Writing it would shift the columns after it."""


class Field(NamedTuple):
    """One variable in a text."""

    place: int  # among the variables
    name: str
    whole: bool
    style: str = ""  # for Python's `format`; without a type, as many digits as fit
    width: int = 0
    exponent: str = "e"

    def write(self, value: float) -> str:
        if self.style.endswith("d"):
            text = format(round(value), self.style)
        elif self.style[-1:].isalpha():
            text = format(value, self.style).replace("E", self.exponent.upper())
        elif self.whole:
            text = format(round(value), self.style)
        elif self.width:
            text = format(_fit(value, self.width), f"{'<' if '<' in self.style else '>'}{self.width}")
        else:
            text = repr(value)
        if len(text) > self.width > 0:
            raise DeckError(f"{self.name} = {text} does not fit its field of {self.width} columns")
        return text


Pieces = tuple[str | Field, ...]


@dataclass(frozen=True)
class Deck:
    """A template, read once."""

    name: str  # of the file to write in the evaluation's folder
    pieces: Pieces
    encoding: str  # a deck keeps its template's bytes, line ends included
    mode: int

    @classmethod
    def read(cls, template: Path, name: str, variables: Variables) -> "Deck":
        data = read_bytes(template, 64 * MEGABYTE)
        encoding = wide_encoding(data) or "utf-8"
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            encoding, text = "latin-1", data.decode("latin-1")
        return cls(name, parse(text, variables, str(template)), encoding, template.stat().st_mode & 0o777)


def parse(text: str, variables: Variables, where: str) -> Pieces:
    """Cut a text at its placeholders. A block's name stands for all of its variables."""
    if "{{" not in text:
        return (text,)
    places = {name: range(i, i + 1) for i, name in enumerate(variables.names)}
    for name, part in block_slices(variables.blocks).items():
        places[name] = range(part.start, part.stop)
    whole = variables.whole.tolist()
    pieces: list[str | Field] = []
    end = 0
    for match in _PLACEHOLDER.finditer(text):
        pieces.append(text[end : match.start()] + ("" if match[1] else "{{"))
        end = match.end()
        try:
            fields = _fields(match[1].strip(), places, variables, whole) if match[1] else []
        except InputError as error:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{where}, line {line}: {excerpt(match[0])}: {error}") from None
        for position, field in enumerate(fields):
            pieces += [" ", field] if position and not field.width else [field]
    return (*pieces, text[end:])


def _fields(content: str, places: dict[str, range], variables: Variables, whole: list[bool]) -> list[Field]:
    has_format = content not in places and ":" in content
    name, _, style = map(str.strip, content.rpartition(":")) if has_format else (content, "", "")
    if name not in places:
        blocks = [
            b.name if b.size == 1 else f"{b.name}[0] to {b.name}[{b.size - 1}]" for b in variables.blocks
        ]
        guess = choices(name, places).partition("Accepted")[0]
        raise InputError(
            f"no variable is named {name!r}. {guess}The variables: {', '.join(blocks[:30])}"
            f"{', ...' if len(blocks) > 30 else ''}. Write \\{{{{ for two plain braces"
        )
    python, width, exponent = _style(style)
    if python.endswith("d") and not all(whole[i] for i in places[name]):
        raise InputError(f'{style} is a format for integers; use another, or give {name!r} type = "integer"')
    return [Field(i, variables.names[i], whole[i], python, width, exponent) for i in places[name]]


def _style(style: str) -> tuple[str, int, str]:
    """A format as Python's, with its width and the letter of its exponent."""
    if match := _FORTRAN.fullmatch(style):
        kind, width, digits = match[1].upper(), int(match[2]), match[3]
        if kind == "I":
            return f"{width}d", width, "e"
        if digits is not None:
            letter = {"F": "f", "G": "G"}.get(kind, "E")
            return f"#{width}.{digits}{letter}", width, "d" if kind == "D" else "e"
    elif match := _PRINTF.fullmatch(style):
        align, flags, columns, digits, kind = match.groups()
        if digits is None or kind not in ("", "d"):
            precision = f".{digits}" if digits else ""
            return f"{align.replace('-', '<')}{flags}{columns}{precision}{kind}", int(columns or 0), "e"
    raise InputError(f"{style!r} is not a format. {_FORMATS}")


def _fit(value: float, width: int) -> str:
    """The nearest text in `width` columns. It has a point, without which Fortran would scale it."""
    texts = [repr(value)] if "." in repr(value) else []
    for digits in range(min(width, 17), -1, -1):
        mantissa, exponent = f"{value:#.{digits}e}".split("e")
        texts += [f"{value:#.{digits}f}", f"{mantissa}E{int(exponent)}"]
    fitting = [text for text in texts if len(text) <= width and (float(text) or not value)]
    return min(fitting, key=lambda text: abs(float(text) - value), default=texts[-1])


def fill(pieces: Pieces, x: np.ndarray) -> str:
    values = x.tolist()
    return "".join(piece if isinstance(piece, str) else piece.write(values[piece.place]) for piece in pieces)


def write_decks(decks: Sequence[Deck], x: np.ndarray, folder: Path) -> None:
    for deck in decks:
        path = folder / deck.name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)  # never write through a link into the user's own file
        path.write_bytes(fill(deck.pieces, x).encode(deck.encoding))
        path.chmod(deck.mode | 0o600)


def point_line(variables: Variables, x: np.ndarray) -> str:
    """The content of the input file: exact values, and integers without a decimal point."""
    pairs = zip(x.tolist(), variables.whole.tolist(), strict=True)
    return " ".join(format_number(value) if whole else repr(value) for value, whole in pairs) + "\n"


@lru_cache(maxsize=4)
def parse_command(command: tuple[str, ...], variables: Variables) -> tuple[Pieces, ...]:
    return tuple(parse(word, variables, "the command") for word in command)


def command_words(
    command: tuple[str, ...], variables: Variables, x: np.ndarray, input_path: Path
) -> list[str]:
    """The words to run. A word that is only a block's name becomes one word for each of its values."""
    words = []
    for pieces in parse_command(command, variables):
        text = fill(
            tuple(p.replace("{input}", str(input_path)) if isinstance(p, str) else p for p in pieces), x
        )
        only_values = len(pieces) > 1 and not any(isinstance(p, str) and p.strip() for p in pieces)
        words += text.split() if only_values else [text]
    return words
