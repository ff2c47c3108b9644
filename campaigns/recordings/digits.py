"""Estimating from a log's numbers how many digits they were written with."""

import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Self

import numpy as np

from ...metrics.arrays import Floats

DOUBLE, SINGLE = (float(np.finfo(kind).eps) for kind in (np.float64, np.float32))
FULL_DIGITS = 16
_POOL = 200_000
_SAMPLES_PER_DECADE = 100
_MOST_DISTINCT_WEIGHTS = 2000


@dataclass(frozen=True, eq=False)
class Digits:
    """The precision with which some numbers were written, for each order of magnitude.

    A number whose first digit is worth 10^(lowest + i) has a last digit worth 10^places[i]. That
    describes %g, %f, %e and MATLAB's num2str alike. `epsilon` is the machine epsilon of the program
    that computed the numbers. Single precision is assumed unless the numbers rule it out.
    """

    lowest: int
    places: Floats
    epsilon: float = DOUBLE
    # True if leaklab computed these numbers from logged ones of full precision. Logging more digits
    # would then not help.
    worked_out: bool = False

    @classmethod
    def stated(cls, digits: int) -> Self:
        """Describe numbers that all have this many significant digits."""
        return cls(-300, np.arange(-300.0, 301) - digits + 1)

    @classmethod
    def of(cls, values: Floats, stated: int | None = None) -> Self:
        """Estimate the precision of these values, unless the user `stated` their digits."""
        if stated:
            return cls.stated(stated)
        flat = values.reshape(-1)
        if len(flat) > _POOL:
            flat = flat[np.random.default_rng(0).integers(len(flat), size=_POOL)]
        pool = np.unique(np.abs(flat[np.abs(flat) > 1e-290]))
        if not len(pool):
            return cls.stated(17)
        decades = np.floor(np.log10(pool)).astype(np.int64)
        lowest = int(decades[0])
        places, single = np.full(decades[-1] - lowest + 1, np.inf), True
        for decade in np.unique(decades).tolist():
            within = pool[decades == decade]
            sample = within[:: -(-len(within) // _SAMPLES_PER_DECADE)]
            last = np.array([Decimal(repr(v)).normalize().as_tuple()[2] for v in sample.tolist()])
            places[decade - lowest] = last.min()
            nearest = np.minimum(sample, 1e38).astype(np.float32)
            single &= bool((np.abs(nearest - sample) <= 0.51 * 10.0**last + DOUBLE * sample).all())
        # The few numbers of one order of magnitude may all end in zeros by chance. No format gives
        # smaller numbers fewer decimals, or larger numbers fewer digits, so the neighbouring orders
        # of magnitude correct the estimate.
        steps = np.arange(len(places))
        places = np.minimum.accumulate(places[::-1])[::-1]
        places = np.minimum.accumulate(places - steps) + steps
        return cls(lowest, places, SINGLE if single else DOUBLE)

    @property
    def significant(self) -> int:
        """The significant digits of the largest numbers, which have the most."""
        return self.lowest + len(self.places) - int(self.places[-1])

    @property
    def relative(self) -> float:
        """The largest relative error that printing can have caused in the largest numbers."""
        return 5 * 10.0**-self.significant if self.significant < FULL_DIGITS + 1 else 0.0

    @property
    def precision(self) -> float:
        """The relative error of printing, plus that of one round's arithmetic."""
        return self.relative + 2 * self.epsilon

    def magnified(self, largest: float, factor: float) -> "Digits":
        """Return the precision of results whose errors are `factor` times those of these numbers.

        `largest` is the size of the largest of the original numbers.
        """
        error = max(float(self.error(np.array([largest]))[0]), self.epsilon * largest, 1e-300)
        top = math.floor(math.log10(max(largest, error) * factor))
        places = np.array([math.ceil(math.log10(2 * error * factor))], np.float64)
        return Digits(top, places, self.epsilon, self.worked_out or self.describe() is None)

    def error(self, values: Floats) -> Floats:
        """Return the most that printing can have changed each value."""
        decades = np.floor(np.log10(np.maximum(np.abs(values), 1e-300))).astype(np.int64)
        halves = 0.5 * 10.0**self.places
        error = halves.take(decades - self.lowest, mode="clip")
        above = decades >= self.lowest + len(halves)
        error[above] = self.relative * np.abs(values[above])
        return error

    def describe(self) -> str | None:
        """Describe the precision, as in "6 significant digits", or return None if it is full."""
        if self.epsilon == SINGLE and self.significant > 7:
            return "single precision"
        fixed = len(self.places) > 1 and self.places[-1] == self.places[-2]
        if fixed and self.significant < FULL_DIGITS:
            return f"{max(0, -int(self.places[-1]))} decimals"
        if self.significant < FULL_DIGITS:
            return f"{self.significant} significant digits"
        coarse = self.places[0] > self.lowest - FULL_DIGITS + 3
        return f"{-int(self.places[0])} decimals" if coarse else None


def as_simple_fractions(weights: Floats, digits: Digits) -> Floats | None:
    """Return the simple fractions that round to these weights, or None unless all have one."""
    distinct, index = np.unique(weights, return_inverse=True)
    if len(distinct) > _MOST_DISTINCT_WEIGHTS:
        return None
    errors = digits.error(distinct) + digits.epsilon * np.abs(distinct)
    fractions = []
    for weight, error in zip(distinct.tolist(), errors.tolist(), strict=True):
        # Fractions up to this denominator are so sparse that few weights are near one by chance.
        simple = Fraction(weight).limit_denominator(max(6, int(min(1e4, math.sqrt(0.01 / error)))))
        if abs(simple - weight) > error and 20 * error < weight**2 < 1:
            simple = Fraction(1, round(1 / weight))
        if abs(simple - weight) > error:
            return None
        fractions.append(float(simple))
    return np.array(fractions)[index]
