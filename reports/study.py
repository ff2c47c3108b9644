"""One run's results as typed records, and the choice of those that its report shows."""

from collections.abc import Iterable
from functools import cached_property
from itertools import product
from operator import attrgetter
from typing import TypeVar

import numpy as np

from ..metrics.disclosure.component import Component
from ..metrics.disclosure.gradient import Gradient
from ..metrics.verdicts import UNRESOLVED, VIOLATED
from . import notation, reading
from .bounds import Bounds
from .comparing import CalibrationRecord, LeakRecord
from .names import Names
from .ranking import WHOLE, gravest_first, grouped, highest, most_disclosed, most_telling
from .reading import Horizon, Record, Scored, WitnessRecord
from .records import (
    AccuracyRecord,
    AttackRecord,
    Bracket,
    Difference,
    DrawnGraph,
    ErrorRecord,
    Rate,
)
from .run_data import RunData
from .stored_rows import StoredRows

MOST_SHOWN = 16
# The source of a claim that the user states.
CAMPAIGN = "campaign"
_CELLS_SAMPLED = 8

Row = TypeVar("Row", bound=Rate | Difference)


def event(row: Rate | WitnessRecord) -> tuple[int, str, float | None]:
    """Return the cell, metric and alpha of a row, which the rows of different attacks share."""
    return row.cell, row.metric, row.alpha


