"""Finds the function or the program that a config names, without running either."""

import ast
import os
import re
import shlex
import shutil
from collections.abc import Collection
from pathlib import Path, PurePath

from hpcdfo.config.document import Config
from hpcdfo.errors import InputError, choices
from hpcdfo.settings import as_typed
from hpcdfo.text.decoding import no_such_file

_OPERATOR = re.compile(r"\|\|?|&&?|;|<|[12&]?>>?(?:&[12])?")


def function_of(config: Config, given: str) -> str:
    """ "/absolute/model.py:simulate" or "package.module:function"."""
    source, colon, name = given.strip().rpartition(":")
    where = f"python = {as_typed(given)}"
    if not (colon and source and all(part.isidentifier() for part in name.split("."))):
        raise InputError(f'{where} names no function; write "model.py:simulate" or "package.module:function"')
    if not source.endswith(".py"):
        if not all(part.isidentifier() for part in source.split(".")):
            raise InputError(
                f"{where}: {source!r} is neither a module nor a file that ends in .py; correct it"
            )
        return f"{source}:{name}"
    path = config.locate(source)
    try:
        defined = _names_in(path.read_bytes(), path)
    except OSError as error:
        problem = f"{path}: {error.strerror}" if path.exists() else no_such_file(path)
        raise InputError(f"{where}: {problem}") from None
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{where}: the file is not valid Python: {error}; correct it") from None
    if defined is not None and name.split(".")[0] not in defined:
        raise InputError(f"{where}: {source} has no {name!r}. {choices(name, defined)}")
    return f"{path}:{name}"


def _names_in(source: bytes, path: Path) -> list[str] | None:
    """A module's functions, if its text shows that it defines nothing else by the name asked for."""
    tree = ast.parse(source, path.name)
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.alias):
            names.append(node.asname or node.name.split(".")[0])
        elif isinstance(node, ast.Name) and (
            isinstance(node.ctx, ast.Store) or node.id in ("globals", "exec")
        ):
            names.append(node.id)
    return None if {"*", "__getattr__", "globals", "exec"} & set(names) else list(dict.fromkeys(names))


def command_of(
    config: Config, given: str | list[str | int | float], local: Collection[str]
) -> tuple[str, ...]:
    """The words, with files beside the config made absolute. `local` files are the evaluation's own."""
    where = f"command = {as_typed(given)}"
    words = _split(given, where) if isinstance(given, str) else [str(word) for word in given]
    if any("\0" in word for word in words) or not words[0]:
        raise InputError(f"{where} has an empty first word or a NUL character; correct it")
    if re.match(r"[A-Za-z_]\w*=", words[0]):
        raise InputError(f'{where} is run without a shell; to set a variable, begin with "env {words[0]}"')
    program, *arguments = words
    if not _is_local(program, local):
        program = _program(config, program, where)
    return (program, *(_argument(config, word, local) for word in arguments))


def _split(command: str, where: str) -> list[str]:
    # Blanks and quotes inside a placeholder belong to it.
    held = re.findall(r"\\?\{\{.*?\}\}", command)
    masked = re.sub(r"\\?\{\{.*?\}\}", "\0", command)
    try:
        words = shlex.split(masked)
    except ValueError as error:
        raise InputError(f"{where}: {str(error).lower()}; close it, or give a list of words") from None
    unquoted = re.sub(r"""'[^']*'|"(?:\\.|[^"\\])*"|\\.""", "_", masked).split()
    if operator := next(
        (w for w in unquoted if _OPERATOR.fullmatch(w) or re.match(r"[12]?[<>]|.*;$", w)), None
    ):
        raise InputError(
            f"{where} is run without a shell, so {operator!r} would be a plain word; to have one, write "
            f'command = ["sh", "-c", {as_typed(command)}] and list the files that it needs under `files`'
        )
    return [re.sub("\0", lambda _: held.pop(0), word) for word in words]


def _is_local(word: str, local: Collection[str]) -> bool:
    path = PurePath(word)
    return any(path.is_relative_to(name) or PurePath(name).is_relative_to(path) for name in local)


def _program(config: Config, word: str, where: str) -> str:
    path = config.locate(word)
    beside = os.path.isfile(path)
    if beside and os.access(path, os.X_OK):
        return str(path)
    elsewhere = config.run.scheduler or config.run.jobqueue is not None  # the workers' nodes may have it
    if "/" not in word and (shutil.which(word) or (elsewhere and not beside)):
        return word
    if beside:
        raise InputError(
            f"{where}: {path} is not executable; run `chmod +x` on it, or put its interpreter before it"
        )
    if "/" not in word:
        raise InputError(
            f"{where}: {word!r} is neither on the PATH nor beside the config; correct its name, "
            "load its module or give its full path"
        )
    if not elsewhere:
        raise InputError(f"{where}: {no_such_file(path)}")
    return str(path)


def _argument(config: Config, word: str, local: Collection[str]) -> str:
    flag, equals, value = word.partition("=") if word.startswith("-") else ("", "", word)
    if not value or _is_local(value, local) or PurePath(value) == PurePath("."):
        return word
    path = config.locate(value)
    # A bare word that is also a folder's name, such as `run`, is more likely a subcommand.
    is_path = os.path.isfile(path) or ("/" in value and os.path.isdir(path))
    return f"{flag}{equals}{path}{'/' * value.endswith('/')}" if is_path else word
