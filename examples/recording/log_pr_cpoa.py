"""PR-CPOA as someone might write it, with the lines that log it marked LOG.

Run it, and then `leaklab run campaign.toml` in the same folder.
"""

import csv
from pathlib import Path

import numpy as np

TRIALS, N, M, K1, K2, TARGET = 300, 6, 5, 10, 20, 0
rng = np.random.default_rng(1)
messages: list[list[object]]
secrets: list[list[object]]
messages = [["trial", "round", "sender", "receiver", "weight", *(f"x{k}" for k in range(M))]]  # LOG
secrets = [["trial", "agent", *(f"c{k}" for k in range(M))]]  # LOG

for trial in range(TRIALS):
    secret = rng.uniform(-1e5, 1e5, (N, M))
    secrets += [[trial, i, *secret[i]] for i in range(N)]  # LOG
    noise = rng.uniform(-(3**0.5), 3**0.5, (N, M))
    inserted_in = np.sort(rng.integers(K1, size=(N, M)))
    parts = rng.integers(1, K2 - K1 + 1, (N, 1))
    refund_order = rng.random((K2 - K1, N, M)).argsort(axis=0)
    x = np.zeros((N, M))
    for t in range(K2):
        if t < K1:
            x += (secret + noise) * (inserted_in == t)
        else:
            x -= noise / parts * (refund_order[t - K1] < parts)
        weights = np.zeros((N, N))  # weights[i, j] is the share that j sends to i
        for j in range(N):
            weights[(j + np.array([0, 1, rng.integers(2, N)])) % N, j] = 1 / 3
        for i, j in np.argwhere(weights):  # LOG, after injecting and before mixing
            if TARGET in (i, j):  # LOG
                messages.append([trial, t, j, i, weights[i, j], *x[j]])  # LOG
        x = weights @ x

for name, rows in (("messages.csv", messages), ("secrets.csv", secrets)):  # LOG
    with Path(name).open("w", newline="") as file:  # LOG
        csv.writer(file).writerows(rows)  # LOG
