"""Closed formulas for the protocol PR-CPOA, and for its repair `masked-shares`.

In PR-CPOA, an agent adds each component of its secret, plus noise, to its state in a random one of
the first k1 rounds. That is the *insertion*. It then subtracts the noise again in L equal
*refunds*, in a random L of the next W = k2 - k1 rounds. L is private.

An eavesdropper hears each round with probability p. Having heard a round, it can work out what the
agent adds in the next one, which is that round's *residual*. We then call that next round *known*,
and a refund in it *caught*. Round 1 is always known. G(a) is the most probability that the noise
puts in any interval of half-width a.

1. `bounds.py` has the bound that the paper claims as its Theorem 2, which does not hold, and the
   bound of the repair, which does.
2. `exact_rates.py` has the success rates of the built-in attacks.
3. `best_rates.py` has the best rates of any adversary who uses only the residuals.

docs/reasons/pr-cpoa.md describes the protocol, and docs/reasons/theorem-2.md has the proofs.
"""
