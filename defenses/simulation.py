"""Run a defense on a network, and keep what an adversary might overhear."""

from dataclasses import replace

import numpy as np

from ..metrics.arrays import Floats, Ints
from .base import Defense
from .consensus import PushSum
from .network import Network
from .own_loop import LoopRun
from .public import Public
from .secrets.laws import Secrets
from .transcript import Packets, Traffic, Transcript
from .transmissions import RESULT, UNKNOWN, Transmission, Travelled


def simulate(
    defense: Defense,
    secrets: Secrets,
    network: Network,
    targets: Ints,
    rng: np.random.Generator,
    link_rng: np.random.Generator,
    keep_traffic: bool = False,
    rounds: int | None = None,
) -> Transcript:
    """Simulate the `rounds` that are overheard. With `keep_traffic`, keep everyone's messages."""
    trials, agents, width = secrets.values.shape
    rounds = rounds or defense.listening_rounds()
    sent, received = np.empty((2, trials, rounds, width))
    lengths, kept = np.empty((trials, rounds), np.int64), np.empty((trials, rounds))
    everyone = (trials, rounds, agents if keep_traffic else 0)
    messages, message_lengths = np.empty((*everyone, width)), np.empty(everyone, np.int64)
    packets, exchanges = [], []

    dynamics = defense.start(secrets, network, rng, link_rng)
    rows = np.arange(trials) * agents + targets
    now, tap = 0, (sent, received, lengths, kept)
    while now < rounds:
        if isinstance(dynamics, PushSum) and not keep_traffic and dynamics.run_ahead(targets, tap):
            now = dynamics.rounds
            continue
        step = dynamics.step()
        sent[:, now] = step.sent.reshape(-1, width).take(rows, axis=0)
        received[:, now] = step.received.reshape(-1, width).take(rows, axis=0)
        lengths[:, now] = step.lengths.take(rows)
        kept[:, now] = step.links.kept.take(rows if len(step.links.kept) > 1 else targets)
        if keep_traffic:
            messages[:, now], message_lengths[:, now] = step.sent, step.lengths
            packets.append(step.arrivals())
            if step.exchange is not None:
                exchanges.append(step.exchange)
        now += 1

    # An overflow or NaN would pass for a round that nobody heard, and so for privacy.
    if not np.isfinite(received[:, -1]).all():
        raise ValueError("its messages are not all finite numbers")
    exact = defense.exact and network.keeps_the_sum
    average = _average(secrets) if exact else dynamics.limit()
    traffic = None
    if keep_traffic:
        traffic = Traffic(messages, message_lengths, Packets.join(packets), tuple(exchanges))
    longest = secrets.sizes.max(axis=1)
    return Transcript(targets, sent, received, lengths, kept, average, longest, traffic=traffic)


def with_result(played: LoopRun, defense: Defense, secrets: Secrets) -> LoopRun:
    """With the defense's `right_answer` revealed to all, however soon they stop listening."""
    result = np.array(defense.right_answer(secrets), np.float64).reshape(len(secrets.values), 1, -1)
    nobody = np.array([[UNKNOWN]])
    told = Transmission(0, RESULT, result, nobody, nobody, private=True)
    travelled = replace(played.travelled, transmissions=(told, *played.travelled.transmissions))
    return replace(played, travelled=travelled)


def transcribe(
    played: LoopRun, secrets: Secrets, targets: Ints, public: Public, to_the_end: bool
) -> Transcript:
    """A defense's own loop as a Transcript. Some batches may run longer than `public.rounds`."""
    trials, _, width = secrets.values.shape
    sent, received = np.full((2, trials, public.rounds, width), np.nan)
    kept, rows = np.full((trials, public.rounds), np.nan), np.arange(trials)
    for now, (broadcast, mixed) in played.mixes.items() if public.has_residuals else ():
        if now < public.rounds:
            sent[:, now], received[:, now] = broadcast[rows, targets], mixed[rows, targets]
            own_weights = played.links[now].kept
            kept[:, now] = own_weights[rows % len(own_weights), targets]
    travelled = played.travelled
    if not to_the_end:
        early = tuple(one for one in travelled.transmissions if one.round < public.rounds)
        travelled = Travelled(early, travelled.links[: public.rounds])
    average = _average(secrets)
    return Transcript(
        targets=targets,
        sent=sent,
        received=received,
        lengths=np.where(np.isnan(kept), -1, width),
        kept=kept,
        average=average if public.exact else np.full_like(average, np.nan),
        longest=secrets.sizes.max(axis=1),
        travelled=travelled,
    )


def _average(secrets: Secrets) -> Floats:
    from ..metrics.sums import add_up

    totals, _ = add_up(secrets.values)
    return np.asarray(totals / secrets.values.shape[1])
