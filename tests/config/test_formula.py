import math

import pytest
from hypothesis import given, settings, strategies as st

from sketchrun import InputError
from sketchrun.config.formula import Formula

VALUES = {"alpha": 0.15, "n": 4096, "d": 500, "k": 50}


@pytest.mark.parametrize(
    ("text", "m"),
    [
        ("4 * alpha * k * log(d)", math.ceil(30 * math.log(500))),
        ("(0.1 + 0.2) * 10", 3),  # 3.0000000000000004
        ("2 * k^2", 5000),
        ("min(n, 20 * d)", 4096),
        ("k - d", 1),
    ],
)
def test_sizes(text, m):
    assert Formula(text).size(VALUES.get) == m


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "d.real", "[d][0]", "d if n else k", "'1'", "9**9**9**9", "log(-d)"],
)
def test_only_arithmetic_with_a_value_is_taken(text):
    with pytest.raises(InputError, match="the formula"):
        Formula(text).size(VALUES.get)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from([*"dk09.+-*/^(), ", "log", "min", "1e308"]), max_size=9))
def test_any_text_gives_a_size_or_an_input_error(tokens):
    try:
        m = Formula("".join(tokens)).size(VALUES.get)
    except InputError:
        return
    assert isinstance(m, int) and m >= 1
