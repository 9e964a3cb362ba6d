import re
import shutil

from hpcdfo.text.durations import parse_duration
from tests.config.helpers import BLACKBOX, MODEL, VARIABLES, hpcdfo, write

CONFIG = r"""
[blackbox]
command = "./sim deck.inp 'a b'"
templates = ["deck.inp"]
cores = 2
[[variables]]
name = "gap"
lower = 0
upper = 1
start = 0.25
[[variables]]
name = "forgotten"
start = 1
[[outputs]]
name = "mass"
goal = "minimize"
pattern = 'mass (\S+)'
[[outputs]]
name = "stress"
upper = 100
pattern = 'stress (\S+)'
"""


def check(folder, sim, status=0, deck="GAP {{gap:F6.2}}\n"):
    write(folder, {"run.toml": CONFIG, "sim": f"#!/bin/sh\n{sim}\n", "deck.inp": deck})
    before = sorted(folder.iterdir())
    ended = hpcdfo("check", folder / "run.toml", status=status)
    assert sorted(folder.iterdir()) == before
    return ended


def test_it_shows_what_was_run_and_read_and_warns(tmp_path):
    text = check(tmp_path, "echo stress 1.25D+02 MPa; echo mass 3.142; echo careful >&2").stdout
    assert f"{tmp_path}/sim deck.inp 'a b'" in text and "1 | GAP   0.25" in text
    assert "| stress 1.25D+02 MPa" in text and "| careful" in text
    assert re.search(r"mass += 3.142 +minimize\n +stress = 125 +<= 100, MISSED", text)
    assert "the start is infeasible" in text and "mass, stress: few digits, 4 at most" in text
    assert "forgotten: in no template" in text and "gap: its format is coarse" in text
    seconds, hours = re.search(
        r"took (\S+), so the budget of 200 takes about (\S+) core-hours", text
    ).groups()
    assert 0.85 < float(hours) / (200 * 2 * parse_duration(seconds) / 3600) < 1.15


def test_a_sound_set_up_gets_no_warning(tmp_path):
    deck = "*\n" * 500 + "{{gap}} {{forgotten}}\n"
    text = check(tmp_path, "echo stress 2.5000000000E+01; echo mass 3.14159265358979", deck=deck).stdout
    assert "Warning" not in text and " 501 | 0.25 1.0" in text and "| *" not in text


def test_a_failure_shows_the_output_and_leaves_the_folder(tmp_path):
    ended = check(tmp_path, "echo weight 3", status=1)
    assert "| weight 3" in ended.stdout and "nothing matches the pattern of 'mass'" in ended.stderr
    folder = re.search(r"left in (\S+)", ended.stderr)[1]
    assert "0.25" in (tmp_path / folder / "deck.inp").read_text()
    shutil.rmtree(folder)


def test_a_function_and_its_surrogate(tmp_path):
    config = BLACKBOX + VARIABLES + '[surrogate]\ncommand = ["awk", "{print $1 + $2}"]'
    write(tmp_path, {"run.toml": config, "model.py": MODEL})
    text = hpcdfo("check", tmp_path / "run.toml").stdout
    assert re.search(r"model.py:simulate.*f = 10.5.*Running the surrogate.*\| 3.0 3.0.*f = 6 ", text, re.S)
