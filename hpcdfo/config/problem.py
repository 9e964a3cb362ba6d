"""The blocks of a config as flat arrays of variables and outputs."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count

import numpy as np

from hpcdfo.config.document import Config
from hpcdfo.config.sections import MOST_OUTPUTS, MOST_VARIABLES, OutputSection, VariableSection
from hpcdfo.errors import InputError
from hpcdfo.problem.blocks import Block, entry_names
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from hpcdfo.settings import as_typed
from hpcdfo.text.vectors import read_vector

_Arrays = dict[str, np.ndarray]


@contextmanager
def within(where: object) -> Iterator[None]:
    """Begin the message of any InputError with the place that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def read_problem(config: Config) -> tuple[Variables, Outputs]:
    outputs = config.outputs or [OutputSection(goal="minimize")]
    defaults = ["f" if o.goal else "y" if o.lower is None and o.upper is None else "c" for o in outputs]
    given = [block.name for block in config.variables] + [block.name for block in outputs]
    names = _names(given, ["x"] * len(config.variables) + defaults)
    with within(config.path):
        _refuse_repeats(names)
        variables = _variables(config, names[: len(config.variables)])
        answers = _outputs(config, outputs, names[len(config.variables) :])
        _refuse_repeats(entry_names(variables.blocks + answers.blocks))
    return variables, answers


def _names(given: Sequence[str | None], defaults: Sequence[str]) -> list[str]:
    """Blocks without a name are x, x2, x3..."""
    taken = set(given)
    supplies = {
        stem: (stem if i == 1 else f"{stem}{i}" for stem in [stem] for i in count(1)) for stem in defaults
    }
    return [
        name or next(spare for spare in supplies[stem] if spare not in taken)
        for name, stem in zip(given, defaults, strict=True)
    ]


def _refuse_repeats(names: Sequence[str]) -> None:
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise InputError(
            f"name = {as_typed(name)} stands {uses} times; give each variable and output its own"
        )


def _arrays(
    config: Config, section: VariableSection | OutputSection, name: str, keys: Sequence[str]
) -> _Arrays:
    """Each key as an array of the block's size, NaN if not given."""
    values = {key: getattr(section, key) for key in keys}
    lists = {key: value for key, value in values.items() if isinstance(value, list)}
    size = section.size or next(map(len, lists.values()), None)
    for key, file in values.items():
        if isinstance(file, str):
            names = [block.name for block in config.variables] + [block.name for block in config.outputs]
            others = [other for other in names if other and other != name]
            with within(f"{key} = {as_typed(file)}"):
                lists[key] = read_vector(config.locate(file), key, name, size, others)
                if np.isnan(lists[key]).any():
                    raise InputError("the file holds a NaN; give a number, or inf for no bound")
            size = len(lists[key])
    for key, numbers in lists.items():
        if len(numbers) != size:
            source = f"size = {size}" if section.size else f"{next(iter(lists))} has {size}"
            raise InputError(f"{key} has {len(numbers)} value(s), but {source}; give one number, or {size}")
    values |= lists
    return {
        key: np.full(size or 1, np.nan if value is None else value, float) for key, value in values.items()
    }


def _variables(config: Config, names: Sequence[str]) -> Variables:
    blocks, parts, groups, total = [], [], [], 0
    for name, section in zip(names, config.variables, strict=True):
        with within(f"[[variables]] {name!r}"):
            arrays = _arrays(config, section, name, ("start", "lower", "upper", "step"))
            size = len(arrays["start"])
            total = _add_up(total, size, MOST_VARIABLES, "variables")
            _apply_type(section.type, arrays)
            groups += _groups(section, size)
        blocks.append(Block(name, size))
        parts.append(arrays | {"log": np.full(size, section.scale == "log")})
    return Variables.build(**_joined(parts), groups=groups, blocks=blocks)


def _apply_type(kind: str, arrays: _Arrays) -> None:
    step = np.nan_to_num(arrays["step"])
    if kind != "real":
        if (wrong := step[(step % 1 != 0) | ((kind == "binary") & (step > 1))]).size:
            raise InputError(f'step = {wrong[0]:g} does not suit type = "{kind}"; drop one of them')
        arrays["step"] = np.where(step == 0, 1.0, step)
    if kind == "binary":
        for key, default in [("lower", 0.0), ("upper", 1.0)]:
            arrays[key] = bound = np.where(np.isnan(arrays[key]), default, arrays[key])
            if (wrong := bound[(bound != 0) & (bound != 1)]).size:
                raise InputError(
                    f'{key} = {wrong[0]:g}, but a binary variable is 0 or 1; use type = "integer"'
                )


def _groups(section: VariableSection, size: int) -> list[Hashable | None]:
    labels = section.group if isinstance(section.group, list) else [section.group] * size
    if len(labels) != size:
        raise InputError(f"group has {len(labels)} entries for {size} variables; give one name, or {size}")
    return [None if label in (None, "") else str(label) for label in labels]


def _outputs(config: Config, sections: Sequence[OutputSection], names: Sequence[str]) -> Outputs:
    blocks, parts, goals, total = [], [], {}, 0
    for name, section in zip(names, sections, strict=True):
        with within(f"[[outputs]] {name!r}"):
            arrays = _arrays(config, section, name, ("lower", "upper"))
            size = len(arrays["lower"])
            if section.goal and size > 1:
                raise InputError(
                    f"it has a goal and {size} values; the objective is one value, so split the block"
                )
            if section.hard and section.lower is None and section.upper is None:
                raise InputError("hard = true needs a limit; give `lower` or `upper`")
            if np.isposinf(arrays["lower"]).any() or np.isneginf(arrays["upper"]).any():
                raise InputError("no value meets lower = inf or upper = -inf; change the sign")
            if section.goal:
                goals[name] = total, section.goal == "maximize"
            total = _add_up(total, size, MOST_OUTPUTS, "outputs")
        blocks.append(Block(name, size))
        limits = {key: np.where(np.isnan(arrays[key]), none, arrays[key]) for key, none in _NO_LIMITS.items()}
        parts.append(limits | {"hard": np.full(size, section.hard)})
    if not goals:
        raise InputError('[[outputs]]: none has a goal; give one of them goal = "minimize" or "maximize"')
    if len(goals) > 1:
        raise InputError(
            f"[[outputs]]: {' and '.join(map(repr, list(goals)[:2]))} each have a goal, and there is only "
            "one objective; keep one goal, and give the others a `lower` or `upper` limit"
        )
    objective, maximize = next(iter(goals.values()))
    return Outputs(tuple(blocks), objective, maximize, **_joined(parts))


_NO_LIMITS = {"lower": -np.inf, "upper": np.inf}


def _add_up(total: int, size: int, most: int, what: str) -> int:
    if total + size > most:
        raise InputError(f"this makes {total + size:,} {what}, and the limit is {most:,}; check the sizes")
    return total + size


def _joined(parts: Sequence[_Arrays]) -> _Arrays:
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
