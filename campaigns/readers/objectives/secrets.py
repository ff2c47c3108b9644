"""Reading a campaign's secrets from a file of plain vectors, or of objectives to interpolate."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ....defenses import limits
from ....defenses.errors import InputError
from ....defenses.graphs.graph import numbered_names
from ....defenses.secrets.evaluation import shown_box
from ....defenses.secrets.expansion import expand
from ....defenses.secrets.objective import common_box
from ....defenses.secrets.precision import within_reach
from ....metrics.arrays import Floats
from ....metrics.basis import Basis
from ..names import listing, match_names, natural_order
from ..options import SecretOptions
from ..tables.table import InputTable, read_table
from ..variables import Variables
from .arrays import values_in_arrays
from .reading import OBJECTIVE_TABLES, ObjectiveTable, bound_headings, holds_formulas, objectives_in
from .rows import lengths, one_row_each, vectors_in
from .values import Values, read_plain_table, values_in

_MOST_BYTES = 8 * limits.TRIAL_NUMBERS


@dataclass(frozen=True, eq=False)
class SecretTable:
    """The secret vector of each agent, as read from a file.

    If the file held objectives, the vectors are their Chebyshev coefficients, and `interval` is the
    intersection of the agents' intervals for the first variable. It is None for plain vectors. If
    the rows are not `named`, the agents are called 1 to N.
    """

    names: tuple[str, ...]
    vectors: list[Floats]
    interval: tuple[float, float] | None
    notes: list[str]
    basis: Basis | None = None
    named: bool = True


def read_secrets(
    path: Path, epsilon: float, options: SecretOptions, section: str, *, asked: bool = True
) -> SecretTable:
    """Read each agent's secret vector. Objectives are interpolated for the accuracy `epsilon`.

    This epsilon is an error of approximation, not a privacy loss. Unless the user `asked` for it,
    it is loosened if floating point cannot reach it. Error messages name the keys of the campaign's
    table `section`.
    """
    if (arrays := Variables.open(path, _MOST_BYTES)) is not None:
        return _plain_secrets(values_in_arrays(arrays, options, section))
    if options.columns or options.header is not None:
        return _plain_secrets(values_in(read_plain_table(path, options, section), options))
    try:
        table = read_table(path, OBJECTIVE_TABLES, options, section)
    except InputError as complaint:
        table = read_plain_table(path, options, section)
        if _meant_for_objectives(table):
            raise complaint from None
        return _plain_secrets(values_in(table, options))
    if not holds_formulas(table):
        if "c0" in table.columns:
            return _plain_secrets(_coefficients(table))
        # No curve can be fitted to one (x, y) for each agent, so that pair is itself the secret.
        if len(table.labels("agent").names) == len(table):
            return _plain_secrets(values_in(table, options))
    return _interpolated(path, objectives_in(table), epsilon, f"{section}.epsilon", asked)


def align(
    table: SecretTable, names: Sequence[str], path: Path, dropped: Sequence[str] = ()
) -> list[Floats]:
    """Put the vectors in the order of `names`, ignoring those of agents that were `dropped`."""
    rows = table.names if table.named else names_by_position(len(table.names), names, dropped, path)
    return [table.vectors[row] for row in match_names(rows, names, str(path), dropped)]


def names_by_position(
    rows: int, names: Sequence[str], dropped: Sequence[str], path: Path
) -> list[str]:
    """Return the agent of each unnamed row: in the network's order, or ascending if numbered."""
    numbered = all(name.isdecimal() for name in (*names, *dropped))
    if numbered and rows == len(names) + len(dropped):
        names = [*names, *dropped]
    if rows != len(names):
        raise InputError(
            f"{path}: it has secrets for {rows} agents, but the network has {len(names)}. Give "
            "each agent one row, in the network's order or with its name in a column headed agent."
        )
    return [names[place] for place in natural_order(names)]


def _meant_for_objectives(table: InputTable) -> bool:
    """Whether the headings suggest that the user meant this as a table of objectives."""
    headings = set(table.columns)
    formulas = {"objective", *OBJECTIVE_TABLES.aliases["objective"]} - {"f", "fx"}
    fits = OBJECTIVE_TABLES.columns(table.columns) is not None
    return fits or bool(headings & formulas) or {"lower", "upper"} <= headings


def _plain_secrets(values: Values) -> SecretTable:
    names = values.names or numbered_names(len(values.vectors))
    return SecretTable(names, values.vectors, None, values.notes, named=values.names is not None)


def _coefficients(table: InputTable) -> Values:
    names, vectors = one_row_each(table, "agent"), vectors_in(table, table.numbered("c"))
    notes = [f"{table.name}: {len(names)} vectors of {lengths(vectors)} coefficients."]
    if ends := bound_headings(table):
        notes.append(
            f"The coefficients are the secrets as they stand, so {listing(ends)} went unused. For "
            "polynomials on those intervals, write formulas in a column headed objective."
        )
    return Values(vectors, names, [*notes, *table.notes])


def _interpolated(
    path: Path, table: ObjectiveTable, epsilon: float, key: str, asked: bool
) -> SecretTable:
    """Turn the objectives into Chebyshev coefficients on their common interval."""
    box = common_box(table.objectives)
    for lower, upper in box:
        if lower == upper:
            raise InputError(
                f"{path}: the agents' intervals share only the point {lower}. Widen them."
            )
    reached = within_reach(lambda e: expand(table.objectives, box, e), epsilon, key, asked=asked)
    expansion = reached.outcome
    notes = [
        *table.notes,
        f"Interpolated on {shown_box(box)} with {lengths(expansion.vectors)} coefficients.",
        *reached.notes,
    ]
    if 0 < expansion.span <= reached.epsilon:
        notes.append(
            f"{key} = {reached.epsilon:g} exceeds the objectives' range of {expansion.span:.2g}, "
            "so the secrets say little about them. Lower it, or scale them up."
        )
    names = tuple(objective.name for objective in table.objectives)
    return SecretTable(names, expansion.vectors, box[0], notes, expansion.basis, table.named)
