"""Writes the reference page from the settings themselves, to the file named on its command line."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hpcdfo.api.catalog import methods
from hpcdfo.config import sections
from hpcdfo.settings import Settings
from hpcdfo.text.decoding import MEGABYTE

COMMAND = "python -m hpcdfo.cli.reference docs/reference.md"
_INTRODUCTION = f"""\
# Reference

Every key of a config, and every method's options. `{COMMAND}` writes this page.

A config is a TOML file. Its paths are relative to the file, and an unknown key is an error. A duration is a
number of seconds, or text such as "90s", "10m", "2h" or "1-12:00:00". A config may have up to
{sections.MOST_VARIABLES:,} variables, {sections.MOST_OUTPUTS:,} outputs and \
{sections.LARGEST_CONFIG // MEGABYTE} MB.

## Config
"""
_SECTIONS: dict[str, type[Settings]] = {
    "[blackbox]": sections.BlackboxSection,
    "[[variables]]": sections.VariableSection,
    "[[outputs]]": sections.OutputSection,
    "[solver]": sections.SolverSection,
    "[run]": sections.RunSection,
    "[run.jobqueue]": sections.JobqueueSection,
    "[surrogate]": sections.SurrogateSection,
    "[nomad]": sections.NomadSection,
}


def reference() -> str:
    lines = [_INTRODUCTION]
    for title, section in _SECTIONS.items():
        keys = {key: (field.default, section.help(key)) for key, field in section.model_fields.items()}
        lines += [f"### `{title}`", "", " ".join((section.__doc__ or "").split()), "", *_table("Key", keys)]
    lines += [
        "## Methods",
        "",
        "`method` of `[solver]` chooses one, and `[solver.options]` holds its options.",
        "",
    ]
    for name, method in methods().items():
        options = {
            key: (option["default"], _with_choices(option)) for key, option in method["options"].items()
        }
        lines += [f"### `{name}`", "", method["summary"], "", *_table("Option", options)]
    return "\n".join(lines)


def _with_choices(option: dict[str, Any]) -> str:
    listed = ", ".join(f"`{json.dumps(choice)}`" for choice in option["choices"])
    return f"{option['help']} Choices: {listed}." if listed else option["help"]


def _table(title: str, rows: dict[str, tuple[Any, str]]) -> Iterator[str]:
    if not rows:
        return
    yield from [f"| {title} | Default | Meaning |", "|---|---|---|"]
    for key, (default, meaning) in rows.items():
        shown = "" if default in (None, [], {}) else f"`{json.dumps(default)}`"
        yield "| " + " | ".join([f"`{key}`", shown, meaning.replace("|", "\\|")]) + " |"
    yield ""


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference(), "utf-8")
