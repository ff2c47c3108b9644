"""Consensus behind a mask that fades, with the lines that log it marked LOG.

One draw makes the mask of every round, which is the flaw. Run it, and then
`leaklab run history.toml` in the same folder.
"""

import numpy as np
from scipy import io

TRIALS, ROUNDS, N = 1000, 30, 5
rng = np.random.default_rng(1)
W = np.mean([np.roll(np.eye(N), shift, axis=0) for shift in (-1, 0, 1)], axis=0)

S = rng.uniform(-5, 5, (TRIALS, N))
X = np.empty((TRIALS, ROUNDS, N))  # LOG
mask = rng.normal(0, 10, (TRIALS, N))
x = S + mask
for t in range(ROUNDS):
    X[:, t] = x  # LOG, as it is broadcast
    x = x @ W.T - mask * 0.5 ** (t + 1)

io.savemat("run.mat", {"X": X, "S": S, "W": W})  # LOG
