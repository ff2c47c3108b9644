"""The compiled loops of the rank test.

Residues modulo PRIME are kept as floats between -PRIME / 2 and PRIME / 2. A product of two is then
exact, and one loop serves residues and real numbers alike. Offsets into flat arrays are unsigned,
which lets the loops be vectorised.
"""

import numpy as np
from numpy import uint64

from ....metrics.arrays import Bools, Floats, Ints
from ....metrics.compiled import compiled, inlined

# Its residues multiply to less than 2^53. Modulo a Mersenne prime the powers of 1/2, a common
# weight, would repeat within a few dozen rounds.
PRIME = 2**27 - 39


@inlined
def _add(
    to: Floats, at: int, row: Floats, start: int, times: float, width: int, wrap: float
) -> None:
    """Add a multiple of a row: modulo PRIME if `wrap` is 1 / PRIME, and plainly if it is 0."""
    for column in range(uint64(width)):
        total = to[uint64(at) + column] + times * row[uint64(start) + column]
        to[uint64(at) + column] = total - np.rint(total * wrap) * PRIME


@compiled
def run_on_rows(
    coefficients: Ints,
    columns: Ints,
    wiring: tuple[Ints, Ints, Floats],
    places: Ints,
    wrap: float,
    rows: Floats,
) -> None:
    """Run the protocol with a row of coefficients in place of each agent's number.

    `columns`, (agents, 1 + draws), says where each unknown stands, or -1 to leave it out. `wiring`
    has senders, receivers and weights, each (rounds, links), self-links included. An agent's
    message goes to row `places[round, agent]` of `rows`, unless that is -1.
    """
    senders, receivers, weights = wiring
    rounds, agents = places.shape
    width, reached = rows.shape[1], 0
    state, mixed = np.zeros(agents * width), np.zeros(agents * width)
    for now in range(rounds):
        for agent in range(agents):
            for unknown in range(columns.shape[1] if now < len(coefficients) else 0):
                column, amount = columns[agent, unknown], coefficients[now, agent, unknown]
                if column >= 0 and amount != 0:
                    state[agent * width + column] += amount
                    reached = max(reached, column + 1)
            place = places[now, agent]
            for column in range(reached if place >= 0 else 0):
                rows[place, column] = state[agent * width + column]
        for entry in range(len(mixed)):
            mixed[entry] = 0
        for link in range(senders.shape[1]):
            if weights[now, link] != 0:
                to, start = receivers[now, link] * width, senders[now, link] * width
                _add(mixed, to, state, start, weights[now, link], reached, wrap)
        state, mixed = mixed, state


@compiled
def eliminate(rows: Floats, independent: Bools, spanned_by: Ints) -> None:
    """Gaussian elimination on residues, in place, until row 0 lies in the span of the others.

    It marks the rows that added to the span. `spanned_by[0]` becomes the row at which it stopped.
    """
    count, width = rows.shape
    flat, wrap = rows.reshape(-1), 1 / PRIME
    pivots, inverses = np.zeros(count, np.int64), np.zeros(count)
    for row in range(1, count):
        for earlier in range(1, row):
            if independent[earlier] and rows[row, pivots[earlier]] != 0:
                times = -rows[row, pivots[earlier]] * inverses[earlier]
                times -= np.rint(times * wrap) * PRIME
                _add(flat, row * width, flat, earlier * width, times, pivots[earlier] + 1, wrap)
        pivot = width - 1
        while pivot >= 0 and rows[row, pivot] == 0:
            pivot -= 1
        if pivot < 0:
            continue
        # By Fermat's little theorem.
        inverse, power, exponent = 1.0, rows[row, pivot], PRIME - 2
        while exponent:
            inverse *= power if exponent & 1 else 1.0
            inverse -= np.rint(inverse * wrap) * PRIME
            power *= power
            power -= np.rint(power * wrap) * PRIME
            exponent >>= 1
        independent[row], pivots[row], inverses[row] = True, pivot, inverse
        times = -rows[0, pivot] * inverse
        _add(flat, 0, flat, row * width, times - np.rint(times * wrap) * PRIME, pivot + 1, wrap)
        left = 0.0
        for column in range(width):
            left += abs(rows[0, column])
        if left == 0:
            spanned_by[0] = row
            return
