"""Logs as other people's code keeps them, made with nothing but NumPy."""

import numpy as np
import pandas as pd

from leaklab.defenses import Claim, Defense

# A path of four agents, and one of three.
PATH = np.array([[2, 1, 0, 0], [1, 1, 1, 0], [0, 1, 1, 1], [0, 0, 1, 2]]) / 3
SHORT_PATH = np.array([[3, 1, 0], [1, 2, 1], [0, 1, 3]]) / 4


class Plain(Defense):
    """No noise, no declared scheme, and a claim."""

    name = "plain"

    def injections(self, secrets, rng):
        yield secrets.values

    def claim(self, setting, metric, alpha):
        return Claim(0.2)


def consensus(weights=PATH, trials=120, rounds=9, width=None, noise=None, seed=0):
    """X and S. `noise(shape, rng)` gives what is added before each round's broadcast."""
    rng = np.random.default_rng(seed)
    secrets = rng.uniform(-5, 5, (trials, weights.shape[-1], width or 1))
    sent = np.zeros((trials, rounds, *secrets.shape[1:]))
    added, x = sent.copy() if noise is None else noise(sent.shape, rng), secrets
    for now in range(rounds):
        sent[:, now] = x + added[:, now]
        x = (weights if weights.ndim == 2 else weights[..., now, :, :]) @ sent[:, now]
    return (sent, secrets) if width else (sent[..., 0], secrets[..., 0])


def noise_once(shape, rng):
    added = np.zeros(shape)
    added[:, 0] = rng.normal(size=added[:, 0].shape)
    return added


def noise_that_cancels(shape, rng, first=1.0):
    """Mo and Murray's, with phi = 0.9. The draw of round 1 is taken back times `first`."""
    draws = rng.normal(size=shape) * 0.9 ** np.arange(shape[1])[:, None, None]
    added = np.diff(draws, axis=1, prepend=0)
    added[:, 0] /= first
    return added


def save_history(folder, states, secrets, weights=PATH, **keys):
    folder.mkdir(exist_ok=True)
    arrays = {"X": states, "S": secrets} | ({} if weights is None else {"W": weights})
    np.savez(folder / "run.npz", **arrays)
    return {"alpha": [1e-3], "recording": {"history": folder / "run.npz"} | keys}


def rows_of(states, weights):
    """A row for every nonzero weight, with agents counted from 1."""
    weights = np.broadcast_to(weights, (*states.shape[:3], states.shape[2]))
    trial, now, receiver, sender = np.nonzero(weights)
    return pd.DataFrame(
        {"trial": trial, "round": now, "sender": sender + 1, "receiver": receiver + 1}
        | {"weight": weights[trial, now, receiver, sender], "x": states[trial, now, sender]}
    )


def packets_of(states, weights=PATH, weighted=False):
    rows = rows_of(states, weights).query("sender != receiver")
    return rows.assign(x=rows.x * (rows.weight if weighted else 1)).drop(columns="weight")


def save_tables(folder, form, rows, secrets, **keys):
    folder.mkdir(exist_ok=True)
    trial, agent = np.indices(secrets.shape).reshape(2, -1)
    table = pd.DataFrame({"trial": trial, "agent": agent + 1, "c": secrets.ravel()})
    paths = {form: folder / f"{form}.csv", "secrets": folder / "secrets.csv"}
    rows.to_csv(paths[form], index=False)
    table.to_csv(paths["secrets"], index=False)
    return {"alpha": [1e-3], "recording": paths | keys}


def save_as(form, folder, states, secrets, weights=PATH, **keys):
    if form == "history":
        return save_history(folder, states, secrets, weights, **keys)
    rows = rows_of(states, weights) if form == "messages" else packets_of(states, weights)
    return save_tables(folder, form, rows, secrets, **keys)
