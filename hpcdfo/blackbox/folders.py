"""Makes and fills the folders in which evaluations run."""

import os
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np

from hpcdfo.blackbox.decks import point_line, write_decks
from hpcdfo.blackbox.slurm import spreads
from hpcdfo.blackbox.spec import INPUT_FILE, Blackbox


def make_scratch(blackbox: Blackbox) -> Path:
    """A new private folder for one worker's evaluations."""
    place = os.path.expanduser(os.path.expandvars(blackbox.scratch or ""))
    if not place and spreads(blackbox.command, os.environ):  # the other nodes must see it
        return Path(tempfile.mkdtemp(prefix=".hpcdfo-", dir=blackbox.home))
    # A variable that only the cluster sets should not stop the same config on a laptop.
    if not place or re.search(r"\$\{?\w", place):
        return Path(tempfile.mkdtemp(prefix="hpcdfo-")).absolute()
    parent = blackbox.home / place
    parent.mkdir(parents=True, exist_ok=True)
    return Path(tempfile.mkdtemp(prefix="hpcdfo-", dir=parent)).absolute()


def furnish(blackbox: Blackbox, x: np.ndarray, folder: Path) -> Path:
    """Put the input for x in an evaluation's empty folder, and return where the evaluation runs."""
    (folder / INPUT_FILE).write_text(point_line(blackbox.variables, x))
    if blackbox.folder == "shared":
        write_decks(blackbox.decks, x, folder)
        return blackbox.home
    for source in blackbox.copies:
        target = _place(source, blackbox.home, folder)
        if source.is_dir():
            shutil.copytree(source, target, dirs_exist_ok=True)
        else:
            shutil.copy(source, target)
        for path in (target, *target.rglob("*")):  # a copy is made in order to be written to
            path.chmod(path.stat().st_mode | 0o200)
    for source in sorted(blackbox.files):
        if not (target := _place(source, blackbox.home, folder)).exists():
            target.symlink_to(source)
    for deck in blackbox.decks:
        unshare(folder / deck.name, folder)
    write_decks(blackbox.decks, x, folder)
    return folder


def unshare(path: Path, folder: Path) -> None:
    """Turn the linked folders above `path` into folders of links, so that writing it changes no original."""
    if not path.is_relative_to(folder):
        return
    for parent in reversed(path.relative_to(folder).parents[:-1]):
        if (link := folder / parent).is_symlink():
            original = link.resolve()
            link.unlink()
            link.mkdir()
            for entry in original.iterdir():
                (link / entry.name).symlink_to(entry)


def _place(source: Path, home: Path, folder: Path) -> Path:
    """A file below the config's folder keeps its relative path; any other only its name."""
    source = Path(os.path.normpath(source))
    below = source.is_relative_to(home) and source != home
    target = folder / (source.relative_to(home) if below else source.name)
    target.parent.mkdir(parents=True, exist_ok=True)
    return target
