"""Numbers and names as a page shows them."""

import math

from hpcdfo.text.decoding import printable

_LONGEST_NAME = 120


def number(value: float | None, digits: int = 7) -> str:
    if value is None or not math.isfinite(value):
        return "\u2013"
    size = abs(float(value))
    if 1 <= size < 1e12:  # an engineer reads 844,492 more easily than 8.44e+05
        digits = max(digits, len(str(round(size))))
    return format(value + 0.0, f",.{digits}g")


def percent(share: float) -> str:
    """Never rounded to nothing or to everything."""
    size = abs(share)
    if 0 < size < 1e-4:
        return "<0.01%"
    if 0.995 <= size < 1:
        return f"{math.copysign(math.floor(size * 1000), share) / 10}%"
    return f"{number(100 * share, 2)}%"


def name_of(text: str, length: int = _LONGEST_NAME) -> str:
    """On one line and of bounded length. Both ends stay, since an entry's index is at the end."""
    line = printable(" ".join(text.split())).translate({0xFFFE: "\ufffd", 0xFFFF: "\ufffd"})  # not in XML
    return shortened(line, length, "\u2026")


def shortened(text: str, length: int, gap: str) -> str:
    return text if len(text) <= length else text[: length // 2] + gap + text[-(length // 2) :]
