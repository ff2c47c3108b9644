import contextlib
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leaklab.campaigns.readers.objectives.formula import parse_formula
from leaklab.defenses.errors import InputError

X = np.array([0.5, 1.25, 3.0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 1", 1 - X**2),
        ("2*x^2/3", 2 * X**2 / 3),
        ("2^-x*3", 3 * 2**-X),
        ("2^3^2", 512),
        ("1 - x - 2", -1 - X),
        ("2.*x.^2./(1+x)", 2 * X**2 / (1 + X)),
        ("LN(X) + Sin(PI*x)", np.log(X) + np.sin(np.pi * X)),
        ("\u2212x² \u00d7 π", -(X**2) * np.pi),
        ("f(x) = 3x^2 + 2(x+1) sin(x)", 3 * X**2 + 2 * (X + 1) * np.sin(X)),
        ("@(x) max(x,1);", np.maximum(X, 1)),
        ("np.exp(-x**2) * 1E-3", np.exp(-(X**2)) / 1000),
        ("2e^x", 2 * np.exp(X)),
        ("9**9**9", math.inf),
        ("+".join(["x"] * 5000), 5000 * X),
        ("-" * 5000 + "x", X),
        ("(" * 100 + "x" + ")" * 100, X),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_formulas_mean_what_people_mean_and_survive_pickling(text, expected):
    values = pickle.loads(pickle.dumps(parse_formula(text)))(X)
    assert values.shape == X.shape
    np.testing.assert_allclose(values, expected, atol=1e-15)


@pytest.mark.parametrize(
    "text",
    ["x1^2*x2 - x3", "f(x1, x2, x3) = x1x1x2 - x3", "@(x1,x2,x3) X_1.^2.*x_2-x_3", "x₁²x₂-x₃"],
)
def test_numbered_variables_are_the_rows_of_the_points(text):
    values = parse_formula(text).of_rows(np.array([X, X + 1, -X]))
    np.testing.assert_allclose(values, X**2 * (X + 1) + X)


def test_a_decimal_comma_is_not_taken_for_the_comma_between_arguments():
    values = parse_formula("0,5*x + max(1,2) + min(x; 1)", decimal_comma=True)(X)
    np.testing.assert_allclose(values, X / 2 + 2 + np.minimum(X, 1))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("sine(x)", "Did you mean sin"),
        ("__import__('os')", "not known"),
        ("x.real", "operator"),
        ("sin x", "brackets"),
        ("(x", r'"\)"'),
        ("1/2x", "may mean"),
        ("e^2x", "may mean"),
        ("e^2x1", "may mean"),
        ("x*y", "x1, x2, x3"),
        ("x.^2.^3", "MATLAB"),
        ("1,5*x", "point"),
        ("1e999", "too large"),
        ("(" * 101 + "x" + ")" * 101, "nesting"),
        ("x^" * 5000 + "x", "nesting"),
        ("x+" * 20_000, "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_formulas_are_refused_with_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_formula(text)


PIECES = [*"x()+-*/^.,;=e9 0_[²", "**", ".^", "sin", "max(", "pi", "1e308", "lambda", "np."]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=12))
def test_any_text_is_either_a_formula_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert parse_formula(text)(X).shape == X.shape


def test_random_arithmetic_agrees_with_its_own_tree_when_written_with_the_fewest_brackets():
    rng = np.random.default_rng(0)
    operators = [("+", np.add, 1), ("-", np.subtract, 1), ("*", np.multiply, 2)]
    operators += [("/", np.divide, 2), ("^", np.power, 3)]

    def draw(depth, needed):
        if depth == 0:
            return ("x", X) if rng.random() < 0.5 else ("1.5", np.full(3, 1.5))
        symbol, function, rank = operators[rng.integers(5)]
        left, a = draw(rng.integers(depth), rank + (symbol == "^"))
        right, b = draw(depth - 1, rank + (symbol != "^"))
        with np.errstate(all="ignore"):
            text = left + symbol + right
            return text if rank >= needed else f"({text})", function(a, b)

    for _ in range(200):
        text, expected = draw(4, 0)
        np.testing.assert_allclose(parse_formula(text)(X), expected, 1e-9, 1e-12, err_msg=text)
