"""Only the runner starts a defense's code."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import leaklab.defenses
from leaklab.campaigns.trials.attacking import BatchObserver
from support.cells import plan_for
from support.tracing import as_defense
from support.verdicts import gossip

ROOT = Path(leaklab.defenses.__file__).resolve().parents[1]
PACKAGES = ("adversaries", "campaigns", "defenses", "metrics", "reports")
# The fewest arguments of each method of a defense. Threads and samplers have namesakes with fewer.
ENTRIES = {"run": 3, "injections": 2, "start": 4}


def starts_in(source):
    """The names of the methods of a defense that this code calls, or takes in order to call."""
    tree = ast.parse(source)
    calls = {node.func: node for node in ast.walk(tree) if isinstance(node, ast.Call)}
    found = []
    for node in ast.walk(tree):
        if not (isinstance(node, ast.Attribute) and node.attr in ENTRIES):
            continue
        owner, call = ast.unparse(node.value), calls.get(node)
        given = [*call.args, *call.keywords] if call else []
        fits = len(given) >= ENTRIES[node.attr] or any(type(one) is ast.Starred for one in given)
        is_defense = owner.lower().endswith("defense") and owner != "Defense"
        if is_defense or (fits and "runner" not in owner and owner not in ("self", "sampler")):
            found.append(node.attr)
    return sorted(found)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("cell.defense.start(secrets, network, *generators)", ["start"]),
        ("variant.run(secrets, wire, rng=rng)", ["run"]),
        ("partial(defense.injections, secrets)", ["injections"]),
        ("runner_of(defense).injections(secrets, rng); thread.start()", []),
    ],
)
def test_the_search_finds_a_start_however_it_is_spelt(source, expected):
    assert starts_in(source) == expected


def test_one_module_starts_a_defense_and_does_so_once_for_each_method():
    files = (path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    # A built-in protocol may build on another's injections, which is still the defense's own code.
    outside = (path for path in files if path.parent.name != "protocols")
    found = {
        path.relative_to(ROOT).as_posix(): starts_in(path.read_text("utf-8")) for path in outside
    }
    starting = {name: methods for name, methods in found.items() if methods}
    assert starting == {"defenses/runner/base.py": ["injections", "run", "start"]}


def test_one_run_of_slow_code_serves_an_eavesdropper_and_a_coalition_and_changes_no_view():
    calls = []

    def code(x, wire, rng):
        calls.append(1)
        gossip(x + rng.normal(size=x.shape), wire)
        # A draw after the last message must not lengthen what the eavesdropper hears.
        rng.normal(size=x.shape)

    def views(*observations):
        campaign = {"defense": "under-test", "network": {"kind": "ring", "agents": 4}}
        kind = as_defense(code, batched=False)
        cells = plan_for(campaign | {"observation": list(observations)}, kind).cells
        observers = [BatchObserver(replace(one, batch_trials=5), [], True) for one in cells]
        for observer in observers:
            observer.scored(0)
        calls.clear()
        return [observer.scored(1).view.overheard for observer in observers]

    (alone,) = views({"kind": "all-links"})
    shared, pooled = views({"kind": "all-links"}, {"members": ["1"]})
    assert len(calls) == 5
    assert shared.layout == alone.layout and (0, "draw") in pooled.layout
    np.testing.assert_array_equal(shared.flat(), alone.flat())
