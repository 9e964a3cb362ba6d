"""What `check` warns of: things that are allowed, but that cost a run its worth."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from hpcdfo.blackbox.decks import DeckError, Field, parse_command
from hpcdfo.blackbox.spec import Blackbox, Outcome
from hpcdfo.coordinator import Study
from hpcdfo.display.summary import missed_limits
from hpcdfo.problem.blocks import block_slices
from hpcdfo.text.numbers import parse_number

_FEW_DIGITS = 7
_ROUND_NUMBER = 4  # digits; a value this short may well be exact
_LEAST_VALUES = 1000  # that a field should be able to tell apart between a variable's bounds
_WRITTEN = re.compile(r"(\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?")


def cautions(study: Study, outcome: Outcome, printed: str) -> Iterator[str]:
    """`printed` is the text that the start's outputs were read from."""
    blackbox = study.blackbox
    if missed := list(missed_limits(blackbox.outputs, outcome.outputs)):
        yield "\n".join(
            ["the start is infeasible. The search will look for a feasible point first.", *missed]
        )
    if blackbox.command:
        yield from _few_digits(blackbox, outcome.outputs, printed)
    yield from _fields(blackbox)
    if blackbox.timeout and (seconds := outcome.finished - outcome.started) > blackbox.timeout / 2:
        yield f"the start took {seconds / blackbox.timeout:.0%} of `timeout`; slower points will fail."


def _few_digits(blackbox: Blackbox, values: np.ndarray, printed: str) -> Iterator[str]:
    """A block is judged by its longest value, and 25.0000000 by how it was written."""
    outputs = blackbox.outputs
    written = {parse_number(match[0]): _digits(match[1]) for match in _WRITTEN.finditer(printed)}
    used = np.isin(np.arange(len(outputs)), [outputs.objective, *outputs.constrained])
    digits = {}
    for name, part in block_slices(outputs.blocks).items():
        if sizes := [abs(value) for value in values[part][used[part]].tolist() if value]:
            shortest = (_digits(np.format_float_scientific(size).partition("e")[0]) for size in sizes)
            digits[name] = max(*shortest, *(written.get(size, 0) for size in sizes))
    all_short = max(digits.values(), default=0) <= _FEW_DIGITS
    few = {name: n for name, n in digits.items() if n <= _FEW_DIGITS and (all_short or n > _ROUND_NUMBER)}
    if few:
        yield (
            f"{_listed(list(few))}: few digits, {max(few.values())} at most. Unless that is exact, the "
            "search cannot see small gains. Have 15 or more printed, as with %.17g."
        )


def _digits(mantissa: str) -> int:
    return len(mantissa.replace(".", "").lstrip("0"))


def _fields(blackbox: Blackbox) -> Iterator[str]:
    """Variables that reach the simulator coarsely, or not at all."""
    variables, command = blackbox.variables, blackbox.command or ()
    texts = [*parse_command(command, variables), *(deck.pieces for deck in blackbox.decks)]
    fields = [piece for pieces in texts for piece in pieces if isinstance(piece, Field)]
    if command and not any("{input}" in word for word in command):
        unused = set(np.flatnonzero(variables.lower < variables.upper).tolist()) - {f.place for f in fields}
        if unused:
            names = _listed([variables.names[i] for i in sorted(unused)])
            yield f"{names}: in no template and not in the command, so the simulator never gets it."
    coarse = [field.name for field in fields if _is_coarse(field, blackbox)]
    if coarse:
        yield (
            f"{_listed(list(dict.fromkeys(coarse)))}: its format is coarse, so different points "
            "make the same input. Give the format more digits, or the variable a `step` that it can write."
        )


def _is_coarse(field: Field, blackbox: Blackbox) -> bool:
    variables, i = blackbox.variables, field.place
    start, span, step = variables.start[i], variables.upper[i] - variables.lower[i], variables.step[i]
    if not span:
        return False
    move = step or (span if np.isfinite(span) and not variables.log[i] else abs(start) or 1) / _LEAST_VALUES
    try:
        return len({field.write(float(start + k * move)) for k in range(3)}) < 3
    except DeckError:
        return False


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
