"""Numbers as C, Fortran, Python and spreadsheets write them: one alone, or several on a line."""

import math
import re

from hpcdfo.text.decoding import excerpt

_MANTISSA = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_POINTED = r"(?:[0-9]+\.[0-9]*|\.[0-9]+)"
# Fortran drops the letter from an exponent of three digits: 1.5-102.
_NUMBER = re.compile(rf"({_MANTISSA})(?:[edq]([+-]?[0-9]+))?|([+-]?{_POINTED})([+-][0-9]{{3}})", re.I)
_INFINITY = re.compile(r"[+-]?(?:inf|infinity|∞|1\.#inf0*(?:e\+0+)?)", re.I)
# Stars are Fortran's way to say that a number does not fit its field.
_NAN = re.compile(r"[+-]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.#(?:ind|[qs]nan)0*(?:e\+0+)?)|\*{4,}", re.I)
# A full field of a fixed-width table touches the one before it: 1.0E+00-2.0E+00.
_FIELD = rf"{_POINTED}(?:[edq][+-]?[0-9]+)?"
_TOUCHING = re.compile(rf"[+-]?{_FIELD}(?:-{_FIELD})+", re.I)

_DECORATION = re.compile(r"(?<=nan)\(\w*\)|\b(?:np\.|numpy\.)?(?:float|int)\d+\(|\barray\(|[\[\](){}]", re.I)
_COMMENT = re.compile(r"(?:^|(?<=[\s;,]))(?:#(?![A-Z/0]+[!?]|N/A)|!|//).*|^\s*%.*")
_BRACKETED = re.compile(r"(?<![\w(])\(([0-9][0-9.,]*)\)(?![^\s,;\"])")
_INNER_COMMA = re.compile(r"[0-9],[0-9]")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_GROUPED = {
    False: re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[,'\u2019\u00a0\u202f][0-9]{3})+(?:\.[0-9]*)?"),
    True: re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[.'\u2019\u00a0\u202f][0-9]{3})+(?:,[0-9]*)?"),
}
_NO_BREAK = re.compile("(?<![0-9])[\u00a0\u202f]|[\u00a0\u202f](?![0-9]{3}(?![0-9]))")


class NotNumbers(ValueError):
    """A text is not the numbers that it should be. The message says why, and leaves out where."""


def parse_number(word: str) -> float | None:
    """One number with a decimal point, or None."""
    try:
        if word.isascii() and "_" not in word:
            return float(word)
    except ValueError:
        pass
    word = word.strip().replace("\u2212", "-")
    if match := _NUMBER.fullmatch(word):
        return float(f"{match[1] or match[3]}e{match[2] or match[4] or 0}")
    if _INFINITY.fullmatch(word):
        return -math.inf if word[0] == "-" else math.inf
    return math.nan if _NAN.fullmatch(word) else None


def parse_cell(cell: str, decimal_comma: bool) -> float | None:
    """One number whose extent and decimal mark are known, so that its thousands may be grouped."""
    cell = cell.strip().strip("\"'").strip().replace("\u2212", "-")
    if _GROUPED[decimal_comma].fullmatch(cell):
        if decimal_comma and cell.count(".") == 1 and "," not in cell:
            raise NotNumbers(
                f"{cell} may be {cell.replace('.', '')} or a decimal, because other numbers have decimal "
                "commas; write them all in one way, without marks between thousands"
            )
        cell = re.sub("[^0-9+,-]" if decimal_comma else "[^0-9+.-]", "", cell)
    return parse_number(cell.replace(",", ".") if decimal_comma else cell)


def format_number(value: float) -> str:
    """The shortest text that reads back as exactly this value; a whole number has no point."""
    return repr(float(value)).removesuffix(".0")


def uncommented(line: str) -> str:
    """A line without its comment and outer blanks."""
    return (_COMMENT.sub("", line) if any(mark in line for mark in "#!/%") else line).strip()


def undecorated(line: str) -> str:
    """A line without the brackets of a printed list or array."""
    return _DECORATION.sub(" ", line)


def refuse_accounting(text: str) -> None:
    """Among bare numbers, one in parentheses is how a spreadsheet may show that it is negative."""
    if (match := _BRACKETED.search(text)) and re.search("[0-9]", re.sub(r"\([^()]*\)", "", text)):
        raise NotNumbers(f"{match[0]} may be {match[1]} or -{match[1]}; write it without parentheses")


def words_of(line: str) -> list[str]:
    """Split at blanks. A no-break space before three digits groups thousands, and stays."""
    return re.findall("(?:\\S|[\u00a0\u202f])+", _NO_BREAK.sub(" ", line))


def split_touching(word: str) -> list[str]:
    """The fields of a fixed-width table that ran together."""
    return re.split(r"(?<![edqEDQ])(?=-)(?<=.)", word) if _TOUCHING.fullmatch(word) else [word]


def comma_is_decimal(cells: list[str], *, semicolons: bool) -> bool:
    """Whether the commas inside these cells are decimal marks rather than marks between thousands."""
    with_comma = [cell for cell in cells if "," in cell]
    if not with_comma or any(re.search(r",[0-9]{3}[.,]", cell) for cell in with_comma):
        return False
    doubtful = all(_THOUSANDS.fullmatch(cell.strip(" \"'")) for cell in with_comma) and with_comma[0]
    if doubtful and (not semicolons or any("." in cell for cell in cells)):
        raise NotNumbers(
            f"{doubtful} may be {doubtful.replace(',', '')} or {doubtful.replace(',', '.')}; "
            "write numbers with a decimal point and without marks between thousands"
        )
    return True


def numbers_on(line: str, expected: int) -> list[float]:
    """The numbers on a line that holds nothing else.

    Commas separate them, unless there are semicolons or only decimal commas give the `expected` count.
    """
    try:
        if line.isascii() and "_" not in line:
            return [float(word) for word in line.split()]
    except ValueError:
        pass
    line = uncommented(line)
    refuse_accounting(line)
    line = undecorated(line)
    if ";" not in line:
        words = words_of(line.replace(",", " "))
        separated = [part for word in words for part in split_touching(word)]
        together = words_of(re.sub(r",(?!\S)", " ", line))
        is_one_each = all(
            word.count(",") <= 1 and not re.search(r",.*\.|\..*,(?![0-9]+$)", word) for word in together
        )
        if not _INNER_COMMA.search(line) or len(together) != expected or not is_one_each:
            _refuse_mixed_commas(together)
            return _parse_all(separated, False)
    cells = words_of(line.replace(";", " ")) if ";" in line else together
    return _parse_all(cells, comma_is_decimal(cells, semicolons=";" in line))


def _refuse_mixed_commas(words: list[str]) -> None:
    """Where blanks separate the numbers, a comma between two digits is part of one."""
    doubtful = next((word for word in words if re.fullmatch(r"[+-]?[0-9]+,[0-9.]+(?:[eE].*)?", word)), None)
    if doubtful and len(words) > 1:
        raise NotNumbers(f"{doubtful} may be one number or two; write numbers with a decimal point")


def _parse_all(cells: list[str], decimal_comma: bool) -> list[float]:
    values = [parse_cell(cell, decimal_comma) for cell in cells]
    if None in values:
        raise NotNumbers(f"{excerpt(cells[values.index(None)], 40)} is not a number")
    return [value for value in values if value is not None]
