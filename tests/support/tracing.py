"""Tracing a few lines of code on a small network."""

import numpy as np

from leaklab.defenses import Defense, Secrets
from leaklab.defenses.graphs.families import family_graph
from leaklab.defenses.network import Network
from leaklab.defenses.proofs.releases import Change, Releases
from leaklab.defenses.tracing import Subject, trace_defense
from leaklab.defenses.tracing.knowledge import KnowledgeAnalysis, TraceObserver

EAVESDROPPER = TraceObserver(all_links=True)


def network(kind="grid", agents=9, **options):
    return Network(family_graph(kind, agents, rng_seed=0), **{"weights": "metropolis"} | options)


def as_defense(code, batched=True, exact=False, name="under-test"):
    """`code` takes the secrets' values, the wire and the generator."""
    body = {
        "__module__": code.__module__,
        "name": name,
        "exact": exact,
        "batched": batched,
        "run": lambda self, secrets, wire, rng: code(secrets.values, wire, rng),
    }
    return type("UnderTest", (Defense,), body)


def traced(code, on=None, width=1, **traits):
    defense, on = (
        code if isinstance(code, Defense) else as_defense(code, **traits)(),
        on or network(),
    )
    values = np.random.default_rng(0).normal(size=(3, on.agents, width))
    examples = Secrets(values, np.full(values.shape[:2], width))
    return trace_defense(Subject(defense, on, defense.listening_rounds()), examples)


def release_bound(trace, observer=EAVESDROPPER, target=0, **change):
    known = KnowledgeAnalysis(trace).of(observer)
    assert known.unsent is None
    return Releases(trace).bound(known, target, Change(**change))
