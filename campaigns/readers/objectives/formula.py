"""Parsing formulas in x, or in x1, x2, x3, as people type them. They are never run as code."""

import difflib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ....defenses import limits
from ....defenses.errors import InputError
from ....defenses.secrets.objective import FEWER_VARIABLES, MOST_VARIABLES
from ....metrics.arrays import Floats


def _sigmoid(x: Floats) -> Floats:
    return np.exp(-np.logaddexp(0.0, -x))


def _erf(x: Floats) -> Floats:
    from scipy.special import erf

    return erf(x)


_SAME_IN_NUMPY = "sin cos tan sinh cosh tanh exp expm1 log log2 log10 log1p sqrt cbrt abs sign"
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
UNARY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _SAME_IN_NUMPY.split()},
    **{arc + name: getattr(np, "arc" + name) for name in _INVERSES for arc in ("a", "arc")},
    "ln": np.log,
    "erf": _erf,
    "sigmoid": _sigmoid,
}
BINARY: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("min", "minimum"), np.minimum),
    **dict.fromkeys(("max", "maximum"), np.maximum),
    **dict.fromkeys(("pow", "power"), np.power),
    **dict.fromkeys(("atan2", "arctan2"), np.arctan2),
    "hypot": np.hypot,
}
CONSTANTS = {"pi": math.pi, "e": math.e}
VARIABLES = ("x", *(f"x{number + 1}" for number in range(MOST_VARIABLES)))
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_POWERS = ("^", "**", ".^")

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2217", "*")
    | {"\u00f7": "/", "\u03c0": " pi ", "\u200b": None}
    | {chr(0x2080 + digit): str(digit) for digit in range(10)}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789-")
_ARGUMENTS = r"\s*x\d?\s*(?:[,;]\s*x\d\s*)*"
_LEAD_IN = re.compile(
    rf"(?:(?:y|[a-z]\w*\s*\({_ARGUMENTS}\)|f\w*)?\s*=)?\s*"
    rf"(?:@\({_ARGUMENTS}\)|lambda {_ARGUMENTS}:)?"
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:\.(?![*/^])[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?)"
    r"|(?:(?:np|numpy|math)\.)?(?P<name>x[0-9](?=x[0-9])|[a-z_][a-z0-9_]*)"
    r"|(?P<symbol>\*\*|\.[*/^]|\S)"
)


@dataclass(frozen=True)
class _Apply:
    function: Callable[..., Any]
    arity: int


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    start: int


@dataclass(frozen=True)
class Formula:
    """A parsed formula, which is called like a function.

    Its `steps` are in postfix order, so that a long sum needs no recursion to evaluate or to
    pickle.
    """

    steps: tuple[float | str | _Apply, ...]

    @property
    def variables(self) -> set[str]:
        return {step for step in self.steps if isinstance(step, str)}

    def __call__(self, x: Floats) -> Floats:
        """Evaluate at each x. Where the formula is undefined, the value is NaN or infinite."""
        x = np.asarray(x, dtype=np.float64)
        return self._evaluate({"x": x}, x.shape)

    def of_rows(self, points: Floats) -> Floats:
        """Evaluate a formula in x1, x2, ..., whose values are the rows of `points`."""
        return self._evaluate(dict(zip(VARIABLES[1:], points, strict=False)), points.shape[1:])

    def _evaluate(self, variables: dict[str, Floats], shape: tuple[int, ...]) -> Floats:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, _Apply):
                    stack[-step.arity :] = [step.function(*stack[-step.arity :])]
                else:
                    stack.append(variables[step] if isinstance(step, str) else step)
        return np.full(shape, stack[0], dtype=np.float64)


def parse_formula(text: str, *, decimal_comma: bool = False) -> Formula:
    """Parse a formula, or raise an InputError to which the caller adds the file and row."""
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(
            f"the formula has {len(text):,} characters, but the limit is "
            f"{limits.FORMULA_LENGTH:,}. Give samples or coefficients instead."
        )
    text = " ".join(text.translate(_TYPOGRAPHY).lower().split()).rstrip("; ")
    text = re.sub(f"[{_RAISED}]+", lambda raised: f"^({raised[0].translate(_LOWERED)})", text)
    text = re.sub(r"\bx_(?=\d)", "x", text)
    if lead_in := _LEAD_IN.match(text):
        text = text[lead_in.end() :]
    if not text:
        raise InputError("the formula is empty. Write one in x, such as sin(x) + x^2.")
    return _Parser(_with_decimal_points(text) if decimal_comma else text).formula()


def _with_decimal_points(text: str) -> str:
    """Turn each comma between digits into a point, unless it may separate two arguments."""
    takes_two = [False]

    def replace(match: re.Match[str]) -> str:
        if match[0].endswith("("):
            takes_two.append(match[0].rstrip("( ") in BINARY)
        elif match[0] == ")" and len(takes_two) > 1:
            takes_two.pop()
        return "." if match[0] == "," and not takes_two[-1] else match[0]

    return re.sub(r"[a-z]\w*(?: ?\()?|[()]|(?<=\d),(?=\d)", replace, text)


