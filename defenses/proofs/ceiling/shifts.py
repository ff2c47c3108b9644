"""Test whether the overheard messages determine the target's secret, and find a shift if not.

The test is Gaussian elimination modulo a prime, so it needs no tolerance. The shift is then found
in floats. systems.py describes the matrix on which both work.
"""

import numpy as np
from numpy import uint64

from ....metrics.arrays import Bools, Floats, Ints
from ....metrics.compiled import compiled
from ....metrics.compiled.simd import load, multiply_add, store
from .least_shift import least_shift
from .systems import (
    EXACT,
    LANES,
    REAL,
    InjectedUnknowns,
    add_row,
    add_sums,
    columns_of,
    responses_of,
    rows_of,
    system_by_running,
    system_of,
    wrapped,
)

_EPS = float(np.finfo(np.float64).eps)
_MOST_RESPONSES = 2**19


@compiled
def find_shifts(
    coefficients: Ints,
    target: int,
    heard: Bools,
    ease: Floats,
    link_weights: tuple[Ints, Ints, Floats, Floats],
    determined: Bools,
    shifts: Floats,
) -> None:
    """Run the rank test on some components of one trial, writing into the last two arguments.

    The arguments are those of `rank.rank_ceilings`, for one trial. `determined`, (cases, horizons),
    is set to False where the messages do not determine the secret. There `shifts`, (cases,
    horizons, agents, 1 + draws), gets a bound on the magnitude of each entry of a shift. It is left
    as it was if rounding errors prevent such a bound.
    """
    (senders, receivers, weights, residues), injecting = link_weights, coefficients.shape[1]
    columns = columns_of(heard, injecting)
    cases, _, agents, each = coefficients.shape
    # `responses_of` runs the protocol backwards once for all cases, but its memory grows with the
    # square of the rounds. The alternative is one forward run for each case.
    backwards = columns.span <= 2 * cases * agents * each
    backwards &= injecting * agents * columns.span <= _MOST_RESPONSES
    exact = real = np.empty(0)
    if backwards:
        exact = responses_of(senders, receivers, residues, columns, injecting, EXACT)
    for case in range(cases):
        rows, independent = rows_of(coefficients[case]), np.zeros(columns.span, np.bool_)
        if backwards:
            system = system_of(rows, columns, exact, EXACT)
        else:
            system = system_by_running(rows, columns, senders, receivers, residues, EXACT)
        add_sums(system, rows, columns, target)
        _subtract_secret_rows(system, rows, columns.span)
        spanned_by = _eliminate(system, columns.ends[-1], independent)
        if spanned_by < columns.ends[0]:
            continue
        if not backwards:
            system = system_by_running(rows, columns, senders, receivers, weights, REAL)
        else:
            if not len(real):
                real = responses_of(senders, receivers, weights, columns, injecting, REAL)
            system = system_of(rows, columns, real, REAL)
        add_sums(system, rows, columns, target)
        for horizon, end in enumerate(columns.ends):
            if end <= spanned_by:
                determined[case, horizon] = False
                basis = _basis(system, independent, end)
                _shift(basis, rows, ease, heard.shape[1], shifts[case, horizon])


@compiled
def _subtract_secret_rows(system: Floats, rows: InjectedUnknowns, span: int) -> None:
    """Subtract a secret's row from that of each draw that is injected together with it.

    This keeps the rank and creates zeros, which makes the elimination quicker.
    """
    agents, _, bounds, injections, amounts = rows
    for row in range(len(agents)):
        secret = 0
        while agents[secret] != agents[row]:
            secret += 1
        if secret != row and injections[bounds[secret]] == injections[bounds[row]]:
            add_row(system, row * span, secret * span, -amounts[bounds[row]], 0, span, EXACT)


@compiled
def _eliminate(system: Floats, columns: int, independent: Bools) -> int:
    """Eliminate column by column, until the secret's column lies in the span of those so far.

    Return the column at which that happens, or `columns` if it never does. `independent` is set for
    each column that enlarged the span. The local `unseen` lists the rows that have not been pivots.
    Each is a change of the unknowns that alters no column so far.
    """
    span = len(independent)
    count = len(system) // span
    unseen, showing = np.empty(count, np.int64), np.empty(count + 1, np.int64)
    for row in range(count):
        unseen[row] = row * span
    for column in range(columns):
        shown = 0
        for place in range(count):
            showing[uint64(shown)] = place
            shown += system[uint64(unseen[place] + column)] != 0
        if not shown:
            continue
        independent[column], pivot = True, unseen[showing[0]]
        for place in range(1, shown):
            row = unseen[uint64(showing[place])]
            # Each row is multiplied by the other's entry, because dividing modulo a prime is slow.
            mine, theirs = system[uint64(row + column)], system[uint64(pivot + column)]
            k = column - column % LANES
            while k < span:
                scaled = theirs * load(system, row + k, LANES)
                total = multiply_add(-mine, load(system, pivot + k, LANES), scaled)
                store(system, row + k, wrapped(total, EXACT))
                k += LANES
        count -= 1
        for place in range(showing[0], count):
            unseen[uint64(place)] = unseen[uint64(place + 1)]
        moves_secret = False
        for place in range(count):
            moves_secret |= system[uint64(unseen[place] + span - 1)] != 0
        if not moves_secret:
            return column
    return columns


@compiled
def _basis(system: Floats, independent: Bools, end: int) -> Floats:
    """Gather the independent columns before `end`, followed by the column of the secret."""
    span = len(independent)
    columns, width = np.empty(end + 1, np.int64), 0
    for column in range(end):
        columns[width] = column
        width += independent[column]
    columns[width] = span - 1
    basis = np.empty((len(system) // span, width + 1))
    for row in range(len(basis)):
        for place in range(width + 1):
            basis[row, place] = system[uint64(row * span + columns[place])]
    return basis


@compiled
def _shift(basis: Floats, rows: InjectedUnknowns, ease: Floats, rounds: int, shift: Floats) -> None:
    """Find a shift with the unknowns scaled by `ease`, or if that fails with no scaling."""
    (agents, unknowns, bounds, _, amounts), count = rows, len(basis)
    weighed, rounding, sizes = np.zeros(count), np.zeros(count), np.zeros(count)
    for row in range(count):
        for term in range(bounds[row], bounds[row + 1]):
            rounding[row] += _EPS * rounds * abs(amounts[term])
    for by_ease in (True, False):
        for row in range(count):
            weighed[row] = ease[agents[row], unknowns[row]] if by_ease else 1
        if least_shift(basis, weighed, rounding, sizes):
            shift[:] = 0
            for row in range(count):
                shift[agents[row], unknowns[row]] = sizes[row]
            return
