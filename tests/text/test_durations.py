import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdfo.text.durations import format_duration, parse_duration


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        (90, 90),
        ("0.5", 0.5),
        ("90s", 90),
        ("10m", 600),
        ("2H", 7200),
        ("1h 30min", 5400),
        ("1-12:00:00", 129600),
        ("2-6", 194400),
        ("01:02:03", 3723),
        ("10:30", 630),
        (1e-5, 1e-5),
    ],
)
def test_forms(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", [0, -5, "soon", "10 parsecs", "", "inf", "1:2:3:4", True, [1]])
def test_what_is_no_duration(text):
    with pytest.raises(ValueError, match="positive duration"):
        parse_duration(text)


@given(st.floats(1e-6, 1e8))
def test_what_is_written_is_read(seconds):
    assert parse_duration(format_duration(seconds)) == pytest.approx(seconds, rel=0.06)
