"""A user's folder, and the command run on it in this process."""

import json
from pathlib import Path

from click.testing import CliRunner

from hpcdfo.cli import main
from hpcdfo.config.document import read_config
from hpcdfo.config.study import read_study

ROOT = Path(__file__).parents[2]
MODEL = "def simulate(x):\n    return float(((x - 0.7) ** 2).sum())\n"
BLACKBOX = '[blackbox]\npython = "model.py:simulate"\n'
VARIABLES = "[variables]\nsize = 2\nlower = -5\nupper = 5\nstart = 3\n"


def write(folder, files):
    """A text that begins with #! is made executable."""
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        if path.read_bytes().startswith(b"#!"):
            path.chmod(0o755)


def study_of(folder, config, files=None, **overrides):
    write(folder, {"model.py": MODEL, "run.toml": config} | (files or {}))
    return read_study(read_config(folder / "run.toml", overrides))


def hpcdfo(*words, status=0):
    result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def solved(config, *options, status=0):
    """The JSON of a serial `solve`."""
    return json.loads(
        hpcdfo("solve", config, "--json", "--backend", "serial", *options, status=status).stdout
    )
