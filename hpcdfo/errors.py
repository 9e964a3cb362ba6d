"""The two errors that users see without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input is wrong; nothing was evaluated or changed. The command exits with 2."""


class RunError(RuntimeError):
    """The run failed; every finished evaluation is kept. The command exits with 1."""


def choices(given: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, if any is near, and all of them."""
    names = list(known)
    nearest = get_close_matches(given.lower(), names, n=1)
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}Accepted: {', '.join(names) or 'none'}."
