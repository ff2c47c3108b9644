"""Reading a table that gives each agent a formula, and an interval for each variable."""

import math
import re

import numpy as np

from ....defenses.errors import InputError
from ....defenses.graphs.graph import numbered_names
from ....defenses.secrets.objective import FEWER_VARIABLES, MOST_VARIABLES, Objective
from ..tables.numerals import MISSING
from ..tables.table import InputTable
from .formula import Formula, parse_formula
from .rows import one_row_each


def formula_objectives(table: InputTable) -> list[Objective]:
    """Return an Objective for each row of the table."""
    named = "agent" in table.columns
    names = one_row_each(table, "agent") if named else numbered_names(len(table))
    texts = table.text("objective")
    formulas = [_formula(table, index, "objective", text) for index, text in enumerate(texts)]
    variables = _count_variables(table, formulas)
    by_variable = [_intervals(table, str(number + 1)) for number in range(variables)] or [
        _intervals(table, "")
    ]
    objectives = []
    for index, (name, formula) in enumerate(zip(names, formulas, strict=True)):
        lower, upper = zip(*(intervals[index] for intervals in by_variable), strict=True)
        origin = table.place(index, "objective")
        if variables:
            objectives.append(Objective(name, formula.of_rows, lower, upper, origin))
        else:
            objectives.append(Objective(name, formula, lower[0], upper[0], origin))
    return objectives


def _count_variables(table: InputTable, formulas: list[Formula]) -> int:
    """Count the variables x1, x2, ..., or return 0 if the one variable is x."""
    used = {name for formula in formulas for name in formula.variables}
    if used <= {"x"} and {"lower", "upper"} <= set(table.columns):
        return 0
    if "x" in used:
        index = next(index for index, formula in enumerate(formulas) if "x" in formula.variables)
        raise InputError(
            f"{table.place(index, 'objective')}: the formula is in x, but the table also numbers "
            "its variables. Use x alone, with x^2 for its square, or else only x1, x2, x3."
        )
    ends = (re.fullmatch(r"(?:lower|upper)(\d{1,9})", column) for column in table.columns)
    numbers = {int(name[1:]) for name in used} | {int(end[1]) for end in ends if end}
    if max(numbers) > MOST_VARIABLES:
        raise InputError(f"{table.name}: it has the ends of x{max(numbers)}. {FEWER_VARIABLES}")
    if missing := set(range(1, max(numbers))) - numbers:
        raise InputError(
            f"{table.name}: it has x{max(numbers)} but no x{min(missing)}. Number the variables "
            "from x1, and write a power as x^2."
        )
    return max(numbers)


def _intervals(table: InputTable, number: str) -> list[tuple[float, float]]:
    """Return each agent's interval for one variable, from lower1 and upper1 or lower and upper."""
    columns = [end + number if end + number in table.columns else end for end in ("lower", "upper")]
    if lacking := [end + number for end in columns if end not in table.columns]:
        raise InputError(
            f"{table.name}: x{number} has no column {lacking[0]}. Add it, or give one lower and "
            "one upper for all variables."
        )
    ends = list(zip(*(_bounds(table, column) for column in columns), strict=True))
    for index, (lower, upper) in enumerate(ends):
        if not lower < upper:
            raise InputError(
                f"{table.place(index, columns[0])}: the lower end {lower:.15g} is not below the "
                f"upper end {upper:.15g}. Swap or widen them."
            )
    return ends


def _formula(table: InputTable, index: int, column: str, text: str) -> Formula:
    # If the table's decimal mark is unknown, a comma between digits is read as one, unless the
    # formula has a number like 1,234, whose comma may separate thousands.
    doubtful = re.search(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d)", text)
    decimal_comma = table.decimal == "," or (table.decimal is None and not doubtful)
    try:
        return parse_formula(text, decimal_comma=decimal_comma)
    except InputError as error:
        hint = ""
        if not decimal_comma and re.search(r"\d,\d", text):
            hint = f' For decimal commas, set {table.section}.decimal = ",".'
        raise InputError(f"{table.place(index, column)}: {error}{hint}") from None


def _bounds(table: InputTable, column: str) -> list[float]:
    try:
        return [float(bound) for bound in table.numbers(column)]
    except InputError:
        return [_bound(table, i, column, text) for i, text in enumerate(table.text(column))]


def _bound(table: InputTable, index: int, column: str, text: str) -> float:
    """Read one end of an interval: a number, a constant formula such as -pi/2, or an infinity."""
    if infinity := re.fullmatch(r"(?i)\+?([-\u2212]?)(inf|infinity|∞)", text):
        return -math.inf if infinity[1] else math.inf
    try:
        return float(table.part(index, index + 1).numbers(column)[0])
    except InputError:
        # Some text would be misread as a formula: a date, or (1.5), which in accounts means -1.5.
        no_formula = r"\(?[-+]?[\d., ]*[-)]?|\d+[-/]\d+[-/]\d+.*|#.*"
        if re.fullmatch(no_formula, text) or re.match(MISSING, text):
            raise
    formula = _formula(table, index, column, text)
    bound = float(formula(np.zeros(1))[0])
    if formula.variables or not math.isfinite(bound):
        raise InputError(
            f"{table.place(index, column)}: {text[:60]!r} is not a finite constant. "
            "Write a number, or one such as -pi/2."
        )
    return bound
