import io
from pathlib import Path

import numpy as np
import pytest

from hpcdfo.blackbox import reading
from hpcdfo.blackbox.reading import Reading, Source, UnreadableOutput, read_outputs
from hpcdfo.problem.outputs import Outputs
from tests.text.forms import however_saved

OUTPUTS = Outputs.standard(2)
VALUES = [1.5, -2.25, 300]
ANSWERS = {
    "a log and a line": "step 1 at 20 °C\n7 8 9\n1.5 -2.25 300\n",
    "one a line": "7\n1.5\n-2.25\n300\n",
    "tabs": "1.5\t-2.25\t300\n",
    "commas": "1.5,-2.25,300\n",
    "decimal commas": "1,5;-2,25;300\n",
    "decimal commas, one a line": "1,5\n-2,25\n300\n",
    "brackets": "[1.5, -2.25, 300]\n",
    "an array that wraps": "[  1.5   -2.25\n 300.  ]\n",
    "Fortran": " 0.15D+01-0.225D+01 3.0+002\n",
    "a header": "mass a b\n1.5 -2.25 300\n",
    "a header of the names in another order": "c[1],f,c[0]\n300,1.5,-2.25\n",
    "the last row of a table": "t;c[0];f;c[1];state\n0;9;9;9;busy\n1;-2,25;1,5;300;done\n",
    "the names": "c = -2.25 300\nf: 1.5\n",
    "colours": "\x1b[32m1.5 -2.25 300\x1b[0m\n",
}


def read(text, *sources, first_line=False, folder=Path(), outputs=OUTPUTS):
    stdout = io.BytesIO(text if isinstance(text, bytes) else text.encode())
    return read_outputs(Reading(sources, first_line), outputs, stdout, folder, folder / "in").tolist()


@however_saved
def test_every_answer_however_saved(save):
    assert {name: read(save(text)) for name, text in ANSWERS.items()} == dict.fromkeys(ANSWERS, VALUES)


def test_many_outputs_on_a_line():
    values = np.random.default_rng(0).normal(size=500).tolist()
    assert read("\t".join(map(repr, values)), outputs=Outputs.standard(499)) == values


def test_nomads_blackboxes_answer_first():
    assert read("1.5 -2.25 300\n7 8 9\ndone\n", first_line=True) == VALUES


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "expected 3 numbers on the last line, but it is empty"),
        ("1 2\n", "expected 3 numbers.*saw 2: '1 2'"),
        ("1 2 3 4\n", "saw 4"),
        ("log\n1\n2\n", "saw 2 lines of one"),
        ("1 2 3\ndone in 4 s\n", "'done' is not a number.*pattern"),
        ("1,5 2,5\n", "may be one number or two"),
    ],
)
def test_a_wrong_answer_says_what_was_expected_and_seen(text, reason):
    with pytest.raises(UnreadableOutput, match=reason):
        read(text)


def test_a_timing_is_not_taken_for_the_objective():
    with pytest.raises(UnreadableOutput, match="pattern"):
        read("f = 3\nelapsed: 12.5\n", outputs=Outputs.standard())


@however_saved
def test_a_pattern_takes_its_last_matches(save):
    log = "mass = 9\ns = 1\ns = 2\nmass = 1,5 kg à 20 °C\ns = -0.225D+01\ns = 300\nbye\n"
    assert read(save(log), Source(None, r"^mass = (\S+) kg à"), Source(None, r"^s = (\S+)")) == VALUES


@pytest.mark.parametrize("pattern", [r"s: (\S+) (\S+)", r"s: (.*)"])
def test_one_match_can_fill_a_block(pattern):
    assert read("s: -2.25 300\n1.5\n", Source(), Source(None, pattern)) == VALUES


@pytest.mark.parametrize(
    ("log", "reason"),
    [
        ("diverged\n", "nothing matches the pattern of 'c'.*last line is 'diverged'"),
        ("s 1\ns 2\ns 3\n", "expected 2 numbers for 'c', but its pattern matched 3"),
        ("s 1\ns ?\n", "matched, but '\\?' is not a number"),
    ],
)
def test_a_pattern_that_does_not_fit_says_so(log, reason):
    with pytest.raises(UnreadableOutput, match=reason):
        read(log, Source(), Source(None, r"s (\S+)"))


def test_result_files(tmp_path):
    sources = Source("{input}.out"), Source("loads.csv")
    (tmp_path / "in.out").write_text("1.5\n")
    with pytest.raises(UnreadableOutput, match=r"loads\.csv cannot be read"):
        read("7 8 9", *sources, folder=tmp_path)
    (tmp_path / "loads.csv").write_text("a;b\n-2,25;300\n")
    assert read("7 8 9", *sources, folder=tmp_path) == VALUES


def test_a_long_log_is_searched_window_by_window(monkeypatch):
    monkeypatch.setattr(reading, "WINDOW", 256)
    for lines in range(0, 200, 7):
        log = "f = 9\n" + "noise\n" * 99 + "f = 1.5\n" + "noise\n" * lines + "-2.25 300\n"
        assert read(log, Source(None, r"f = (\S+)"), Source()) == VALUES
