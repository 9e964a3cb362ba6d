"""Points from a CSV, or from NOMAD's cache or history file, with or without their outputs."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from hpcdfo.coordinator.study import Points
from hpcdfo.errors import InputError
from hpcdfo.problem.evaluation import Status
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from hpcdfo.text.decoding import excerpt, read_text
from hpcdfo.text.numbers import NotNumbers, numbers_on
from hpcdfo.text.tables import LARGEST_TABLE, Row, Table, read_table

_CACHE_RECORD = re.compile(r"\(([^()]*)\)\s*(?:BB_)?EVAL_([A-Z_]+)\s*\((.*?)\)\s*(?:SURROGATE_|MODEL_|$)")
_SUCCESS = ("", "0", "0.0", "0,0", "success", "ok")
_FAILURE = ("fail", "failed", "failure", *(status.name.lower() for status in Status if status))

# A point, and its outputs: None if it is still to be evaluated, NaN if it failed.
Record = tuple[list[float], list[float] | None]


def read_points(path: Path, variables: Variables, outputs: Outputs, notices: list[str]) -> list[Points]:
    text = read_text(path, LARGEST_TABLE)
    if is_nomad_cache(text):
        records, left_out = read_nomad_cache(text, path, len(variables), len(outputs))
    else:
        names = [*variables.names, *outputs.names, "status"]
        records, left_out = read_table(path, lambda table: _records(table, variables, outputs), names)
    if left_out:
        notices.append(
            f"{path}: left out {len(left_out)} line(s) without a whole point and its outputs, "
            f"from line {left_out[0]} on."
        )
    if not all(np.isfinite(x).all() for x, _ in records):
        raise InputError(f"{path}: a point has a NaN or an infinity; correct or remove its line")
    known = [(x, values) for x, values in records if values is not None]
    new = [x for x, values in records if values is None]
    found = [Points(str(path), *map(np.array, zip(*known, strict=True)))] if known else []
    return [*found, to_evaluate(str(path), np.array(new), variables)] if new else found


def to_evaluate(source: str, x: np.ndarray, variables: Variables) -> Points:
    """Points (k, n) without outputs, which must be ones that the search could have chosen."""
    if x.shape[1] != len(variables):
        raise InputError(
            f"{source} has {x.shape[1]} values for {len(variables)} variables; give one for each"
        )
    for row in np.flatnonzero(~variables.admits(x)):
        try:
            Variables.build(
                x[row], variables.lower, variables.upper, step=variables.step, blocks=variables.blocks
            )
        except InputError as error:
            raise InputError(f"{source}, point {row + 1} of those to evaluate: {error}") from None
    return Points(source, variables.on_grid(x))


def is_nomad_cache(text: str) -> bool:
    return bool(
        re.search(r"^\s*(CACHE_HITS\b|BB_OUTPUT_TYPE\b|\([^()]*\)\s*(BB_)?EVAL_)", text, re.MULTILINE)
    )


def read_nomad_cache(text: str, path: Path, n: int, k: int) -> tuple[list[Record], list[int]]:
    """The evaluated points, and the numbers of the lines that are not whole."""
    records: list[Record] = []
    left_out = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("BB_OUTPUT_TYPE") and len(line.split()) - 1 != k:
            raise InputError(f"{path} is a cache of {len(line.split()) - 1} outputs, and the config has {k}")
        if not line.startswith("("):
            continue
        try:
            match = _CACHE_RECORD.match(line)
            x = numbers_on(match[1], n) if match else []
        except NotNumbers as error:
            raise InputError(f"{path}, line {number}: {error}; correct or remove the line") from None
        if not match:
            left_out.append(number)
        elif len(x) != n:
            raise InputError(f"{path}, line {number}: a point of {len(x)} variables, and the config has {n}")
        elif match[2] in ("OK", "FAILED", "ERROR"):
            try:
                values = numbers_on(match[3], k) if match[2] == "OK" else []
            except NotNumbers:
                values = []
            records.append((x, values if len(values) == k else [np.nan] * k))
    return records, left_out


def _records(table: Table, variables: Variables, outputs: Outputs) -> tuple[list[Record], list[int]]:
    columns = {name: i for i, name in reversed(list(enumerate(table.header)))}
    if all(name in columns for name in variables.names):
        return _by_name(table, columns, variables, outputs), []
    names = variables.names + outputs.names
    if any(columns.get(name, i) != i for i, name in enumerate(names)):
        missing = next(name for name in variables.names if name not in columns)
        raise table.error(None, f"no column is headed {missing!r}; give one for each variable, or no header")
    return _by_position(table, len(variables), len(outputs))


def _by_name(table: Table, columns: dict[str, int], variables: Variables, outputs: Outputs) -> list[Record]:
    present = [i for i, name in enumerate(outputs.names) if name in columns]
    missing = sorted({outputs.objective, *outputs.constrained.tolist()} - set(present))
    unknown = [
        name for name in table.header if name and name not in {*variables.names, *outputs.names, "status"}
    ]
    if missing and (present or len(unknown) == len(outputs)):
        stray = f", and {excerpt(unknown[0])} names nothing" if unknown else ""
        raise table.error(
            None,
            f"no column is headed {outputs.names[missing[0]]!r}{stray}; "
            "head the outputs' columns with their names, or remove them to have the points evaluated",
        )
    status = columns.get("status_" if "status" in variables.names + outputs.names else "status")
    x_columns, y_columns = (
        [columns[name] for name in variables.names],
        [columns[outputs.names[i]] for i in present],
    )
    needed = [outputs.names[i] for i in (outputs.objective, *outputs.constrained)]
    records: list[Record] = []
    for row in table.rows:
        if len(row.cells) > len(table.header):
            raise table.error(
                row, f"it has {len(row.cells)} cells under {len(table.header)} names; correct it"
            )
        values = np.full(len(outputs), np.nan)
        failed = status is not None and _has_failed(table, row, status)
        if not failed:
            values[present] = table.numbers(row, y_columns, gaps=True)
        evaluated = present and (failed or any(_cell(row, column) for column in y_columns))
        if (
            evaluated
            and not failed
            and (gap := next((n for n in needed if not _cell(row, columns[n])), None))
        ):
            raise table.error(row, f"it has outputs, but no {gap!r}; give all, none, or nan for a failure")
        records.append((table.numbers(row, x_columns), values.tolist() if evaluated else None))
    return records


def _has_failed(table: Table, row: Row, column: int) -> bool:
    status = _cell(row, column).lower()
    if status not in _SUCCESS and status not in _FAILURE and not status.isdecimal():
        raise table.error(
            row, f"status {excerpt(status)} is unknown; write success or failed, or drop that column"
        )
    return status not in _SUCCESS


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _by_position(table: Table, n: int, k: int) -> tuple[list[Record], list[int]]:
    widths = Counter(len(row.cells) for row in table.rows)
    if widths.keys() == {1} and len(table.rows) == n:
        return [([table.numbers(row)[0] for row in table.rows], None)], []
    if (usual := widths.most_common(1)[0][0]) not in (n, n + k) and n + k not in widths:
        raise table.error(
            None,
            f"its lines have {usual} numbers; give {n} (a point) or {n + k} (a point, then its outputs), "
            "or head the columns with the names of the variables and outputs",
        )
    records: list[Record] = []
    left_out = []
    for row in table.rows:
        if n + k not in widths and len(row.cells) != n:
            raise table.error(row, f"it has {len(row.cells)} numbers for {n} variables; correct it")
        try:
            # A history holds whatever a failing blackbox printed, and a kill may have cut its last line.
            values = table.numbers(row) if len(row.cells) in (n, n + k) else []
        except InputError:
            if n + k not in widths:
                raise
            values = []
        if values:
            records.append((values[:n], values[n:] or None))
        else:
            left_out.append(row.line)
    if not records:
        table.numbers(table.rows[0])
    return records, left_out
