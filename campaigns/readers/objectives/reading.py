"""Tables of the agents' objectives: formulas, samples or coefficient vectors."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.polynomial import Chebyshev

from ....defenses import limits
from ....defenses.errors import InputError
from ....defenses.secrets.chebyshev import Objective, common_interval, interpolate_objective
from ....metrics.arrays import Floats
from ..names import listing, loose_name, match_names
from ..options import ReadOptions
from ..tables.numerals import MISSING
from ..tables.table import Expected, Table, read_table
from .formula import Formula, parse_formula
from .samples import fit_samples

_EXPECTED = Expected(
    layouts=[("agent", "objective", "lower", "upper"), ("agent", "c0"), ("agent", "x", "y")],
    aliases={
        "agent": ("agentname", "agentid", "agents", "name", "node", "nodeid", "label", "id"),
        "objective": ("objectivefunction", "formula", "function", "expression", "f", "fx"),
        "lower": ("lowerbound", "lb", "xmin"),
        "upper": ("upperbound", "ub", "xmax"),
        "y": ("f", "fx", "value"),
    },
)
_FOOTERS = ("total", "totals", "grand total", "sum", "mean", "average")
# Beyond this, squares and differences of samples overflow.
_LARGEST_SAMPLE = 1e150


@dataclass(frozen=True, eq=False)
class ObjectiveTable:
    """`vectors` is there only if the table gave coefficients."""

    objectives: list[Objective]
    notes: list[str]
    vectors: list[Floats] | None = None


@dataclass(frozen=True, eq=False)
class SecretTable:
    """`interval` is the intersection of the agents' intervals, or None for plain vectors."""

    names: tuple[str, ...]
    vectors: list[Floats]
    interval: tuple[float, float] | None
    notes: list[str]


def read_objective_table(path: Path, options: ReadOptions, section: str) -> ObjectiveTable:
    """The objectives, with notes on what was read and on the error of any fit."""
    table = read_table(path, _EXPECTED, options, section)
    if {"objective", "lower", "upper"} <= set(table.columns):
        return _formulas(table)
    return _coefficients(table) if "c0" in table.columns else _samples(table)


def read_objectives(path: Path, options: ReadOptions, section: str) -> list[Objective]:
    return read_objective_table(path, options, section).objectives


def read_secrets(path: Path, epsilon: float, options: ReadOptions, section: str) -> SecretTable:
    """Each agent's vector. Objectives are all interpolated on the interval that they share."""
    table = read_objective_table(path, options, section)
    names = tuple(objective.name for objective in table.objectives)
    if table.vectors is not None:
        return SecretTable(names, table.vectors, None, table.notes)
    lower, upper = common_interval(table.objectives)
    if lower == upper:
        raise InputError(f"{path}: the agents' intervals share only the point {lower}. Widen them.")
    vectors = [
        interpolate_objective(objective, lower, upper, epsilon / 3).coefficients
        for objective in table.objectives
    ]
    note = f"Interpolated on [{lower:g}, {upper:g}] with {_lengths(vectors)} coefficients."
    return SecretTable(names, vectors, (lower, upper), [*table.notes, note])


def align(
    table: SecretTable, names: Sequence[str], path: Path, dropped: Sequence[str] = ()
) -> list[Floats]:
    """The vectors in the order of the network's agents. The table may also list `dropped` ones."""
    return [table.vectors[row] for row in match_names(table.names, names, str(path), dropped)]


def _lengths(vectors: Sequence[Floats]) -> str:
    shortest, longest = min(map(len, vectors)), max(map(len, vectors))
    return str(longest) if shortest == longest else f"{shortest} to {longest}"


def _one_row_each(table: Table) -> tuple[str, ...]:
    agents = table.labels("agent")
    codes = agents.codes[:, 0]
    if len(agents.names) < len(table):
        again = int(np.argmax(codes != np.arange(len(codes))))
        raise InputError(
            f"{table.place(again, 'agent')}: agent {agents.names[codes[again]]} already has row "
            f"{table.rows[codes[again]]}. Give each agent one row."
        )
    if len(table) > 1 and loose_name(agents.names[-1]).rstrip(":") in _FOOTERS:
        raise InputError(
            f"{table.place(len(table) - 1, 'agent')}: {agents.names[-1]!r} looks like a summary of "
            "the rows above. Delete the row, or move it up if it is an agent."
        )
    return agents.names


def _formulas(table: Table) -> ObjectiveTable:
    names = _one_row_each(table)
    lowers, uppers = _bounds(table, "lower"), _bounds(table, "upper")
    objectives = []
    for index, text in enumerate(table.text("objective")):
        lower, upper = lowers[index], uppers[index]
        if not lower < upper:
            raise InputError(
                f"{table.place(index, 'lower')}: the lower end {lower:g} is not below the upper "
                f"end {upper:g}. Swap or widen them."
            )
        formula = _formula(table, index, "objective", text)
        origin = table.place(index, "objective")
        objectives.append(Objective(names[index], formula, lower, upper, origin))
    return ObjectiveTable(objectives, [f"{table.name}: {len(names)} formulas.", *table.notes])


