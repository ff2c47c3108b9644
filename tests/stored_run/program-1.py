"""A program written against release a35dafd, which uses every public name. Never edit it.

It works in the current folder, and prints what it finds as JSON.
"""

import json
from pathlib import Path

import numpy as np

from leaklab.adversaries import Adversary, Estimate, Rehearsal, Truth, View
from leaklab.campaigns import (
    InputError,
    Objective,
    Result,
    RunError,
    Solution,
    bound,
    catalogue,
    check_plugin,
    export,
    init,
    load,
    replay,
    report,
    reproduce,
    run,
    solve,
    tune,
)
from leaklab.defenses import Claim, Defense, Injection, LinearScheme, Scheme, Secrets, Setting
from leaklab.defenses.consensus import Dynamics, PushSum, Round
from leaklab.defenses.network import Links, Network
from leaklab.defenses.noise import Noise
from leaklab.defenses.paper_family import paper_objectives
from leaklab.defenses.public import Public, Refunds

QUIET = {"report": False, "progress": False}


class Halves(Defense):
    name = "halves"
    noise_std: float = 100.0
    rounds: int = 2

    def injections(self, secrets: Secrets, rng):
        mask = Noise("normal", self.noise_std).draw(secrets.values.shape, rng)
        yield Injection(secrets.values + mask, secrets.real)
        yield Injection(-mask, secrets.real)

    def scheme(self):
        return Scheme(insertion_rounds=1, refunds=Refunds(1, 2), settles_by=2)

    def linear_scheme(self):
        return LinearScheme(np.array([1.0, 0]), self.noise_std * np.array([[1.0], [-1]]), True)

    def claim(self, setting: Setting, metric, alpha):
        return None if setting.p is None else Claim(setting.p**2)


class Watched:
    def __init__(self, inner: Dynamics):
        self.inner, self.estimates, self.limit = inner, inner.estimates, inner.limit

    @property
    def masking(self):
        return self.inner.masking

    def step(self):
        now = self.inner.step()
        links = Links(now.links.senders, now.links.receivers, now.links.weights, now.links.kept)
        return Round(now.number, now.sent, now.lengths, now.received, links)


class OwnRule(Defense):
    name = "own-rule"
    rounds: int = 3

    def start(self, secrets, network: Network, rng, link_rng):
        trials, _, width = secrets.values.shape
        return Watched(PushSum(network, trials, width, link_rng, iter([secrets.values])))


class Summing(Adversary):
    name = "summing"
    reads_messages = True

    def fit(self, rehearsal: Rehearsal):
        view, truth = next(iter(rehearsal.trials(1)))
        assert isinstance(view, View) and isinstance(truth, Truth)
        self._size = int(rehearsal.secrets(5).sizes.max())

    def unfit_for(self, public: Public):
        return None if public.rounds > 1 else "It needs two rounds."

    def attack(self, view: View):
        assert view.messages.values.shape[2] == view.public.agents
        return Estimate(np.nansum(view.residuals, axis=1), np.full(view.trials, self._size))


class Broken(Adversary):
    name = "broken"

    def attack(self, view):
        raise KeyError("slip")


def refusal(call):
    try:
        call()
    except (InputError, RunError) as error:
        return type(error).__name__


small = {"trials": 200, "alpha": [1e-3], "network": {"agents": 4}, "secrets": {"sizes": [2]}}
mine = small | {"defense": ["halves", "own-rule"], "adversary": ["summing", "optimal-linear"]}
plugins = [Halves, OwnRule, Summing]
for plugin in plugins:
    check_plugin(plugin)
result = run(mine, out="mine", seed=3, workers=1, plugins=plugins, **QUIET)
assert isinstance(load("mine"), Result) and report("mine").exists()
scored = result.results.query("adversary == 'summing' or defense == 'halves'").dropna(
    subset="estimate"
)
witness = replay("mine", adversary="summing", cell=0, metric="vector", plugins=plugins)
recording = export(small, "log", trials=20, format="csv")
parabolas = [Objective("a", lambda x: (x - 0.5) ** 2, -1, 1), Objective("b", np.square, -1, 1)]
solution = solve(parabolas, epsilon=1e-8, seed=0)
assert isinstance(solution, Solution)
tuned = tune(0.5, 1e-3, 0.05, agents=4, size=2, trials=100, out="tuned", **QUIET)
paper = reproduce("paper", problems=1, runs=1, trials=50)
found = {
    "rates": scored["estimate"].round(9).tolist(),
    "violated": result.violated,
    "summary": list(result.summary.columns),
    "cell": [result.cells[0]["defense"], result.cells[0]["floor"], result.attacks[0]["name"]],
    "witness": [witness.worked, witness.witness["trial"], list(witness.rounds.columns)],
    "recorded": run(recording, out="recorded", **QUIET).results["estimate"].round(9).tolist(),
    "beta_k": round(bound(alpha=1e-3, p=0.8, sizes=17, k1=10)["beta_k"][0], 12),
    "catalogue": list(catalogue(plugins).columns),
    "init": init("paper", out="campaign.toml") == Path("campaign.toml"),
    "minimum": [round(solution.as_dict()[key], 3) for key in ("minimum", "minimizer")],
    "objectives": len(paper_objectives(3, np.random.default_rng(0))),
    "tuned": [tuned.k2, tuned.campaign.folder.name, tuned.measured["metric"]],
    "reproduced": list(paper.tables()),
    "refusals": [
        refusal(lambda: run({"trials": -1}, **QUIET)),
        refusal(lambda: run(small | {"adversary": "broken"}, plugins=Broken, out="b", **QUIET)),
    ],
}
print(json.dumps(found))
