"""Training a cell's attacks and running them on its trials.

An attack is handed only Views. It never gets the true secrets of the trials on which it is scored.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...adversaries import Adversary, Estimate, Truth, Vantage, View
from ...adversaries.listening.push_sum import reveal_links
from ...adversaries.observations.all_links import AllLinks
from ...metrics.arrays import Bools
from ..plugins.blame import blamed_on
from .plan import Cell
from .seeds import SCORED, TRAINING, Seeds, Stream
from .source import Batch, Request


@dataclass(frozen=True, eq=False)
class ObservedBatch:
    """A batch of trials, and the observer's View of it.

    `heard`, (trials, rounds), marks the rounds in which the observer was listening.
    """

    batch: Batch
    view: View
    heard: Bools

    def view_for(self, adversary: Adversary) -> View:
        """Return the View, with the network's links added if this attack asks for them."""
        if adversary.knows_links:
            return reveal_links(self.view, self.batch.transcript)
        return self.view


def learns(adversary: Adversary) -> bool:
    """Whether the attack has a `fit` method of its own, and so needs training."""
    return type(adversary).fit is not Adversary.fit


def unfit_reason(adversary: Adversary, cell: Cell) -> str | None:
    """Say why the attack cannot be run in this cell, or return None if it can."""
    if not (cell.public.has_residuals or adversary.reads_overheard or adversary.is_control):
        return (
            "The attack reads residuals, which this protocol does not have. One that sets "
            "`reads_overheard` gets its messages."
        )
    with blamed_on(adversary):
        return adversary.unfit_for(cell.public) or cell.source.unfit_for(adversary)


class BatchObserver:
    """Produces a cell's batches and their Views, with only the fields that `adversaries` need."""

    def __init__(self, cell: Cell, adversaries: list[Adversary], overheard: bool = False) -> None:
        self.cell = cell
        self._overheard = overheard or any(adversary.reads_overheard for adversary in adversaries)
        self._messages = any(adversary.reads_messages for adversary in adversaries)
        self._messages |= self._overheard and not cell.public.own_loop
        self.traffic = self._messages or cell.observation.needs_traffic(cell.public)
        self.traffic |= any(adversary.knows_links for adversary in adversaries)

    def request(self, key: tuple[int, ...]) -> Request:
        """Describe the batch with this seed key, whose last part is the batch's number.

        A batch is always drawn whole, so its trials do not depend on how many of them are used.
        """
        cell, seeds = self.cell, Seeds(self.cell.seed, key)
        start = key[-1] * cell.batch_trials
        return Request(cell.defense, cell.public, start, cell.batch_trials, seeds, self.traffic)

    def scored(self, number: int, batch: Batch | None = None) -> ObservedBatch:
        """Observe the scored batch with this number. Pass `batch` if it is simulated already."""
        request = self.request((SCORED, number))
        with blamed_on(self.cell.defense):
            batch = batch or self.cell.source.scored(request)
        return self.observe(batch, request.seeds, self.cell.tilted)

    def training(self, fold: int, number: int, all_links: bool = False) -> ObservedBatch | None:
        """Observe a batch of training trials, or return None if a log has no more of them."""
        request = self.request((TRAINING, fold, number))
        request = replace(request, traffic=self.traffic or all_links)
        with blamed_on(self.cell.defense):
            batch = self.cell.source.training(fold, request)
        return None if batch is None else self.observe(batch, request.seeds, all_links=all_links)

    def observe(
        self, batch: Batch, seeds: Seeds, tilted: bool = False, all_links: bool = False
    ) -> ObservedBatch:
        """Cut a batch down to what the observer sees. With `all_links`, every link is tapped."""
        cell, transcript = self.cell, batch.transcript
        observation = AllLinks() if all_links else cell.observation
        trials, rounds = transcript.lengths.shape
        with blamed_on(observation):
            heard = observation.hear(trials, rounds, tilted, seeds(Stream.HEARING))
            vantage = Vantage(
                public=cell.public,
                targets=transcript.targets,
                heard=heard,
                members=cell.source.members,
                member_secrets=batch.member_secrets,
                with_messages=self._messages,
                with_overheard=self._overheard,
            )
            return ObservedBatch(batch, observation.observe(transcript, vantage), heard)


