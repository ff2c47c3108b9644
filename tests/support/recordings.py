"""Recordings made by the slow reference implementation, and saved without leaklab's help."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import io

from leaklab.campaigns import InputError
from leaklab.campaigns.trials.seeds import Seeds
from leaklab.campaigns.trials.source import Request
from leaklab.defenses.proofs.pr_cpoa import exact_rates
from support import reference
from support.campaigns import assert_rate, row
from support.cells import plan_for

K1, K2, AGENTS, SIZE = 3, 7, 5, 4
TRIALS = 1000
DEFENSE = {"name": "pr-cpoa", "k1": K1, "k2": K2}
ATTACKS = ["recover-state", "sum-residuals", "l-guess"]


def record(trials, half_width=1e5, everyone=False, same_secrets=False, choose=None):
    """The tables of messages and secrets. Agents count from 0, and agent 0 is the target."""
    return tuple(t.copy() for t in _record(trials, half_width, everyone, same_secrets, choose))


@cache
def _record(trials, half_width, everyone, same_secrets, choose):
    rng, messages, secrets = np.random.default_rng(5), [], []
    for trial in range(1, trials + 1):
        if trial == 1 or not same_secrets:
            vectors = rng.uniform(-half_width, half_width, (AGENTS, SIZE)).tolist()
        choices = [(choose or reference.draw_choices)(SIZE, K1, K2, rng) for _ in vectors]
        links = reference.draw_out_neighbours(AGENTS, K2, rng)
        messages += [
            [trial, m.round, m.sender, m.receiver, m.weight, *m.x, *[np.nan] * (SIZE - len(m.x))]
            for m in reference.run_pr_cpoa(vectors, choices, links, K1)
            if everyone or 0 in (m.sender, m.receiver)
        ]
        secrets += [[trial, agent, *vector] for agent, vector in enumerate(vectors)]
    x, c = ([f"{letter}{k}" for k in range(SIZE)] for letter in "xc")
    return (
        pd.DataFrame(messages, columns=["trial", "round", "sender", "receiver", "weight", *x]),
        pd.DataFrame(secrets, columns=["trial", "agent", *c]),
    )


def as_arrays(table):
    """A variable for each column, and one matrix for the vectors."""
    vectors = table.filter(regex=r"^[xc]\d")
    arrays = {name: np.array(table[name].tolist()) for name in table if name not in vectors}
    return arrays | {vectors.columns[0][0]: vectors.to_numpy()}


SAVERS = {
    "csv": lambda table, path, **style: table.to_csv(path, index=False, **style),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
    "npz": lambda table, path: np.savez_compressed(path, **as_arrays(table)),
    "mat": lambda table, path: io.savemat(path, as_arrays(table), do_compression=True),
}


def save(folder, messages, secrets, format="csv", keys=None, **style):
    """The campaign that audits these tables."""
    folder.mkdir(exist_ok=True)
    paths = {name: folder / f"{name}.{format}" for name in ("messages", "secrets")}
    for table, path in zip((messages, secrets), paths.values(), strict=True):
        SAVERS[format](table, path, **style)
    recording = paths | (keys or {})
    return {"alpha": [1e-6], "recording": recording, "defense": [DEFENSE], "adversary": ATTACKS}


def cells_of(campaign, plugins=()):
    return plan_for(campaign, *plugins).cells


def cell_of(campaign, plugins=()):
    return cells_of(campaign, plugins)[0]


def source_of(campaign, plugins=()):
    return cell_of(campaign, plugins).source


def request_for(cell, count=10**6):
    return Request(cell.defense, cell.public, 0, count, Seeds(0, ()))


def everything(campaign, plugins=()):
    cell = cell_of(campaign, plugins)
    return cell.source.scored(request_for(cell))


def assert_same_trials(campaign, other):
    ours, theirs = everything(campaign), everything(other)
    for part in ("sent", "received", "lengths", "kept", "average"):
        mine, expected = getattr(ours.transcript, part), getattr(theirs.transcript, part)
        np.testing.assert_allclose(mine, expected, rtol=0, atol=1e-9)
    np.testing.assert_allclose(ours.truth.values, theirs.truth.values, rtol=1e-15)


def refusal(campaign, plugins=()):
    with pytest.raises(InputError) as caught:
        source_of(campaign, plugins)
    return str(caught.value)


def assert_closed_forms(results, alpha, k1=K1, window=K2 - K1, slack=0.0):
    for attack, rate in {
        "sum-residuals": exact_rates.sum_residuals(0.8, k1, window),
        "l-guess": exact_rates.l_guess(0.8, k1, window),
    }.items():
        assert_rate(row(results, attack, "component", alpha), rate, slack)
