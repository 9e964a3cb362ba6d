from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdfo.blackbox.decks import Deck, DeckError, command_words, fill, parse, point_line, write_decks
from hpcdfo.errors import InputError
from hpcdfo.problem.blocks import Block
from hpcdfo.problem.variables import Variables

VARIABLES = Variables.build(
    [1 / 3, 12.5, -2e-7, 4], step=[0, 0, 0, 1], blocks=[Block("gap: top", 1), Block("w", 2), Block("ribs", 1)]
)


def filled(text, x=VARIABLES.start):
    return fill(parse(text, VARIABLES, "deck"), np.array(x, float))


@pytest.mark.parametrize(
    ("template", "text"),
    [
        ("{{gap: top}}", "0.3333333333333333"),
        ("{{ gap: top : .3f }}", "0.333"),
        ("{{ribs}} {{ribs:I3}} {{ribs:03d}}", "4   4 004"),
        ("{{w}}", "12.5 -2e-07"),
        ("{{w:E11.3}}", "  1.250E+01 -2.000E-07"),
        ("{{w[0]:D12.4}}|{{w[0]:F6.0}}", "  1.2500D+01|   12."),
        ("{{w[0]:%-8.2f}}|", "12.50   |"),
        ("{{gap: top:8}}{{w:8}}", "0.333333    12.5-2.00E-7"),
        ("{ {x} ${HOME} \\{{w}} {{{ribs}}}", "{ {x} ${HOME} {{w}} {4}"),
    ],
)
def test_formats(template, text):
    assert filled(template) == text


@given(st.floats(-1e30, 1e30), st.integers(8, 24))
def test_a_width_alone_keeps_the_columns_and_the_value(value, width):
    text = filled(f"{{{{w[0]:{width}}}}}", [0, value, 0, 0])
    assert len(text) == width and "." in text
    assert float(text) == pytest.approx(value, rel=0.5 * 10 ** (8 - width) + 1e-15, abs=5e-324)


def test_a_value_never_spills_into_the_next_field():
    with pytest.raises(DeckError, match=r"w\[0\] = 12.5000 does not fit its field of 6"):
        filled("{{w[0]:F6.4}}")


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ("a\n{{rib}}", "line 2.*Did you mean 'ribs'"),
        ("{{w[2]}}", r"no variable is named 'w\[2\]'"),
        ("{{w:I5}}", "format for integers"),
        ("{{w:wide}}", "is not a format"),
        ("{{w.__class__}}", "no variable is named"),
        ("{{__import__('os').getcwd()}}", "no variable is named"),
        ("{{2*ribs}}", "no variable is named"),
        ("{{w:999999999}}", "is not a format"),
    ],
)
def test_a_placeholder_is_only_ever_a_name_and_a_format(template, cause):
    with pytest.raises(InputError, match=cause):
        filled(template)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_a_deck_keeps_its_templates_bytes(tmp_path, encoding):
    (tmp_path / "t").write_bytes("* 20 °C\r\nn={{ribs}}\r\n".encode(encoding))
    (tmp_path / "deck").symlink_to(tmp_path / "t")
    write_decks([Deck.read(tmp_path / "t", "deck", VARIABLES)], VARIABLES.start, tmp_path)
    assert (tmp_path / "deck").read_bytes() == "* 20 °C\r\nn=4\r\n".encode(encoding)
    assert "{{ribs}}" in (tmp_path / "t").read_text(encoding)


def test_the_input_line_is_exact():
    assert point_line(VARIABLES, VARIABLES.start) == "0.3333333333333333 12.5 -2e-07 4\n"


def test_values_and_paths_stay_words_of_a_command():
    command = ("sim", "--ribs={{ribs}}", "{{w}}", "a b; c", "{input}")
    words = command_words(command, VARIABLES, VARIABLES.start, Path("/my {{ribs}}/in put"))
    assert words == ["sim", "--ribs=4", "12.5", "-2e-07", "a b; c", "/my {{ribs}}/in put"]
