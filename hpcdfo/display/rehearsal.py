"""What `check` shows: one evaluation of the start, step by step."""

import os
import shlex
import shutil
import tempfile
from collections.abc import Generator, Iterator
from pathlib import Path

import numpy as np

from hpcdfo.blackbox.decks import Pieces, fill
from hpcdfo.blackbox.reading import result_files
from hpcdfo.blackbox.spec import INPUT_FILE, STDERR_FILE, STDOUT_FILE, Blackbox, Outcome
from hpcdfo.blackbox.supervisor import Supervisor
from hpcdfo.config.document import Config
from hpcdfo.config.study import read_study
from hpcdfo.coordinator.solver import make_optimizer
from hpcdfo.display.cautions import cautions
from hpcdfo.display.summary import counted, named_values, short_path
from hpcdfo.errors import RunError
from hpcdfo.problem.outputs import Outputs
from hpcdfo.text.decoding import decode, wide_encoding
from hpcdfo.text.durations import format_duration
from hpcdfo.text.numbers import format_number

_MOST_LINES, _LONGEST_LINE, _MOST_BYTES, _MOST_OUTPUTS = 60, 400, 1 << 18, 100


def rehearse(config: Config) -> Iterator[str]:
    """Lines, each as soon as it is known: the evaluation may take hours. A failure ends in a RunError."""
    study = read_study(config)
    blackbox, variables = study.blackbox, study.blackbox.variables
    budget = make_optimizer(study, study.backend.workers or 1, None).budget
    fixed = f" ({count:,} fixed)" if (count := np.sum(variables.lower == variables.upper)) else ""
    yield from config.notices
    yield (
        f"{config.path} is valid: {counted(len(variables), 'variable')}{fixed}, "
        f"{counted(len(blackbox.outputs.constrained), 'constraint')}, method {study.method}."
    )
    yield from ["", "The start:", *named_values(variables.blocks, variables.start)]
    outcome, printed = yield from _evaluate(blackbox, "blackbox")
    if study.surrogate:
        yield from _evaluate(study.surrogate, "surrogate")
    yield ""
    yield from (f"Warning: {text}" for text in cautions(study, outcome, printed))
    seconds, workers = outcome.finished - outcome.started, study.backend.workers
    workers = workers or max(1, (os.cpu_count() or 1) // blackbox.width)
    yield (
        f"One evaluation took {format_duration(seconds)}, so the budget of {budget:,} takes about "
        f"{_figure(budget * seconds * blackbox.width / 3600)} core-hours: "
        f"{format_duration(budget * seconds / workers)} on {counted(workers, 'worker')}."
    )
    yield f"Next: hpcdfo solve {short_path(config.path)}"


def _evaluate(blackbox: Blackbox, role: str) -> Generator[str, None, tuple[Outcome, str]]:
    """Returns the outcome and the text that it was read from."""
    start, keep = blackbox.variables.start, False
    for deck in blackbox.decks:
        yield from _filled_in(deck.name, deck.pieces, start)
    yield from ["", f"Running the {role}..."]
    folder = Path(tempfile.mkdtemp(prefix="hpcdfo-check-"))
    try:
        with Supervisor(blackbox) as supervisor:
            outcome, words = supervisor.inspect(start, folder)
        place = folder if blackbox.folder == "own" else blackbox.home
        yield f"  {f'command:  {shlex.join(words)}' if words else f'function: {blackbox.function}'}"
        yield f"  folder:   {place}"
        if any(INPUT_FILE in word for word in words or ()):
            yield from _quoted("Its input file", _ending(folder / INPUT_FILE))
        paths = {"Standard output": folder / STDOUT_FILE, "Standard error": folder / STDERR_FILE}
        paths |= {f"Its file {p.name}": p for p in result_files(blackbox.reading, place, folder / INPUT_FILE)}
        texts = {title: _ending(path) for title, path in paths.items()}
        for title, text in texts.items():
            yield from _quoted(title, text, 10 if title == "Standard error" else _MOST_LINES)
        if np.isfinite(outcome.outputs).any():
            yield from ["", "Read as:", *_readings(blackbox.outputs, outcome.outputs)]
        if outcome.status:
            keep = any(folder.iterdir())
            left = f"\nIts files are left in {folder}" if keep else ""
            raise RunError(f"the {role} failed at the start: {outcome.reason}{left}")
        return outcome, "\n".join(texts.values())
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)


def _filled_in(name: str, pieces: Pieces, x: np.ndarray) -> Iterator[str]:
    """Of a long file, only the lines that hold a value."""
    text, blank = fill(pieces, x), "".join(piece for piece in pieces if isinstance(piece, str))
    pairs = list(enumerate(zip(text.split("\n"), blank.split("\n"), strict=True), 1))
    short = len(pairs) <= _MOST_LINES
    shown = [(number, line) for number, (line, bare) in pairs if line != bare or (short and line.strip())]
    yield from ["", f"{name}, filled in{'' if short else ' (the lines with a value)'}:"]
    for number, line in shown[:_MOST_LINES]:
        yield f"  {number:>4} | {_cut(line.rstrip().lstrip(chr(0xFEFF)))}"
    if len(shown) > _MOST_LINES:
        yield f"  ... and {len(shown) - _MOST_LINES:,} more"


def _ending(path: Path) -> str:
    try:
        with path.open("rb") as file:
            encoding = wide_encoding(file.read(256))
            file.seek(max(file.seek(0, os.SEEK_END) - _MOST_BYTES, 0) // 4 * 4)
            return decode(file.read(), encoding)
    except OSError:
        return ""


def _quoted(title: str, text: str, most: int = _MOST_LINES) -> Iterator[str]:
    if lines := [line for line in text.split("\n") if line.strip()]:
        yield from ["", f"{title}{f' (its last {most} lines)' if len(lines) > most else ''}:"]
        yield from (f"  | {_cut(line)}" for line in lines[-most:])


def _cut(line: str) -> str:
    return line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]} ..."


def _readings(outputs: Outputs, values: np.ndarray) -> Iterator[str]:
    shown = sorted({*range(min(len(outputs), _MOST_OUTPUTS)), outputs.objective})
    width = min(max(len(outputs.names[i]) for i in shown), 30)
    for i in shown:
        roles = ["maximize" if outputs.maximize else "minimize"] * (i == outputs.objective)
        for sign, limit in ((">=", outputs.lower[i]), ("<=", outputs.upper[i])):
            roles += [f"{sign} {format_number(limit)}"] * bool(np.isfinite(limit))
        roles += ["MISSED"] * bool(values[i] < outputs.lower[i] or values[i] > outputs.upper[i])
        role = ", ".join(roles) or "only recorded"
        yield f"  {outputs.names[i]:<{width}} = {format_number(values[i]):<22}  {role}"
    if len(shown) < len(outputs):
        yield f"  ... and {len(outputs) - len(shown):,} more"


def _figure(value: float) -> str:
    """Two digits, without an exponent."""
    return np.format_float_positional(value, 2, fractional=False, trim="-")
