"""What the proofs from a trace share: getting the trace, and describing the observer in it."""

from collections import Counter
from dataclasses import replace
from typing import Any

from ...adversaries.observations.intermittent import Intermittent
from ...defenses.network import Faults
from ...defenses.runner import runner_of
from ...defenses.secrets.laws import FixedSecrets
from ...defenses.tracing import Trace, TraceObserver, Tracing
from ...defenses.tracing.knowledge import Known
from ..plugins.registry import is_built_in
from ..trials.plan import Cell
from ..trials.seeds import LINEAR_MAP, Seeds
from ..trials.simulated import Simulated
from .plugin_limits import why_no_proof_covers

_SETTLE = (
    "If they agree on it, hand it over with `wire.send(..., private=True)`. If a trusted party "
    "draws it, give each agent its part with `wire.deal`, and not with `wire.keep`."
)


def listening_for(cell: Cell, rounds: int | None) -> Cell:
    """Return the cell with its observer listening for `rounds` rounds, or unchanged for None."""
    if not rounds:
        return cell
    return replace(cell, observation=cell.observation.model_copy(update={"rounds": rounds}))


def why_not_covered(cell: Cell) -> str | None:
    """Say why no proof from the defense's code can cover this cell, or return None."""
    if not isinstance(cell.source, Simulated):
        return "It would be one of a protocol's code, and this is a log."
    if reason := why_no_proof_covers(cell.observation):
        return reason
    # Such a network is refused when the campaign is planned. A proof checks again, to be safe.
    network = cell.source.network
    if network.faults != Faults() and (reason := runner_of(cell.defense).unfit_for(network)):
        return f"The defense cannot run with this network's faults: {reason}."
    if len(cell.setting.size_shares) > 1:
        return "The secrets differ in length, and the code is read for one length."
    return None


def checked_tracing(cell: Cell, one_component: bool) -> Tracing:
    """Trace the defense, and check the trace against a real batch of the cell's trials.

    With `one_component`, if a gradient method runs on a fixed table of objectives, only the
    coefficient that a claim changes is traced, and the others are constants. It may raise
    Untraceable.
    """
    source = cell.source
    assert isinstance(source, Simulated)
    free = cell.neighbour_step[0] if one_component and isinstance(source.law, FixedSecrets) else 0
    tracing = source.tracing(cell.defense, cell.public.rounds, free or None)
    if not tracing.has_replayed(batch := (source.law, cell.batch_trials, cell.seed)):
        tracing.replay(batch, source.draw(cell.batch_trials, Seeds(cell.seed, (LINEAR_MAP,))))
    return tracing


def on_all_links(cell: Cell) -> TraceObserver:
    """Return the cell's curious agents together with an eavesdropper on all links.

    No observation with the same agents knows more, so a proof against this observer covers them
    all.
    """
    public, source = cell.public, cell.source
    # An observer who hears a defense's own loop for its usual length is taken to hear all of it,
    # even in a run that lasts longer.
    is_whole = public.rounds >= source.duration(cell.defense)
    rounds = None if is_whole else public.rounds
    return TraceObserver(cell.setting.curious, True, rounds, idle_states=cell.has_idle_states)


def observers_of(cell: Cell) -> dict[TraceObserver, list[int]] | None:
    """Map each observer to its targets, or return None if the tapped links may vary by trial."""
    observation, targets, widest = cell.observation, list(cell.setting.targets), on_all_links(cell)
    if not (is_built_in(observation) and observation.is_steady()):
        return None
    own = widest._replace(all_links=observation.taps_all_links())
    if not isinstance(observation, Intermittent):
        return {own._replace(idle_states=False): targets}
    return {own._replace(outflow=t, inflow=t if observation.p else None): [t] for t in targets}


def doubts_about(known: Known) -> list[str]:
    """Name the draws that the observer may or may not know, and say how to make that clear."""
    return [
        f"Several agents use the draw at {line}, so it is not clear who knows it. {_SETTLE}"
        for line in dict.fromkeys(call.line for call in known.doubtful)
    ]


def described(trace: Trace, known: Known) -> dict[str, Any]:
    """Count the messages and draws that the observer was assumed to know, for the report."""
    graph, counts = trace.graph, [Counter[tuple[str, str]]() for _ in range(3)]
    least, most = graph.marked(known.least), graph.marked(known.most)
    messages = most.copy()
    messages[: graph.leaves] = False
    for call in trace.calls:
        numbers, place = call.numbers, (str(call.line), call.law)
        counts[0][place] += numbers.size
        counts[1][place] += int(least[numbers].sum())
        counts[2][place] += int(most[numbers].sum())
        messages[numbers] = False
    draws = [[*place, *(count[place] for count in counts)] for place in counts[0]]
    return {"numbers": int(messages.sum()), "draws": draws, "paths": len(trace.paths)}
