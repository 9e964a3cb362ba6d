"""The variables and outputs of a NOMAD parameter file, as a config's blocks."""

from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from hpcdfo.config.nomad.parameters import Entry, read_points
from hpcdfo.text.numbers import parse_number

_Entries = dict[str, list[Entry]]
_Find = Callable[[str], Path]

_RECORDED = ("EXTRA_O", "NOTHING", "-", "BBO_UNDEFINED", "CNT_EVAL", "STAT_AVG", "STAT_SUM")
_ROLES: dict[str, dict[str, Any]] = {
    "OBJ": {"goal": "minimize"},
    "EB": {"upper": 0, "hard": True},
    **{kind: {"upper": 0} for kind in ("PB", "CSTR", "PEB", "F")},
    **{kind: {} for kind in _RECORDED},
}


def output_blocks(entry: Entry | None, notices: list[str]) -> list[dict[str, Any]]:
    if entry is None:
        return [{"name": "f", **_ROLES["OBJ"]}]
    kinds = [word.upper().removesuffix("-R") for word in entry.words if word not in "()[]"]
    if "EQPB" in kinds:
        raise entry.error(
            "EQPB is an equality, which no search without derivatives meets; return a band as two PB"
        )
    if unknown := next((kind for kind in kinds if kind not in _ROLES), None):
        raise entry.error(f"{unknown} is not a type of output; give one of {', '.join(_ROLES)}")
    if kinds.count("OBJ") != 1:
        raise entry.error(
            f"it has {kinds.count('OBJ')} objectives, and hpcdfo optimizes one; "
            "keep one OBJ, and make any other PB or EXTRA_O"
        )
    if "CNT_EVAL" in kinds:
        notices.append("CNT_EVAL is only recorded: every evaluation counts toward the budget.")
    blocks: list[dict[str, Any]] = []
    uses: dict[str, int] = {}
    for role, run in groupby(_ROLES[kind] for kind in kinds):
        stem = "f" if "goal" in role else "c" if role else "y"
        uses[stem], size = uses.get(stem, 0) + 1, len(list(run))
        name = f"{stem}{uses[stem]}" if uses[stem] > 1 else stem
        blocks.append({"name": name, **({"size": size} if size > 1 else {}), **role})
    return blocks


def starts(entries: list[Entry], n: int, find: _Find) -> list[np.ndarray]:
    """The points of X0, NaN where not set. Lines without a point's number fill one point, then the next."""
    points: dict[int, np.ndarray] = {}
    from_files: list[np.ndarray] = []
    current = 0
    for entry in entries:
        words = entry.words
        if _names_file(words):
            from_files += read_points(entry, find(words[0]), n)
            continue
        numbered = words[0].isdecimal() and (words[1:2] in (["("], ["["]) or len(words) == 3)
        vector = entry.vector(words[numbered:], n)
        given = ~np.isnan(vector)
        if not numbered and given.all() and current in points and not np.isnan(points[current]).any():
            current = max(points) + 1
        points.setdefault(int(words[0]) if numbered else current, np.full(n, np.nan))[given] = vector[given]
    return [points[number] for number in sorted(points)] + from_files


def variable_block(given: _Entries, points: list[np.ndarray], find: _Find) -> dict[str, Any]:
    """One block `x`. The `points` get the values of fixed variables, and the first is the start."""
    n = len(points[0])
    lower, upper, step = (
        np.nan_to_num(_merged(given.get(keyword, []), n, find), nan=none, posinf=np.inf, neginf=-np.inf)
        for keyword, none in [("LOWER_BOUND", -np.inf), ("UPPER_BOUND", np.inf), ("GRANULARITY", 0.0)]
    )
    kinds = _types(given.get("BB_INPUT_TYPE", []), n)
    step = np.where((kinds != "R") & ((step < 1) | (kinds == "B")), 1.0, step)
    lower[kinds == "B"], upper[kinds == "B"] = 0, 1
    fixed = _fixed(given.get("FIXED_VARIABLE", []), points[0], find)
    held = ~np.isnan(fixed)
    lower[held], upper[held] = fixed[held], fixed[held]
    step[held & (kinds == "R")] = 0
    for point in points:
        point[held] = fixed[held]
        if np.isnan(point).any() and (len(points) > 1 or not np.isnan(point[~held]).all()):
            raise given["X0"][0].error(
                f"variable {np.argmax(np.isnan(point))} has no start; give every value"
            )
    block: dict[str, Any] = {"name": "x", "size": n}
    for key, values, default in [("lower", lower, -np.inf), ("upper", upper, np.inf), ("step", step, 0)]:
        if (values != default).any():
            block[key] = _compact(values)
    if not np.isnan(points[0]).any():
        block["start"] = _compact(points[0])
    if "VARIABLE_GROUP" in given:
        block["group"] = _groups(given["VARIABLE_GROUP"], n)
    return block


def _names_file(words: list[str]) -> bool:
    return (
        len(words) == 1 and not words[0].startswith("*") and parse_number(words[0].replace(",", ".")) is None
    )


def _merged(entries: list[Entry], n: int, find: _Find) -> np.ndarray:
    merged = np.full(n, np.nan)
    for entry in entries:
        if _names_file(entry.words):
            vector, *more = read_points(entry, find(entry.words[0]), n)
            if more:
                raise entry.error(f"the file holds {n * (1 + len(more))} numbers; give {n}")
        else:
            vector = entry.vector(entry.words, n)
        merged = np.where(np.isnan(vector), merged, vector)
    return merged


def _types(entries: list[Entry], n: int) -> np.ndarray:
    kinds = np.full(n, "R")
    for entry in entries:
        words = [part for word in entry.words for part in word.replace(",", " ").replace(";", " ").split()]
        words = words or entry.words
        where, names = entry.spread(["(", *words, ")"] if words[0].isalpha() and len(words) > 1 else words, n)
        letters = [name[0].upper() for name in names]
        if "C" in letters:
            raise entry.error("hpcdfo has no categorical variables; code them as integers, I")
        if set(letters) - set("RIB") or len(letters) not in ((n,) if words[0] in "([" else (1, n)):
            raise entry.error(f"give R, I or B for each of the {n} variables, or * and one of them")
        kinds[where] = letters
    return kinds


def _fixed(entries: list[Entry], start: np.ndarray, find: _Find) -> np.ndarray:
    n = len(start)
    fixed = np.full(n, np.nan)
    for entry in entries:
        if len(entry.words) == 1 and (entry.words[0] == "*" or entry.words[0].replace("-", "").isdecimal()):
            where = entry.indices(entry.words[0], n)
            if np.isnan(start[where]).any():
                raise entry.error("neither X0 nor a CACHE_FILE gives a value to fix it at; give one")
            fixed[where] = start[where]
        else:
            vector = _merged([entry], n, find)
            fixed = np.where(np.isnan(vector), fixed, vector)
    return fixed


def _groups(entries: list[Entry], n: int) -> list[int]:
    """Groups from 1; the variables left over are group 0."""
    groups = np.zeros(n, int)
    for number, entry in enumerate(entries, 1):
        for word in entry.words:
            if word[0].isalpha():  # NOMAD 3 lets the group's poll directions follow
                break
            if word not in "()[]":
                if groups[where := entry.indices(word, n)].any():
                    raise entry.error(f"{word} is in a group already; give each variable one group")
                groups[where] = number
    return groups.tolist()


def _compact(values: np.ndarray) -> float | list[float]:
    return float(values[0]) if (values == values[0]).all() else values.tolist()