class _Parser:
    """A recursive-descent parser: a formula is a sum of products of signed powers of atoms."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.pending = [_Token("end", "", len(text))]
        for match in reversed(list(_TOKEN.finditer(text))):
            kind = str(match.lastgroup)
            self.pending.append(_Token(kind, match[kind], match.start()))
        self.steps: list[float | str | _Apply] = []

    @property
    def ahead(self) -> _Token:
        return self.pending[-1]

    def formula(self) -> Formula:
        self.sum(0)
        if self.ahead.kind != "end":
            self.unexpected("an operator")
        return Formula(tuple(self.steps))

    def sum(self, depth: int) -> None:
        self.product(depth)
        while self.ahead.text in ("+", "-"):
            operator = self.pending.pop().text
            self.product(depth)
            self.steps.append(_Apply(_OPERATORS[operator], 2))

    def product(self, depth: int) -> None:
        self.power(depth)
        operator = "*"
        while True:
            if self.ahead.text in ("*", "/", ".*", "./"):
                operator = self.pending.pop().text[-1]
            elif self.ahead.kind != "name" and self.ahead.text != "(":
                return
            elif operator == "/":
                self.refuse("a/bc may mean (a/b)*c or a/(b*c)", "Add * or brackets.")
            self.power(depth)
            self.steps.append(_Apply(_OPERATORS[operator], 2))

    def power(self, depth: int, exponent_of: str | None = None) -> None:
        """Parse a power with any signs before it. The power binds tighter, so -x^2 is -(x^2)."""
        if depth > limits.FORMULA_DEPTH:
            self.refuse(f"nesting passes the limit of {limits.FORMULA_DEPTH} levels", "Flatten it.")
        negative = False
        while self.ahead.text in ("+", "-"):
            negative ^= self.pending.pop().text == "-"
        base = self.ahead
        self.atom(depth)
        if self.ahead.text in _POWERS:
            if exponent_of and ".^" in (exponent_of, self.ahead.text):
                self.refuse("a.^b.^c groups differently in MATLAB and in print", "Add brackets.")
            self.power(depth + 1, exponent_of=self.pending.pop().text)
            self.steps.append(_Apply(np.power, 2))
        elif exponent_of and base.kind == "number" and self.ahead.text in (*VARIABLES, *CONSTANTS):
            self.refuse("a^2x may mean a^(2*x) or (a^2)*x", "Add * or brackets.")
        if negative:
            self.steps.append(_Apply(np.negative, 1))

    def atom(self, depth: int) -> None:
        token = self.ahead
        if token.kind == "number":
            if math.isinf(float(token.text)):
                self.refuse("the number is too large", "The largest is about 1.8e308.")
            self.steps.append(float(self.pending.pop().text))
        elif token.text in VARIABLES or token.text in CONSTANTS:
            self.pending.pop()
            self.steps.append(CONSTANTS.get(token.text, token.text))
        elif token.text in ("x0", "y", "z"):
            self.refuse(
                f'"{token.text}" is not known', "The variable is x, or they are x1, x2, x3."
            )
        elif re.fullmatch(r"x[1-9]\d*", token.text):
            self.refuse(f"{token.text[:40]} is a variable too many", FEWER_VARIABLES)
        elif token.text == "(":
            self.bracketed(depth, arguments=1)
        elif token.text in UNARY or token.text in BINARY:
            self.pending.pop()
            if self.ahead.text != "(":
                self.refuse(f"{token.text} needs brackets", f"Write {token.text}(...).")
            arity = 1 if token.text in UNARY else 2
            self.bracketed(depth, arity)
            self.steps.append(_Apply((UNARY if arity == 1 else BINARY)[token.text], arity))
        elif token.kind == "name":
            known = [*UNARY, *BINARY, *CONSTANTS]
            close = difflib.get_close_matches(token.text[:40], known, n=1)
            self.refuse(
                f'"{token.text[:40]}" is not known',
                f"Did you mean {close[0]}?"
                if close
                else f"The names are {', '.join((*VARIABLES, *sorted(known)))}.",
            )
        else:
            self.unexpected("a number, x or a function")

    def bracketed(self, depth: int, arguments: int) -> None:
        self.pending.pop()
        for closer in [","] * (arguments - 1) + [")"]:
            self.sum(depth + 1)
            if self.ahead.text != closer and (closer, self.ahead.text) != (",", ";"):
                self.unexpected(f'"{closer}"')
            self.pending.pop()

    def unexpected(self, expected: str) -> NoReturn:
        hints = {
            ",": "Write decimals with a point. Only min, max, pow, atan2 and hypot take a pair.",
            "|": "Write abs(...) for an absolute value.",
            **dict.fromkeys("[]{}", "Use round brackets, and x1, x2, x3 for variables."),
        }
        found = "the end" if self.ahead.kind == "end" else repr(self.ahead.text[:40])
        self.refuse(
            f"{expected} should come in place of {found}",
            hints.get(self.ahead.text, "Check its operators and brackets."),
        )

    def refuse(self, cause: str, way_out: str) -> NoReturn:
        at = self.ahead.start
        excerpt = "..." * (at > 30) + self.text[max(0, at - 30) : at + 30]
        excerpt += "..." * (at + 30 < len(self.text))
        raise InputError(f"in the formula {excerpt!r}, at character {at + 1}, {cause}. {way_out}")
