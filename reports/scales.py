"""The measures of leakage by which a report draws and ranks defenses.

A Scale is one such measure with its values in this run. It is either a metric's rate or a quantity,
which here means any other thing that can be claimed, such as epsilon.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, Protocol

from ..metrics.quantities import EPSILON, INFORMATION, MU, QUANTITIES
from . import claims, notation
from .blocks import Entry
from .ranking import WHOLE, grouped
from .reading import Scored
from .records import Bracket, ExactRecord, TargetsRecord
from .spans import Span, Stored
from .study import CAMPAIGN, Study
from .summary import EXPOSED, agent_rates

_MOST_SCALES = 3
_WORDS = {
    "epsilon": "Privacy loss epsilon",
    "mu": "Privacy loss mu",
    "mutual-information": "Mutual information in nats",
    "squared-error": "Squared error of the best attack",
    "variance": "Variance of the best unbiased attack",
}


class Axis(NamedTuple):
    """The names of a figure's axis: `column` in its CSV file, and `label` in the figure."""

    column: str
    label: str
    is_rate: bool = False

    def columns(self, span: Span) -> dict[str, float | None]:
        """Return a value and its two ends as columns of the figure's CSV file."""
        name = self.column
        return {name: span.at, f"{name}_lower": span.lower, f"{name}_upper": span.upper}


class About(Protocol):
    """Any record that names a quantity, with the keys on which its value depends."""

    @property
    def quantity(self) -> str: ...
    @property
    def delta(self) -> float | None: ...
    @property
    def sensitivity(self) -> float | None: ...
    @property
    def neighbours(self) -> str: ...


class Seen(NamedTuple):
    """The leakage of each target to one observer, whose curious agents are `members`."""

    cell: int
    members: list[str]
    targets: dict[str, Span]


@dataclass(frozen=True)
class Scale:
    """One measure of leakage: its worst value in each cell, and in `seen` its values by target.

    `conditions` has what else the values depend on, such as delta, in words. `is_maximum` is true
    if a larger value means more leakage. `bounds` are the bounds that the campaign itself states.
    """

    axis: Axis
    conditions: str
    by_cell: dict[int, Span]
    seen: list[Seen]
    is_maximum: bool = True
    bounds: list[float] = field(default_factory=list)
    # For each cell, the claim with the worst bracket.
    brackets: dict[int, Bracket] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The name of the quantity or metric."""
        return self.axis.column

    @property
    def words(self) -> str:
        """The measure and its conditions, as a phrase that can follow "the"."""
        label = self.axis.label[0].lower() + self.axis.label[1:]
        return f"{label} ({self.conditions})" if self.conditions else label

    def leakage(self, span: Span) -> float:
        """Return a sort key for a value, which is greater if the value leaks more."""
        return -math.inf if span.at is None else span.at if self.is_maximum else -span.at

    def worst(self, spans: Iterable[Span]) -> Span:
        """Return the worst of several values, with its ends."""
        if self.axis.is_rate:
            return max(spans, key=self.leakage)
        return Span.worst_of(spans, self.is_maximum)

    def entry(self, span: Span) -> Entry:
        """Return a table's entry for a value."""
        if not self.axis.is_rate:
            return Entry(span.ends)
        interval = f"{notation.floor(span.lower or 0)} to {notation.ceiling(span.upper or 0)}"
        return Entry(notation.seen(span.at or 0), interval)


def subject(about: About) -> tuple[str, float | None, float | None, str]:
    """Return a key that is equal for two records exactly if their values can be compared."""
    return about.quantity, about.delta or None, about.sensitivity, about.neighbours or ""


def quantity_axis(quantity: str) -> Axis:
    """Return the axis for a quantity such as epsilon."""
    return Axis(quantity, _WORDS[quantity])


@lru_cache(maxsize=1)
def of_quantities(study: Study) -> list[Scale]:
    """Return a Scale for each claimed quantity, starting with those that the campaign bounds."""
    drawn = _defenses(study)
    found = [one for one in study.claims if one.quantity in QUANTITIES and one.defense in drawn]
    found.sort(key=lambda claim: (claim.bound is None, claim.source != CAMPAIGN))
    targets = grouped(study.evidence("targets", TargetsRecord), subject)
    scales: dict[str, Scale] = {}
    for about, alike in grouped(found, subject).items():
        scale = _of_quantity(alike, targets.get(about, []))
        if any(span.at is not None for span in scale.by_cell.values()):
            scales.setdefault(scale.name, scale)
    return list(scales.values())


