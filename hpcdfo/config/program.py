"""A config's [blackbox] or [surrogate] as what a worker runs."""

import glob
import os
import re
from collections import Counter
from pathlib import Path, PurePath

from hpcdfo.blackbox.decks import Deck, DeckError, Field, Pieces, fill, parse_command
from hpcdfo.blackbox.reading import Reading, Source
from hpcdfo.blackbox.spec import Blackbox
from hpcdfo.config.callables import command_of, function_of
from hpcdfo.config.document import Config
from hpcdfo.config.problem import within
from hpcdfo.config.sections import ProgramSection
from hpcdfo.errors import InputError
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from hpcdfo.settings import as_typed
from hpcdfo.text.decoding import no_such_file


def read_program(config: Config, section: ProgramSection, variables: Variables, outputs: Outputs) -> Blackbox:
    with within(f"{config.path}: [{'blackbox' if section is config.blackbox else 'surrogate'}]"):
        folder = section.folder or ("own" if section.command or section.templates else "shared")
        for key in ("files", "copies", "templates"):
            if folder == "shared" and getattr(section, key):
                raise InputError(f'{key} go into each evaluation\'s own folder; give folder = "own"')
        decks = _decks(config, section, variables)
        files, copies = _paths(config, "files", section.files), _paths(config, "copies", section.copies)
        reading = _reading(config, section, outputs, folder)
        written = {deck.name for deck in decks} | {source.file for source in reading.sources if source.file}
        files, copies = (
            tuple(path for path in paths if path.name not in written) for paths in (files, copies)
        )
        files = tuple(path for path in files if path not in copies)
        _refuse_namesakes(files + copies)
        command = None
        if section.command:
            command = command_of(config, section.command, written | {path.name for path in copies})
            words = parse_command(command, variables)
            _try_fields([*words, *(deck.pieces for deck in decks)], variables)
            if not (decks or any(map(_has_fields, words)) or any("{input}" in word for word in command)):
                command = (*command, "{input}")
        return Blackbox(
            variables,
            outputs,
            config.home,
            function=function_of(config, section.python) if section.python else None,
            command=command,
            timeout=section.timeout,
            folder=folder,
            files=files,
            copies=copies,
            decks=decks,
            reading=reading,
            scratch=config.run.scratch,
        )


def _has_fields(pieces: Pieces) -> bool:
    return any(isinstance(piece, Field) for piece in pieces)


def _decks(config: Config, section: ProgramSection, variables: Variables) -> tuple[Deck, ...]:
    if isinstance(section.templates, dict):
        pairs = list(section.templates.items())
    else:
        pairs = [(re.sub(r"\.(template|tmpl)$", "", _inner_name(name)), name) for name in section.templates]
    decks: list[Deck] = []
    for name, template in pairs:
        with within(f"templates: {as_typed(template)}"):
            if _inner_name(name) != str(PurePath(name)) or name in (deck.name for deck in decks):
                raise InputError(
                    f"{name!r} is not a new file inside the evaluation's folder; give another name"
                )
            decks.append(Deck.read(config.locate(template), str(PurePath(name)), variables))
            if not _has_fields(decks[-1].pieces):
                raise InputError(
                    f"it has no placeholder; write {{{{{variables.names[0]}}}}}, in double braces, where "
                    "that value goes, or list the file under `files`"
                )
    return tuple(decks)


def _inner_name(name: str) -> str:
    """A path as it stands inside an evaluation's folder: without its folders if it leads outside."""
    path = PurePath(name)
    return path.name if path.is_absolute() or ".." in path.parts or name.startswith("~") else str(path)


def _try_fields(texts: list[Pieces], variables: Variables) -> None:
    for pieces in texts:
        try:
            fill(pieces, variables.start)
        except DeckError as error:
            raise InputError(f"at the start, {error}; widen the field or give it fewer decimals") from None


def _paths(config: Config, key: str, names: list[str]) -> tuple[Path, ...]:
    paths: list[Path] = []
    for name in names:
        path = config.locate(name)
        found = (
            [path]
            if os.path.exists(path)
            else [config.home / m for m in sorted(glob.glob(name, root_dir=config.home))]
        )
        if not found:
            raise InputError(f"{key} = {as_typed(name)}: {no_such_file(path)}")
        paths += found
    return tuple(dict.fromkeys(paths))


def _refuse_namesakes(paths: tuple[Path, ...]) -> None:
    for name, uses in Counter(path.name for path in paths).items():
        if uses > 1:
            raise InputError(f"files: {uses} of them are named {name!r}; list their folders instead")


def _reading(config: Config, section: ProgramSection, outputs: Outputs, folder: str) -> Reading:
    sources = [Source(block.file or section.result, block.pattern) for block in config.outputs]
    sources = sources or [Source(section.result)]
    if section.python:
        if section.result or (section is config.blackbox and any(map(any, sources))):
            raise InputError(
                "`result`, `file` and `pattern` read a command's output; a function returns its own"
            )
        return Reading()
    one_at_a_time = config.run.workers == 1 or config.run.backend == "serial"
    for block, (file, pattern) in zip(outputs.blocks, sources, strict=True):
        is_own = (
            not file or "{input}" in file or (folder == "own" and _inner_name(file) == str(PurePath(file)))
        )
        if not (is_own or one_at_a_time):
            raise InputError(
                f"evaluations that run at once would all write {file!r}; keep that file inside "
                'folder = "own", begin its name with {input}, or give workers = 1'
            )
        if pattern:
            with within(f"output {block.name!r}"):
                _check_pattern(pattern)
    tidy = (Source(file and str(PurePath(file)), pattern) for file, pattern in sources)
    return Reading(tuple(tidy), first_line=section.line == "first")


def _check_pattern(pattern: str) -> None:
    try:
        groups = re.compile(pattern).groups
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(
            f"pattern = '{pattern}' is not a regular expression: {error}. "
            r"Put \ before a plain ( ) [ ] * + or ?, and (\S+) where the number stands"
        ) from None
    if not groups:
        raise InputError(rf"pattern = '{pattern}' has no group; put (\S+) where the number stands")
