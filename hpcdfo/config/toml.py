"""TOML as people type it, and as `convert` writes it."""

import json
import re
import textwrap
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpcdfo.errors import InputError
from hpcdfo.text.decoding import excerpt
from hpcdfo.text.numbers import NotNumbers, format_number, numbers_on, parse_number

_STRING_OR_COMMENT = r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*'''
_SLIP = re.compile(
    rf"{_STRING_OR_COMMENT}"
    r"|(?P<comma>(?<==)[ \t]*[-+]?\d+,\d+(?:[eE][-+]?\d+)?(?=[ \t]*(?:#|$)))"
    r"|(?P<list>(?<==)[ \t]*\[[-+\d\s.,eEdD]*;[-+\d\s.,eEdD;]*\])"
    r"|(?P<number>(?<=[\s=\[,])[-+\u2212]?[\d.][-+\w.]*)"
    r"|(?P<blank>[\u00a0\u202f])",
    re.MULTILINE,
)
_HINTS = {
    "[\u201c\u201d\u2018\u2019]": "Use straight quotation marks",
    r'"[^"]*\\': "Put text with backslashes in single quotes, as in pattern = 'mass = (\\S+)'",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "Write true or false",
    r"=\s*[-+]?\d+,\d": "Write numbers with a decimal point, and without marks between thousands",
    r"=\s*[\[(][^,]*\d\s+[-+\d]|=\s*\(": "Write a list with commas in square brackets, as in [1, 2, 3]",
    r"=\s*[\w./$][^\s\"']*[A-Za-z:]": 'Put text in quotes, as in timeout = "10m"',
    r"^\s*\[(variables|outputs)\]": "Write each of several blocks as [[variables]] or [[outputs]]",
    r"^\s*[^\s\[=#][^=]*$": "A line is key = value or a [section]; begin a comment with #",
}


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """Also takes numbers that TOML does not but that are clear: .5, 1.0D+03, or 0,5 alone after a key."""
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(_SLIP.sub(_mend, text) + "\n")
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply; give flat lists") from None
    except ValueError as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if not place:
            raise InputError(f"{path} is not valid TOML: {error}. Check its quotes and brackets") from None
        line = f"{text}\n".split("\n")[int(place[1]) - 1]
        hint = next((hint for slip, hint in _HINTS.items() if re.search(slip, line)), "Correct this line")
        if "overwrite" in str(error):
            hint = "A key may stand only once in its section"
        reason = str(error)[: place.start()]
        raise InputError(f"{path}, line {place[1]}: {excerpt(line.strip())}: {reason}. {hint}.") from None


def _mend(match: re.Match[str]) -> str:
    if match["blank"]:
        return " "
    if match["number"] and not re.fullmatch(r"[-+]?(0|[1-9]\d*)", match[0]):
        number = parse_number(match[0])
        return match[0] if number is None else repr(number)
    with suppress(NotNumbers):
        if match["comma"]:
            return repr(numbers_on(match[0], 1)[0])
        if match["list"]:
            return repr(numbers_on(match[0], 0)) + "\n" * match[0].count("\n")
    return match[0]


def write_toml(document: Mapping[str, Any], heading: list[str]) -> str:
    """Sections and lists of sections, under a comment."""
    lines = [f"# {line}" for text in heading for line in textwrap.wrap(text, 108)]
    for name, content in document.items():
        for section in content if isinstance(content, list) else [content] * bool(content):
            lines += ["", f"[[{name}]]" if isinstance(content, list) else f"[{name}]"]
            lines += [f"{key} = {_value(value)}" for key, value in section.items()]
    return "\n".join(lines) + "\n"


def _value(value: Any) -> str:
    if isinstance(value, float):
        return format_number(value)
    if not isinstance(value, list):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    rows = [""]
    for entry in map(_value, value):
        if rows[-1] and len(rows[-1]) + len(entry) > 96:
            rows.append("")
        rows[-1] += f"{entry}, "
    return f"[{rows[0][:-2]}]" if len(rows) == 1 else "[\n" + "".join(f"    {r[:-1]}\n" for r in rows) + "]"
