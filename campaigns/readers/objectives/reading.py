"""Tables of the agents' objectives: formulas, samples or coefficient vectors."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.polynomial import Chebyshev

from ....defenses.errors import InputError
from ....defenses.secrets.objective import MOST_VARIABLES, Objective
from ....metrics.arrays import Floats
from ..names import listing
from ..options import ReadOptions
from ..tables.blocks import TypedBlock
from ..tables.formats import OpenTable
from ..tables.header import Header, plain_name
from ..tables.table import Expected, InputTable, read_table
from .formula_table import formula_objectives
from .rows import AGENT_HEADINGS, lengths, one_row_each, vectors_in
from .samples import fit_samples

if TYPE_CHECKING:
    import pandas as pd

_ENDS = {"lower": ("lowerbound", "lb", "xmin"), "upper": ("upperbound", "ub", "xmax")}
_NUMBERED_ENDS = {
    f"{end}{number}": (
        *(f"{alias}{number}" for alias in aliases),
        *(f"x{number}{word}" for word in (end, aliases[-1][1:])),
    )
    for end, aliases in _ENDS.items()
    for number in range(1, MOST_VARIABLES + 1)
}
OBJECTIVE_TABLES = Expected(
    layouts=[
        ("agent", "objective", "lower", "upper"),
        ("agent", "c0"),
        ("agent", "x", "y"),
        ("agent", "objective", "lower1", "upper1"),
        ("objective", "lower", "upper"),
        ("objective", "lower1", "upper1"),
    ],
    aliases={
        "agent": AGENT_HEADINGS[1:],
        "objective": ("objectivefunction", "formula", "function", "expression", "f", "fx"),
        "y": ("f", "fx", "value"),
        **_ENDS,
        **_NUMBERED_ENDS,
    },
)
# Beyond this, squares and differences of samples overflow.
_LARGEST_SAMPLE = 1e150


@dataclass(frozen=True, eq=False)
class ObjectiveTable:
    """The agents' objectives, with notes on how they were read.

    `named` is false if the rows have no names, and so follow the order of the network's agents.
    """

    objectives: list[Objective]
    notes: list[str]
    named: bool = True


def read_objective_table(path: Path, options: ReadOptions, section: str) -> ObjectiveTable:
    """Read a file of objectives, with notes on what was read and on the error of any fit."""
    return objectives_in(read_table(path, OBJECTIVE_TABLES, options, section))


def read_objective_frame(frame: "pd.DataFrame", options: ReadOptions) -> ObjectiveTable:
    """Read objectives from a DataFrame. Its index names the agents, unless a column does."""
    name = "the DataFrame"
    if frame.empty:
        raise InputError(f"{name} is empty. Give it a row for each agent.")
    has_agents = any(plain_name(str(heading)) in AGENT_HEADINGS for heading in frame.columns)
    if not has_agents and (frame.index.name is not None or frame.index.dtype.kind not in "iu"):
        frame = frame.set_axis(frame.index.to_flat_index()).reset_index(names="agent")
    headings = tuple(str(heading) for heading in frame.columns)
    if not (columns := OBJECTIVE_TABLES.columns(headings) or ()):
        raise InputError(f"{name}: {OBJECTIVE_TABLES.complaint([headings])} Rename the columns.")
    # Convert to text, since one column may hold both numbers and formulas such as "-pi/2".
    texts = frame.map(str).to_numpy().T
    cells = [
        pa.array(text, mask=blank)
        for text, blank in zip(texts, frame.isna().to_numpy().T, strict=True)
    ]
    block = TypedBlock(pa.record_batch(cells, names=headings), np.arange(len(frame)) + 1)
    source = OpenTable(name, Header(0, headings, columns), iter(()), ".")
    return objectives_in(InputTable(source, (block,), options, "secrets"))


def holds_formulas(table: InputTable) -> bool:
    columns = set(table.columns)
    return any({"objective", f"lower{k}", f"upper{k}"} <= columns for k in ("", "1"))


def objectives_in(table: InputTable) -> ObjectiveTable:
    if holds_formulas(table):
        objectives = formula_objectives(table)
        notes = [f"{table.name}: {len(objectives)} formulas.", *table.notes]
        return ObjectiveTable(objectives, notes, named="agent" in table.columns)
    return _coefficients(table) if "c0" in table.columns else _samples(table)


def bound_headings(table: InputTable) -> list[str]:
    """Return the headings that look like the ends of an interval."""
    ends = {"min", "max", "pmin", "pmax", *_ENDS, *_ENDS["lower"], *_ENDS["upper"], *_NUMBERED_ENDS}
    return [table.heading(place) for place, name in enumerate(table.columns) if name in ends]


def _coefficients(table: InputTable) -> ObjectiveTable:
    names, vectors = one_row_each(table, "agent"), vectors_in(table, table.numbered("c"))
    if ends := bound_headings(table):
        raise InputError(
            f"{table.name}: coefficients beside {listing(ends)} have two readings. For powers of "
            "x, use the columns agent, objective, lower, upper, with formulas such as "
            f"{_as_powers(vectors[0])}. For a Chebyshev series on [-1, 1], delete {listing(ends)}."
        )
    objectives = [
        Objective(name, Chebyshev(vector), -1.0, 1.0, f"{table.name}, row {row}")
        for name, vector, row in zip(names, vectors, table.rows, strict=True)
    ]
    note = (
        f"{table.name}: {len(names)} Chebyshev series on [-1, 1], of {lengths(vectors)} "
        "coefficients."
    )
    return ObjectiveTable(objectives, [note, *table.notes])


def _as_powers(vector: Floats) -> str:
    powers = ("", "*x", "*x^2", "*x^3")
    terms = [f"{value:.15g}{power}" for value, power in zip(vector, powers, strict=False)]
    return "... + " * (len(vector) > len(powers)) + " + ".join(terms[::-1]).replace("+ -", "- ")


def _samples(table: InputTable) -> ObjectiveTable:
    """Fit a polynomial to each agent's samples (x, y), with notes on the errors of the fits."""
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
