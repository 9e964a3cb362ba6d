"""Lengths of time, read and written."""

import math
import re

_UNITS = {"ms": 1e-3} | {
    name: seconds
    for seconds, names in [
        (1, "s sec secs second seconds"),
        (60, "m min mins minute minutes"),
        (3600, "h hr hrs hour hours"),
        (86400, "d day days"),
    ]
    for name in names.split()
}
_PART = r"\s*([0-9]+(?:\.[0-9]*)?|\.[0-9]+)\s*([a-z]+)"
_CLOCK = re.compile(r"(?:([0-9]+)-)?([0-9]+(?::[0-9]{1,2}){0,2})")


def parse_duration(value: str | float) -> float:
    """Seconds, from a number of them, "90s", "1h30m" or Slurm's [days-]hours:minutes:seconds."""
    text = str(value).strip().lower()
    if (clock := _CLOCK.fullmatch(text)) and (clock[1] or ":" in text):
        parts = [int(part) for part in clock[2].split(":")]
        units = (3600, 60, 1) if clock[1] or len(parts) == 3 else (60, 1)
        seconds = 86400.0 * int(clock[1] or 0) + sum(p * unit for p, unit in zip(parts, units, strict=False))
    elif re.fullmatch(f"(?:{_PART})+", text):
        seconds = sum(float(size) * _UNITS.get(unit, math.nan) for size, unit in re.findall(_PART, text))
    else:
        try:
            seconds = float(text)
        except ValueError:
            seconds = math.nan
    if not 0 < seconds < math.inf:
        raise ValueError('should be a positive duration: seconds, "90s", "10m", "2h" or "1-12:00:00"')
    return seconds


def format_duration(seconds: float) -> str:
    """A duration to two units at most, in a form that `parse_duration` reads."""
    if seconds < 0.0995:
        return f"{1000 * seconds:.2g}ms" if seconds >= 1e-6 else "0s"
    if seconds < 9.95:
        return f"{seconds:.2g}s"
    whole = round(seconds)
    for size, unit, part, small in [(86400, "d", 3600, "h"), (3600, "h", 60, "m"), (60, "m", 1, "s")]:
        if whole >= size:
            return f"{whole // size}{unit}{whole % size // part:02d}{small}"
    return f"{whole}s"
