"""Gather the evidence on each claim, and decide it.

The true value of a claimed quantity is enclosed in a *bracket*. Attacks show that at least so much
leaks, which is one end. Proofs show that at most so much leaks, which is the other. A *cell* is one
combination of a campaign's settings. Read the files in this order:

1. `argument.py` defines Evidence, Objection and Decision, and `decide.py` gives the verdict.
2. `stated.py` lists a cell's claims, and `needs.py` the measurements that they call for.
3. `exact/`, `releases.py` and `ceiling/` apply the proofs of `defenses/proofs/` to a cell, and
   `game/` plays the distinguishing game.
4. `of_quantities.py` and `of_rates.py` turn those measurements into Evidence. `checks.py` and
   `objections.py` raise the Objections.
5. `decisions.py` passes all of that to `decide`, for every claim of a campaign.
"""
