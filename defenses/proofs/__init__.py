"""The mathematics behind every verdict of `holds`: upper bounds on what any adversary can learn.

Nothing here knows of campaigns, attacks or the built-in protocols. The functions take arrays, or
the trace of a protocol's code, and return numbers. The code that calls them for a campaign, and
checks their premises, is in `campaigns/claims/`.

The four folders do not depend on each other. Each one's `__init__.py` gives the order in which to
read its files. This order goes from the simplest to the most involved:

1. `pr_cpoa/` has closed formulas for the protocol PR-CPOA and for its repair, `masked-shares`.
2. `ceiling/` bounds how often any adversary can estimate a secret to within a given distance. It
   finds a change of the secrets and the noise that alters no overheard message.
3. `exact/` calculates the privacy loss of a protocol whose messages are linear in the secrets and
   the noise.
4. `releases/` bounds the privacy loss of a protocol that need not be linear, by following a change
   of the secret until fresh noise hides it.

Two sets of formulas lie in `metrics`, because the metrics use them too.
`metrics/quantities/gaussian.py` converts between mu, epsilon and information, and
`metrics/ceiling.py` gives the best success rates when the posterior is normal.

docs/reasons/theorem-2.md has the full proofs for the first two folders, and docs/proofs.md for the
other two.
"""