class _Rehearsal:
    """What an attack's `fit` is given: public parameters, sample secrets and training trials."""

    def __init__(self, observer: BatchObserver, adversary: Adversary, fold: int) -> None:
        self._observer, self._adversary, self._fold = observer, adversary, fold
        self._seeds = Seeds(observer.cell.seed, (TRAINING, fold))
        self._rng = self._seeds(Stream.SECRETS)
        self._batches = 0
        self.public = observer.cell.public
        self.seed = int(self._seeds(Stream.DEFENSE).integers(2**31))

    def secrets(self, count: int) -> Truth:
        return self._observer.cell.source.sample_secrets(self._fold, count, self._rng)

    def trials(self, count: int, all_links: bool = False) -> Iterator[tuple[View, Truth]]:
        """Yield batches until there are `count` trials. A second call yields new ones."""
        while count > 0:
            observed = self._observer.training(self._fold, self._batches, all_links)
            if observed is None:
                return
            self._batches += 1
            count -= observed.view.trials
            yield observed.view_for(self._adversary), observed.batch.truth


class TrainedAttack:
    """An attack that is ready for one cell.

    If the secrets come from a table or a log, its rows are split into two halves, called folds.
    Each fold is attacked by a copy of the attack that was trained on the other fold, so no copy has
    seen the secret that it is tested on.
    """

    def __init__(self, adversary: Adversary, cell: Cell) -> None:
        self.adversary = adversary
        folds = cell.source.folds if learns(adversary) else 1
        self._copies = [adversary.model_copy(deep=True) for _ in range(folds)]
        observer = BatchObserver(cell, [adversary])
        with blamed_on(adversary):
            for fold, copy in enumerate(self._copies):
                copy.fit(_Rehearsal(observer, adversary, fold))
            handicaps = (copy.handicap() for copy in self._copies)
            self.handicap = str(next(filter(None, handicaps), ""))

    def attack(self, observed: ObservedBatch) -> Estimate:
        view = observed.view_for(self.adversary)
        with blamed_on(self.adversary):
            first, *others = (_checked(copy.attack(view), view) for copy in self._copies)
            return _merged(first, others[0], observed.batch.folds == 1) if others else first

    def explain(self, observed: ObservedBatch, trial: int, component: int) -> list[str]:
        copy = self._copies[observed.batch.folds[trial] % len(self._copies)]
        with blamed_on(self.adversary):
            return [str(line) for line in copy.explain(observed.view_for(copy), trial, component)]


def _merged(first: Estimate, second: Estimate, takes_second: Bools) -> Estimate:
    """Combine two estimates, taking each trial's answer from the copy for that trial's fold."""
    parts = {name: np.array(part) for name, part in vars(first).items() if part is not None}
    for name, part in parts.items():
        if (other := getattr(second, name)) is None:
            raise ValueError(f"it gives Estimate.{name} after one training, and not after another")
        parts[name] = part.astype(np.result_type(part, other))
        parts[name][takes_second] = other[takes_second]
    return Estimate(**parts)


def _checked(estimate: Estimate, view: View) -> Estimate:
    """Copy an estimate, and raise an error if it is malformed.

    NumPy would otherwise broadcast a wrong shape, and the mistake would be scored as a failed
    attack.
    """
    if not isinstance(estimate, Estimate):
        raise TypeError(f"attack returned {type(estimate).__name__}, not an Estimate")
    if estimate.values is None and estimate.size is None and estimate.slopes is None:
        raise ValueError("its Estimate has neither values nor size nor slopes")
    if (estimate.points is None) != (estimate.slopes is None):
        raise ValueError("its Estimate needs both points and slopes, or neither")
    guesses = np.shape(() if estimate.slopes is None else estimate.slopes)[-1]
    shapes = {
        "values": (view.trials, view.width),
        "size": (view.trials,),
        "deviation": (view.trials,),
        "leverage": (view.trials,),
        "points": (view.trials, guesses),
        "slopes": (view.trials, guesses),
    }
    parts: dict[str, Any] = {}
    for part, shape in shapes.items():
        if (given := getattr(estimate, part)) is not None:
            # A copy, since it is scored after the attack has gone on to later batches.
            parts[part] = np.array(given)
            if parts[part].dtype.kind not in "fiu":
                raise TypeError(f"Estimate.{part} holds {parts[part].dtype}, not real numbers")
            if parts[part].shape != shape:
                raise ValueError(f"Estimate.{part} has shape {parts[part].shape}, not {shape}")
    return Estimate(**parts)