class Study:
    """One run's results as typed records, with the choice of what its report shows.

    The headline is the claim or rate that the report's title quotes. Most tables and figures show
    only one alpha, `self.alpha`, which is the headline's unless the argument gives another. `key`
    numbers the run on a page that compares several. `scored` has the rows of results.csv that have
    a rate, and `unfit` those of attacks that did not apply. `described` has each metric by name.
    """

    def __init__(self, run: RunData, key: str = "", alpha: float | None = None) -> None:
        self.run, self.key = run, key
        self.manifest = reading.record(reading.Manifest, run.manifest)
        self.cells = list(map(reading.cell_record, run.cells))
        self.attacks = list(map(reading.attack_record, run.attacks))
        self.described = {metric.name: metric for metric in reading.metric_records(run.metrics)}
        self.names = Names(self.cells, self.attacks, self.described)
        self._stored = StoredRows(run)
        was_run = run.results["estimate"].notna()
        self.scored = self._stored.rates(Scored, run.results[was_run])
        self.unfit = self._stored.rates(Rate, run.results[~was_run])
        self.by_event = grouped(self.scored, event)
        self.alphas = sorted({row.alpha for row in self.scored if row.alpha})
        self.alpha = alpha or self.lead.alpha or self.alphas[0]
        self.confidence = notation.confidence(self.manifest.confidence)

    @cached_property
    def claims(self) -> list[Bracket]:
        """The claims of claims.csv, with any bound or violation only in results.csv, worst first.

        Those are missing from claims.csv if the run folder is of format 1, or if the violating
        attack is outside the claim's scope.
        """
        claims = self._stored.claims(self.cells, self.horizons)
        listed = grouped(claims, lambda claim: (claim.cell, claim.quantity, claim.alpha))
        for place, rows in self.by_event.items():
            row = most_telling(rows)
            verdicts = {claim.verdict for claim in listed.get(place, ()) if claim.bound is not None}
            unlisted_violation = row.verdict == VIOLATED and VIOLATED not in verdicts
            if row.bound is not None and (unlisted_violation or not verdicts):
                claims.append(self._bracket_of(row))
        return gravest_first(claims)

    @cached_property
    def claim(self) -> Bracket | None:
        """The headline's claim, which is the worst in scope.

        A violation out of scope is taken instead if no claim in scope is decided.
        """
        covered = [claim for claim in self.claims if claim.bound is not None and claim.in_scope]
        if any(claim.verdict != UNRESOLVED for claim in covered):
            return covered[0]
        return next(iter([c for c in self.claims if c.verdict == VIOLATED] or covered), None)

    @cached_property
    def lead(self) -> Scored:
        """The rate of the attack on the headline's claim, or else as `most_disclosed` picks."""
        if (claim := self.claim) and (row := self.attack_on(claim)):
            return row
        if claim and claim.verdict == VIOLATED:
            return most_disclosed([row for row in self.scored if row.cell == claim.cell])
        return most_disclosed(self.scored)

    def attack_on(self, claim: Bracket) -> Scored | None:
        """Return the rate that gives a bracket its lower end, if the claim is about a rate."""
        rows = self.by_event.get((claim.cell, claim.quantity, claim.alpha))
        if not rows:
            return None
        tied = [row for row in rows if row.lower == claim.lower]
        best = most_telling(tied or rows)
        # Among attacks that tie, take the first, since the claim's note names that one.
        standing = attrgetter("estimate", "verdict", "in_scope")
        return next((r for r in tied if standing(r) == standing(best) and self.is_attack(r)), best)

    @cached_property
    def trials(self) -> str:
        """The number of trials in a cell, in words. It starts with "up to" if some had fewer."""
        most = self.manifest.trials
        fewer = any(row.trials < most for row in self.scored)
        return "up to " * fewer + notation.counted(most, "trial")

    def evidence(self, part: str, kind: type[Record]) -> list[Record]:
        """Return the records under one key of evidence.json."""
        return [reading.record(kind, entry) for entry in self.run.evidence.get(part, ())]

    @cached_property
    def horizons(self) -> list[Horizon]:
        """The ceilings that hold however long the adversary listens."""
        return self.evidence("horizons", Horizon)

    @cached_property
    def bounds(self) -> Bounds:
        """The writer of this run's bounds, and of the numbers that are compared with them."""
        return Bounds([*self.claims, *self.scored, *self.strongest], self.horizons)

    @cached_property
    def metrics(self) -> list[str]:
        """The metrics that were scored and take an alpha."""
        present = {row.metric for row in self.scored if row.alpha}
        scalar = all(cell.size_shares.keys() == {"1"} for cell in self.cells)
        claimed = {claim.quantity for claim in self.claims if claim.bound is not None}
        # If a secret is one number, the metrics for a component and for the whole vector are the
        # same. So keep whichever is claimed, or else that for the whole vector.
        if scalar:
            equivalent = {Component.name, WHOLE}
            present -= equivalent - (equivalent & claimed or {WHOLE})
        return [metric for metric in self.described if metric in present]

    @cached_property
    def telling_metrics(self) -> list[str]:
        """The metrics that are worth a figure, as `tells` decides."""
        return [metric for metric in self.metrics if self.tells(metric)] or self.metrics

    def tells(self, metric: str) -> bool:
        """Whether a metric is worth showing: it has a success or a bound, or no metric has.

        A figure of zeros would suggest privacy, although another metric shows a leak.
        """
        shown = {r.metric for r in self.scored if r.alpha and (r.estimate or r.bound is not None)}
        return metric in shown or not shown

    @cached_property
    def best(self) -> list[Scored]:
        """The highest rate of each cell, metric and alpha, over all trials."""
        return list(map(highest, self.by_event.values()))

    @cached_property
    def strongest(self) -> list[Scored]:
        """The rate of each cell's strongest attack, on trials that played no part in choosing it.

        If the trials were too few to set some aside, this is the same as `best`.
        """
        return self._stored.rates(Scored, self.run.strongest) or self.best

    @cached_property
    def agents(self) -> list[Scored]:
        """The rates against each single target, from agents.csv."""
        return reading.rows(Scored, self.run.agents)

    @cached_property
    def errors(self) -> dict[tuple[int, int], ErrorRecord]:
        """The distributions of the attacks' errors, by cell and attack."""
        return {(one.cell, one.attack): one for one in self.evidence("errors", ErrorRecord)}

    @cached_property
    def accuracy(self) -> dict[int, AccuracyRecord]:
        """The errors of the defenses' answers, by cell."""
        return {one.cell: one for one in self.evidence("accuracy", AccuracyRecord)}

    @cached_property
    def calibrations(self) -> list[CalibrationRecord]:
        """The least noise for each defense and claim, if this is a run of `leaklab compare`."""
        stored = self.run.compared.get("calibrations", ())
        return [reading.record(CalibrationRecord, one) for one in stored]

    @cached_property
    def first_calibrations(self) -> list[CalibrationRecord]:
        """The noises found for the first claim that any defense met. Figures show these."""
        found = [one for one in self.calibrations if one.label]
        return [one for one in found if one.claim == found[0].claim]

    @cached_property
    def leaks(self) -> list[LeakRecord]:
        """The brackets that `compare` proved for growing numbers of rounds and colluders."""
        return [reading.record(LeakRecord, one) for one in self.run.compared.get("leaks", ())]

    def has_own_bound(self, row: Rate) -> bool:
        """Whether the bound beside a rate is the defense's claim, and not the campaign's choice."""
        return row.bound is not None and event(row) not in self._chosen

    @cached_property
    def _chosen(self) -> set[tuple[int, str, float | None]]:
        """Each (cell, metric, alpha) on which only the campaign sets a bound."""
        bounded = (one for one in reading.rows(Bracket, self.run.claims) if one.bound is not None)
        alike = grouped(bounded, lambda claim: (claim.cell, claim.quantity, claim.alpha))
        return {place for place, own in alike.items() if {c.source for c in own} == {CAMPAIGN}}

    def abstained(self, row: Rate) -> float:
        """Return the share of components with no estimate, or 0 if the metric needs none."""
        errors = self.errors.get((row.cell, row.attack))
        return errors.abstained if errors and row.alpha and row.metric != Gradient.name else 0.0

    @cached_property
    def attacks_run(self) -> list[AttackRecord]:
        """The attacks that applied to at least one defense."""
        scored = {row.attack for row in self.scored}
        return [attack for attack in self.attacks if attack.attack in scored]

    @cached_property
    def witnesses(self) -> list[WitnessRecord]:
        """The entries of witnesses.json."""
        return list(map(reading.witness_record, self.run.witnesses))

    @cached_property
    def defenses(self) -> dict[str, list[int]]:
        """The cells of each defense's label."""
        return grouped(range(len(self.cells)), lambda cell: self.cells[cell].defense)

    @cached_property
    def peers(self) -> list[int]:
        """For each defense, its cell whose keys are most like those of the headline's cell."""
        lead = self.cells[self.lead.cell]

        def likeness(cell: int) -> tuple[bool, int]:
            swept = self.cells[cell].swept
            shared = sum(lead.swept.get(key) == value for key, value in swept.items())
            return self.cells[cell].scene == lead.scene, shared

        return [max(cells, key=likeness) for cells in self.defenses.values()]

    def few_peers(self, most: int) -> list[int]:
        """Return at most `most` of `peers`, sorted, always including the headline's cell."""
        return sorted(list(dict.fromkeys([self.lead.cell, *self.peers]))[:most])

    @cached_property
    def shown(self) -> list[int]:
        """The cells that tables show: all if few, or else `peers` and a sample of the others."""
        if len(self.cells) <= MOST_SHOWN:
            return list(range(len(self.cells)))
        peers = self.few_peers(MOST_SHOWN)
        ranked = sorted(self.at(self.best, self.metrics[0]), key=lambda row: -row.estimate)
        places = (
            np.linspace(0, len(ranked) - 1, max(0, _CELLS_SAMPLED - len(peers))).round().astype(int)
        )
        return sorted({*peers, *(ranked[place].cell for place in places)})

    @property
    def selection(self) -> str:
        """A sentence for captions that says that only some cells are shown, or "" if all are."""
        if len(self.shown) == len(self.cells):
            return ""
        return (
            f" Shown are {len(self.shown)} of the {len(self.cells):,} settings: the headline's, "
            "and others that span the run's defenses and rates."
        )

    def at(
        self, rows: Iterable[Row], metric: str | None = None, cells: Iterable[int] | None = None
    ) -> list[Row]:
        """Keep the rows at `self.alpha` or without one, and of this metric and cells if given."""
        wanted = range(len(self.cells)) if cells is None else set(cells)
        here = (row for row in rows if row.alpha in (None, self.alpha) and row.cell in wanted)
        return [row for row in here if metric in (None, row.metric)]

    def by_cell(self, rows: Iterable[Scored], metric: str) -> dict[int, Scored]:
        """Return each cell's row for this metric at `self.alpha`."""
        return {row.cell: row for row in self.at(rows, metric)}

    def graph_of(self, cells: list[int]) -> DrawnGraph | None:
        """Return the graph of the first of these cells that has one."""
        return next(filter(None, (self.cells[cell].graph for cell in cells)), None)

    def control(self, row: Rate) -> Scored | None:
        """Return the rate of blind guessing in this row's cell, metric and alpha."""
        rows = self.by_event.get(event(row), ())
        return next((other for other in rows if self.attacks[other.attack].is_control), None)

    def is_secret(self, row: Rate) -> bool:
        """False if blind guessing always succeeds, as on the degree when all lengths are equal."""
        control = self.control(row)
        return control is None or control.estimate < 1

    def attacked(self, metric: str, cells: Iterable[int] | None = None) -> bool:
        """Whether an attack gave answers on this metric, in any of these cells."""
        wanted = range(len(self.cells)) if cells is None else cells
        places = product(wanted, [metric], [self.alpha, None])
        return any(self.is_attack(row) for place in places for row in self.by_event.get(place, ()))

    def is_attack(self, row: Rate) -> bool:
        """Whether the row is of an attack that gave some estimate, and is not blind guessing."""
        return not self.attacks[row.attack].is_control and self.abstained(row) < 1

    def _bracket_of(self, row: Scored) -> Bracket:
        return Bracket(
            defense=row.defense,
            cell=row.cell,
            swept=row.swept,
            quantity=row.metric,
            alpha=row.alpha,
            bound=row.bound,
            target="",
            lower=row.lower,
            upper=None,
            verdict=VIOLATED if row.verdict == VIOLATED else UNRESOLVED,
            in_scope=row.in_scope,
            note=row.scope_note,
            reasons=row.reasons,
            source=self.cells[row.cell].claim_name if self.has_own_bound(row) else CAMPAIGN,
        )
