"""Say which plug-ins a proof cannot rely on.

A plug-in defense is run, so what it does can be checked. But nothing can check a plug-in's
statement that its attack is the best, that a ceiling fits its metric, or that its observation never
varies. A subclass of a built-in class is a plug-in too, since it may change what the proof for its
parent assumes.
"""

from ...adversaries import Adversary, Observation, observations
from ...metrics import Metric
from ..plugins.registry import is_built_in


def is_bounded_by_proofs(metric: Metric) -> bool:
    """Say whether leaklab's ceilings apply to this metric."""
    return metric.has_ceiling and is_built_in(metric)


def why_no_proof_covers(observation: Observation) -> str | None:
    """Say why no proof covers this observation, or return None if proofs do.

    Proofs are about the messages on the tapped links, so the View must hold nothing else.
    """
    kind, builders = type(observation), {own.observe_push_sum for own in observations.BUILT_IN}
    if kind.observe is Observation.observe and kind.observe_push_sum in builders:
        return None
    return f'"{observation.name}" builds its own View, which may hold more than its taps.'


def why_no_ceiling(adversary: Adversary, metric: Metric, observation: Observation) -> str | None:
    """Say why the posterior deviation that an attack reports gives no ceiling, or return None."""
    if not is_built_in(adversary):
        return "leaklab cannot check that no attack beats this one, so it gives no ceiling."
    if not is_bounded_by_proofs(metric):
        return f"leaklab has no proof of a ceiling on `{metric.name}`."
    return why_no_proof_covers(observation)
