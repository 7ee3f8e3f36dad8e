import pytest

from zono_diffusion.tables.numbers import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (" +2 ", 2),
        (".5", 0.5),
        ("1.234", 1.234),
        ("0,125", 0.125),
        ("1,5e-3", 0.0015),
        ("1234,567", 1234.567),
        ("\u22121,25\u00a0", -1.25),
        ("\uff11\uff0e\uff15", 1.5),
    ],
)
def test_numbers_are_read(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,234", "could mean 1.234 or 1234"),
        ("1,234,567", "without groups of digits"),
        ("1e999", "too large"),
        *((text, "not a number") for text in ("", "nan", "inf", "1_0", "5 m", "10\u00b2", "1,2,3")),
    ],
)
def test_anything_else_is_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_number(text)
