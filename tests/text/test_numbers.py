import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdfo.text.numbers import NotNumbers, format_number, numbers_on, parse_number

finite = st.floats(allow_nan=False, allow_infinity=False)
SPELLINGS = [
    repr,
    format_number,
    "{:.17g}".format,
    "{:+.16E}".format,
    lambda value: f"{value:.16E}".replace("E", "D"),
    lambda value: f"{value:.16e}".replace("e", "d").replace("-", "\u2212", 1),
]


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("1.0D+03", 1000),
        ("-2.5d-2", -0.025),
        ("1.5-102", 1.5e-102),
        ("-.5+100", -0.5e100),
        ("1.Q2", 100),
        ("+7.", 7),
        ("\u22123", -3),
        ("-Infinity", -math.inf),
        ("1.#INF", math.inf),
    ],
)
def test_spellings_of_one_number(word, value):
    assert parse_number(word) == value


@pytest.mark.parametrize("word", ["nan", "-NaN", "-nan(ind)", "1.#QNAN", "********"])
def test_spellings_of_nan(word):
    assert math.isnan(parse_number(word))


@pytest.mark.parametrize("word", ["", "-", "1-2", "2024-101", "1_000", "0x10", "1e", "1.2.3", "3m", "\u0663"])
def test_what_only_looks_like_a_number(word):
    assert parse_number(word) is None


@pytest.mark.parametrize(
    "line",
    [
        "1.5 -2 300",
        "1.5\t-2\t3e2",
        "1.5,-2,300",
        "1.5, -2, 300,",
        "1,5;-2;300",
        "1,5 -2 300",
        "1.5;-2;300;",
        "[1.5, -2, 300]",
        "( 1.5 -2 300 )",
        "{1.5, -2, 300}",
        "array([  1.5,  -2. , 300. ])",
        "[np.float64(1.5), np.int64(-2), 300]",
        "1.5D+00-2.0D+00 3.0D+02",
        '"1.5","-2","300"',
        "1.5 -2 300  # after 17 steps",
        "1.5 -2 300 ! 17",
        "1.5\u00a0-2 300",
    ],
)
def test_forms_of_a_line(line):
    assert numbers_on(line, 3) == [1.5, -2, 300]


@pytest.mark.parametrize(
    ("line", "expected", "cause"),
    [
        ("1,234", 1, "1,234 may be 1234 or 1.234"),
        ("1,5 2,5", 3, "1,5 may be one number or two"),
        ("1.234;2,5", 2, "1.234 may be 1234 or a decimal"),
        ("1.5,(2.25)", 2, r"\(2.25\) may be 2.25 or -2.25"),
        ("mass 12", 1, "'mass' is not a number"),
        ("1_000", 1, "'1_000' is not a number"),
    ],
)
def test_a_line_that_can_be_read_in_two_ways_is_not_read(line, expected, cause):
    with pytest.raises(NotNumbers, match=cause):
        numbers_on(line, expected)


@given(
    st.lists(finite, min_size=1, max_size=8),
    st.sampled_from(SPELLINGS),
    st.sampled_from([" ", "\t", ", ", ";", " ; ", "   "]),
    st.sampled_from(["{}", "[{}]", "( {} )", "  {}  # 1 2"]),
)
def test_any_values_are_read_exactly(values, spell, separator, frame):
    assert numbers_on(frame.format(separator.join(map(spell, values))), len(values)) == values


@given(st.lists(finite, min_size=1, max_size=8), st.sampled_from([";", " ", "\t"]))
def test_decimal_commas_are_read_exactly_or_not_at_all(values, separator):
    line = separator.join(repr(value).replace(".", ",") for value in values)
    try:
        assert numbers_on(line, len(values)) == values
    except NotNumbers as error:
        assert "may be" in str(error)


@given(st.text("0123456789.,;+-eEdD []()#\t*nai", max_size=30), st.integers(0, 5))
def test_any_text_gives_numbers_or_a_reason(line, expected):
    try:
        assert all(isinstance(value, float) for value in numbers_on(line, expected))
    except NotNumbers as error:
        assert "is not a number" in str(error) or "may be" in str(error)