def _formula(table: Table, index: int, column: str, text: str) -> Formula:
    # Without a sign of the decimal mark, only 1,234 is in doubt.
    doubtful = re.search(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d)", text)
    decimal_comma = table.decimal == "," or (table.decimal is None and not doubtful)
    try:
        return parse_formula(text, decimal_comma=decimal_comma)
    except InputError as error:
        hint = ""
        if not decimal_comma and re.search(r"\d,\d", text):
            hint = f' For decimal commas, set {table.section}.decimal = ",".'
        raise InputError(f"{table.place(index, column)}: {error}{hint}") from None


def _bounds(table: Table, column: str) -> list[float]:
    try:
        return [float(bound) for bound in table.numbers(column)]
    except InputError:
        return [_bound(table, i, column, text) for i, text in enumerate(table.text(column))]


def _bound(table: Table, index: int, column: str, text: str) -> float:
    """A number, a constant formula such as -pi/2, or an infinity."""
    if infinity := re.fullmatch(r"(?i)\+?([-\u2212]?)(inf|infinity|∞)", text):
        return -math.inf if infinity[1] else math.inf
    try:
        return float(table.part(index, index + 1).numbers(column)[0])
    except InputError:
        # As formulas, an accountant's (1.5) and a date would be quietly wrong.
        no_formula = r"\(?[-+]?[\d., ]*[-)]?|\d+[-/]\d+[-/]\d+.*|#.*"
        if re.fullmatch(no_formula, text) or re.match(MISSING, text):
            raise
    formula = _formula(table, index, column, text)
    bound = float(formula(np.zeros(1))[0])
    if not formula.is_constant or not math.isfinite(bound):
        raise InputError(
            f"{table.place(index, column)}: {text[:60]!r} is not a finite constant. "
            "Write a number, or one such as -pi/2."
        )
    return bound


def _coefficients(table: Table) -> ObjectiveTable:
    names, columns = _one_row_each(table), table.numbered("c")
    if len(names) * len(columns) > limits.TRIAL_NUMBERS:
        raise InputError(
            f"{table.name}: {len(names):,} vectors of {len(columns):,} coefficients pass the limit "
            f"of {limits.TRIAL_NUMBERS:,} numbers. Use fewer agents or shorter vectors."
        )
    values = table.matrix(columns, blanks=True)
    blank = np.isnan(values)
    sizes = (~blank).sum(axis=1)
    if len(holes := np.argwhere(blank & (np.arange(len(columns)) < np.maximum(sizes, 1)[:, None]))):
        index, position = holes[0]
        raise InputError(
            f"{table.place(index, columns[position])}: the coefficient is blank, but only the tail "
            "of a vector may be. Write 0 for a zero."
        )
    vectors = [row[:size] for row, size in zip(values, sizes, strict=True)]
    objectives = [
        Objective(name, Chebyshev(vector), -1.0, 1.0, f"{table.name}, row {row}")
        for name, vector, row in zip(names, vectors, table.rows, strict=True)
    ]
    note = f"{table.name}: {len(names)} vectors of {_lengths(vectors)} coefficients."
    return ObjectiveTable(objectives, [note, *table.notes], vectors)


def _samples(table: Table) -> ObjectiveTable:
    agents, samples = table.labels("agent"), table.matrix(["x", "y"])
    if len(huge := np.argwhere(np.abs(samples) > _LARGEST_SAMPLE)):
        place = table.place(huge[0, 0], "xy"[huge[0, 1]])
        raise InputError(f"{place}: the limit is {_LARGEST_SAMPLE:g}. Rescale the samples.")
    codes = agents.codes[:, 0]
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    objectives, fits = [], {}
    for name, indices in zip(agents.names, groups, strict=True):
        x, y = samples[indices].T
        if np.ptp(x) < 1 / _LARGEST_SAMPLE:
            raise InputError(
                f"{table.place(indices[0], 'x')}: agent {name} has samples at x = {x[0]:g} only. "
                "A fit needs at least two different x."
            )
        fits[name] = fit_samples(x, y)
        origin = f"{table.name}, samples from row {table.rows[indices[0]]}"
        objectives.append(
            Objective(name, fits[name].function, float(x.min()), float(x.max()), origin)
        )
    worst = max(fits, key=lambda name: fits[name].worst_miss)
    notes = [
        f"{table.name}: {len(table)} samples of {len(fits)} objectives, fitted by polynomials of "
        f"degree up to {max(fit.function.degree() for fit in fits.values())}. "
        f"The largest error of a fit at a sample is {fits[worst].worst_miss:.2g} (agent {worst})."
    ]
    held_out = {n: fit.held_out_error for n, fit in fits.items() if fit.held_out_error is not None}
    if held_out:
        worst = max(held_out, key=held_out.__getitem__)
        notes.append(
            f"On held-out samples the fits' root mean square error is at most "
            f"{held_out[worst]:.2g} (agent {worst})."
        )
    if unjudged := [name for name in fits if name not in held_out]:
        notes.append(f"Too few samples to tell the error between them: {listing(unjudged)}.")
    return ObjectiveTable(objectives, [*notes, *table.notes])