def of_exact_values(study: Study) -> list[Scale]:
    """Return Scales for the exact mutual information and mu by target, unless claims give them."""
    exact = study.evidence("exact", ExactRecord)
    known = {scale.name for scale in of_quantities(study) if scale.seen}
    known |= {MU.name} if EPSILON.name in known else set()
    found = {
        INFORMATION.name: ("in the worst component", [one.information for one in exact]),
        MU.name: ("for a change of 1 in one number", [one.mu for one in exact]),
    }

    def seen(cell: int, values: dict[str, float | None]) -> Seen:
        spans = {a: Span.exactly(math.inf if v is None else v) for a, v in values.items()}
        return Seen(cell, study.cells[cell].members or [], spans)

    return [
        Scale(quantity_axis(name), conditions, {}, list(map(seen, (e.cell for e in exact), values)))
        for name, (conditions, values) in found.items()
        if name not in known
    ]


def compared(study: Study) -> list[Scale]:
    """Return a few quantities that all defenses have: only those with a bound, if any has one."""

    def is_shared(scale: Scale) -> bool:
        return {claim.defense for claim in scale.brackets.values()} == _defenses(study)

    shared = list(filter(is_shared, of_quantities(study)))
    bounded = [one for one in shared if any(c.bound is not None for c in one.brackets.values())]
    return (bounded or shared)[:_MOST_SCALES]


def compares_rates(study: Study) -> bool:
    """Whether a rate is claimed, or no other quantity could rank the defenses."""
    return any(row.bound is not None for row in study.scored) or not compared(study)


def leading(study: Study) -> list[Scale]:
    """Return the Scales that get figures: those of `compared`, and perhaps a rate.

    The rate is added if `compares_rates` and `says_something` are both true.
    """
    scales = compared(study)
    metric = WHOLE if study.tells(WHOLE) else study.lead.metric
    if not (compares_rates(study) and says_something(study, study.at(study.strongest, metric))):
        return scales
    rate = of_rate(study, metric)
    claim = study.first_calibrations[0] if study.calibrations else study.claim
    rate_goes_first = not claim or claim.quantity not in QUANTITIES
    return [rate, *scales] if rate_goes_first else [*scales, rate]


def of_rate(study: Study, metric: str) -> Scale:
    """Return the Scale of the strongest attacks' rates on a metric, at `study.alpha`."""
    rows = study.by_cell(study.strongest, metric)
    by_agent = grouped(agent_rates(study, rows) if metric == WHOLE else [], lambda row: row.cell)
    return Scale(
        Axis(metric, f"Disclosure of {study.names.subject(metric)}", is_rate=True),
        f"by the strongest attack at {notation.accuracy(study.alpha)}",
        {cell: _span_of(row) for cell, row in rows.items() if study.attacked(metric, [cell])},
        [
            Seen(cell, study.cells[cell].members or [], {row.agent: _span_of(row) for row in own})
            for cell, own in by_agent.items()
        ],
    )


def says_something(study: Study, rows: Iterable[Scored]) -> bool:
    """Whether any row is an attack's rate that has a bound, or that clearly beats guessing."""

    def tells(row: Scored) -> bool:
        control = study.control(row)
        # With few trials the intervals are too wide to show a leak, so a high estimate is enough.
        mostly_works = row.estimate > max(EXPOSED, 2 * control.estimate if control else 0)
        return (
            mostly_works or row.bound is not None or row.lower > (control.upper if control else 0)
        )

    return any(tells(row) and study.attacked(row.metric, [row.cell]) for row in rows)


def _defenses(study: Study) -> set[str]:
    return {one.label for one in study.first_calibrations} or set(study.defenses)


def _span_of(row: Scored) -> Span:
    return Span(row.estimate, row.lower, row.upper)


def _of_quantity(brackets: Sequence[Bracket], targets: Sequence[TargetsRecord]) -> Scale:
    first = brackets[0]

    def span(lower: Stored, upper: Stored) -> Span:
        return Span.of_bracket(lower, upper, first.is_maximum)

    by_cell = grouped(brackets, lambda claim: claim.cell)
    stated = {claim.bound for claim in brackets if claim.source == CAMPAIGN}
    return Scale(
        quantity_axis(first.quantity),
        claims.conditions(first),
        {
            cell: Span.worst_of((span(c.lower, c.upper) for c in own), first.is_maximum)
            for cell, own in sorted(by_cell.items())
        },
        [
            Seen(one.cell, one.members, {name: span(*ends) for name, ends in one.ends.items()})
            for one in targets
        ],
        first.is_maximum,
        sorted(bound for bound in stated if bound is not None),
        {cell: own[0] for cell, own in by_cell.items()},
    )
