"""What `check` warns of: things that are allowed, but that cost a run its worth."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from hpcdfo.blackbox.decks import DeckError, Field, parse_command
from hpcdfo.blackbox.spec import Blackbox, Outcome
from hpcdfo.coordinator import Study
from hpcdfo.display.summary import missed_limits
from hpcdfo.text.numbers import parse_number

_FEW_DIGITS = 7
_ROUND_NUMBER = 3  # digits; a value this short may well be exact
_LEAST_VALUES = 1000  # that a field should be able to tell apart between a variable's bounds
_WRITTEN = re.compile(r"(\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?")


def cautions(study: Study, outcome: Outcome, printed: str) -> Iterator[str]:
    """`printed` is the text that the start's outputs were read from."""
    blackbox = study.blackbox
    if missed := list(missed_limits(blackbox.outputs, outcome.outputs)):
        yield "\n".join(
            ["the start is infeasible. The search will look for a feasible point first.", *missed]
        )
    yield from _few_digits(blackbox, outcome.outputs, printed)
    yield from _fields(blackbox)
    if blackbox.timeout and (seconds := outcome.finished - outcome.started) > blackbox.timeout / 2:
        yield f"the start took {seconds / blackbox.timeout:.0%} of `timeout`; slower points will fail."


def _few_digits(blackbox: Blackbox, values: np.ndarray, printed: str) -> Iterator[str]:
    outputs, written = blackbox.outputs, {}
    for match in _WRITTEN.finditer(printed):  # 25.000000000 has more digits than its value shows
        written[parse_number(match[0])] = _digits(match[1])
    used = [i for i in dict.fromkeys([outputs.objective, *outputs.constrained.tolist()]) if values[i]]
    digits = {
        i: max(
            len(np.format_float_scientific(abs(values[i])).partition("e")[0]) - 1,
            written.get(abs(values[i]), 0),
        )
        for i in used
    }
    all_short = bool(blackbox.command) and max(digits.values(), default=0) <= _FEW_DIGITS
    rounded = [i for i in used if digits[i] <= _FEW_DIGITS and (all_short or digits[i] > _ROUND_NUMBER)]
    if rounded and blackbox.command:
        most = max(digits[i] for i in rounded)
        yield (
            f"{_listed([outputs.names[i] for i in rounded])}: few digits, {most} at "
            "most. Unless that is exact, the search cannot see small gains. Print 15 or more, as with %.17g."
        )


def _digits(mantissa: str) -> int:
    return len(mantissa.replace(".", "").lstrip("0"))


def _fields(blackbox: Blackbox) -> Iterator[str]:
    """Variables that reach the simulator coarsely, or not at all."""
    variables, command = blackbox.variables, blackbox.command or ()
    texts = [*parse_command(command, variables), *(deck.pieces for deck in blackbox.decks)]
    fields = [piece for pieces in texts for piece in pieces if isinstance(piece, Field)]
    if command and not any("{input}" in word for word in command):
        unused = set(np.flatnonzero(variables.lower < variables.upper).tolist()) - {f.index for f in fields}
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
    variables, i = blackbox.variables, field.index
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
